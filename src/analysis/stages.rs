//! The filter and the customers, each cut into what is done during the scan and what after it.

use anyhow::Result;
use chrono_tz::Tz;
use polars::prelude::{DataFrame, DataType, IntoColumn, Scalar};

use super::inquiry::distinct;
use super::sql::{Condition, Engine, Split, quoted_name, quoted_text};
use super::{Customer, Inquiry, Pricing};
use crate::table::{Batch, BillingColumn, Column};

const CUSTOMER: Column = Column::Billing(BillingColumn::Customer);
const COST: Column = Column::Billing(BillingColumn::Cost);

pub(super) struct Stages {
    early_filter: Option<Condition>,
    split: Split,
    customer: Option<String>,
    late_filter: Option<String>,
    zone: Tz,
}

fn customer_sql(customers: &[Customer], split: &mut Split) -> String {
    let case = |condition: String, customer: &Customer| {
        format!("CASE WHEN {condition} THEN {} END", quoted_text(&customer.name))
    };
    let first_of = |cases: Vec<String>| format!("COALESCE({}, CAST(NULL AS VARCHAR))", cases.join(", "));
    let is_early = |customer: &Customer| !customer.condition.columns().iter().any(Column::is_billing);
    // A run of customers that need no billing column makes one key, however long it is.
    let runs = customers.chunk_by(|one, next| is_early(one) && is_early(next)).map(|run| match run {
        [customer] if !is_early(customer) => case(split.late_sql(&customer.condition), customer),
        _ => split.key(
            first_of(run.iter().map(|customer| case(customer.condition.sql(), customer)).collect()),
            run.iter().flat_map(|customer| customer.condition.columns()).collect(),
        ),
    });
    first_of(runs.collect())
}

impl Stages {
    /// `wanted` holds the columns that the results need.
    pub(super) fn new(inquiry: &Inquiry, wanted: &[Column]) -> Self {
        let (early_filter, late_filter) =
            inquiry.filter.as_ref().map(Condition::early_and_late).unwrap_or_default();
        let mut split = Split::default();
        let late_filter = late_filter.map(|condition| split.late_sql(&condition));
        let wants_customer = !inquiry.customers.is_empty()
            && wanted.iter().chain(&split.carried).any(|column| *column == CUSTOMER);
        let customer = wants_customer.then(|| customer_sql(inquiry.customers, &mut split));
        Self { early_filter, split, customer, late_filter, zone: inquiry.zone }
    }

    fn needed<'a>(&'a self, wanted: &'a [Column]) -> impl Iterator<Item = &'a Column> + Clone {
        wanted.iter().chain(&self.split.carried)
    }

    pub(super) fn needs_billing(&self, wanted: &[Column]) -> bool {
        self.needed(wanted).any(|column| column.is_billing() && *column != CUSTOMER)
    }

    pub(super) fn needs_cost(&self, wanted: &[Column]) -> bool {
        self.needed(wanted).any(|column| *column == COST)
    }

    /// Whether anything is left to do after the scan.
    pub(super) fn has_late_work(&self, wanted: &[Column]) -> bool {
        self.late_filter.is_some() || wanted.iter().any(Column::is_billing)
    }

    /// The columns of the scan that must last until after it.
    fn lasting(&self, wanted: &[Column]) -> Vec<Column> {
        let for_cost = self.needs_cost(wanted).then_some(Column::BytesSent);
        distinct(self.needed(wanted).filter(|column| !column.is_billing()).cloned().chain(for_cost))
    }

    /// The names of the columns and keys that must last until after the scan.
    pub(super) fn lasting_names(&self, wanted: &[Column]) -> Vec<String> {
        self.lasting(wanted)
            .iter()
            .map(Column::name)
            .chain(self.split.keys.iter().map(|(name, _)| name.clone()))
            .collect()
    }

    pub(super) fn scan_columns(&self, wanted: &[Column]) -> Vec<Column> {
        [
            self.lasting(wanted),
            self.split.inputs.clone(),
            self.early_filter.iter().flat_map(Condition::columns).collect(),
        ]
        .concat()
    }

    fn has_early_work(&self) -> bool {
        self.early_filter.is_some() || !self.split.keys.is_empty()
    }

    /// Small batches stay in the cache, but SQL is planned anew for each.
    pub(super) fn batch_rows(&self) -> usize {
        if self.has_early_work() { 1 << 16 } else { 1 << 14 }
    }

    /// Filters a batch, and adds the keys.
    pub(super) fn early<'a>(&self, batch: Batch<'a>) -> Result<Batch<'a>> {
        if !self.has_early_work() {
            return Ok(batch);
        }
        let keys: String = self.split.keys.iter().map(|(name, sql)| format!(", {sql} AS {name}")).collect();
        let filter =
            self.early_filter.as_ref().map(|filter| format!(" WHERE {}", filter.sql())).unwrap_or_default();
        let engine = Engine::new(batch.into_frame()?, self.zone);
        Ok(engine.flat(&format!("SELECT *{keys} FROM logs{filter}"))?.collect()?.into())
    }

    /// Adds the billing columns, and applies the rest of the filter.
    pub(super) fn late(
        &self,
        mut rows: DataFrame,
        wanted: &[Column],
        pricing: &Pricing,
    ) -> Result<DataFrame> {
        for column in distinct(self.needed(wanted)) {
            if let Column::Billing(billing) = column
                && *column != CUSTOMER
            {
                rows.with_column(pricing.column(*billing, &rows)?.with_name(column.name().into()))?;
            }
        }
        if let Some(sql) = &self.customer {
            rows = Engine::new(rows, self.zone)
                .flat(&format!("SELECT *, {sql} AS {} FROM logs", quoted_name(&CUSTOMER.name())))?
                .collect()?;
        } else if self.needed(wanted).any(|column| *column == CUSTOMER) {
            let nobody = polars::prelude::Column::new_scalar(
                CUSTOMER.name().into(),
                Scalar::null(DataType::String),
                rows.height(),
            );
            rows.with_column(nobody.take_materialized_series().into_column())?;
        }
        match &self.late_filter {
            Some(sql) => Ok(Engine::new(rows, self.zone)
                .flat(&format!("SELECT * FROM logs WHERE {sql}"))?
                .collect()?),
            None => Ok(rows),
        }
    }
}
