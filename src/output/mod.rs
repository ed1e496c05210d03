//! Tables, CSV, JSON, Parquet and HTML. It knows nothing of how figures were made.

mod cell;
mod chart;
mod destination;
mod format;
mod html;
mod prometheus;
pub(crate) mod report;
mod spared;
pub(crate) mod statement;
mod table;

pub(crate) use cell::printable;
pub(crate) use destination::{Destination, Folder};
pub(crate) use format::{Format, RowWriter, Style};
