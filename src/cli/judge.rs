//! Bad input: what it allows, and the exit status that it gives.

use std::io::Write;
use std::sync::Mutex;

use anyhow::{Result, bail};

use super::args::BadInput;
use super::{Context, Exit, console};
use crate::analysis::Note;
use crate::output::{Destination, printable};
use crate::store::Logs;
use crate::table::{Batch, Flaw, FlawKind, Sink, Summary};
use crate::threads::lock;
use crate::units::counted;

/// Writes `--rejects`, and turns a summary into an exit status.
pub(super) struct Judge {
    is_strict: bool,
    rejects: Mutex<Option<Destination>>,
}

impl Sink for Judge {
    fn batch(&self, _: Batch) -> Result<()> {
        Ok(())
    }

    fn wants_flaws(&self) -> bool {
        lock(&self.rejects).is_some()
    }

    fn flaw(&self, flaw: &Flaw) -> Result<()> {
        if let Some(file) = lock(&self.rejects).as_mut().filter(|_| flaw.kind == FlawKind::Rejected) {
            writeln!(file, "{}:{}: {}\t{}", printable(&flaw.log_object), flaw.line, flaw.cause, flaw.text)?;
        }
        Ok(())
    }
}

impl Judge {
    pub(super) fn new(flags: &BadInput) -> Result<Self> {
        let rejects = flags.rejects.as_deref().map(|path| Destination::new(Some(path))).transpose()?;
        Ok(Self { is_strict: flags.strict, rejects: Mutex::new(rejects) })
    }

    pub(super) fn finish_rejects(&self) -> Result<()> {
        lock(&self.rejects).take().map_or(Ok(()), Destination::finish)
    }

    /// Fails if the input allows no result at all.
    pub(super) fn admit(&self, context: &Context, logs: &Logs, summary: &Summary) -> Result<()> {
        self.finish_rejects()?;
        let refusal = match summary.first_flaws.first() {
            Some(flaw) if summary.holds_no_log() => {
                format!(
                    "no line is an S3 access log record. {} looks like {}",
                    flaw.log_object, flaw.looks_like
                )
            }
            _ if summary.lines == 0 && !summary.failures.is_empty() => "nothing could be read".into(),
            _ => return summary.forms.check(),
        };
        context.console.flaws(summary);
        if summary.lines > 0 {
            context.console.summary(summary, &logs.progress);
        }
        console::record("unread", serde_json::json!(summary.failures));
        bail!(refusal)
    }

    pub(super) fn conclude(&self, context: &Context, logs: &Logs, summary: &Summary, notes: &[Note]) -> Exit {
        context.console.flaws(summary);
        context.console.notes(notes);
        context.console.summary(summary, &logs.progress);
        let unread = summary.failures.len() as u64;
        if unread > 0 {
            console::warning(&format!(
                "the result is partial: {} could not be read in full",
                counted(unread, "source")
            ));
        }
        if self.is_strict && summary.rejects > 0 {
            console::error(&format!("--strict, and {} rejected", counted(summary.rejects, "line")));
            return Exit::Failed;
        }
        if unread > 0 { Exit::Partial } else { Exit::Done }
    }
}
