//! `ls`.

use anyhow::{Context as _, Result};
use chrono_tz::Tz;
use polars::df;
use polars::prelude::{Column, DataFrame, Int64Chunked, IntoColumn, TimeUnit, TimeZone};

use super::args::Output;
use super::printer::Printer;
use super::{Context, Exit};
use crate::analysis::Sheet;
use crate::calendar::MICROS;
use crate::mistake::mistake;
use crate::s3::{Listing, Location};
use crate::threads::block_on;

#[derive(clap::Args)]
pub(super) struct Args {
    /// With no bucket, it lists the buckets
    #[arg(value_name = "s3://[BUCKET[/PREFIX]]", default_value = "s3://")]
    prefix: String,
    /// Go into folders too
    #[arg(long, short)]
    recursive: bool,
    #[command(flatten)]
    output: Output,
}

fn times(name: &str, seconds: impl Iterator<Item = Option<i64>>, zone: Tz) -> Column {
    let micros: Int64Chunked = seconds.map(|time| Some(time? * MICROS)).collect();
    micros
        .with_name(name.into())
        .into_datetime(TimeUnit::Microseconds, Some(TimeZone::from_chrono(&zone)))
        .into_column()
}

fn buckets(context: &Context) -> Result<DataFrame> {
    let buckets = block_on(context.client()?.buckets()).context("cannot list the buckets")?;
    let names = df!(
        "bucket" => buckets.iter().map(|bucket| bucket.name.as_str()).collect::<Vec<_>>(),
        "region" => buckets.iter().map(|bucket| bucket.region.as_deref()).collect::<Vec<_>>(),
    )?;
    Ok(names.hstack(&[times("created", buckets.iter().map(|bucket| bucket.created), context.zone)])?)
}

fn keys(context: &Context, prefix: &Location, args: &Args) -> Result<DataFrame> {
    let listing = Listing::new(&context.client()?, prefix);
    let mut listing = if args.recursive { listing } else { listing.by_folder() };
    let enough = args
        .output
        .top
        .filter(|_| args.output.sort.is_none() && args.output.fail_if.is_empty())
        .unwrap_or(usize::MAX);
    let mut entries = Vec::new();
    while entries.len() < enough
        && let Some(page) = block_on(listing.next_page()).with_context(|| format!("cannot list {prefix}"))?
    {
        entries.extend(page.folders.into_iter().map(|folder| (folder, None, None)));
        entries.extend(
            page.objects.into_iter().map(|object| (object.key, Some(object.size as i64), object.modified)),
        );
    }
    entries.sort();
    entries.truncate(enough);
    let rows = df!(
        "key" => entries.iter().map(|(key, ..)| key.as_str()).collect::<Vec<_>>(),
        "size" => entries.iter().map(|(_, size, _)| *size).collect::<Vec<_>>(),
    )?;
    Ok(rows.hstack(&[times(
        "last_modified",
        entries.iter().map(|(.., modified)| *modified),
        context.zone,
    )])?)
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let mut printer = Printer::new(&args.output, context.zone, false)?;
    let rows = match args.prefix.as_str() {
        "s3://" => buckets(context)?,
        prefix => keys(context, &prefix.parse().map_err(|message: String| mistake!("{message}"))?, args)?,
    };
    let alarms = printer.write_plain("ls", Sheet::plain(rows), usize::MAX)?;
    printer.finish().map(|()| alarms.sound())
}
