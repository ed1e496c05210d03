//! Price lists: the built-in one, and files of the same form.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Price;

/// Where the internet tiers end, in GB a month. They are the same in every region.
pub(super) const TIER_ENDS_GB: [i128; 3] = [10_240, 51_200, 153_600];
/// Whose prices stand in when a bucket's region is unknown or has none.
pub(crate) const FALLBACK_REGION: &str = "us-east-1";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum StorageClass {
    #[default]
    Standard,
    IntelligentTiering,
    StandardIa,
    OnezoneIa,
    GlacierIr,
    Glacier,
    DeepArchive,
}

type ByClass = BTreeMap<StorageClass, Price>;

/// One region's prices, or some of them to lay over others.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RegionPrices {
    /// Per GB, by tier.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) internet: Option<[Price; 4]>,
    /// Per GB, to any region that `to_region` leaves out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) other_region: Option<Price>,
    pub(super) to_region: BTreeMap<String, Price>,
    /// Per 1,000 requests.
    pub(super) tier1: ByClass,
    pub(super) tier2: ByClass,
    pub(super) transition: ByClass,
    /// Per GB.
    pub(super) retrieval: ByClass,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PriceList {
    /// When AWS published them.
    pub(crate) date: String,
    pub(crate) regions: BTreeMap<String, RegionPrices>,
    /// Whether the config has replaced some of them.
    #[serde(skip)]
    pub(crate) is_overridden: bool,
}

impl PriceList {
    pub(crate) fn built_in() -> Self {
        toml::from_str(include_str!("list_prices.toml")).expect("a test parses the built-in prices")
    }

    /// A list as `refresh prices` writes it, or one of AWS's offer files.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        if text.trim_start().starts_with('{') {
            let mut list = Self::built_in();
            return list.take_offer(text).map(|_| list);
        }
        let list: Self = toml::from_str(text).map_err(|error| {
            error.to_string().lines().filter(|line| !line.contains('|')).collect::<Vec<_>>().join(": ")
        })?;
        let is_whole = |prices: &RegionPrices| {
            prices.internet.is_some()
                && prices.other_region.is_some()
                && [&prices.tier1, &prices.tier2]
                    .iter()
                    .all(|by_class| by_class.contains_key(&StorageClass::Standard))
        };
        match list.regions.iter().find(|(_, prices)| !is_whole(prices)) {
            Some((region, _)) => Err(format!(
                "{region} lacks `internet`, `other_region`, or a standard `tier1` or `tier2` price"
            )),
            None if !list.regions.contains_key(FALLBACK_REGION) => Err(format!("it lacks {FALLBACK_REGION}")),
            None => Ok(list),
        }
    }

    /// A region that the list lacks starts from the fallback's prices.
    pub(crate) fn overlay_region(&mut self, region: &str, own: &RegionPrices) {
        let mut prices = self.of(region).clone();
        prices.overlay(own);
        self.regions.insert(region.into(), prices);
    }

    pub(crate) fn description(&self) -> String {
        let own = if self.is_overridden { ", with the config's own prices over them" } else { "" };
        format!("AWS's list prices of {}{own}", self.date)
    }

    pub(super) fn of(&self, region: &str) -> &RegionPrices {
        self.regions.get(region).unwrap_or_else(|| &self.regions[FALLBACK_REGION])
    }
}

impl RegionPrices {
    pub(crate) fn overlay(&mut self, own: &Self) {
        self.internet = own.internet.or(self.internet);
        if own.other_region.is_some() {
            (self.other_region, self.to_region) = (own.other_region, BTreeMap::new());
        }
        self.to_region.extend(own.to_region.clone());
        self.tier1.extend(&own.tier1);
        self.tier2.extend(&own.tier2);
        self.transition.extend(&own.transition);
        self.retrieval.extend(&own.retrieval);
    }

    pub(super) fn tier1(&self, class: StorageClass) -> Price {
        // The lists name no PUT price for Deep Archive; where known, it equals the transition's.
        let stand_in = || self.transition.get(&class).filter(|_| class == StorageClass::DeepArchive);
        self.tier1.get(&class).or_else(stand_in).copied().unwrap_or_else(|| standard(&self.tier1))
    }

    pub(super) fn tier2(&self, class: StorageClass) -> Price {
        self.tier2.get(&class).copied().unwrap_or_else(|| standard(&self.tier2))
    }

    pub(super) fn between_regions(&self, other: Option<&str>) -> Price {
        other.and_then(|other| self.to_region.get(other)).copied().or(self.other_region).unwrap_or_default()
    }
}

fn standard(prices: &ByClass) -> Price {
    prices.get(&StorageClass::Standard).copied().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_list_is_whole() {
        let list = PriceList::built_in();
        assert_eq!(list.regions.len(), 35);
        for (region, prices) in &list.regions {
            assert!(prices.internet.is_some() && prices.other_region.is_some(), "{region}");
            assert_eq!(
                [prices.tier1.len(), prices.tier2.len(), prices.transition.len()],
                [6, 5, 6],
                "{region}"
            );
        }
        assert_eq!(list.of("us-east-1").between_regions(Some("us-east-2")).to_string(), "0.01");
        assert_eq!(list.of("us-east-1").between_regions(Some("eu-west-1")).to_string(), "0.02");
    }
}
