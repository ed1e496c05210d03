//! The config and the flags over it, to the billing rules and the customers.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use chrono_tz::Tz;
use sha2::{Digest, Sha256};
use toml::Spanned;

use super::values::{Account, Amount, Month, Network, Parsed, Place};
use super::{Config, CustomerKeys, CustomerRates};
use crate::analysis::Customer;
use crate::analysis::sql::Condition;
use crate::billing::{AddressRanges, Networks, Price, PriceList, Rules, Service};
use crate::calendar::{self, ALWAYS};
use crate::cli::args::Billing;
use crate::mistake::{mistake, suggestion};
use crate::source::read_text;

pub(in crate::cli) struct Terms {
    pub(in crate::cli) rules: Rules,
    pub(in crate::cli) customers: Vec<Customer>,
    ranges_text: Option<String>,
}

/// SHA-256 of what a statement's figures hang on, by name.
pub(in crate::cli) type Fingerprints = Vec<(&'static str, String)>;

fn read_list(path: &Path, list: &str) -> Result<String> {
    read_text(path).map_err(|error| {
        mistake!("{error}. `s3ledger refresh {list} --output {}` fetches it", path.display())
    })
}

fn accounts(owner: Option<&String>, others: &[Parsed<Account>]) -> Vec<String> {
    owner.into_iter().chain(others.iter().map(|Parsed(account)| &account.0)).cloned().collect()
}

impl CustomerRates {
    fn by_service(&self) -> BTreeMap<Service, Price> {
        let rates = [
            (Service::Tier1, self.tier1),
            (Service::Tier2, self.tier2),
            (Service::Lifecycle, self.lifecycle),
            (Service::Internet, self.internet),
            (Service::OtherRegion, self.other_region),
            (Service::SameRegion, self.same_region),
            (Service::CloudFront, self.cloudfront),
            (Service::Retrieval, self.retrieval),
        ];
        rates.into_iter().filter_map(|(service, price)| Some((service, price?))).collect()
    }
}

impl Config {
    fn price_list(&self, path: Option<PathBuf>) -> Result<PriceList> {
        let mut prices = match path {
            Some(path) => PriceList::parse(&read_list(&path, "prices")?)
                .map_err(|cause| mistake!("{} is no price list: {cause}", path.display()))?,
            None => PriceList::built_in(),
        };
        let (all, regions): (Vec<_>, Vec<_>) =
            self.keys.negotiated.iter().partition(|(region, _)| region.get_ref() == "all");
        for (_, own) in all {
            prices.regions.values_mut().for_each(|region| region.overlay(own));
        }
        for (region, own) in regions {
            if own.internet.is_none() {
                self.region(region, &prices)?;
            }
            prices.overlay_region(region.get_ref(), own);
        }
        prices.is_overridden = !self.keys.negotiated.is_empty();
        Ok(prices)
    }

    fn region(&self, region: &Spanned<String>, prices: &PriceList) -> Result<String> {
        priced_region(&self.place(region.span().start), region.get_ref(), prices)
    }

    fn customers(&self, zone: Tz) -> Result<Vec<Customer>> {
        let mut customers: Vec<Customer> = Vec::new();
        for keys in &self.keys.customers {
            let name = keys.name.get_ref();
            if name.trim().is_empty() || customers.iter().any(|earlier| earlier.name == *name) {
                let place = self.place(keys.name.span().start);
                return Err(mistake!(
                    "{place}: each customer needs a name of its own. Join two conditions with OR"
                ));
            }
            customers.push(self.customer(keys, zone)?);
        }
        Ok(customers)
    }

    fn customer(&self, keys: &CustomerKeys, zone: Tz) -> Result<Customer> {
        let name = keys.name.get_ref();
        let origin = format!("{}, the `where` of {name}", self.place(keys.condition.span().start));
        let condition = Condition::on_logs(&origin, keys.condition.get_ref(), zone)?;
        if condition.columns().iter().any(|column| column.name() == "customer") {
            return Err(mistake!("{origin}: it cannot use the column `customer`, which it defines"));
        }
        let fees = keys.one_time_fees.iter().map(|fee| {
            let (Parsed(Month(month)), Parsed(Amount(cents))) = (&fee.month, &fee.amount);
            (month.clone(), fee.description.clone(), *cents)
        });
        Ok(Customer {
            name: name.clone(),
            condition,
            markup: keys.markup_percent.as_ref().map_or(0, |Parsed(Amount(millionths))| *millionths),
            monthly_fee_cents: keys.monthly_fee.as_ref().map_or(0, |Parsed(Amount(cents))| *cents),
            one_time_fees: fees.collect(),
            rates: keys.rates.by_service(),
        })
    }

    fn add_buckets(&self, rules: &mut Rules) -> Result<()> {
        for (name, bucket) in &self.keys.buckets {
            let region =
                bucket.region.as_ref().map(|region| self.region(region, &rules.prices)).transpose()?;
            let own = rules.bucket_mut(name);
            (own.region, own.storage_class) = (region, bucket.storage_class);
            own.owner_account = bucket.owner.as_ref().map(|Parsed(account)| account.0.clone());
            own.requester_pays.clone_from(&bucket.requester_pays.0);
        }
        for owner in &self.keys.owners {
            let Parsed(Account(account)) = &owner.account;
            rules.organizations.push(accounts(Some(account), &owner.organization));
            for name in &owner.buckets {
                if let Some(other) = rules.bucket_mut(name.get_ref()).owner_account.replace(account.clone()) {
                    return Err(mistake!(
                        "{}: {name} already has the owner {other}",
                        self.place(name.span().start)
                    ));
                }
            }
        }
        Ok(())
    }

    fn settle_uncertain(&self, rules: &mut Rules) {
        let (keys, uncertain) = (&self.keys.rules, &mut rules.uncertain);
        uncertain.copy_source = keys.copy_source.unwrap_or(uncertain.copy_source);
        uncertain.multi_object_delete = keys.multi_object_delete.unwrap_or(uncertain.multi_object_delete);
        uncertain.operations.extend(keys.operations.clone());
        uncertain.bill_not_modified = keys.bill_not_modified.unwrap_or(uncertain.bill_not_modified);
        uncertain.bill_website_errors = keys.bill_website_errors.unwrap_or(uncertain.bill_website_errors);
        uncertain.requester_pays_errors =
            keys.requester_pays_errors.unwrap_or(uncertain.requester_pays_errors);
        uncertain.requester_pays_retrieval =
            keys.requester_pays_retrieval.unwrap_or(uncertain.requester_pays_retrieval);
        if let Some(Parsed(from)) = &keys.unbilled_errors_from {
            uncertain.unbilled_errors_from = calendar::day_number(from.0);
        }
        if let Some(Parsed(place)) = &keys.private_addresses {
            uncertain.private_addresses = place.0.clone();
        }
        if let Some(Parsed(place)) = &keys.missing_addresses {
            uncertain.missing_addresses = place.0.clone();
        }
    }

    /// The address ranges are read only if `is_priced`, since they take time.
    pub(in crate::cli) fn terms(&self, flags: &Billing, zone: Tz, is_priced: bool) -> Result<Terms> {
        let keys = &self.keys;
        let mut rules = Rules::with_prices(
            self.price_list(flags.prices.clone().or(self.prices()).filter(|_| is_priced))?,
        );
        rules.default_region = match (&flags.bucket_region, &keys.bucket_region) {
            (Some(region), _) => Some(priced_region("--bucket-region", region, &rules.prices)?),
            (None, region) => region.as_ref().map(|region| self.region(region, &rules.prices)).transpose()?,
        };
        rules.owner_account = flags
            .owner_account
            .as_ref()
            .or(keys.owner.account.as_ref().map(|parsed| &parsed.0))
            .map(|account| account.0.clone());
        rules.organizations.push(accounts(rules.owner_account.as_ref(), &keys.owner.organization));
        rules.free_gb_per_month = keys.free_gb_per_month;
        rules.networks = Networks::longest_wins(
            keys.networks
                .iter()
                .map(|(Parsed(Network(range)), Parsed(Place(peer)))| (*range, peer.clone()))
                .collect(),
        );
        self.add_buckets(&mut rules)?;
        self.settle_uncertain(&mut rules);
        for bucket in &flags.requester_pays {
            rules.bucket_mut(bucket).requester_pays = vec![ALWAYS];
        }
        rules.flagged_buckets.clone_from(&flags.requester_pays);
        let mut ranges_text = None;
        if let Some(path) = flags.ip_ranges.clone().or(self.ip_ranges()).filter(|_| is_priced) {
            let text = ranges_text.insert(read_list(&path, "ip-ranges")?);
            rules.ranges = AddressRanges::from_aws_json(text)
                .map_err(|error| mistake!("{} is not AWS's ip-ranges.json: {error}", path.display()))?;
        }
        Ok(Terms { rules, customers: self.customers(zone)?, ranges_text })
    }

    pub(in crate::cli) fn fingerprints(&self, terms: &Terms) -> Result<Fingerprints> {
        let hash =
            |text: Option<&String>| text.map_or("none".into(), |text| hex::encode(Sha256::digest(text)));
        Ok(vec![
            ("config", hash(self.path().map(|_| &self.text))),
            ("prices", hash(Some(&toml::to_string(&terms.rules.prices)?))),
            ("ranges", hash(terms.ranges_text.as_ref())),
        ])
    }
}

fn priced_region(place: &str, region: &str, prices: &PriceList) -> Result<String> {
    if prices.regions.contains_key(region) {
        return Ok(region.into());
    }
    let hint = suggestion(region, prices.regions.keys().map(String::as_str));
    Err(mistake!(
        "{place}: there are no prices for the region `{region}`.{hint} A new region needs `s3ledger \
         refresh prices`"
    ))
}
