//! Charges in FOCUS 1.2, the FinOps Foundation's form for cost data: a row for each day's line.

use anyhow::{Result, bail};
use chrono::Months;
use polars::prelude::{Column, DataFrame};

use super::ledger::Line;
use super::{Dimension, Grouping, Ledger, Pricing, Sheet, Tally};
use crate::billing::{Money, Rules};
use crate::calendar;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Facet<'a> {
    day: i32,
    payer: &'a str,
    bucket: &'a str,
}

/// `param:x-user` becomes `x_ParamXUser`.
fn custom_name(label: &str) -> String {
    let words = label.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.fold("x_".into(), |name, word| name + &word[..1].to_uppercase() + &word[1..])
}

pub(crate) fn focus(
    tally: &Tally,
    pricing: &Pricing,
    grouping: &Grouping,
    dimensions: &[Dimension],
    rules: &Rules,
) -> Result<Sheet> {
    let ledger = Ledger::with_facet(tally, pricing, grouping, dimensions, |assessment| Facet {
        day: assessment.traffic.day,
        payer: assessment.payer,
        bucket: &assessment.traffic.bucket,
    })?;
    let text =
        |name: &str, value: &dyn Fn(&Line<Facet>) -> String| Column::new(name.into(), ledger.each(value));
    let fixed = |name, value: &str| text(name, &|_| value.into());
    let null = |name: &str| Column::new(name.into(), ledger.each(|_| None::<&str>));
    let time = |name, date: fn(chrono::NaiveDate) -> chrono::NaiveDate| {
        text(name, &|line| format!("{}T00:00:00Z", date(calendar::date(line.facet.day))))
    };
    let cost = |name| ledger.decimal(name, |line| line.cost.rounded(Money::PLACES));
    let quantity = |name| ledger.decimal(name, |line| line.item.unit.billed(line.quantity, Money::PLACES));
    // AWS's GB is 2^30 bytes, which FOCUS calls GiB.
    let unit = |name| text(name, &|line| line.item.unit.name().replace("GB", "GiB"));
    let mut columns = vec![
        cost("BilledCost"),
        text("BillingAccountId", &|line| line.facet.payer.into()),
        null("BillingAccountName"),
        fixed("BillingCurrency", "USD"),
        time("BillingPeriodEnd", |date| calendar::first_of_month(date) + Months::new(1)),
        time("BillingPeriodStart", calendar::first_of_month),
        fixed("ChargeCategory", "Usage"),
        null("ChargeClass"),
        text("ChargeDescription", &|line| format!("{} (estimated from access logs)", line.item.description)),
        fixed("ChargeFrequency", "Usage-Based"),
        time("ChargePeriodEnd", |date| date.succ_opt().unwrap_or(date)),
        time("ChargePeriodStart", |date| date),
        quantity("ConsumedQuantity"),
        unit("ConsumedUnit"),
        cost("ContractedCost"),
        cost("EffectiveCost"),
        fixed("InvoiceIssuerName", "Amazon Web Services"),
        cost("ListCost"),
        quantity("PricingQuantity"),
        unit("PricingUnit"),
        fixed("ProviderName", "AWS"),
        fixed("PublisherName", "Amazon Web Services"),
        text("RegionId", &|line| line.item.region.clone()),
        text("ResourceId", &|line| format!("arn:aws:s3:::{}", line.facet.bucket)),
        text("ResourceName", &|line| line.facet.bucket.into()),
        fixed("ResourceType", "Bucket"),
        fixed("ServiceCategory", "Storage"),
        fixed("ServiceName", "Amazon Simple Storage Service"),
        fixed("ServiceSubcategory", "Object Storage"),
        text("x_UsageType", &|line| line.item.usage_type.clone()),
        text("x_Rule", &|line| line.item.rule.into()),
        fixed("x_EstimatedAt", &rules.prices.description()),
    ];
    for column in ledger.keys.columns() {
        let name = custom_name(column.name());
        if columns.iter().any(|other| other.name().as_str() == name) {
            bail!("--by {}: two columns would be called {name}. Leave one out", column.name());
        }
        columns.push(column.clone().with_name(name.into()));
    }
    Ok(Sheet::plain(DataFrame::new(ledger.lines.len(), columns)?))
}
