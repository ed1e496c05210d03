#![allow(dead_code, unused_imports)]
mod analysis;
mod billing;
mod calendar;
mod mistake;
mod record;
mod s3;
mod source;
mod store;
mod table;
mod threads;
mod units;
pub use record::{Ambiguity, Field, ParseError, Record, parse_line};
