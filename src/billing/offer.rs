//! AWS's price offer files, for S3 and for data transfer.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::prices::TIER_ENDS_GB;
use super::usage_type::region_of;
use super::{FALLBACK_REGION, Price, PriceList, RegionPrices, StorageClass, format_decimal, parse_decimal};

const CLASSES: [(StorageClass, &str); 7] = [
    (StorageClass::Standard, ""),
    (StorageClass::IntelligentTiering, "S3-INTTransition"),
    (StorageClass::StandardIa, "S3-SIATransition"),
    (StorageClass::OnezoneIa, "S3-ZIATransition"),
    (StorageClass::GlacierIr, "S3-GIRTransition"),
    (StorageClass::Glacier, "S3-GlacierTransition"),
    (StorageClass::DeepArchive, "S3-GDATransition"),
];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Offer {
    publication_date: String,
    products: BTreeMap<String, Product>,
    terms: Terms,
}

#[derive(Deserialize)]
struct Product {
    #[serde(default)]
    attributes: Attributes,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Attributes {
    usagetype: String,
    operation: String,
    region_code: Option<String>,
    from_region_code: Option<String>,
    to_region_code: Option<String>,
}

#[derive(Deserialize)]
struct Terms {
    #[serde(rename = "OnDemand")]
    on_demand: BTreeMap<String, BTreeMap<String, Term>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Term {
    price_dimensions: BTreeMap<String, Dimension>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Dimension {
    begin_range: Option<String>,
    price_per_unit: BTreeMap<String, String>,
}

impl Term {
    /// The price at a volume, for 10^`power` units.
    fn price(&self, volume: i128, power: u32) -> Option<Price> {
        let start = |dimension: &Dimension| {
            dimension.begin_range.as_deref().and_then(|start| parse_decimal(start, 0)).unwrap_or(0)
        };
        let dimension = self
            .price_dimensions
            .values()
            .filter(|dimension| start(dimension) <= volume)
            .max_by_key(|dimension| start(dimension))?;
        format_decimal(parse_decimal(dimension.price_per_unit.get("USD")?, 12 + power)?, 12).parse().ok()
    }
}

fn is_region(code: &&str) -> bool {
    crate::record::host::is_region(code.as_bytes())
}

/// Puts a product's price where it belongs, if it is one that a log can incur.
fn place(attributes: &Attributes, term: &Term, found: &mut BTreeMap<String, RegionPrices>) -> Option<()> {
    let Attributes { usagetype, operation, .. } = attributes;
    let (code, usage) = match usagetype.split_once('-')? {
        ("Requests" | "Retrieval" | "DataTransfer", _) => (None, usagetype.as_str()),
        (code, usage) => (Some(code), usage),
    };
    // A Local Zone's usage type has a code of its own after the region's, and so matches nothing below.
    let named =
        attributes.region_code.as_deref().or(attributes.from_region_code.as_deref()).filter(is_region);
    let prices = found.entry(code.map_or(Some(FALLBACK_REGION), region_of).or(named)?.into()).or_default();
    if usage == "DataTransfer-Out-Bytes" {
        let [first, second, third] = TIER_ENDS_GB.map(|end| term.price(end - 1, 0));
        prices.internet = Some([first?, second?, third?, term.price(TIER_ENDS_GB[2] + 1024, 0)?]);
    } else if let Some(other) = usage.strip_suffix("-AWS-Out-Bytes").filter(|other| !other.contains('-')) {
        prices.to_region.insert(
            region_of(other).or(attributes.to_region_code.as_deref().filter(is_region))?.into(),
            term.price(1024, 0)?,
        );
    }
    let is_plain = matches!(operation.as_str(), "" | "PutObject" | "GetObject");
    for (class, transition) in CLASSES {
        let (by_class, power) =
            match usage.strip_prefix("Requests").and_then(|rest| rest.strip_prefix(class.code())) {
                _ if !transition.is_empty() && operation == transition && usage.starts_with("Requests") => {
                    (&mut prices.transition, 3)
                }
                Some("-Tier1") if is_plain => (&mut prices.tier1, 3),
                Some("-Tier2") if is_plain => (&mut prices.tier2, 3),
                _ if is_plain
                    && usage.strip_prefix("Retrieval") == Some(class.code())
                    && class < StorageClass::Glacier =>
                {
                    (&mut prices.retrieval, 0)
                }
                _ => continue,
            };
        by_class.insert(class, term.price(1, power)?);
    }
    Some(())
}

impl PriceList {
    /// Lays an offer's prices over these, and says for how many regions it had any.
    pub(crate) fn take_offer(&mut self, json: &str) -> Result<usize, String> {
        let offer: Offer = serde_json::from_str(json).map_err(|error| error.to_string())?;
        let mut found = BTreeMap::new();
        for (sku, product) in &offer.products {
            let term = offer.terms.on_demand.get(sku).and_then(|terms| terms.values().next());
            term.and_then(|term| place(&product.attributes, term, &mut found));
        }
        found.retain(|_, prices| *prices != RegionPrices::default());
        if found.is_empty() {
            return Err("it holds no price for S3 requests or transfer".into());
        }
        for (region, prices) in &mut found {
            let mut by_pair: Vec<_> = prices.to_region.values().copied().collect();
            by_pair.sort_unstable();
            prices.other_region =
                by_pair.chunk_by(Price::eq).max_by_key(|alike| alike.len()).map(|usual| usual[0]);
            prices.to_region.retain(|_, price| Some(*price) != prices.other_region);
            self.overlay_region(region, prices);
        }
        self.date = offer.publication_date.chars().take("2026-11-03".len()).collect();
        Ok(found.len())
    }
}
