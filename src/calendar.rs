//! Days, months and instants: as people type them, and as seconds since 1970.

use chrono::{
    DateTime, Datelike, Days, Months, NaiveDate, NaiveDateTime, NaiveTime, Offset, SecondsFormat, TimeDelta,
    TimeZone, Utc,
};
use chrono_tz::Tz;

pub(crate) const HOUR: i64 = 3600;
pub(crate) const DAY: i64 = 24 * HOUR;
pub(crate) const MICROS: i64 = 1_000_000;

/// Seconds since 1970, the end excluded.
pub(crate) type Span = std::ops::Range<i64>;

/// Beyond every year of four digits, and near enough to leave room for arithmetic.
pub(crate) const ALWAYS: Span = -800_000 * DAY..3_000_000 * DAY;

pub(crate) fn overlap(one: &Span, other: &Span) -> Span {
    let start = one.start.max(other.start);
    start..one.end.min(other.end).max(start)
}

/// The least span that covers both.
pub(crate) fn hull(one: &Span, other: &Span) -> Span {
    one.start.min(other.start)..one.end.max(other.end)
}

/// Empty if the two touch.
pub(crate) fn between(one: &Span, other: &Span) -> Span {
    one.end.min(other.end)..one.start.max(other.start)
}

static PINNED_NOW: std::sync::OnceLock<i64> = std::sync::OnceLock::new();

pub(crate) fn now() -> i64 {
    PINNED_NOW.get().copied().unwrap_or_else(|| Utc::now().timestamp())
}

/// Makes `yesterday` and `now()` mean the same in every process of one job.
pub(crate) fn pin_now(time: i64) {
    PINNED_NOW.get_or_init(|| time);
}

/// The UTC day, in days since 1970.
#[inline]
pub(crate) fn day_number(time: i64) -> i32 {
    time.div_euclid(DAY) as i32
}

pub(crate) fn day_start(day: i32) -> i64 {
    i64::from(day) * DAY
}

pub(crate) fn date(day: i32) -> NaiveDate {
    NaiveDate::from_epoch_days(day).unwrap_or_default()
}

pub(crate) fn utc_date(time: i64) -> NaiveDate {
    date(day_number(time))
}

pub(crate) fn first_of_month(date: NaiveDate) -> NaiveDate {
    date - Days::new(date.day0().into())
}

pub(crate) fn in_zone(time: i64, zone: Tz) -> DateTime<Tz> {
    DateTime::from_timestamp(time, 0).unwrap_or_default().with_timezone(&zone)
}

pub(crate) fn rfc3339(time: i64, zone: Tz) -> String {
    in_zone(time, zone).to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// What the zone's clocks show, as seconds since 1970.
#[inline]
pub(crate) fn wall_clock(time: i64, zone: Tz) -> i64 {
    if zone == Tz::UTC {
        time
    } else {
        time + i64::from(in_zone(time, zone).offset().fix().local_minus_utc())
    }
}

/// The first moment at which the zone's clocks show this time, or skip past it.
pub(crate) fn instant(local: NaiveDateTime, zone: Tz) -> i64 {
    let later = |minutes| zone.from_local_datetime(&(local + TimeDelta::minutes(minutes))).earliest();
    (0..=24 * 60).find_map(later).map_or(local.and_utc().timestamp(), |time| time.timestamp())
}

pub(crate) fn midnight(date: NaiveDate, zone: Tz) -> i64 {
    instant(date.and_time(NaiveTime::MIN), zone)
}

fn parse_date(text: &str) -> Option<NaiveDate> {
    let has_year = text.get(..4).is_some_and(|year| year.bytes().all(|byte| byte.is_ascii_digit()));
    NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|_| has_year)
}

/// `2026-11-03`, `today` or `yesterday`.
pub(crate) fn parse_day(text: &str, zone: Tz) -> Option<Span> {
    let today = in_zone(now(), zone).date_naive();
    let date = match text {
        "today" => today,
        "yesterday" => today.pred_opt()?,
        _ => parse_date(text)?,
    };
    Some(midnight(date, zone)..midnight(date.succ_opt()?, zone))
}

