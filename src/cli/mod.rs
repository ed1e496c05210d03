//! One file for each command: arguments in, exit status out.

mod args;
mod completions;
mod config;
mod console;
mod context;
mod diff;
mod expire;
mod figures;
mod judge;
mod logging;
mod ls;
mod payer;
mod presign;
mod printer;
mod prune;
mod publish;
mod queries;
mod query;
mod reading;
mod reconcile;
mod refresh;
mod replay;
mod report;
mod statements;
mod status;
mod sync;
mod task;

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::analysis::Topic;
use crate::mistake::Mistake;
use crate::store::spread::Reply;
use context::Context;

/// In rising order of precedence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Done,
    ConditionHeld,
    Partial,
    Failed,
    WrongCall,
}

impl Exit {
    fn code(self) -> u8 {
        match self {
            Self::Done => 0,
            Self::Failed => 1,
            Self::WrongCall => 2,
            Self::ConditionHeld => 3,
            Self::Partial => 4,
        }
    }
}

/// Usage, charges and error rates from Amazon S3 server access logs.
#[derive(Parser)]
#[command(name = "s3ledger", version, max_term_width = 110, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: args::Global,
}

const AFTER_HELP: &str = "Example:
  s3ledger report s3://my-logs/web/ --day yesterday

Exit status: 0 done; 1 failed; 2 wrong call or config; 3 a --fail-if condition held; 4 a result was \
given, but some source could not be read.";

const USAGE_EXAMPLE: &str = "usage logs/ --by day,prefix:2 --where \"method = 'GET'\"";
const FAULT: &str =
    "s3ledger has a fault, and gave no result. Please report the command and the message above";

fn example(lines: &str) -> String {
    format!("Example:\n  s3ledger {}", lines.replace('\n', "\n  s3ledger "))
}

#[derive(Subcommand)]
enum Command {
    /// Usage, charges and errors, from one pass
    #[command(after_help = example("report logs/\nreport store/ --day yesterday --out nightly/"))]
    Report(report::Args),
    /// Requests and bytes, by bucket or any other column
    #[command(after_help = example(USAGE_EXAMPLE))]
    #[command(after_long_help = figures::help_with_columns(USAGE_EXAMPLE))]
    Usage(figures::Args),
    /// Client and server error rates, by bucket or any other column
    #[command(after_help = example("errors logs/ --by hour --fail-if 'error_rate > 0.05'"))]
    Errors(figures::Args),
    /// Estimated charges, by payer and bucket or any other column
    #[command(after_help = example(
        "charges logs/ --month last --requester-pays open-data --owner-account 111122223333"
    ))]
    Charges(figures::ChargesArgs),
    /// SQL, a named query or a .sql file, over the table `logs`
    #[command(after_help = query::help())]
    Query(query::Args),
    /// List the named queries, or print one
    #[command(after_help = example("queries who-deleted"))]
    Queries(queries::Args),
    /// Add what is new to a store
    #[command(after_help = example("sync s3://my-logs/web/ --store store/"))]
    Sync(sync::Args),
    /// A store's days, how late its logs came, and its gaps
    #[command(after_help = example("status store/ --verify"))]
    Status(status::Args),
    /// Delete old log objects from S3 that a store holds whole
    #[command(after_help = example("prune s3://my-logs/web/ --store store/ --older-than 30d --yes"))]
    Prune(prune::Args),
    /// Drop old days from a store, for good
    #[command(after_help = example("expire store/ --before 2025-01-01 --yes"))]
    Expire(expire::Args),
    /// What changed between two periods, and who caused it
    #[command(after_help = example(
        "diff store/ --day yesterday --against 2026-11-03\ndiff store/ --month this --against last"
    ))]
    Diff(diff::Args),
    /// A month's statement for each customer or paying account
    #[command(after_help = example("statements store/ --month last --out statements/"))]
    Statements(statements::Args),
    /// The owner's share by the logs, beside AWS's own figures
    #[command(after_help = example("reconcile store/ --bill cur-2026-11.csv.gz"))]
    Reconcile(reconcile::Args),
    /// Download AWS's address ranges or prices
    #[command(after_help = example("refresh ip-ranges --output ip-ranges.json"))]
    Refresh(refresh::Args),
    /// List buckets, or the keys under a prefix
    #[command(after_help = example("ls s3://my-logs/web/2026-11 --recursive"))]
    Ls(ls::Args),
    /// Show, switch on or switch off a bucket's access logging
    #[command(subcommand, after_help = example("logging enable my-site --target s3://my-logs/web/"))]
    Logging(logging::Command),
    /// Show or set who pays for a bucket's requests
    #[command(after_help = example("payer open-data --set requester"))]
    Payer(payer::Args),
    /// Print a link that lets anyone fetch an object for a while
    #[command(after_help = example("presign s3://reports/nightly/index.html --expires 7d"))]
    Presign(presign::Args),
    /// Print a shell's completions
    #[command(after_help = example("completions bash > ~/.local/share/bash-completion/completions/s3ledger"))]
    Completions(completions::Args),
    /// Print the manual page
    #[command(after_help = example("man | man -l -"))]
    Man,
}

