//! Any bytes as a bill.

#![no_main]

#[path = "../../src/analysis/bill/mod.rs"]
mod bill;
#[path = "../../src/billing/money.rs"]
mod billing;
#[path = "../../src/calendar.rs"]
mod calendar;

/// Parquet is polars' to parse, and is left out here.
mod analysis {
    pub mod parquet_text {
        pub enum ParquetText {}

        impl ParquetText {
            pub fn new(_: Vec<u8>) -> anyhow::Result<Self> {
                anyhow::bail!("not fuzzed")
            }

            pub fn header(&self) -> &[String] {
                match *self {}
            }

            pub fn for_each_row(
                &self,
                _: &[usize],
                _: impl FnMut(u64, &dyn Fn(usize) -> String),
            ) -> anyhow::Result<()> {
                match *self {}
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bill = bill::Bill::default();
    if bill.add("bill", bytes, bill::Notation::default()).is_ok() {
        std::hint::black_box(bill.span().map(|span| calendar::describe(&span, chrono_tz::UTC)));
    }
});
