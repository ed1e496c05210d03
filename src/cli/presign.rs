//! `presign`.

use std::time::Duration;

use anyhow::Result;

use super::printer::print;
use super::{Context, Exit, console};
use crate::calendar::{self, DAY, parse_duration};
use crate::mistake::mistake;
use crate::s3::{Location, Signature};
use crate::threads::block_on;

const LONGEST_V4_LINK: i64 = 7 * DAY;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The object
    #[arg(value_name = "s3://BUCKET/KEY")]
    object: Location,
    #[command(flatten)]
    life: Life,
}

#[derive(clap::Args)]
pub(super) struct Life {
    /// How long a link works: at most 7d with SigV4
    #[arg(long, value_name = "DURATION", default_value = "24h", value_parser = life)]
    expires: i64,
}

/// A bare number is seconds, as in the AWS CLI.
fn life(text: &str) -> Result<i64, String> {
    parse_duration(text).or_else(|message| parse_duration(&format!("{text}s")).or(Err(message)))
}

impl Life {
    pub(super) fn check(&self, context: &Context) -> Result<()> {
        match self.expires {
            0 => Err(mistake!("--expires must be a second or more")),
            life if life > LONGEST_V4_LINK && context.global.s3.signature == Signature::V4 => {
                Err(mistake!("--expires: a SigV4 link lasts 7 days at most"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn link(&self, context: &Context, object: &Location) -> Result<String> {
        let link = block_on(context.client()?.presign(object, Duration::from_secs(self.expires as u64)))?;
        if let Some(end) = link.cut_short_at {
            console::warning(&format!(
                "the link stops working at {}, when its temporary credentials end",
                calendar::rfc3339(end.timestamp(), context.zone)
            ));
        }
        Ok(link.url)
    }
}

pub(super) fn run(context: &Context, args: &Args) -> Result<Exit> {
    if args.object.key.is_empty() {
        return Err(mistake!("{} names no key", args.object));
    }
    args.life.check(context)?;
    print(&(args.life.link(context, &args.object)? + "\n"))
}
