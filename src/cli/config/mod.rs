//! `s3ledger.toml`: its keys, and errors that name the line.

mod rules;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Deserialize;
use toml::Spanned;

use crate::billing::{Price, RegionPrices, RequestClass, StorageClass};
use crate::mistake::{mistake, suggestion};
use crate::source::read_text;
use crate::store::{Address, Source};
pub(super) use rules::Terms;
pub(super) use values::{Account, parse_zone};
use values::{Amount, Instant, Network, Parsed, Periods, Place, Zone};

const DEFAULT_PATH: &str = "s3ledger.toml";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Keys {
    sources: Vec<Parsed<Source>>,
    store: Option<Parsed<Address>>,
    tz: Option<Parsed<Zone>>,
    max_delay: Option<Parsed<values::Duration>>,
    bucket_region: Option<Spanned<String>>,
    ip_ranges: Option<PathBuf>,
    prices: Option<PathBuf>,
    free_gb_per_month: u32,
    owner: Owner,
    owners: Vec<OtherOwner>,
    buckets: BTreeMap<String, Bucket>,
    networks: BTreeMap<Parsed<Network>, Parsed<Place>>,
    negotiated: BTreeMap<Spanned<String>, RegionPrices>,
    rules: UncertainRules,
    customers: Vec<CustomerKeys>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Owner {
    account: Option<Parsed<Account>>,
    organization: Vec<Parsed<Account>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OtherOwner {
    account: Parsed<Account>,
    #[serde(default)]
    organization: Vec<Parsed<Account>>,
    buckets: Vec<Spanned<String>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Bucket {
    region: Option<Spanned<String>>,
    owner: Option<Parsed<Account>>,
    requester_pays: Periods,
    storage_class: StorageClass,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct UncertainRules {
    copy_source: Option<RequestClass>,
    multi_object_delete: Option<RequestClass>,
    operations: BTreeMap<String, RequestClass>,
    unbilled_errors_from: Option<Parsed<Instant>>,
    bill_not_modified: Option<bool>,
    bill_website_errors: Option<bool>,
    requester_pays_errors: Option<bool>,
    requester_pays_retrieval: Option<bool>,
    private_addresses: Option<Parsed<Place>>,
    missing_addresses: Option<Parsed<Place>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CustomerKeys {
    name: Spanned<String>,
    #[serde(rename = "where")]
    condition: Spanned<String>,
    markup_percent: Option<Parsed<Amount<4>>>,
    monthly_fee: Option<Parsed<Amount<2>>>,
    #[serde(default)]
    one_time_fees: Vec<Fee>,
    #[serde(default)]
    rates: CustomerRates,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fee {
    month: Parsed<values::Month>,
    description: String,
    amount: Parsed<Amount<2>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct CustomerRates {
    tier1: Option<Price>,
    tier2: Option<Price>,
    lifecycle: Option<Price>,
    internet: Option<Price>,
    other_region: Option<Price>,
    same_region: Option<Price>,
    cloudfront: Option<Price>,
    retrieval: Option<Price>,
}

#[derive(Default)]
pub(super) struct Config {
    path: PathBuf,
    text: String,
    keys: Keys,
}

/// serde quotes an unknown name and then the known ones, each in backticks.
fn reworded(message: &str) -> String {
    let quoted: Vec<_> = message.split('`').skip(1).step_by(2).collect();
    match quoted.split_first() {
        Some((typed, known)) if message.starts_with("unknown ") => {
            let what = if message.starts_with("unknown field") { "key" } else { "value" };
            let hint = suggestion(typed, known.iter().copied());
            format!("unknown {what} `{typed}`.{hint} Known here: {}", known.join(", "))
        }
        _ => message.into(),
    }
}

impl Config {
    pub(super) fn load(named: Option<&Path>) -> Result<Self> {
        let Some(path) = named.or(Some(Path::new(DEFAULT_PATH)).filter(|path| path.exists())) else {
            return Ok(Self::default());
        };
        let text = read_text(path).map_err(|error| mistake!("{error}"))?;
        let mut config = Self { path: path.into(), text, keys: Keys::default() };
        config.keys = toml::from_str(&config.text).map_err(|error| {
            mistake!(
                "{}: {}",
                config.place(error.span().map_or(0, |span| span.start)),
                reworded(error.message().trim_end())
            )
        })?;
        Ok(config)
    }

    /// The file and the line of a byte.
    fn place(&self, offset: usize) -> String {
        format!(
            "{}, line {}",
            self.path.display(),
            self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
        )
    }

    fn beside(&self, path: &Path) -> PathBuf {
        self.path.parent().unwrap_or(Path::new("")).join(path)
    }

    fn address(&self, address: &Address) -> Address {
        match address {
            Address::Disk(path) => Address::Disk(self.beside(path)),
            bucket => bucket.clone(),
        }
    }

    pub(super) fn path(&self) -> Option<&Path> {
        Some(self.path.as_path()).filter(|path| !path.as_os_str().is_empty())
    }

    /// Differs between two configs that differ.
    pub(super) fn digest(&self) -> u64 {
        twox_hash::XxHash3_64::oneshot(self.text.as_bytes())
    }

    pub(super) fn sources(&self) -> Vec<Source> {
        let sources = self.keys.sources.iter().map(|Parsed(source)| match source {
            Source::At(address) => Source::At(self.address(address)),
            Source::Stdin => Source::Stdin,
        });
        sources.collect()
    }

    pub(super) fn store(&self) -> Option<Address> {
        self.keys.store.as_ref().map(|Parsed(address)| self.address(address))
    }

    pub(super) fn zone(&self) -> Option<chrono_tz::Tz> {
        self.keys.tz.as_ref().map(|Parsed(Zone(zone))| *zone)
    }

    pub(super) fn max_delay(&self) -> Option<i64> {
        self.keys.max_delay.as_ref().map(|Parsed(duration)| duration.0)
    }

    pub(super) fn ip_ranges(&self) -> Option<PathBuf> {
        self.keys.ip_ranges.as_deref().map(|path| self.beside(path))
    }

    pub(super) fn prices(&self) -> Option<PathBuf> {
        self.keys.prices.as_deref().map(|path| self.beside(path))
    }

    pub(super) fn owner_of(&self, bucket: &str) -> Option<String> {
        let own = self.keys.buckets.get(bucket).and_then(|bucket| bucket.owner.as_ref());
        let listed =
            self.keys.owners.iter().find(|owner| owner.buckets.iter().any(|name| name.get_ref() == bucket));
        own.or(listed.map(|owner| &owner.account))
            .or(self.keys.owner.account.as_ref())
            .map(|Parsed(account)| account.0.clone())
    }
}
