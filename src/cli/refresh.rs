//! `refresh`: the only command that calls AWS's public lists.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context as _, Result, anyhow, ensure};

use super::{Context, Exit};
use crate::billing::{AddressRanges, PriceList};
use crate::mistake::mistake;
use crate::output::Destination;
use crate::s3::{self, Settings};
use crate::threads::block_on;
use crate::units::counted;

const RANGES_URL: &str = "https://ip-ranges.amazonaws.com/ip-ranges.json";
const OFFER_URLS: [&str; 2] = [
    "https://pricing.us-east-1.amazonaws.com/offers/v1.0/aws/AmazonS3/current/index.json",
    "https://pricing.us-east-1.amazonaws.com/offers/v1.0/aws/AWSDataTransfer/current/index.json",
];
const MAX_BYTES: usize = 1 << 30;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum List {
    /// The addresses of AWS's regions and of CloudFront
    IpRanges,
    /// The prices of S3's requests and of data transfer
    Prices,
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// What to download
    #[arg(value_enum)]
    list: List,
    /// Where it goes [default: the config's `ip_ranges` or `prices`]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// A mirror to ask in place of AWS. Repeat it for each price offer
    #[arg(long)]
    url: Vec<String>,
}

async fn download(http: &reqwest::Client, url: &str) -> Result<String> {
    let mut response = http.get(url).send().await.map_err(s3::Error::from)?;
    ensure!(response.status().is_success(), "the server answered {}", response.status());
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(s3::Error::from)? {
        body.extend_from_slice(&chunk);
        ensure!(body.len() <= MAX_BYTES, "it is over the limit of 1 GiB");
    }
    Ok(String::from_utf8(body)?)
}

/// The text of the file, and what to call it.
fn price_list(urls: &[&str], fetch: impl Fn(&str) -> Result<String>) -> Result<(String, String)> {
    let (mut prices, mut regions) = (PriceList::built_in(), 0);
    for url in urls {
        let taken = prices.take_offer(&fetch(url)?);
        regions = regions.max(taken.map_err(|cause| anyhow!("{url} is not a price offer: {cause}"))?);
    }
    let what = format!(
        "the prices of {} for {}, with built-in ones where the offers have none,",
        prices.date,
        counted(regions as u64, "region")
    );
    let heading = "# AWS's list prices in USD, from `s3ledger refresh prices`.";
    Ok((format!("{heading}\n{}", toml::to_string(&prices)?), what))
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let (key, configured, usual_urls, usual_name) = match args.list {
        List::IpRanges => ("ip_ranges", context.config.ip_ranges(), &[RANGES_URL][..], "ip-ranges.json"),
        List::Prices => ("prices", context.config.prices(), &OFFER_URLS[..], "prices.toml"),
    };
    let path = args.output.clone().or(configured).ok_or_else(|| {
        mistake!("name the file with --output {usual_name}, or as `{key}` in s3ledger.toml")
    })?;
    if args.list == List::IpRanges && args.url.len() > 1 {
        return Err(mistake!("the address ranges are one file, so give --url once"));
    }
    let mut destination = Destination::new(Some(&path))?;
    let urls =
        if args.url.is_empty() { usual_urls.to_vec() } else { args.url.iter().map(String::as_str).collect() };
    let http = Settings::plain_http(context.timeout())?;
    let fetch = |url: &str| block_on(download(&http, url)).with_context(|| format!("cannot download {url}"));
    let (text, what) = match args.list {
        List::IpRanges => {
            let text = fetch(urls[0])?;
            let ranges = AddressRanges::from_aws_json(&text)
                .with_context(|| format!("{} is not AWS's list of addresses", urls[0]))?;
            ensure!(!ranges.is_empty(), "{} lists no address", urls[0]);
            (text, "AWS's address ranges".into())
        }
        List::Prices => price_list(&urls, fetch)?,
    };
    destination.write_all(text.as_bytes())?;
    destination.finish()?;
    context.console.tell(&format!("Wrote {what} to {}.", path.display()));
    Ok(Exit::Done)
}
