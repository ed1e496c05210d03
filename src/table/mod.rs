//! Blocks of lines to batches, in parallel: the columns asked for, duplicates out, rejects
//! counted. It knows nothing of where bytes came from.

mod batch;
mod batcher;
mod builder;
mod column;
mod distinct;
mod forms;
mod kinds;
mod origins;
mod parser;
mod scanner;
mod seen;
mod stored;
mod summary;
mod texts;
mod value;

pub(crate) use batch::Batch;
pub(crate) use batcher::Batcher;
pub(crate) use column::{BillingColumn, CATALOG, Column, Kind};
pub(crate) use distinct::Distinct;
pub(crate) use forms::KeptForms;
pub(crate) use parser::line_hash;
pub(crate) use scanner::{Findings, Scan, Scanner, Sink, Stop};
pub(crate) use summary::{Flaw, FlawKind, Summary};
pub(crate) use texts::Texts;
