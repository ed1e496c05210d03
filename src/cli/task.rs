//! `--task`: one step of a job that Spark spreads over machines.

use anyhow::{Context as _, Result};

use super::{Cli, Command};
use crate::calendar;
use crate::mistake::mistake;
use crate::store::spread::Order;

/// Reads the order, and fits the command line to it.
pub(super) fn take_order(cli: &mut Cli) -> Result<Order> {
    let order: Order = serde_json::from_reader(std::io::stdin().lock())
        .context("--task takes an order in JSON on standard input")?;
    let (bad_input, output) = match &mut cli.command {
        Command::Usage(args) | Command::Errors(args) => (&mut args.read.bad_input, Some(&mut args.output)),
        Command::Charges(args) => (&mut args.figures.read.bad_input, Some(&mut args.figures.output)),
        Command::Report(args) => (&mut args.read.bad_input, Some(&mut args.output)),
        Command::Sync(args) => (&mut args.bad_input, None),
        _ => return Err(mistake!("a Spark job runs sync, usage, errors, charges or report")),
    };
    order.job().into_iter().for_each(|job| calendar::pin_now(job.started));
    if order.is_for_executor() {
        // Only the driver writes what users see, and Spark gives a task one core.
        bad_input.rejects = None;
        output.into_iter().for_each(|output| output.output = None);
        (cli.global.summary_json, cli.global.quiet, cli.global.threads) = (None, true, Some(1));
        // A task that Spark has given up on must not write files after the job has ended.
        #[cfg(target_os = "linux")]
        rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    }
    Ok(order)
}
