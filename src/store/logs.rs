//! The one scan: any mix of files, prefixes and stores answers "these columns, for this period".

use std::str::FromStr;
use std::sync::Arc;

use anyhow::Result;
use chrono_tz::Tz;

use super::manifest::MANIFEST;
use super::spread::Task;
use super::{Address, Snapshot};
use crate::calendar::{self, ALWAYS, DAY, Span};
use crate::s3::{self, Client, Location};
use crate::source::local::Survey;
use crate::source::remote::{Lister, Windows};
use crate::source::{Failure, Feed, KeyWindow, Object, Order, Progress};
use crate::table::{Column, Findings, Scan, Scanner, Sink, Summary};

/// A SOURCE as it was typed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Source {
    Stdin,
    At(Address),
}

impl FromStr for Source {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "-" { Ok(Self::Stdin) } else { text.parse().map(Self::At) }
    }
}

/// Sources, sorted by kind.
#[derive(Default)]
pub(crate) struct Logs {
    pub(super) local: Vec<Arc<Object>>,
    pub(crate) prefixes: Vec<Location>,
    pub(crate) stores: Vec<Snapshot>,
    pub(crate) client: Option<Arc<Client>>,
    pub(crate) progress: Arc<Progress>,
    /// How long after a request its record can still arrive.
    pub(crate) max_delay: i64,
    /// What is known before anything is read.
    pub(super) surveyed: Summary,
    /// This process's part, if it is one of many.
    pub(crate) task: Option<Task>,
}

impl Logs {
    /// `connect` is called only if a source is in S3.
    pub(crate) fn find(
        sources: &[Source],
        max_delay: i64,
        connect: &dyn Fn() -> Result<Arc<Client>>,
    ) -> Result<Self> {
        let (mut logs, mut survey) = (Self { max_delay, ..Self::default() }, Survey::default());
        for (index, source) in sources.iter().enumerate() {
            match source {
                _ if sources[..index].contains(source) => {}
                Source::Stdin => survey.objects.push(Object::stdin()),
                Source::At(Address::Disk(path)) => survey.add(path, MANIFEST),
                Source::At(address @ Address::Bucket(prefix)) => {
                    logs.client = Some(connect()?);
                    match Snapshot::find(address.backend(connect)?) {
                        Ok(Some(store)) => logs.stores.push(store),
                        Ok(None) => logs.prefixes.push(prefix.clone()),
                        // A reader of logs need not be allowed to read any other key.
                        Err(error) => match error.downcast::<s3::Error>()? {
                            s3::Error::Service(_) => logs.prefixes.push(prefix.clone()),
                            error => survey.failures.push(Failure::new(prefix, error)),
                        },
                    }
                }
            }
        }
        for root in survey.marked {
            logs.stores.push(Snapshot::open(Address::Disk(root).backend(connect)?)?);
        }
        logs.local = survey.objects;
        (logs.surveyed.failures, logs.surveyed.passed_over) = (survey.failures, survey.passed_over);
        Ok(logs)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.local.is_empty() && self.prefixes.is_empty() && self.stores.is_empty()
    }

    pub(super) fn is_all_remote(&self) -> bool {
        self.task
            .as_ref()
            .and_then(Task::job)
            .map_or(self.local.is_empty() && self.stores.is_empty(), |job| job.is_all_remote)
    }

    pub(super) fn listers(&self, scan: &Scan) -> Vec<Lister> {
        let window = KeyWindow {
            period: scan.period.start..scan.reach.end,
            gap: scan.gap.clone(),
            max_delay: self.max_delay,
        };
        let windows: Windows = Arc::new(move |_| window.clone());
        self.prefixes
            .iter()
            .zip(self.client.iter().cycle())
            .map(|(prefix, client)| Lister::new(client, prefix, windows.clone()))
            .collect()
    }

    pub(crate) fn surveyed(&self) -> &Summary {
        &self.surveyed
    }

    /// The records that set a period's rates: whole UTC days, from the first of the month unless
    /// that would mean fetching them.
    pub(crate) fn reach_for_rates(&self, period: &Span) -> Span {
        let first_day = calendar::utc_date(period.start);
        let is_all_remote = self.is_all_remote();
        let start = calendar::midnight(
            if is_all_remote { first_day } else { calendar::first_of_month(first_day) },
            Tz::UTC,
        );
        start.max(ALWAYS.start)..calendar::day_start(calendar::day_number(period.end - 1)) + DAY
    }

    pub(crate) fn scan(&self, scan: &Scan, sink: &dyn Sink) -> Result<Findings> {
        // One store holds no record twice.
        let is_one_store = self.stores.len() == 1 && self.local.is_empty() && self.prefixes.is_empty();
        let scan = Scan { keep_duplicates: scan.keep_duplicates || is_one_store, ..scan.clone() };
        // Which copy of a line is kept shows in `log_object` alone, and must not be left to chance.
        let is_ordered =
            scan.threads == 1 || (scan.columns.contains(&Column::LogObject) && !scan.keep_duplicates);
        let scanner = Scanner::new(&scan, sink);
        scanner.add_summary(self.surveyed.clone());
        for store in &self.stores {
            let failures = store.read(&scanner, scan.threads, &self.progress)?;
            scanner.add_summary(Summary { failures, ..Summary::default() });
        }
        let feed =
            Feed::new(&self.progress, if is_ordered { Order::Strict } else { Order::Apart(scan.threads) });
        self.progress.expect(self.local.len() as u64, self.local.iter().map(|object| object.size).sum());
        feed.add_local(self.local.clone());
        if let Some(client) = self.client.as_ref().filter(|_| !self.prefixes.is_empty()) {
            feed.add_prefixes(client, self.listers(&scan));
        }
        scanner.read_feed(&feed)?;
        scanner.finish()
    }
}