/// `2026-11`, `this` or `last`.
pub(crate) fn parse_month(text: &str, zone: Tz) -> Option<Span> {
    let this = first_of_month(in_zone(now(), zone).date_naive());
    let first = match text {
        "this" => this,
        "last" => this - Months::new(1),
        _ => parse_date(&format!("{text}-01"))?,
    };
    Some(midnight(first, zone)..midnight(first + Months::new(1), zone))
}

/// A time of day with a date, and with an offset or else in `zone`. In microseconds since 1970.
pub(crate) fn parse_instant(text: &str, zone: Tz) -> Option<i64> {
    let (date, clock) = text.split_once(['T', 't', ' '])?;
    let text = format!("{} {}", parse_date(date)?, clock.trim().replace(" UTC", "Z"));
    ["%F %H:%M:%S%.f", "%F %H:%M"].into_iter().find_map(|format| {
        let with_offset =
            DateTime::parse_from_str(&text, &format!("{format}%#z")).map(|time| time.timestamp_micros());
        let local = || NaiveDateTime::parse_from_str(&text, format).ok();
        let in_zone = |local: NaiveDateTime| {
            instant(local, zone) * MICROS + i64::from(local.and_utc().timestamp_subsec_micros())
        };
        with_offset.ok().or_else(|| local().map(in_zone))
    })
}

/// A day, a month, or an instant as an empty span.
pub(crate) fn parse_span(text: &str, zone: Tz) -> Option<Span> {
    // Records have whole seconds, so a fraction rounds up at either end.
    let instant = || parse_instant(text, zone).map(|micros| (micros + MICROS - 1).div_euclid(MICROS));
    parse_day(text, zone).or_else(|| parse_month(text, zone)).or_else(|| instant().map(|time| time..time))
}

/// `90s`, `15m`, `24h`, `14d` or `2w`, as seconds.
pub(crate) fn parse_duration(text: &str) -> Result<i64, String> {
    let (number, unit) =
        text.split_at(text.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(text.len()));
    let unit = match unit {
        "" if number == "0" => Some(0),
        "s" => Some(1),
        "m" => Some(60),
        "h" => Some(HOUR),
        "d" => Some(DAY),
        "w" => Some(7 * DAY),
        _ => None,
    };
    let seconds = number.parse::<i64>().ok().zip(unit).and_then(|(number, unit)| number.checked_mul(unit));
    seconds
        .filter(|&seconds| seconds <= 36_600 * DAY)
        .ok_or("write a whole number and a unit, like 90s, 15m, 24h or 14d".into())
}

/// A span for people: a day, a month, a run of days, or two instants.
pub(crate) fn describe(span: &Span, zone: Tz) -> String {
    let date = |time| in_zone(time, zone).date_naive();
    let is_midnight = |time| midnight(date(time), zone) == time;
    let start =
        if is_midnight(span.start) { date(span.start).to_string() } else { rfc3339(span.start, zone) };
    let end = if is_midnight(span.end) { date(span.end - 1).to_string() } else { rfc3339(span.end, zone) };
    let month = date(span.start).format("%Y-%m").to_string();
    match (span.start == ALWAYS.start, span.end == ALWAYS.end) {
        (true, true) => "all time".into(),
        (true, false) => format!("up to {end}"),
        (false, true) => format!("from {start}"),
        _ if start == end => start,
        _ if parse_month(&month, zone).as_ref() == Some(span) => month,
        _ => format!("{start} to {end}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_follow_the_zones_clock_changes() {
        let hours = |text, zone| parse_day(text, zone).map(|span| (span.end - span.start) / HOUR);
        assert_eq!(hours("2026-11-01", Tz::America__New_York), Some(25));
        assert_eq!(hours("2026-09-06", Tz::America__Santiago), Some(23), "this day has no midnight");
        assert_eq!(hours("26-11-01", Tz::UTC), None);
    }

    #[test]
    fn an_offset_outranks_the_zone() {
        let noon = Some(12 * HOUR * MICROS);
        for text in
            ["1970-01-01T12:00:00Z", "1970-01-01 21:00", "1970-01-01T14:00+02:00", "1970-01-01 12:00:00 UTC"]
        {
            assert_eq!(parse_instant(text, Tz::Asia__Tokyo), noon, "{text}");
        }
    }
}
