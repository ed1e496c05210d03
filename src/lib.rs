//! Usage, charges and error rates from Amazon S3 server access logs.
//!
//! [`parse_line`] reads one line of a log. [`run`] runs any command of the `s3ledger` binary.

#![deny(unsafe_code)]
#![warn(missing_docs)]

mod analysis;
mod billing;
mod calendar;
mod cli;
mod mistake;
mod output;
mod record;
mod s3;
mod scratch;
mod source;
mod store;
mod table;
mod threads;
mod units;
mod vector;
pub use cli::run;
pub use record::{Ambiguity, Field, ParseError, Record, parse_line};
