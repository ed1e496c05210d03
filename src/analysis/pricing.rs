//! The billing rules, applied once to each kind of traffic that a scan met.

use anyhow::Result;
use foldhash::HashMap;
use polars::prelude::{
    self as pl, DataFrame, IdxCa, Int128Chunked, IntoColumn, NewChunkedArray, StringChunked,
};

use crate::billing::{Assessment, Assessor, Charge, Money, Price, Quantities, Rates, Rules};
use crate::table::{BillingColumn, Column, Findings};

/// The names of the sums in a tally's rows.
pub(super) const SUMS: [&str; 3] = ["__records", "__sent", "__moved"];

pub(crate) struct Pricing<'a> {
    /// By the number of the kind, as are the charges.
    pub(super) assessments: Vec<Assessment<'a>>,
    pub(super) charges: Vec<Charge>,
    pub(super) rates: Rates<'a>,
    /// The numbers of the kinds that stand for the owner's part in others.
    twins: HashMap<i64, i64>,
}

pub(super) fn integers(rows: &DataFrame, name: &str) -> Result<Vec<i64>> {
    Ok(rows.column(name)?.i64()?.into_no_null_iter().collect())
}

/// The kind and the sums of each of a tally's rows.
pub(super) fn quantities(rows: &DataFrame) -> Result<Vec<(usize, Quantities)>> {
    let [records, sent, moved] =
        [integers(rows, SUMS[0])?, integers(rows, SUMS[1])?, integers(rows, SUMS[2])?];
    let kinds = integers(rows, &Column::Traffic.name())?.into_iter().enumerate();
    Ok(kinds
        .map(|(row, kind)| {
            (
                kind as usize,
                Quantities { records: records[row], bytes_sent: sent[row], bytes_moved: moved[row] },
            )
        })
        .collect())
}

pub(crate) fn decimals(name: &str, units: Vec<i128>, places: u32) -> pl::Column {
    Int128Chunked::from_vec(name.into(), units).into_decimal_unchecked(38, places as usize).into_column()
}

impl<'a> Pricing<'a> {
    pub(crate) fn new(rules: &'a Rules, findings: &'a Findings) -> Self {
        let assessor = Assessor::new(rules, &findings.evidence, &findings.traffic);
        let mut assessments: Vec<_> =
            findings.traffic.iter().map(|traffic| assessor.assess(traffic)).collect();
        let rates = Rates::new(rules, assessments.iter().zip(findings.volumes.iter().copied()));
        let mut twins = HashMap::default();
        for kind in (0..assessments.len()).filter(|_| !rules.uncertain.requester_pays_retrieval) {
            let twin = assessments[kind].owners_retrieval();
            if assessments[kind].is_paid_by_requester() && rates.charge(&twin).retrieval != Price::FREE {
                twins.insert(kind as i64, assessments.len() as i64);
                assessments.push(twin);
            }
        }
        Self {
            charges: assessments.iter().map(|assessment| rates.charge(assessment)).collect(),
            assessments,
            rates,
            twins,
        }
    }

    /// A tally's rows, and one more for each whose retrieval another party pays.
    pub(super) fn with_twins(&self, rows: &DataFrame) -> Result<DataFrame> {
        if self.twins.is_empty() {
            return Ok(rows.clone());
        }
        let name = Column::Traffic.name();
        let twins: Vec<_> = integers(rows, &name)?.iter().map(|kind| self.twins.get(kind).copied()).collect();
        let mut extra = rows.clone();
        extra.with_column(pl::Column::new(SUMS[0].into(), vec![0i64; rows.height()]))?;
        extra.with_column(pl::Column::new(name.as_str().into(), twins))?;
        Ok(rows.vstack(&extra.drop_nulls(Some(&[name]))?)?)
    }

    /// Whoever pays it.
    fn record_cost(&self, kind: i64, bytes_sent: i64) -> Money {
        let record = Quantities { records: 1, bytes_sent, bytes_moved: 0 };
        let cost = |kind: i64| self.charges[kind as usize].cost(record);
        cost(kind) + self.twins.get(&kind).map_or(Money::ZERO, |&twin| cost(twin))
    }

    /// A billing column for rows that have the numbers of their kinds.
    pub(super) fn column(&self, column: BillingColumn, rows: &DataFrame) -> Result<pl::Column> {
        let kinds = integers(rows, &Column::Traffic.name())?;
        let text: fn(&Assessment<'a>) -> &'a str = match column {
            BillingColumn::RequestClass => |assessment| assessment.class.name(),
            BillingColumn::Destination => |assessment| assessment.destination.name(),
            BillingColumn::Payer => |assessment| assessment.payer,
            BillingColumn::PaidBy => |assessment| assessment.paid_by(),
            BillingColumn::Cost | BillingColumn::Customer => {
                let records = kinds.into_iter().zip(integers(rows, "bytes_sent")?);
                let costs = records.map(|(kind, bytes_sent)| self.record_cost(kind, bytes_sent).fine());
                return Ok(decimals("", costs.collect(), Money::FINE_PLACES));
            }
        };
        let by_kind = StringChunked::from_iter_options(
            "".into(),
            self.assessments.iter().map(|assessment| Some(text(assessment)).filter(|&text| text != "-")),
        );
        Ok(by_kind
            .into_column()
            .take(&IdxCa::from_iter_values("".into(), kinds.into_iter().map(|kind| kind as pl::IdxSize)))?)
    }
}
