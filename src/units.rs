//! Numbers as people read them.

use crate::billing::format_decimal;

pub(crate) fn count(number: impl Into<i128>) -> String {
    grouped(&number.into().to_string())
}

/// Puts commas in the whole part of a decimal.
pub(crate) fn grouped(decimal: &str) -> String {
    let (sign, unsigned) = decimal.strip_prefix('-').map_or(("", decimal), |rest| ("-", rest));
    let (whole, fraction) = unsigned.split_at(unsigned.find('.').unwrap_or(unsigned.len()));
    let groups: Vec<_> = whole.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{sign}{}{fraction}", groups.join(","))
}

/// "1 record", "2 records".
pub(crate) fn counted(number: impl Into<i128>, noun: &str) -> String {
    let number = number.into();
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// In powers of 1,024, as AWS bills.
pub(crate) fn bytes(size: f64) -> String {
    let units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    match (0..units.len()).rfind(|&power| size.abs() >= 1024f64.powi(power as i32) * 0.99996).unwrap_or(0) {
        0 => format!("{} B", size.round() as i64),
        power => format!("{:.1} {}", size / 1024f64.powi(power as i32), units[power]),
    }
}

pub(crate) fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.00005 {
        "<0.01%".into()
    } else {
        format!("{}%", grouped(&format!("{:.2}", share * 100.0)))
    }
}

/// So many units of 10^-`places` USD.
pub(crate) fn usd(units: i128, places: u32) -> String {
    format!("{}${}", if units < 0 { "-" } else { "" }, grouped(&format_decimal(units.abs(), places)))
}

/// Enough decimal places to show two digits of an amount, and at least cents.
pub(crate) fn usd_places(amount: f64) -> u32 {
    [2, 4, 6, 8]
        .into_iter()
        .find(|&places| amount == 0.0 || amount.abs() * 10f64.powi(places as i32) >= 10.0)
        .unwrap_or(10)
}

pub(crate) fn dollars(amount: crate::billing::Money) -> String {
    let places = usd_places(amount.approximate());
    usd(amount.rounded(places), places)
}

pub(crate) fn duration(seconds: i64) -> String {
    match seconds {
        ..120 => counted(seconds, "second"),
        120..7200 => counted(seconds / 60, "minute"),
        7200..172_800 => counted(seconds / 3600, "hour"),
        _ => counted(seconds / 86_400, "day"),
    }
}

/// The text as one word of a shell's command line.
pub(crate) fn shell_word(text: &str) -> String {
    if !text.is_empty()
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_./:,=+@".contains(letter))
    {
        text.into()
    } else if text.contains('\'') && !text.contains(['"', '$', '`', '\\', '!']) {
        format!("\"{text}\"")
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}

/// The first few names, and how many more there are.
pub(crate) fn some_of<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let names: Vec<T> = names.into_iter().collect();
    let shown = names.iter().take(5).map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    if names.len() > 5 { format!("{shown} and {} more", count(names.len() as u64 - 5)) } else { shown }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_read_well_at_their_edges() {
        assert_eq!([bytes(1023.0), bytes(1_048_575.0), bytes(-2048.0)], ["1023 B", "1.0 MiB", "-2.0 KiB"]);
        assert_eq!(
            [usd(-123_456_789, 2), percent(0.000_001), count(-100)],
            ["-$1,234,567.89", "<0.01%", "-100"]
        );
    }
}
