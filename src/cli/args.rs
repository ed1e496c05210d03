//! The flags that several commands share.

use std::path::PathBuf;

use anyhow::Result;
use chrono_tz::Tz;
use clap::builder::RangedU64ValueParser;

use super::config::{Account, parse_zone};
use crate::analysis::Order;
use crate::calendar::{self, ALWAYS, Span, parse_duration};
use crate::mistake::mistake;
use crate::output::Format;
use crate::s3::{Addressing, Signature};
use crate::store::{Address, Source};

fn count(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

/// `logs` and `s3://logs` both name a bucket.
pub(super) fn bucket_name(text: &str) -> Result<String, String> {
    let name = text.strip_prefix("s3://").unwrap_or(text).trim_end_matches('/');
    crate::s3::check_bucket_name(name).map(|()| name.into())
}

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "General")]
pub(super) struct Global {
    /// The config file [default: ./s3ledger.toml, if present]
    #[arg(long, global = true, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// The IANA zone of dates typed and shown [default: UTC]
    #[arg(long, global = true, value_name = "ZONE", value_parser = parse_zone)]
    pub(super) tz: Option<Tz>,
    /// Parser threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = count(1024))]
    pub(super) threads: Option<usize>,
    /// No progress, notes or summary. Warnings and errors still show
    #[arg(long, short, global = true)]
    pub(super) quiet: bool,
    /// Write the run's counts, notes and exit status as JSON
    #[arg(long, global = true, value_name = "FILE")]
    pub(super) summary_json: Option<PathBuf>,
    /// Do one step of a job that spark/s3ledger_spark.py runs. The order comes on standard input
    #[arg(long, global = true, hide = true)]
    pub(super) task: bool,
    #[command(flatten)]
    pub(super) s3: S3,
}

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "S3")]
pub(super) struct S3 {
    /// Another S3 service than AWS's
    #[arg(long, global = true, value_name = "URL")]
    pub(super) endpoint_url: Option<String>,
    /// The region to ask first. It never changes a price
    #[arg(long, global = true)]
    pub(super) region: Option<String>,
    /// A profile of the AWS config and credentials files
    #[arg(long, global = true)]
    pub(super) profile: Option<String>,
    /// Send no credentials, for a public bucket
    #[arg(long, global = true)]
    pub(super) no_sign_request: bool,
    /// Agree to pay for reading a Requester Pays bucket
    #[arg(long, global = true)]
    pub(super) request_payer: bool,
    /// The signature version
    #[arg(long, global = true, value_enum, default_value_t)]
    pub(super) signature: Signature,
    /// How a request names its bucket
    #[arg(long, global = true, value_enum, default_value_t)]
    pub(super) addressing: Addressing,
    /// Requests in flight
    #[arg(long, global = true, value_name = "N", default_value_t = 256, value_parser = count(10_000))]
    pub(super) concurrency: usize,
    /// How long a connection may stay silent
    #[arg(long, global = true, value_name = "DURATION", default_value = "20s", value_parser = parse_duration)]
    pub(super) timeout: i64,
    /// Tries for each request [default: AWS_MAX_ATTEMPTS, or 10]
    #[arg(long, global = true, value_name = "N", value_parser = count(1000))]
    pub(super) max_attempts: Option<usize>,
}

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Time")]
pub(super) struct Time {
    /// From this date or instant, inclusive
    #[arg(long, value_name = "T")]
    pub(super) from: Option<String>,
    /// Through this date, or up to this instant
    #[arg(long, value_name = "T")]
    pub(super) to: Option<String>,
    /// One day: 2026-11-03, today or yesterday
    #[arg(long, value_name = "D", conflicts_with_all = ["from", "to", "month"])]
    pub(super) day: Option<String>,
    /// One month: 2026-11, this or last
    #[arg(long, value_name = "M", conflicts_with_all = ["from", "to"])]
    pub(super) month: Option<String>,
    /// How late a log may arrive, and so how far past the period a listing goes [default: 14d]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    pub(super) max_delay: Option<i64>,
}

pub(super) fn span(flag: &str, text: &str, zone: Tz) -> Result<Span> {
    calendar::parse_span(text, zone)
        .ok_or_else(|| mistake!("{flag}: `{text}` is not like 2026-11-03, 2026-11-03T10:15:00Z or yesterday"))
}

