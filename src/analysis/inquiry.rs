//! Which records a command looks at, and by what rules.

use std::collections::BTreeMap;

use chrono_tz::Tz;

use super::sql::Condition;
use crate::billing::{Detail, Price, Rules, Service};
use crate::calendar::{self, Span};
use crate::store::Logs;
use crate::table::{Column, Scan, Sink};

#[derive(Debug, Clone)]
pub(crate) struct Customer {
    pub(crate) name: String,
    pub(crate) condition: Condition,
    /// In millionths.
    pub(crate) markup: i128,
    pub(crate) monthly_fee_cents: i128,
    /// The month, the description and the cents of each.
    pub(crate) one_time_fees: Vec<(String, String, i128)>,
    /// The customer's own prices, by the kind of line.
    pub(crate) rates: BTreeMap<Service, Price>,
}

#[derive(Clone)]
pub(crate) struct Inquiry<'a> {
    pub(crate) logs: &'a Logs,
    pub(crate) rules: &'a Rules,
    pub(crate) customers: &'a [Customer],
    pub(crate) period: Span,
    pub(crate) zone: Tz,
    pub(crate) filter: Option<Condition>,
    pub(crate) keep_duplicates: bool,
    pub(crate) threads: usize,
    /// Sees each flaw.
    pub(crate) observer: &'a dyn Sink,
}

impl<'a> Inquiry<'a> {
    /// The period, less what the filter rules out.
    pub(crate) fn narrowed_period(&self) -> Span {
        self.filter
            .as_ref()
            .map_or(self.period.clone(), |filter| calendar::overlap(&self.period, &filter.period(self.zone)))
    }

    pub(super) fn scan(
        &self,
        columns: impl IntoIterator<Item = Column>,
        detail: Detail,
        sets_rates: bool,
    ) -> Scan<'a> {
        let period = self.narrowed_period();
        Scan {
            columns: distinct(columns),
            reach: if sets_rates { self.logs.reach_for_rates(&period) } else { period.clone() },
            period,
            gap: 0..0,
            required: self.filter.as_ref().map(Condition::required).unwrap_or_default(),
            zone: self.zone,
            detail,
            rules: self.rules,
            keep_duplicates: self.keep_duplicates,
            threads: self.threads,
        }
    }
}

/// Each once, in the order of first mention.
pub(super) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().fold(Vec::new(), |mut kept, item| {
        if !kept.contains(&item) {
            kept.push(item);
        }
        kept
    })
}
