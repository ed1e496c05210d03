//! A command that reads records: its sources and rules at the start, and its verdict at the end.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Result, bail};

use super::args::Read;
use super::config::Terms;
use super::judge::Judge;
use super::{Context, Exit};
use crate::analysis::sql::Condition;
use crate::analysis::{Grouping, Inquiry, Note, Tally};
use crate::calendar::{self, ALWAYS, Span};
use crate::mistake::mistake;
use crate::s3::{Client, check_bucket_name};
use crate::store::{Address, Logs, Snapshot, Source};
use crate::table::{Column, Findings, Summary};
use crate::threads::block_on;
use crate::units::{self, counted, some_of};

/// Asking S3 about each bucket is a courtesy, and must not hold a report up.
const PAYER_CHECKS: usize = 50;
const PAYER_CHECK_TIME: Duration = Duration::from_secs(3);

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
        if let Some(Address::Disk(store)) = context.config.store()
            && args.sources.is_empty()
            && args.store.is_none()
            && context.order.is_none()
            && !store.exists()
        {
            bail!("there is no store at {} yet. `s3ledger sync` makes it", store.display());
        }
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

    /// Adds a condition to those of `--where`.
    pub(super) fn filtered(mut self, more: Option<Condition>) -> Self {
        self.filter = Condition::all(self.filter.into_iter().chain(more));
        self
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

    pub(super) fn tally(&self, inquiry: &Inquiry, groupings: &[Grouping], is_priced: bool) -> Result<Tally> {
        self.scan(|| Tally::run(inquiry, groupings, is_priced), |tally| &tally.findings)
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
        let buckets: BTreeSet<&str> = findings.traffic.iter().map(|traffic| &*traffic.bucket).collect();
        let askable = buckets.into_iter().filter(|bucket| check_bucket_name(bucket).is_ok());
        let checks = askable.take(PAYER_CHECKS).map(|bucket| self.payer_warning(client, bucket));
        block_on(futures::future::join_all(checks)).into_iter().flatten().collect()
    }

    async fn payer_warning(&self, client: &Client, bucket: &str) -> Option<Note> {
        let reply = tokio::time::timeout(PAYER_CHECK_TIME, client.payment_setting(bucket)).await;
        let Ok(Ok(Some(today))) = reply else { return None };
        if today == self.terms.rules.is_requester_pays(bucket.as_bytes(), calendar::now()) {
            return None;
        }
        let [says, but] = if today { ["is", "does not"] } else { ["is not", "does"] };
        Some(Note::warning(format!(
            "S3 says that {bucket} {says} Requester Pays today, but the config or --requester-pays {but} \
             say that it is. The figures follow the config."
        )))
    }

    /// What a store lacks of the period.
    fn store_notes(&self, store: &Snapshot, period: &Span) -> Vec<Note> {
        let (name, manifest, mut notes) = (store.name(), &store.manifest, Vec::new());
        let rejects: u64 = manifest.days_in(period).map(|day| day.rejects).sum();
        if rejects > 0 {
            let rejects = counted(rejects, "rejected line");
            notes.push(Note::remark(format!("{name} also holds {rejects} of these days, in no figure.")));
        }
        if let Some(periods) = manifest.periods_short_of(period) {
            let periods = some_of(periods.iter().map(|period| calendar::describe(period, self.context.zone)));
            notes.push(Note::warning(format!(
                "{name} was only synced for: {periods}. Figures for other times are partial."
            )));
        }
        if let Some(limit) = manifest.expired_before
            && period.start > ALWAYS.start
            && period.start < limit.span().start
        {
            notes.push(Note::warning(format!(
                "The days before {limit} have expired from {name}, and are in no figure."
            )));
        }
        notes
    }

    /// What a reader should know of the sources, whatever the command.
    pub(super) fn source_notes(&self, summary: &Summary) -> Vec<Note> {
        let period = self.inquiry().narrowed_period();
        let mut notes: Vec<_> =
            self.logs.stores.iter().flat_map(|store| self.store_notes(store, &period)).collect();
        if summary.records_in_period == 0 && summary.empty_prefixes.is_empty() && summary.failures.is_empty()
        {
            notes.push(Note::warning(match summary.records {
                _ if period.is_empty() => "The conditions on time exclude each other.".into(),
                0 if period == ALWAYS => "The sources hold no record.".into(),
                0 => format!(
                    "The sources hold no record for {}.",
                    calendar::describe(&period, self.context.zone)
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
