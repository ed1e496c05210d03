//! `logging status|enable|disable`.

use std::sync::Arc;

use anyhow::{Context as _, Result, bail};
use clap::ValueEnum;

use super::args::bucket_name;
use super::config::Account;
use super::printer::print;
use super::{Context, Exit, console, example};
use crate::calendar::{self, ALWAYS, DAY};
use crate::output::printable;
use crate::s3::{self, Client, Delivery, Grant, KeyLayout, Location, Logging};
use crate::source::remote::Lister;
use crate::source::{KeyWindow, Object};
use crate::threads::block_on;
use crate::units;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Where the logs go, why they would not arrive, and when the last one did
    #[command(after_help = example("logging status my-site"))]
    Status(Bucket),
    /// Check a target, let S3 write to it, and switch logging on
    #[command(after_help = example(
        "logging enable my-site --target s3://my-logs/web/ --layout event-time --dry-run"
    ))]
    Enable(Enable),
    /// Switch logging off. The target and its permissions stay as they are
    #[command(after_help = example("logging disable my-site"))]
    Disable {
        #[command(flatten)]
        bucket: Bucket,
        /// Say what would change, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

#[derive(clap::Args)]
pub(super) struct Bucket {
    /// The bucket whose requests are logged
    #[arg(value_name = "BUCKET", value_parser = bucket_name)]
    name: String,
    /// Its account, for the policy's aws:SourceAccount [default: the config's, or the credentials']
    #[arg(long, value_name = "ID")]
    owner_account: Option<Account>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Permission {
    /// Add a statement to the target's policy
    Policy,
    /// Grant the LogDelivery group in the target's ACL
    Acl,
    /// Leave the target as it is
    None,
}

#[derive(clap::Args)]
pub(super) struct Enable {
    #[command(flatten)]
    bucket: Bucket,
    /// Where the logs go
    #[arg(long, value_name = "s3://BUCKET/PREFIX")]
    target: Location,
    /// How the log objects are named
    #[arg(long, value_enum, default_value = "simple")]
    layout: KeyLayout,
    /// How S3 gets leave to write to the target
    #[arg(long, value_enum, default_value = "policy")]
    permit_by: Permission,
    /// Give someone access to each log object, as READ:id=ID, READ:email=ADDRESS or READ:uri=GROUP
    #[arg(long, value_name = "GRANT")]
    target_grant: Vec<Grant>,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
}

fn describe(logging: &Logging) -> String {
    let layout =
        logging.layout.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    let grants: String = logging.grants.iter().map(|grant| format!(", granting {grant}")).collect();
    printable(&format!("{}, with {layout} keys{grants}", logging.target)).into()
}

impl Bucket {
    /// Its account, where known, and its region.
    async fn whereabouts(&self, context: &Context, client: &Client) -> Result<(Option<String>, String)> {
        let named =
            self.owner_account.clone().map(|account| account.0).or(context.config.owner_of(&self.name));
        let region = client.region(&self.name).await.with_context(|| format!("cannot find {}", self.name))?;
        Ok((if named.is_some() { named } else { client.account().await }, region))
    }
}

/// The newest log object. Recent keys are tried first, since a prefix can hold millions.
async fn latest_log(
    client: &Arc<Client>,
    source: &str,
    target: &Location,
) -> Result<Option<Arc<Object>>, s3::Error> {
    for start in [calendar::now() - DAY, calendar::now() - 30 * DAY, ALWAYS.start] {
        let window = KeyWindow { period: start..ALWAYS.end, gap: 0..0, max_delay: 0 };
        let (mut lister, mut latest) = (Lister::new(client, target, Arc::new(move |_| window.clone())), None);
        let is_ours = |object: &Arc<Object>| {
            object.log_key().is_some_and(|key| {
                key.origin().map_or(key.stream == target.to_string(), |(bucket, ..)| bucket == source)
            })
        };
        while let Some(page) = lister.try_next_page().await? {
            latest = latest
                .into_iter()
                .chain(page.into_iter().filter(is_ours))
                .max_by_key(|object| object.delivered());
        }
        if latest.is_some() {
            return Ok(latest);
        }
    }
    Ok(None)
}

async fn status(context: &Context, client: &Arc<Client>, bucket: &Bucket) -> Result<String> {
    let source = &bucket.name;
    let Some(logging) =
        client.logging(source).await.with_context(|| format!("cannot read the logging of {source}"))?
    else {
        return Ok(format!(
            "Logging is disabled for {source}. `s3ledger logging enable {source} --target \
             s3://BUCKET/PREFIX` switches it on.\n"
        ));
    };
    let (account, region) = bucket.whereabouts(context, client).await?;
    let mut audit = client
        .audit(&Delivery { source, account: account.as_deref(), region: &region, target: &logging.target })
        .await?;
    if audit.is_permitted == Some(false) {
        audit.obstacles.push(format!(
            "neither the policy nor the ACL of {} gives S3's log delivery permission to write. `logging \
             enable` adds it",
            logging.target.bucket
        ));
    }
    let mut text = format!("Logging is enabled for {source}, to {}.\n", describe(&logging));
    text.extend(
        audit.obstacles.iter().map(|obstacle| format!("Logs will not arrive: {}.\n", printable(obstacle))),
    );
    text.extend(audit.doubts.iter().map(|doubt| format!("Not sure: {}.\n", printable(doubt))));
    if audit.obstacles.is_empty() && audit.is_permitted == Some(true) {
        text += "The target permits the delivery.\n";
    }
    text += &match latest_log(client, source, &logging.target).await {
        Ok(Some(object)) => {
            let time = object.delivered().unwrap_or_default();
            let when = calendar::rfc3339(time, context.zone);
            let age = units::duration((calendar::now() - time).max(0));
            format!("The last log arrived at {when}, {age} ago: {}\n", printable(&object.name))
        }
        Ok(None) => "No log has arrived yet. The first can take a few hours.\n".into(),
        Err(error) => format!("When the last log arrived is unknown: {}.\n", printable(&error.to_string())),
    };
    Ok(text)
}

async fn enable(context: &Context, client: &Client, args: &Enable) -> Result<String> {
    let (source, target) = (&args.bucket.name, &args.target.bucket);
    let (account, region) = args.bucket.whereabouts(context, client).await?;
    let delivery = Delivery { source, account: account.as_deref(), region: &region, target: &args.target };
    let mut audit = client.audit(&delivery).await?;
    if audit.has_acls_disabled && (args.permit_by == Permission::Acl || !args.target_grant.is_empty()) {
        audit.obstacles.push(format!(
            "{target} has ACLs disabled, so it takes neither --permit-by acl nor --target-grant"
        ));
    }
    audit.doubts.iter().for_each(|doubt| console::warning(doubt));
    if !audit.obstacles.is_empty() {
        bail!("logs would not arrive, so nothing was changed: {}", audit.obstacles.join("; "));
    }
    let done = |past: &str, future: &str| if args.dry_run { format!("Would {future}") } else { past.into() };
    let unchanged = |what| format!("cannot change the {what} of {target}, so logging was left as it was");
    let mut text = match args.permit_by {
        Permission::Policy => {
            let mut policy = client.policy(target).await.with_context(|| unchanged("policy"))?;
            if policy.allows(&delivery) == Some(true) {
                format!("The policy of {target} already permits the delivery.\n")
            } else {
                policy.allow(&delivery);
                if !args.dry_run {
                    client.set_policy(target, &policy).await.with_context(|| unchanged("policy"))?;
                }
                format!("{} the policy of {target} to:\n{policy:#}\n", done("Set", "set"))
            }
        }
        Permission::Acl => {
            let mut acl = client.acl(target).await.with_context(|| unchanged("ACL"))?;
            acl.allow_delivery();
            if !args.dry_run {
                client.set_acl(target, &acl).await.with_context(|| unchanged("ACL"))?;
            }
            format!("{} the LogDelivery group WRITE and READ_ACP on {target}.\n", done("Granted", "grant"))
        }
        Permission::None if audit.is_permitted == Some(false) => {
            format!("No log will arrive until {target} permits the delivery.\n")
        }
        Permission::None => String::new(),
    };
    let logging =
        Logging { target: args.target.clone(), layout: args.layout, grants: args.target_grant.clone() };
    if !args.dry_run {
        client
            .set_logging(source, Some(&logging))
            .await
            .with_context(|| format!("cannot switch on the logging of {source}"))?;
    }
    text += &format!("{} logging for {source}, to {}.\n", done("Enabled", "enable"), describe(&logging));
    Ok(text)
}

async fn disable(client: &Client, source: &str, dry_run: bool) -> Result<String> {
    let failed = || format!("cannot switch off the logging of {source}");
    let Some(logging) = client.logging(source).await.with_context(failed)? else {
        return Ok(format!("Logging is already disabled for {source}.\n"));
    };
    if !dry_run {
        client.set_logging(source, None).await.with_context(failed)?;
    }
    Ok(format!(
        "{} logging for {source}. It went to {}.\n",
        if dry_run { "Would disable" } else { "Disabled" },
        describe(&logging)
    ))
}

pub(super) fn run(context: &Context, command: &Command) -> Result<Exit> {
    let client = context.client()?;
    print(&match command {
        Command::Status(bucket) => block_on(status(context, &client, bucket)),
        Command::Enable(args) => block_on(enable(context, &client, args)),
        Command::Disable { bucket, dry_run } => block_on(disable(&client, &bucket.name, *dry_run)),
    }?)
}
