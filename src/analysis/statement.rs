//! A month's statement for each party, in cents that add up.

use std::collections::BTreeMap;

use anyhow::Result;
use polars::prelude::DataType;
use serde::{Deserialize, Serialize};

use super::{Customer, Dimension, Ledger, Pricing, Tally};
use crate::billing::{Item, Money, Price, divide_half_even, format_decimal, format_trimmed, parse_decimal};

/// The party of all that matches no customer.
pub(crate) const UNASSIGNED: &str = "(unassigned)";
const MILLIONTHS: i128 = 1_000_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Section {
    #[default]
    Usage,
    Markup,
    Fee,
    Total,
    /// For information: AWS has already billed it to the requester.
    RequesterPaid,
    /// The prices, the month and the hashes.
    Basis,
    /// Against the revision before.
    Change,
}

/// A row of a statement's CSV file. Numbers are decimal text.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Row {
    pub(crate) section: Section,
    pub(crate) bucket: String,
    pub(crate) usage_type: String,
    pub(crate) description: String,
    pub(crate) quantity: String,
    pub(crate) unit: String,
    pub(crate) unit_price: String,
    /// What AWS charges for it.
    pub(crate) aws_cost: String,
    /// What the party is charged.
    pub(crate) amount: String,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Statement {
    pub(crate) party: String,
    pub(crate) rows: Vec<Row>,
    /// In cents, as are the next two.
    pub(crate) owner_paid: i128,
    pub(crate) requester_paid: i128,
    pub(crate) due: i128,
}

struct Usage {
    bucket: String,
    item: Item,
    quantity: i64,
}

/// Whole cents for each amount, which add up to `total`. Those nearest the next cent round up.
fn apportion(total: i128, amounts: &[Money]) -> Vec<i128> {
    let mut cents: Vec<_> = amounts.iter().map(|amount| amount.0.div_euclid(Money::CENT.0)).collect();
    let mut by_remainder: Vec<_> = (0..amounts.len()).collect();
    by_remainder.sort_by_key(|&index| std::cmp::Reverse(amounts[index].0.rem_euclid(Money::CENT.0)));
    let missing = total - cents.iter().sum::<i128>();
    by_remainder.into_iter().take(missing as usize).for_each(|index| cents[index] += 1);
    cents
}

/// Each line with its cents. They hang on no other party's lines, so late logs revise one statement.
fn in_cents(lines: &[Usage]) -> Vec<(&Usage, i128)> {
    let costs: Vec<_> = lines.iter().map(Usage::cost).collect();
    lines.iter().zip(apportion(costs.iter().copied().sum::<Money>().rounded(2), &costs)).collect()
}

impl Usage {
    fn cost(&self) -> Money {
        self.item.unit.cost(self.item.price, self.quantity)
    }

    fn row(&self, section: Section, price: Price, aws_cents: i128) -> Row {
        let Item { unit, description, tier, usage_type, .. } = &self.item;
        Row {
            section,
            bucket: self.bucket.clone(),
            usage_type: usage_type.clone(),
            description: if tier.is_empty() { description.clone() } else { format!("{description}, {tier}") },
            quantity: format_trimmed(unit.billed(self.quantity, 6), 6),
            unit: unit.name().into(),
            unit_price: format_trimmed(unit.unit_price(price), Money::PLACES),
            aws_cost: format_decimal(aws_cents, 2),
            amount: String::new(),
        }
    }
}

impl Statement {
    fn charge(&mut self, row: Row, cents: i128) {
        self.due += cents;
        self.rows.push(Row { amount: format_decimal(cents, 2), ..row });
    }

    fn new(
        party: &str,
        customer: Option<&Customer>,
        month: &str,
        [owners, requesters]: [Vec<(&Usage, i128)>; 2],
        rounding: i128,
    ) -> Self {
        let mut statement = Self { party: party.into(), ..Self::default() };
        let mut at_cost = 0;
        for (usage, cents) in owners {
            let own_rate = customer.and_then(|customer| customer.rates.get(&usage.item.service).copied());
            let amount =
                own_rate.map_or(cents, |price| usage.item.unit.cost(price, usage.quantity).rounded(2));
            statement.charge(usage.row(Section::Usage, own_rate.unwrap_or(usage.item.price), cents), amount);
            statement.owner_paid += cents;
            at_cost += if own_rate.is_none() { cents } else { 0 };
        }
        let titled = |section, description: String| Row { section, description, ..Row::default() };
        if rounding != 0 {
            let row =
                titled(Section::Usage, "Rounding of all statements, so that they add up to the month".into());
            statement.charge(Row { aws_cost: format_decimal(rounding, 2), ..row }, rounding);
            statement.owner_paid += rounding;
        }
        if let Some(Customer { markup, monthly_fee_cents, one_time_fees, .. }) = customer {
            if *markup != 0 {
                let description = format!(
                    "Markup of {}% on {} USD at AWS's prices",
                    format_trimmed(*markup, 4),
                    format_decimal(at_cost, 2)
                );
                statement.charge(
                    titled(Section::Markup, description),
                    divide_half_even(at_cost * markup, MILLIONTHS),
                );
            }
            if *monthly_fee_cents != 0 {
                statement.charge(titled(Section::Fee, "Monthly fee".into()), *monthly_fee_cents);
            }
            for (_, description, cents) in one_time_fees.iter().filter(|(due_in, ..)| due_in == month) {
                statement.charge(titled(Section::Fee, description.clone()), *cents);
            }
        }
        let (aws_cost, amount) = (format_decimal(statement.owner_paid, 2), format_decimal(statement.due, 2));
        statement.rows.push(Row { aws_cost, amount, ..titled(Section::Total, "Total due".into()) });
        for (usage, cents) in requesters {
            statement.rows.push(usage.row(Section::RequesterPaid, usage.item.price, cents));
            statement.requester_paid += cents;
        }
        statement
    }
}

