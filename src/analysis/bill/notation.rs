//! Dates and numbers as a spreadsheet in any country saves them. A whole file decides how to read
//! them, and where it does not, the user must.

use chrono::{NaiveDate, NaiveTime};
use chrono_tz::Tz;

use super::PLACES;
use crate::billing::{divide_half_even, parse_decimal};
use crate::calendar::{self, DAY, MICROS};

/// A spreadsheet's number for 1970-01-01.
const SERIAL_OF_1970: f64 = 25_569.0;
/// Beyond any real number in a bill, and far from overflowing.
const LARGEST: i128 = 10i128.pow(19 + PLACES);

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DateOrder {
    /// 11/03/2026 is in November
    Mdy,
    /// 11/03/2026 is in March
    Dmy,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// What the user has said.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Notation {
    pub(crate) dates: Option<DateOrder>,
    pub(crate) numbers: Option<DecimalMark>,
}

/// Seconds since 1970. Bills are in UTC.
pub(super) fn time(text: &str, order: DateOrder) -> Option<i64> {
    if let Some(micros) = calendar::parse_instant(text, Tz::UTC) {
        return Some(micros.div_euclid(MICROS));
    }
    if let Some(serial) =
        text.replace(',', ".").parse::<f64>().ok().filter(|serial| (38_000.0..80_000.0).contains(serial))
    {
        return Some(((serial - SERIAL_OF_1970) * DAY as f64).round() as i64);
    }
    let (date, clock) = text.split_once(' ').unwrap_or((text, "0:00"));
    let parts = date
        .trim_end_matches(',')
        .split(['/', '.', '-'])
        .map(|part| part.parse::<u16>().ok().map(u32::from))
        .collect::<Option<Vec<_>>>()?;
    let (year, month, day) = match parts[..] {
        [year @ (1000..), month, day] => (year, month, day),
        // No country writes the month first with dots.
        [day, month, year] if order == DateOrder::Dmy || date.contains('.') => (year, month, day),
        [month, day, year] => (year, month, day),
        _ => return None,
    };
    let date = NaiveDate::from_ymd_opt(if year < 100 { 2000 + year } else { year } as i32, month, day)?;
    let clock = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]
        .iter()
        .find_map(|format| NaiveTime::parse_from_str(clock.trim(), format).ok())?;
    Some(date.and_time(clock).and_utc().timestamp()).filter(|time| calendar::ALWAYS.contains(time))
}

/// In units of 10^-[`PLACES`]. An empty cell is zero.
pub(super) fn number(text: &str, mark: DecimalMark) -> Option<i128> {
    let (decimal, grouping) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let text: String =
        text.chars().filter(|letter| !letter.is_whitespace() && !"$'’".contains(*letter)).collect();
    let text = text
        .strip_prefix('(')
        .and_then(|text| text.strip_suffix(')'))
        .map_or(text.clone(), |negative| format!("-{negative}"));
    let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
    let mut groups = whole.trim_start_matches('-').split(grouping);
    let leads_well =
        groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    if whole.contains(grouping) && !(leads_well && groups.all(|group| group.len() == 3)) {
        return None;
    }
    let plain = whole.replace(grouping, "") + &fraction.replacen(decimal, ".", 1);
    let units = (0..=28)
        .step_by(7)
        .find_map(|more| Some(divide_half_even(parse_decimal(&plain, PLACES + more)?, 10i128.pow(more))));
    if text.is_empty() {
        Some(0)
    } else {
        units.filter(|units| units.unsigned_abs() < LARGEST.unsigned_abs())
    }
}

/// The one of two readings that the cells allow. `prior` settles it if they allow both.
fn reading<'a, W: Copy, T: PartialEq>(
    cells: impl Iterator<Item = (u64, &'a str)>,
    ways: [W; 2],
    read: impl Fn(&str, W) -> Option<T>,
    prior: Option<W>,
    advice: &str,
) -> Result<W, String> {
    let (mut proofs, mut doubt) = ([None, None], None);
    for (line, text) in cells {
        match ways.map(|way| read(text, way)) {
            [Some(_), None] => proofs[0] = proofs[0].or(Some((line, text))),
            [None, Some(_)] => proofs[1] = proofs[1].or(Some((line, text))),
            [one, other] if one != other => doubt = doubt.or(Some((line, text))),
            _ => {}
        }
    }
    match (proofs, doubt) {
        ([Some((line, one)), Some((other_line, other))], _) => {
            Err(format!("line {line}: `{one}` is not written like `{other}` in line {other_line}"))
        }
        ([None, Some(_)], _) => Ok(ways[1]),
        ([None, None], Some((line, text))) => {
            prior.ok_or(format!("line {line}: `{text}` is ambiguous: {advice}"))
        }
        _ => Ok(ways[0]),
    }
}

pub(super) fn date_order<'a>(cells: impl Iterator<Item = (u64, &'a str)>) -> Result<DateOrder, String> {
    reading(
        cells,
        [DateOrder::Mdy, DateOrder::Dmy],
        time,
        None,
        "the day or the month could come first. Say which with --date-order mdy or dmy",
    )
}

pub(super) fn decimal_mark<'a>(
    cells: impl Iterator<Item = (u64, &'a str)> + Clone,
    has_commas: bool,
) -> Result<DecimalMark, String> {
    // AWS writes commas between cells and a point in numbers.
    let prior =
        (has_commas && !cells.clone().any(|(_, text)| text.contains(','))).then_some(DecimalMark::Point);
    let advice =
        "the mark could start decimals or group thousands. Say which with --decimal-mark point or comma";
    reading(cells, [DecimalMark::Point, DecimalMark::Comma], number, prior, advice)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells<'a>(texts: &'a [&str]) -> impl Iterator<Item = (u64, &'a str)> + Clone {
        (2..).zip(texts.iter().copied())
    }

    #[test]
    fn a_file_settles_its_dates_or_is_refused() {
        assert_eq!(date_order(cells(&["03/11/2026 0:00", "13/11/2026 0:00"])), Ok(DateOrder::Dmy));
        assert_eq!(date_order(cells(&["11/3/26 1:00 PM", "11/13/26"])), Ok(DateOrder::Mdy));
        assert!(date_order(cells(&["03.11.2026 00:00", "2026-11-03T00:00:00Z", "46329.5"])).is_ok());
        assert!(
            date_order(cells(&["11/03/2026 0:00"]))
                .unwrap_err()
                .starts_with("line 2: `11/03/2026 0:00` is ambiguous")
        );
        assert!(date_order(cells(&["13/11/2026", "11/13/2026"])).unwrap_err().contains("not written like"));
        assert_eq!(time("46329.5", DateOrder::Mdy), time("2026-11-03T12:00:00Z", DateOrder::Mdy));
    }

    #[test]
    fn a_file_settles_its_numbers_or_is_refused() {
        assert_eq!(decimal_mark(cells(&["1,234", "0,005"]), false), Ok(DecimalMark::Comma));
        assert_eq!(decimal_mark(cells(&["1,234", "8.85E-8"]), true), Ok(DecimalMark::Point));
        assert_eq!(decimal_mark(cells(&["1.234"]), true), Ok(DecimalMark::Point));
        assert!(decimal_mark(cells(&["1.234", "7"]), false).unwrap_err().contains("ambiguous"));
        assert_eq!(number("($1,234.50)", DecimalMark::Point), Some(-12_345 * 10i128.pow(PLACES - 1)));
        assert_eq!(number("8,85E-08", DecimalMark::Comma), Some(885_000_000));
    }
}