impl Time {
    pub(super) fn period(&self, zone: Tz) -> Result<Span> {
        if let Some(day) = &self.day {
            return calendar::parse_day(day, zone)
                .ok_or_else(|| mistake!("--day: `{day}` is not a day like 2026-11-03, today or yesterday"));
        }
        if let Some(month) = &self.month {
            return calendar::parse_month(month, zone)
                .ok_or_else(|| mistake!("--month: `{month}` is not a month like 2026-11, this or last"));
        }
        let bound =
            |flag, text: &Option<String>| text.as_deref().map_or(Ok(ALWAYS), |text| span(flag, text, zone));
        match bound("--from", &self.from)?.start..bound("--to", &self.to)?.end {
            period if period.is_empty() => {
                Err(mistake!("--to is not after --from, so no record could match"))
            }
            period => Ok(period),
        }
    }
}

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Bad input")]
pub(super) struct BadInput {
    /// Exit 1 if any line is rejected
    #[arg(long)]
    pub(super) strict: bool,
    /// Write every rejected line, with its file, line and cause
    #[arg(long, value_name = "FILE")]
    pub(super) rejects: Option<PathBuf>,
}

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Charges")]
pub(super) struct Billing {
    /// A bucket that is Requester Pays. Repeat it for more
    #[arg(long, value_name = "BUCKET", value_parser = bucket_name, value_delimiter = ',')]
    pub(super) requester_pays: Vec<String>,
    /// The buckets' owner
    #[arg(long, value_name = "ID")]
    pub(super) owner_account: Option<Account>,
    /// The region of buckets whose logs and config show none [default: us-east-1]
    #[arg(long, value_name = "REGION")]
    pub(super) bucket_region: Option<String>,
    /// AWS's ip-ranges.json, to tell callers in AWS from the internet
    #[arg(long, value_name = "FILE")]
    pub(super) ip_ranges: Option<PathBuf>,
    /// Prices from `refresh prices`, in place of the built-in ones
    #[arg(long, value_name = "FILE")]
    pub(super) prices: Option<PathBuf>,
    /// Price another vendor's logs at AWS's rates, to see what they would cost there
    #[arg(long)]
    pub(super) as_aws: bool,
}

#[derive(clap::Args)]
pub(super) struct StoreName {
    /// A folder or s3://BUCKET/PREFIX [default: the config's store]
    store: Option<Address>,
    #[arg(long = "store", hide = true, conflicts_with = "store")]
    flagged_store: Option<Address>,
}

impl StoreName {
    pub(super) fn address(&self) -> Option<&Address> {
        self.store.as_ref().or(self.flagged_store.as_ref())
    }
}

/// What every command that reads records takes.
#[derive(Debug, Clone, Default, clap::Args)]
pub(super) struct Read {
    /// A file, folder, glob, `-`, s3://BUCKET/PREFIX or store [default: the config's store, or its sources]
    #[arg(value_name = "SOURCE")]
    pub(super) sources: Vec<Source>,
    /// Only records that meet this SQL condition
    #[arg(long = "where", value_name = "EXPR")]
    pub(super) filters: Vec<String>,
    /// Read this store, as if it were a SOURCE
    #[arg(long)]
    pub(super) store: Option<Address>,
    #[command(flatten)]
    pub(super) time: Time,
    #[command(flatten)]
    pub(super) billing: Billing,
    #[command(flatten)]
    pub(super) bad_input: BadInput,
    /// Count a repeated line each time
    #[arg(long)]
    pub(super) keep_duplicates: bool,
}

#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// [default: by the extension of --output, or table]
    #[arg(long, value_enum)]
    pub(super) format: Option<Format>,
    /// Write the result to a file
    #[arg(long, short, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// Order by this column. Figures fall and names rise, unless `:asc` or `:desc` follows
    #[arg(long, value_name = "COLUMN")]
    pub(super) sort: Option<Order>,
    /// Only the first rows [default: 25 in a table, else all]
    #[arg(long, value_name = "N", value_parser = count(u32::MAX.into()))]
    pub(super) top: Option<usize>,
    /// Exit 3 if a row of the result meets this SQL condition
    #[arg(long, value_name = "EXPR")]
    pub(super) fail_if: Vec<String>,
    /// In CSV, put no ' before text that a spreadsheet would run
    #[arg(long)]
    pub(super) raw_csv: bool,
}
