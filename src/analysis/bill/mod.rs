//! AWS's own figures: the Cost and Usage Report, legacy and 2.0, and the S3 usage report.

mod cells;
mod notation;

use std::io::Read;

use anyhow::{Context, Result, anyhow};

use crate::billing::{BYTES_PER_GB, divide_half_even};
use crate::calendar::{self, Span};
use cells::{Cells, Field, Row};
pub(crate) use notation::{DateOrder, DecimalMark, Notation};

/// The decimal places of quantities and costs: enough for one byte in GB.
pub(super) const PLACES: u32 = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct BillLine {
    pub(super) bucket: Option<String>,
    pub(super) span: Span,
    pub(super) usage_type: String,
    pub(super) operation: String,
    /// False for tax, credits and fees.
    pub(super) is_usage: bool,
    /// Requests or GB.
    pub(super) quantity: i128,
    /// The usage report has none.
    pub(super) cost: Option<i128>,
}

#[derive(Debug, Default)]
pub(crate) struct Bill {
    pub(super) lines: Vec<BillLine>,
    /// What a report that AWS cut short says of itself.
    pub(crate) truncations: Vec<String>,
}

/// Whether a usage type counts bytes.
pub(super) fn is_volume(usage_type: &str) -> bool {
    usage_type.contains("Byte") || (usage_type.contains("Retrieval") && !usage_type.contains("Requests"))
}

impl BillLine {
    fn read(row: &Row, order: DateOrder, mark: DecimalMark, is_usage_report: bool) -> Result<Self, String> {
        let wrong = |field, what| format!("`{}` is not {what}", row.get(field));
        let time = |field| notation::time(row.get(field), order).ok_or_else(|| wrong(field, "a date"));
        let number = |field| notation::number(row.get(field), mark).ok_or_else(|| wrong(field, "a number"));
        let currency = row.get(Field::Currency);
        if !matches!(currency, "" | "USD") {
            return Err(format!("the bill is in {currency}, and the prices are in USD"));
        }
        let (usage_type, start) = (row.get(Field::UsageType), time(Field::Start)?);
        let is_usage = matches!(&*row.get(Field::LineType).to_lowercase(), "" | "usage" | "discountedusage");
        if is_usage && (usage_type.is_empty() || !usage_type.bytes().all(|byte| byte.is_ascii_graphic())) {
            return Err(wrong(Field::UsageType, "a usage type"));
        } else if is_usage && row.get(Field::Quantity).is_empty() {
            return Err(wrong(Field::Quantity, "a quantity"));
        }
        let per_unit = if is_usage_report && is_volume(usage_type) { BYTES_PER_GB } else { 1 };
        let resource = row.get(Field::Resource);
        Ok(Self {
            bucket: resource.rsplit(":::").next().filter(|bucket| !bucket.is_empty()).map(Into::into),
            span: start..time(Field::End)?.max(start + 1),
            usage_type: usage_type.into(),
            operation: row.get(Field::Operation).into(),
            is_usage,
            quantity: divide_half_even(number(Field::Quantity)?, per_unit),
            cost: if is_usage_report { None } else { Some(number(Field::Cost)?) },
        })
    }
}

impl Bill {
    /// Adds the S3 rows of one file, which is unpacked already.
    pub(crate) fn add(&mut self, name: &str, content: impl Read, notation: Notation) -> Result<()> {
        let cells = Cells::read(content).with_context(|| name.to_owned())?;
        let texts = |fields: [Field; 2]| {
            cells.rows.iter().flat_map(move |row| fields.map(|field| (row.number, row.get(field))))
        };
        let order = notation
            .dates
            .or(cells.date_order)
            .map_or_else(|| notation::date_order(texts([Field::Start, Field::End])), Ok);
        let mark = notation.numbers.map_or_else(
            || notation::decimal_mark(texts([Field::Quantity, Field::Cost]), cells.has_commas),
            Ok,
        );
        let (order, mark) =
            order.and_then(|order| Ok((order, mark?))).map_err(|cause| anyhow!("{name}, {cause}"))?;
        for row in &cells.rows {
            let line = BillLine::read(row, order, mark, cells.is_usage_report);
            self.lines.push(line.map_err(|cause| anyhow!("{name}, line {}: {cause}", row.number))?);
        }
        self.truncations
            .extend(cells.truncation.map(|warning| format!("{name} ends with a warning: {warning}")));
        Ok(())
    }

    /// Whether some usage lies partly in the period and partly outside it.
    pub(crate) fn is_cut_by(&self, period: &Span) -> bool {
        self.lines.iter().filter(|line| line.is_usage).any(|line| {
            let shared = calendar::overlap(&line.span, period);
            !shared.is_empty() && shared != line.span
        })
    }

    /// The time that its usage covers. Tax is dated for the whole month, and so does not count.
    pub(crate) fn span(&self) -> Option<Span> {
        self.lines
            .iter()
            .filter(|line| line.is_usage)
            .map(|line| line.span.clone())
            .reduce(|all, span| calendar::hull(&all, &span))
    }
}
