//! `payer`.

use anyhow::{Context as _, Result};

use super::args::bucket_name;
use super::printer::print;
use super::{Context, Exit};
use crate::calendar;
use crate::threads::block_on;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Payer {
    Requester,
    Owner,
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// The bucket
    #[arg(value_parser = bucket_name)]
    bucket: String,
    /// Change who pays
    #[arg(long, value_enum)]
    set: Option<Payer>,
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    let (client, bucket) = (context.client()?, &args.bucket);
    let requester_pays = match args.set.map(|payer| payer == Payer::Requester) {
        None => block_on(client.is_requester_pays(bucket))
            .with_context(|| format!("cannot read the payer of {bucket}"))?,
        Some(requester_pays) => {
            block_on(client.set_requester_pays(bucket, requester_pays))
                .with_context(|| format!("cannot set the payer of {bucket}"))?;
            let (bound, now) = (
                if requester_pays { "from" } else { "to" },
                calendar::rfc3339(calendar::now(), chrono_tz::UTC),
            );
            context.console.note(&format!(
                "The logs do not show who pays. If this was a change, put `{bound} = {now}` in the \
                 bucket's requester_pays periods in s3ledger.toml."
            ));
            requester_pays
        }
    };
    print(if requester_pays { "requester\n" } else { "owner\n" })
}