/// One statement for each value of `dimension`, and for each party in `expected`.
pub(crate) fn statements(
    tally: &Tally,
    pricing: &Pricing,
    dimension: &Dimension,
    customers: &[Customer],
    expected: &[String],
    month: &str,
) -> Result<Vec<Statement>> {
    let dimensions = std::slice::from_ref(dimension);
    let ledger =
        Ledger::with_facet(tally, pricing, &Dimension::grouping(dimensions), dimensions, |assessment| {
            &*assessment.traffic.bucket
        })?;
    let names = ledger.keys.column(&dimension.label)?.cast(&DataType::String)?;
    let everyone = expected.iter().chain(customers.iter().map(|customer| &customer.name));
    let mut parties: BTreeMap<&str, BTreeMap<(&str, Item), i64>> =
        everyone.map(|name| (name.as_str(), BTreeMap::new())).collect();
    for (name, line) in names.str()?.iter().zip(&ledger.lines).filter(|(_, line)| !line.item.is_waived) {
        let item = Item { rule: "", ..line.item.clone() };
        *parties.entry(name.unwrap_or(UNASSIGNED)).or_default().entry((line.facet, item)).or_default() +=
            line.quantity;
    }
    let usage = |by_requester: bool| -> Vec<Vec<Usage>> {
        let of_party = |lines: &BTreeMap<(&str, Item), i64>| {
            let paid = lines.iter().filter(|((_, item), _)| item.is_paid_by_requester == by_requester);
            paid.map(|((bucket, item), &quantity)| Usage {
                bucket: (*bucket).into(),
                item: item.clone(),
                quantity,
            })
            .collect()
        };
        parties.values().map(of_party).collect()
    };
    let pools = [usage(false), usage(true)];
    let cents = |index: usize| pools.each_ref().map(|pool| in_cents(&pool[index]));
    let rounded: i128 = (0..parties.len()).flat_map(cents).flatten().map(|(_, cents)| cents).sum();
    let rounding = pools.iter().flatten().flatten().map(Usage::cost).sum::<Money>().rounded(2) - rounded;
    let statements = parties.keys().enumerate().map(|(index, &party)| {
        let customer = customers.iter().find(|customer| customer.name == party);
        Statement::new(party, customer, month, cents(index), if party == UNASSIGNED { rounding } else { 0 })
    });
    let for_rounding = (rounding != 0 && !parties.contains_key(UNASSIGNED))
        .then(|| Statement::new(UNASSIGNED, None, month, Default::default(), rounding));
    Ok(statements.chain(for_rounding).collect())
}

/// How `now` differs from `before`, line by line and then in all.
pub(crate) fn changes(before: &[Row], now: &[Row]) -> Vec<Row> {
    let mut differences: BTreeMap<_, [i128; 3]> = BTreeMap::new();
    for (rows, sign) in [(before, -1), (now, 1)] {
        for row in rows.iter().filter(|row| row.section < Section::Basis) {
            let description = match row.section {
                Section::Markup => "Markup".into(),
                Section::RequesterPaid => format!("{}, billed to the requester", row.description),
                _ => row.description.clone(),
            };
            let sums = differences
                .entry((
                    row.section == Section::Total,
                    row.section,
                    &row.bucket,
                    &row.usage_type,
                    description,
                    &row.unit,
                ))
                .or_default();
            for (sum, (text, places)) in
                sums.iter_mut().zip([(&row.quantity, 6), (&row.aws_cost, 2), (&row.amount, 2)])
            {
                *sum += sign * parse_decimal(text, places).unwrap_or(0);
            }
        }
    }
    let changed = differences.into_iter().filter(|((is_total, ..), sums)| *is_total || *sums != [0; 3]);
    let rows =
        changed.map(|((_, _, bucket, usage_type, description, unit), [quantity, aws_cost, amount])| Row {
            section: Section::Change,
            bucket: bucket.clone(),
            usage_type: usage_type.clone(),
            description,
            quantity: if unit.is_empty() { String::new() } else { format_trimmed(quantity, 6) },
            unit: unit.clone(),
            unit_price: String::new(),
            aws_cost: format_decimal(aws_cost, 2),
            amount: format_decimal(amount, 2),
        });
    rows.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thirds_of_a_dollar_make_a_dollar() {
        let third = Money(Money::CENT.0 * 100 / 3);
        assert_eq!(apportion(100, &[third, Money(third.0 + 1), third, Money::ZERO]), [33, 34, 33, 0]);
    }
}
