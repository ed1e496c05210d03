#![allow(dead_code, unused_imports)]
mod billing;
mod record;
mod s3;
mod threads;
pub use record::{Ambiguity, Field, ParseError, Record, parse_line};
