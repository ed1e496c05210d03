//! SQL over the logs: streamed where each record stands alone, summed as it is read where
//! that is possible, and else over the columns in memory.

use std::sync::Mutex;

use anyhow::{Result, bail};
use polars::prelude::{DataFrame, Schema};

use super::groups::stack;
use super::headroom::Headroom;
use super::notes::Selected;
use super::pricing::integers;
use super::sql::Statement;
use super::stages::Stages;
use super::{Inquiry, Note, Pricing};
use crate::billing::{Detail, Quantities};
use crate::table::{Batch, Column, Findings, Flaw, Sink, Stop, Summary};
use crate::threads::{lock, unlock};
use crate::units;

type Emit<'a> = &'a mut (dyn FnMut(DataFrame) -> Result<()> + Send);

/// Enough records at once that sums are far fewer, and few enough that memory stays small.
const ROWS_REDUCED_AT_ONCE: usize = 1 << 19;
const SUMS_BEFORE_MERGING: usize = 1 << 20;

enum Handling<'a> {
    /// With the number of rows that are still wanted.
    Stream(u64, Emit<'a>),
    Keep(Pile),
    /// Records that wait, and the sums of those before.
    Reduce(Pile, Pile),
}

#[derive(Default)]
struct Pile {
    frames: Vec<DataFrame>,
    rows: usize,
    bytes: u64,
}

impl Pile {
    fn add(&mut self, rows: DataFrame, memory_limit: u64) -> Result<()> {
        // Polars leaves out the 16 bytes that point to each text.
        self.bytes += (rows.estimated_size() + 16 * rows.height() * rows.width()) as u64;
        self.rows += rows.height();
        self.frames.push(rows);
        if self.bytes > memory_limit {
            bail!(
                "the query needs more than the {} of memory that it may hold. Narrow it with --day, --month \
                 or WHERE, name fewer columns, leave out ORDER BY so that rows stream, use `usage --by` for \
                 sums, or raise --max-memory",
                units::bytes(memory_limit as f64)
            );
        }
        Ok(())
    }

    fn take(&mut self) -> Result<DataFrame> {
        stack(std::mem::take(self).frames)
    }
}

struct Collector<'a> {
    statement: &'a Statement,
    stages: &'a Stages,
    lasting: Vec<String>,
    headroom: Headroom,
    observer: &'a dyn Sink,
    memory_limit: u64,
    handling: Mutex<Handling<'a>>,
}

fn with_types(rows: &DataFrame, types: &Schema) -> Result<DataFrame> {
    let columns = types.iter().map(|(name, kind)| rows.column(name)?.cast(kind));
    Ok(DataFrame::new(rows.height(), columns.collect::<Result<_, _>>()?)?)
}

impl Collector<'_> {
    fn add_sums(&self, more: DataFrame) -> Result<()> {
        if let Handling::Reduce(_, sums) = &mut *lock(&self.handling) {
            sums.add(more, self.memory_limit)?;
            if sums.rows > SUMS_BEFORE_MERGING.max(2 * sums.frames[0].height()) {
                let merged = self.statement.reduce(sums.take()?, true)?;
                sums.add(merged, self.memory_limit)?;
            }
        }
        Ok(())
    }
}

impl Sink for Collector<'_> {
    fn batch(&self, batch: Batch) -> Result<()> {
        let batch = self.stages.early(batch)?;
        self.headroom.take_in(&batch)?;
        if let Some((pool, types)) = self.statement.pool() {
            return pool.add(&batch)?.map_or(Ok(()), |sums| self.add_sums(with_types(&sums, types)?));
        }
        let (rows, mut due) = (batch.into_frame()?.select(&self.lasting)?, None);
        match &mut *lock(&self.handling) {
            Handling::Stream(wanted, emit) => {
                let answer = self.statement.run(rows)?.head(Some(*wanted as usize));
                *wanted -= answer.height() as u64;
                emit(answer)?;
                if *wanted == 0 {
                    return Err(Stop.into());
                }
            }
            Handling::Keep(pile) => pile.add(rows, self.memory_limit)?,
            Handling::Reduce(records, _) => {
                records.add(rows, u64::MAX)?;
                let is_due = records.rows >= ROWS_REDUCED_AT_ONCE || records.bytes > self.memory_limit / 4;
                due = is_due.then(|| records.take()).transpose()?;
            }
        }
        // Outside the lock, so that the other threads read on.
        due.map_or(Ok(()), |records| self.add_sums(self.statement.reduce(records, false)?))
    }

    fn wants_flaws(&self) -> bool {
        self.observer.wants_flaws()
    }

    fn flaw(&self, flaw: &Flaw) -> Result<()> {
        self.observer.flaw(flaw)
    }
}

/// Hands the answer to `emit`, in parts if `may_stream`. `admit` can refuse the input first.
/// The inquiry must have taken over the statement's filter.
pub(crate) fn run_query(
    inquiry: &Inquiry,
    mut statement: Statement,
    may_stream: bool,
    memory_limit: u64,
    admit: &dyn Fn(&Summary) -> Result<()>,
    emit: Emit,
) -> Result<(Findings, Vec<Note>)> {
    let mut inquiry = inquiry.clone();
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
    let reduces = streams.is_none() && !stages.has_late_work(&wanted) && statement.reduce_early();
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
        headroom: Headroom::new(&statement.summed),
        observer: inquiry.observer,
        memory_limit,
        handling: Mutex::new(match streams {
            Some(wanted) => Handling::Stream(wanted, &mut *emit),
            None if reduces => Handling::Reduce(Pile::default(), Pile::default()),
            None => Handling::Keep(Pile::default()),
        }),
    };
    if streams.is_none() {
        collector.batch(DataFrame::empty_with_schema(&scan.schema()).into())?;
    }
    let findings = inquiry.logs.scan(&scan, &collector)?;
    let mut unique_by = Vec::new();
    let mut pile = match unlock(collector.handling) {
        Handling::Stream(..) => return Ok((findings, Vec::new())),
        Handling::Keep(pile) => pile,
        Handling::Reduce(mut records, mut sums) => {
            if !records.frames.is_empty() {
                sums.add(statement.reduce(records.take()?, false)?, memory_limit)?;
            }
            if let Some((pool, types)) = statement.pool()
                && let Some(more) = pool.merged()?
            {
                if sums.frames.is_empty() {
                    unique_by = pool.keys().to_vec();
                }
                sums.add(with_types(&more, types)?, memory_limit)?;
            }
            sums
        }
    };
    // Input that allows no result must not seem to give an empty one.
    if findings.summary.allows_no_result() {
        return Ok((findings, Vec::new()));
    }
    admit(&findings.summary)?;
    let pricing = Pricing::new(inquiry.rules, &findings);
    let rows = stages.late(pile.take()?, &wanted, &pricing)?;
    let mut notes = Vec::new();
    if stages.needs_cost(&wanted) {
        let records =
            integers(&rows, &Column::Traffic.name())?.into_iter().zip(integers(&rows, "bytes_sent")?);
        let records = records
            .map(|(kind, bytes_sent)| (kind as usize, Quantities { records: 1, bytes_sent, bytes_moved: 0 }));
        notes = Selected::new(&pricing, records).notes(&inquiry, &findings.evidence);
    }
    let rows = if reduces { rows } else { rows.select(wanted.iter().map(Column::name))? };
    emit(statement.run_on_sums(rows, unique_by)?).or_else(|error| error.downcast::<Stop>().map(drop))?;
    Ok((findings, notes))
}
