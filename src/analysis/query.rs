//! SQL over the logs: streamed where each record stands alone, else over the columns in memory.

use std::sync::Mutex;

use anyhow::{Result, bail};
use polars::prelude::DataFrame;

use super::notes::Selected;
use super::pricing::integers;
use super::sql::{Condition, Statement};
use super::stages::Stages;
use super::tally::stack;
use super::{Inquiry, Note, Pricing};
use crate::billing::{Detail, Quantities};
use crate::table::{Column, Findings, Flaw, Sink, Stop, Summary};
use crate::threads::{lock, unlock};
use crate::units;

type Emit<'a> = &'a mut (dyn FnMut(DataFrame) -> Result<()> + Send);

enum Handling<'a> {
    /// With the number of rows that are still wanted.
    Stream(u64, Emit<'a>),
    /// With their size.
    Keep(Vec<DataFrame>, u64),
}

struct Collector<'a> {
    statement: &'a Statement,
    stages: &'a Stages,
    lasting: Vec<String>,
    observer: &'a dyn Sink,
    memory_limit: u64,
    handling: Mutex<Handling<'a>>,
}

impl Sink for Collector<'_> {
    fn batch(&self, batch: DataFrame) -> Result<()> {
        let rows = self.stages.early(batch)?.select(&self.lasting)?;
        match &mut *lock(&self.handling) {
            Handling::Stream(wanted, emit) => {
                let answer = self.statement.run(rows)?.head(Some(*wanted as usize));
                *wanted -= answer.height() as u64;
                emit(answer)?;
                if *wanted == 0 {
                    return Err(Stop.into());
                }
            }
            Handling::Keep(frames, size) => {
                *size += rows.estimated_size() as u64 + 16 * (rows.height() * rows.width()) as u64;
                frames.push(rows);
                if *size > self.memory_limit {
                    bail!(
                        "the query needs more than the {} of memory that it may hold. Narrow it with --day, --month or WHERE, \
                         name fewer columns, leave out ORDER BY so that rows stream, use `usage --by` for sums, or raise --max-memory",
                        units::bytes(self.memory_limit as f64)
                    );
                }
            }
        }
        Ok(())
    }

    fn wants_flaws(&self) -> bool {
        self.observer.wants_flaws()
    }

    fn flaw(&self, flaw: &Flaw) -> Result<()> {
        self.observer.flaw(flaw)
    }
}

/// Hands the answer to `emit`, in parts if `may_stream`. `admit` can refuse the input first.
pub(crate) fn run_query(
    inquiry: &Inquiry,
    mut statement: Statement,
    may_stream: bool,
    memory_limit: u64,
    admit: &dyn Fn(&Summary) -> Result<()>,
    emit: Emit,
) -> Result<(Findings, Vec<Note>)> {
    let filter = Condition::all(inquiry.filter.iter().chain(&statement.filter).cloned());
    let mut inquiry = Inquiry { filter, ..inquiry.clone() };
    let wanted = statement.columns.clone();
    let stages = Stages::new(&inquiry, &wanted);
    let streams = statement
        .streams
        .filter(|_| !stages.has_late_work(&wanted) && (may_stream || statement.streams != Some(u64::MAX)));
    match streams {
        // Only one thread gives the rows in the order of the logs.
        Some(_) => inquiry.threads = 1,
        None => statement.settle_order(),
    }
    let traffic = stages.needs_billing(&wanted).then_some(Column::Traffic);
    let detail = Detail { billing: traffic.is_some(), ..Detail::default() };
    let scan = inquiry.scan(
        stages.scan_columns(&wanted).into_iter().chain(traffic.clone()),
        detail,
        stages.needs_cost(&wanted),
    );
    let collector = Collector {
        statement: &statement,
        stages: &stages,
        lasting: stages
            .lasting_names(&wanted)
            .into_iter()
            .chain(traffic.map(|column| column.name()))
            .collect(),
        observer: inquiry.observer,
        memory_limit,
        handling: Mutex::new(
            streams.map_or(Handling::Keep(Vec::new(), 0), |wanted| Handling::Stream(wanted, &mut *emit)),
        ),
    };
    if streams.is_none() {
        collector.batch(DataFrame::empty_with_schema(&scan.schema()))?;
    }
    let findings = inquiry.logs.scan(&scan, &collector)?;
    let Handling::Keep(frames, _) = unlock(collector.handling) else { return Ok((findings, Vec::new())) };
    // Input that allows no result must not seem to give an empty one.
    if findings.summary.allows_no_result() {
        return Ok((findings, Vec::new()));
    }
    admit(&findings.summary)?;
    let pricing = Pricing::new(inquiry.rules, &findings);
    let rows = stages.late(stack(frames)?, &wanted, &pricing)?;
    let mut notes = Vec::new();
    if stages.needs_cost(&wanted) {
        let records =
            integers(&rows, &Column::Traffic.name())?.into_iter().zip(integers(&rows, "bytes_sent")?);
        let records = records
            .map(|(kind, bytes_sent)| (kind as usize, Quantities { records: 1, bytes_sent, bytes_moved: 0 }));
        notes = Selected::new(&pricing, records).notes(&inquiry, &findings.evidence);
    }
    emit(statement.run(rows.select(wanted.iter().map(Column::name))?)?)
        .or_else(|error| error.downcast::<Stop>().map(drop))?;
    Ok((findings, notes))
}
