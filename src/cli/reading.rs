//! A command that reads records: its sources and rules at the start, and its verdict at the end.

use std::io::Write;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::{Result, bail};
use polars::prelude::DataFrame;

use super::args::{BadInput, Read};
use super::config::Terms;
use super::{Context, Exit, console};
use crate::analysis::sql::Condition;
use crate::analysis::{Inquiry, Note};
use crate::calendar::{self, ALWAYS, Span};
use crate::mistake::mistake;
use crate::output::{Destination, printable};
use crate::store::{Logs, Source};
use crate::table::{Column, Findings, Flaw, FlawKind, Sink, Summary};
use crate::threads::{block_on, lock};
use crate::units::{self, counted, some_of};

/// Asking S3 about each bucket is a courtesy, and must not hold a report up.
const PAYER_CHECKS: usize = 50;
const PAYER_CHECK_TIME: Duration = Duration::from_secs(3);

/// Writes `--rejects`, and turns a summary into an exit status.
pub(super) struct Judge {
    is_strict: bool,
    rejects: Mutex<Option<Destination>>,
}

impl Sink for Judge {
    fn batch(&self, _: DataFrame) -> Result<()> {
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

pub(super) struct Reading<'a> {
    pub(super) context: &'a Context,
    pub(super) args: &'a Read,
    pub(super) logs: Logs,
    pub(super) terms: Terms,
    pub(super) period: Span,
    filter: Option<Condition>,
    judge: Judge,
}

impl<'a> Reading<'a> {
    /// `needs_billing` says whether the command itself uses a billing column.
    pub(super) fn new(context: &'a Context, args: &'a Read, needs_billing: bool) -> Result<Self> {
        let period = args.time.period(context.zone)?;
        let filters = args.filters.iter().map(|sql| Condition::on_logs("--where", sql, context.zone));
        let filter = Condition::all(filters.collect::<Result<Vec<_>>>()?);
        let filters_on_billing =
            filter.iter().flat_map(Condition::columns).any(|column| Column::is_billing(&column));
        let terms = context.config.terms(&args.billing, context.zone, needs_billing || filters_on_billing)?;
        let sources = Self::sources(context, args);
        let judge = Judge::new(&args.bad_input)?;
        Ok(Self { context, args, logs: context.logs(&sources, &args.time)?, terms, period, filter, judge })
    }

    pub(super) fn sources(context: &Context, args: &Read) -> Vec<Source> {
        let named: Vec<_> = args.sources.iter().cloned().chain(args.store.clone().map(Source::At)).collect();
        match context.config.store() {
            _ if !named.is_empty() => named,
            Some(store) => vec![Source::At(store)],
            None => context.config.sources(),
        }
    }

    pub(super) fn inquiry(&self) -> Inquiry<'_> {
        Inquiry {
            logs: &self.logs,
            rules: &self.terms.rules,
            customers: &self.terms.customers,
            period: self.period.clone(),
            zone: self.context.zone,
            filter: self.filter.clone(),
            keep_duplicates: self.args.keep_duplicates,
            threads: self.context.threads,
            observer: &self.judge,
        }
    }

    /// Runs a scan under the progress bar, and fails if its input allows no result.
    pub(super) fn scan<T>(
        &self,
        work: impl FnOnce() -> Result<T>,
        findings: impl Fn(&T) -> &Findings,
    ) -> Result<T> {
        let outcome = self.context.console.with_progress(&self.logs.progress, work)?;
        self.judge.admit(self.context, &self.logs, &findings(&outcome).summary)?;
        Ok(outcome)
    }

    /// Whether these logs may be priced. Another vendor's may only on request.
    pub(super) fn may_price(&self, summary: &Summary) -> bool {
        self.args.billing.as_aws || summary.forms.vendors().is_empty()
    }

    pub(super) fn require_aws(&self, summary: &Summary) -> Result<()> {
        match self.may_price(summary) {
            true => Ok(()),
            false => Err(mistake!(
                "these logs are from {}, whose prices are not AWS's. --as-aws prices them at AWS's rates",
                some_of(summary.forms.vendors())
            )),
        }
    }

    /// Warns of buckets whose payment setting today is not the config's. It asks only when the
    /// logs came from S3 anyway, and says nothing of a bucket that it may not ask about.
    pub(super) fn payer_warnings(&self, findings: &Findings) -> Vec<Note> {
        let Some(client) = &self.logs.client else { return Vec::new() };
        let buckets: std::collections::BTreeSet<&str> =
            findings.traffic.iter().map(|traffic| &*traffic.bucket).collect();
        let checks = buckets.into_iter().filter(|bucket| crate::s3::check_bucket_name(bucket).is_ok()).take(PAYER_CHECKS).map(|bucket| async move {
            let today = tokio::time::timeout(PAYER_CHECK_TIME, client.payment_setting(bucket)).await.ok()?.ok()??;
            let [says, but] = if today { ["is", "does not"] } else { ["is not", "does"] };
            (today != self.terms.rules.is_requester_pays(bucket.as_bytes(), calendar::now())).then(|| {
                Note::warning(format!("S3 says that {bucket} {says} Requester Pays today, but the config or --requester-pays {but} say that it is. The figures follow the config."))
            })
        });
        block_on(futures::future::join_all(checks)).into_iter().flatten().collect()
    }

    /// What a reader should know of the sources, whatever the command.
    pub(super) fn source_notes(&self, summary: &Summary) -> Vec<Note> {
        let mut notes = Vec::new();
        for store in &self.logs.stores {
            let days = store
                .manifest
                .days
                .iter()
                .filter(|(date, _)| !calendar::overlap(&date.span(), &self.period).is_empty());
            let rejects: u64 = days.map(|(_, day)| day.rejects).sum();
            notes.extend((rejects > 0).then(|| {
                Note::remark(format!(
                    "{} also holds {} of these days, in no figure.",
                    store.name(),
                    counted(rejects, "rejected line")
                ))
            }));
            if let Some(periods) = store.manifest.periods_short_of(&self.period) {
                let periods =
                    some_of(periods.iter().map(|period| calendar::describe(period, self.context.zone)));
                notes.push(Note::warning(format!(
                    "{} was only synced for: {periods}. Figures for other times are partial.",
                    store.name()
                )));
            }
            if let Some(limit) = store
                .manifest
                .expired_before
                .filter(|limit| (ALWAYS.start + 1..limit.span().start).contains(&self.period.start))
            {
                notes.push(Note::warning(format!(
                    "The days before {limit} have expired from {}, and are in no figure.",
                    store.name()
                )));
            }
        }
        if summary.records_in_period == 0 && summary.empty_prefixes.is_empty() && summary.failures.is_empty()
        {
            notes.push(Note::warning(match summary.records {
                0 if self.period == ALWAYS => "The sources hold no record.".into(),
                0 => format!(
                    "The sources hold no record for {}.",
                    calendar::describe(&self.period, self.context.zone)
                ),
                records => format!("None of the {} records read lies in the period.", units::count(records)),
            }));
        }
        notes.extend(summary.forms.remarks().into_iter().map(Note::remark));
        notes
    }

    pub(super) fn conclude(&self, summary: &Summary, notes: &[Note]) -> Exit {
        self.judge.conclude(self.context, &self.logs, summary, &[&self.source_notes(summary), notes].concat())
    }
}
