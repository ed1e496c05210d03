//! Usage, errors, charges, SQL, differences, statements and reconciliation. It knows nothing of
//! output formats.
//!
//! A scan reduces each batch to sums by kind of traffic. Those merge, and pricing comes last.

mod figures;
mod inquiry;
mod measure;
mod notes;
mod pricing;
mod query;
mod sheet;
pub(crate) mod sql;
mod stages;
mod tally;

pub(crate) use figures::{Dimension, Figures, Order};
pub(crate) use inquiry::{Customer, Inquiry};
pub(crate) use measure::{Measure, Topic};
pub(crate) use notes::{Note, notes};
pub(crate) use pricing::Pricing;
pub(crate) use query::run_query;
pub(crate) use sheet::Sheet;
pub(crate) use tally::{Grouping, Tally};
