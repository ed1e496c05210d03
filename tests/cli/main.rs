//! Runs the `s3ledger` binary as users do. It is one test binary, since each links polars.

mod support;

mod bill;
mod charges;
mod config;
mod credentials;
mod destinations;
mod dialects;
mod docs;
mod faults;
mod figures;
mod input;
mod logging;
mod queries;
mod report;
mod s3;
mod sql;
mod statements;
mod store;
mod store_from_s3;
