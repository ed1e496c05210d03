//! The cells of a bill's S3 rows, as text. Columns are found by name, in CSV or Parquet.

use std::io::{BufRead, BufReader, Cursor, Read};

use anyhow::{Result, bail};

use super::DateOrder;
use crate::analysis::parquet_text::ParquetText;

const MAX_TITLE_LINES: u64 = 10;
const MAX_HEADER_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    Product,
    UsageType,
    Operation,
    Start,
    End,
    Quantity,
    Cost,
    LineType,
    Resource,
    Currency,
}

/// Each field's name in the Cost and Usage Report and in the usage report, as letters alone. That
/// makes `lineItem/UsageType` and `line_item_usage_type` one name.
const NAMES: [(&str, &str); 10] = [
    ("lineItem/ProductCode", "Service"),
    ("lineItem/UsageType", "UsageType"),
    ("lineItem/Operation", "Operation"),
    ("lineItem/UsageStartDate", "StartTime"),
    ("lineItem/UsageEndDate", "EndTime"),
    ("lineItem/UsageAmount", "UsageValue"),
    ("lineItem/UnblendedCost", ""),
    ("lineItem/LineItemType", ""),
    ("lineItem/ResourceId", "Resource"),
    ("lineItem/CurrencyCode", ""),
];
const REQUIRED: usize = Field::Cost as usize + 1;

pub(super) struct Row {
    pub(super) number: u64,
    cells: [String; NAMES.len()],
}

#[derive(Default)]
pub(super) struct Cells {
    pub(super) rows: Vec<Row>,
    pub(super) is_usage_report: bool,
    /// Whether commas separate the cells, as they do where the decimal mark is a point.
    pub(super) has_commas: bool,
    /// Known for a usage report as AWS wrote it.
    pub(super) date_order: Option<DateOrder>,
    pub(super) truncation: Option<String>,
    places: [Option<usize>; NAMES.len()],
}

impl Row {
    pub(super) fn get(&self, field: Field) -> &str {
        &self.cells[field as usize]
    }
}

fn letters(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_lowercase()
}

/// The header, and how many lines stand above it. Excel can start a file with `sep=;`, and people add titles.
fn header_line(content: &mut impl BufRead) -> Result<(Vec<u8>, u64)> {
    let mut lines_before = 0;
    loop {
        let mut line = Vec::new();
        content.take(MAX_HEADER_BYTES).read_until(b'\n', &mut line)?;
        let names = letters(&String::from_utf8_lossy(&line));
        let is_header = names.contains("usagetype") || names.contains("productcode");
        if is_header || line.is_empty() || lines_before == MAX_TITLE_LINES {
            return Ok((line, lines_before));
        }
        lines_before += 1;
    }
}

impl Cells {
    pub(super) fn read(content: impl Read) -> Result<Self> {
        let (mut content, mut start) = (BufReader::new(content), Vec::new());
        content.by_ref().take(4).read_to_end(&mut start)?;
        match &start[..] {
            b"PAR1" => {
                content.read_to_end(&mut start)?;
                Self::from_parquet(start)
            }
            b"" => bail!("the file is empty"),
            b"PK\x03\x04" => {
                bail!("this is a zip archive or an Excel workbook. Unpack it, or save it as CSV")
            }
            b"<?xm" | b"<Ser" => bail!("this is XML. Download the usage report as CSV"),
            _ => Self::from_csv(Cursor::new(start).chain(content)),
        }
    }

    fn with_header(header: &[String]) -> Result<Self> {
        let header: Vec<_> = header.iter().map(|name| letters(name)).collect();
        let is_usage_report = header.iter().any(|name| name == "usagevalue");
        let names = NAMES.map(|(in_report, in_usage)| if is_usage_report { in_usage } else { in_report });
        let places =
            names.map(|name| header.iter().position(|known| !name.is_empty() && *known == letters(name)));
        if let Some((name, _)) =
            names.iter().zip(places).take(REQUIRED).find(|(name, place)| !name.is_empty() && place.is_none())
        {
            bail!("it has no column {name}, so it is neither a Cost and Usage Report nor an S3 usage report");
        }
        if let Some(name) = names.iter().find(|name| {
            !name.is_empty() && header.iter().filter(|known| **known == letters(name)).count() > 1
        }) {
            bail!("it has the column {name} twice");
        }
        Ok(Self { is_usage_report, places, has_commas: true, ..Self::default() })
    }

    fn push(&mut self, number: u64, cell: impl Fn(usize) -> String) {
        let get = |field: Field| self.places[field as usize].map(&cell).unwrap_or_default();
        // A split-cost row repeats usage that another row bills.
        if get(Field::Product) == "AmazonS3" && get(Field::Operation) != "S3Prefix" {
            self.rows
                .push(Row { number, cells: self.places.map(|place| place.map(&cell).unwrap_or_default()) });
        }
    }

    fn from_parquet(bytes: Vec<u8>) -> Result<Self> {
        let file = ParquetText::new(bytes)?;
        let mut cells = Self::with_header(file.header())?;
        let places: Vec<_> = cells.places.iter().flatten().copied().collect();
        file.for_each_row(&places, |number, cell| cells.push(number, cell))?;
        Ok(cells)
    }

    fn from_csv(mut content: impl BufRead) -> Result<Self> {
        let (first, lines_before) = header_line(&mut content)?;
        let count = |separator: &u8| first.iter().filter(|&byte| byte == separator).count();
        let separator = [b'|', b'\t', b';', b','].into_iter().max_by_key(count).unwrap_or(b',');
        let is_as_aws_wrote = first.windows(11).any(|words| words == b", StartTime");
        let mut builder = csv::ReaderBuilder::new();
        let mut reader = builder
            .delimiter(separator)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(Cursor::new(first).chain(content));
        let text = |cell: &[u8]| String::from_utf8_lossy(cell).into_owned();
        let header: Vec<String> = reader.byte_headers()?.iter().map(text).collect();
        let mut cells = Self { has_commas: separator == b',', ..Self::with_header(&header)? };
        let (needed, mut record) =
            (cells.places.iter().flatten().max().map_or(0, |last| last + 1), csv::ByteRecord::new());
        while reader.read_byte_record(&mut record)? {
            let number = lines_before + record.position().map_or(0, csv::Position::line);
            let filled = record.iter().filter(|cell| !cell.is_empty()).count();
            let has_surplus = record.iter().skip(header.len()).any(|cell| !cell.is_empty());
            if cells.is_usage_report && (1..=2).contains(&filled) && record.get(0) != Some(b"AmazonS3") {
                cells.truncation = Some(record.iter().map(text).collect::<Vec<_>>().join(" ").trim().into());
            } else if filled > 0 && (record.len() < needed || has_surplus) {
                bail!("line {number} has {} cells, but the header has {}", record.len(), header.len());
            } else if filled > 0 {
                cells.push(number, |place| text(&record[place]));
            }
        }
        let has_aws_dates =
            cells.rows.iter().all(|row| row.get(Field::Start).len() == "11/03/26 10:00:00".len());
        cells.date_order = (is_as_aws_wrote && has_aws_dates).then_some(DateOrder::Mdy);
        Ok(cells)
    }
}
