#![allow(dead_code, unused_imports)]
mod analysis;
mod billing;
mod calendar;
mod cli;
mod mistake;
mod output;
mod record;
mod s3;
mod source;
mod store;
mod table;
mod threads;
mod units;
pub use cli::run;
pub use record::{Ambiguity, Field, ParseError, Record, parse_line};