fn dispatch(mut cli: Cli) -> Result<Exit> {
    let order = cli.global.task.then(|| task::take_order(&mut cli)).transpose()?;
    let context = || Context::new(cli.global.clone(), order.clone());
    match cli.command {
        Command::Report(args) => report::run(&context()?, &args),
        Command::Usage(args) => figures::run(&context()?, Topic::Usage, &args, false),
        Command::Errors(args) => figures::run(&context()?, Topic::Errors, &args, false),
        Command::Charges(args) => figures::run(&context()?, Topic::Charges, &args.figures, args.explain),
        Command::Query(args) => query::run(&context()?, &args),
        Command::Queries(args) => queries::run(&args),
        Command::Sync(args) => sync::run(&context()?, &args),
        Command::Status(args) => status::run(&context()?, &args),
        Command::Prune(args) => prune::run(&context()?, &args),
        Command::Expire(args) => expire::run(&context()?, &args),
        Command::Diff(args) => diff::run(&context()?, &args),
        Command::Statements(args) => statements::run(&context()?, &args),
        Command::Reconcile(args) => reconcile::run(&context()?, &args),
        Command::Refresh(args) => refresh::run(&context()?, &args),
        Command::Ls(args) => ls::run(&context()?, &args),
        Command::Logging(command) => logging::run(&context()?, &command),
        Command::Payer(args) => payer::run(&context()?, &args),
        Command::Presign(args) => presign::run(&context()?, &args),
        Command::Completions(args) => completions::run(&args),
        Command::Man => completions::manual(),
    }
}

/// Hundreds of connections, and a year of store files, pass the usual soft limit.
fn allow_many_open_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    // A system can refuse the first though its hard limit allows it.
    for wanted in [1 << 16, 10_240] {
        let wanted = limit.maximum.map_or(wanted, |maximum| maximum.min(wanted));
        if limit.current.is_some_and(|current| current < wanted)
            && setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit }).is_ok()
        {
            return;
        }
    }
}

/// Runs the `s3ledger` command. The first argument is the program's name.
///
/// Results go to standard output, or to the file that `--output` names.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> ExitCode {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(if error.use_stderr() { Exit::WrongCall } else { Exit::Done }.code());
        }
    };
    allow_many_open_files();
    // They speak of polars' own API, which users never see.
    polars::error::set_warning_function(|_, _| ());
    let summary_file = cli.global.summary_json.clone();
    let (exit, error) = match catch_unwind(AssertUnwindSafe(|| dispatch(cli))) {
        Ok(Ok(exit)) => (exit, None),
        Ok(Err(error)) if error.is::<Reply>() => {
            return ExitCode::from(printer::print(&error.to_string()).unwrap_or(Exit::Failed).code());
        }
        Ok(Err(error)) => {
            (if error.is::<Mistake>() { Exit::WrongCall } else { Exit::Failed }, Some(format!("{error:#}")))
        }
        Err(_) => (Exit::Failed, Some(FAULT.into())),
    };
    if let Some(error) = &error {
        console::error(error);
    }
    match summary_file.map_or(Ok(()), |path| console::write_run_summary(&path, exit.code(), error.as_deref()))
    {
        Ok(()) => ExitCode::from(exit.code()),
        Err(error) => {
            console::error(&format!("{error:#}"));
            ExitCode::from(exit.max(Exit::Failed).code())
        }
    }
}
