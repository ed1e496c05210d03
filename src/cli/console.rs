//! All that goes to standard error: progress, notes, errors and the closing summary.

use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Map, Value, json};

use crate::analysis::Note;
use crate::output::{Destination, printable};
use crate::source::{Failure, Progress};
use crate::table::{Flaw, FlawKind, Summary};
use crate::threads::lock;
use crate::units::{self, counted, some_of};

const FAILURES_SHOWN: usize = 1000;
const LINE_SHOWN: usize = 160;
const REDRAW: Duration = Duration::from_millis(150);

/// What `--summary-json` writes, gathered while the command runs.
static RUN_SUMMARY: Mutex<Option<Map<String, Value>>> = Mutex::new(None);

pub(super) fn record(key: &str, value: Value) {
    lock(&RUN_SUMMARY).get_or_insert_default().insert(key.into(), value);
}

pub(super) fn write_run_summary(path: &Path, exit_status: u8, error: Option<&str>) -> Result<()> {
    record("exit_status", exit_status.into());
    record("error", error.into());
    let summary = Value::Object(lock(&RUN_SUMMARY).take().unwrap_or_default());
    Destination::write_whole(Some(path), format!("{summary:#}\n").as_bytes())
}

/// Messages quote what callers and servers wrote, so each line is made safe to print.
fn say(label: &str, colour: u8, text: &str) {
    let is_coloured =
        std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let label = match label {
        "" => String::new(),
        _ if is_coloured => format!("\x1b[1;{colour}m{label}:\x1b[0m "),
        _ => format!("{label}: "),
    };
    let lines: Vec<_> = text.split("\n    ").map(printable).collect();
    // A closed standard error must not end the run.
    let _ = writeln!(std::io::stderr(), "{label}{}", lines.join("\n    "));
}

pub(super) fn error(text: &str) {
    say("error", 31, text);
}

pub(super) fn warning(text: &str) {
    say("warning", 33, text);
}

pub(super) fn failure(failure: &Failure) {
    error(&format!("{}: {}", failure.name, failure.cause));
}

/// Why a line was rejected, and below that how it starts.
fn rejection(flaw: &Flaw, summary: &Summary) -> String {
    if flaw.text.contains('\0') {
        return "this is not text".into();
    }
    let start: String = flaw.text.chars().take(LINE_SHOWN).collect();
    let more = if start.len() < flaw.text.len() { "…" } else { "" };
    let is_other_log = flaw.line == 1 && !summary.holds_no_log() && flaw.looks_like.ends_with(" log");
    let cause = if is_other_log { &format!("this looks like {}", flaw.looks_like) } else { &flaw.cause };
    format!("{cause}\n    {}{more}", printable(&start))
}

/// What became of the lines: "9 records (2 in the period), 1 duplicate, 0 rejects".
fn fates(summary: &Summary) -> String {
    let Summary { records, records_in_period, ambiguous, duplicates, headers, rejects, .. } = *summary;
    let mut details = Vec::new();
    if records_in_period < records {
        details.push(format!("{} in the period", units::count(records_in_period)));
    }
    if ambiguous > 0 {
        details.push(format!("{} ambiguous", units::count(ambiguous)));
    }
    let details = if details.is_empty() { String::new() } else { format!(" ({})", details.join(", ")) };
    let mut parts = vec![counted(records, "record") + &details, counted(duplicates, "duplicate")];
    if headers > 0 {
        parts.push(counted(headers, "header"));
    }
    parts.push(counted(rejects, "reject"));
    parts.join(", ")
}

pub(super) struct Console {
    is_quiet: bool,
    started: Instant,
}

impl Console {
    pub(super) fn new(is_quiet: bool) -> Self {
        Self { is_quiet, started: Instant::now() }
    }

    pub(super) fn tell(&self, text: &str) {
        if !self.is_quiet {
            say("", 0, text);
        }
    }

    pub(super) fn note(&self, text: &str) {
        if !self.is_quiet {
            say("note", 36, text);
        }
    }

    pub(super) fn notes(&self, notes: &[Note]) {
        record("notes", json!(notes));
        notes
            .iter()
            .for_each(|note| if note.is_warning { warning(&note.text) } else { self.note(&note.text) });
    }

    /// Runs `work` under a progress bar, if a person is watching.
    pub(super) fn with_progress<T>(&self, progress: &Arc<Progress>, work: impl FnOnce() -> T) -> T {
        if self.is_quiet || !std::io::stderr().is_terminal() {
            return work();
        }
        let (running, ended) = channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let template =
                    "{bar:30} {binary_bytes} of {binary_total_bytes} in {msg}, {binary_bytes_per_sec}";
                let bar = ProgressBar::new(0).with_style(
                    ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar()),
                );
                while ended.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                    let (objects, read, expected) = progress.snapshot();
                    bar.update(|state| {
                        state.set_len(expected.max(read));
                        state.set_pos(read);
                    });
                    bar.set_message(counted(objects, "object"));
                }
                bar.finish_and_clear();
            });
            let _running = running;
            work()
        })
    }

    /// Shows the first rejects and ambiguous lines, and names what could not be read.
    pub(super) fn flaws(&self, summary: &Summary) {
        for flaw in &summary.first_flaws {
            let place = format!("{}:{}", flaw.log_object, flaw.line);
            match flaw.kind {
                FlawKind::Rejected => warning(&format!("{place}: rejected: {}", rejection(flaw, summary))),
                FlawKind::Ambiguous => self.note(&format!("{place}: ambiguous: {}", flaw.cause)),
            }
        }
        let shown = summary.first_flaws.iter().filter(|flaw| flaw.kind == FlawKind::Rejected).count() as u64;
        if summary.rejects > shown {
            warning(&format!(
                "{} not shown. --rejects FILE writes them all",
                counted(summary.rejects - shown, "more reject")
            ));
        }
        summary.failures.iter().take(FAILURES_SHOWN).for_each(failure);
        if summary.failures.len() > FAILURES_SHOWN {
            error(&format!(
                "{} more could not be read. --summary-json FILE names them all",
                summary.failures.len() - FAILURES_SHOWN
            ));
        }
        if !summary.empty_prefixes.is_empty() {
            warning(&format!("there is no object under {}", some_of(&summary.empty_prefixes)));
        }
        if !summary.passed_over.is_empty() {
            self.note(&format!("Passed over as no logs: {}", some_of(&summary.passed_over)));
        }
    }

    pub(super) fn summary(&self, summary: &Summary, progress: &Progress) {
        let ((objects, bytes, _), seconds) = (progress.snapshot(), self.started.elapsed().as_secs_f64());
        for (key, count) in [
            ("objects", objects),
            ("bytes", bytes),
            ("lines", summary.lines),
            ("records", summary.records),
            ("records_in_period", summary.records_in_period),
            ("duplicates", summary.duplicates),
            ("headers", summary.headers),
            ("rejects", summary.rejects),
            ("ambiguous", summary.ambiguous),
        ] {
            record(key, count.into());
        }
        record("unread", json!(summary.failures));
        record("seconds", seconds.into());
        let ending = if summary.was_stopped { " Stopped early, with all rows that were wanted." } else { "" };
        let (size, speed) = (units::bytes(bytes as f64), units::bytes(bytes as f64 / seconds.max(1e-3)));
        self.tell(&format!(
            "Read {} ({size}) in {seconds:.2} s, {speed}/s. {}: {}.{ending}",
            counted(objects, "object"),
            counted(summary.lines, "line"),
            fates(summary)
        ));
    }
}
