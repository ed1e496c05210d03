//! Usage, errors, charges, SQL, differences, statements and reconciliation. It knows nothing of
//! output formats.
//!
//! A scan reduces each batch to sums by kind of traffic. Those merge, and pricing comes last.

pub(crate) mod bill;
mod coder;
mod comparison;
mod figures;
mod focus;
mod gaps;
mod groups;
mod headroom;
mod inquiry;
mod ledger;
pub(crate) mod library;
mod measure;
mod notes;
mod order;
mod parquet_text;
mod pricing;
mod query;
mod reconciliation;
pub(crate) mod report;
mod sheet;
pub(crate) mod sql;
mod stages;
pub(crate) mod statement;
mod tally;

pub(crate) use comparison::{Comparison, period_before, relative};
pub(crate) use figures::{Dimension, Figures};
pub(crate) use focus::focus;
pub(crate) use gaps::{Gap, gaps};
pub(crate) use inquiry::{Customer, Inquiry};
pub(crate) use ledger::Ledger;
pub(crate) use measure::{Measure, Topic};
pub(crate) use notes::{Note, notes};
pub(crate) use order::Order;
pub(crate) use pricing::{Pricing, decimals};
pub(crate) use query::run_query;
pub(crate) use reconciliation::Reconciliation;
pub(crate) use sheet::Sheet;
pub(crate) use tally::{Grouping, Tally};
