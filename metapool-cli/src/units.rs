//! Formatting and parsing of counts, sizes, times and percentages.

use crate::Message;
use crate::usage::TimeUnit;

const BINARY: [(&str, u64); 4] =
    [("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];
const DECIMAL: [(&str, u64); 4] =
    [("TB", 1_000_000_000_000), ("GB", 1_000_000_000), ("MB", 1_000_000), ("kB", 1_000)];

/// Formats `1234567` as `1,234,567`, or with another separator.
pub(crate) fn grouped(value: u64, separator: char) -> String {
    let digits = value.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(separator);
        }
        text.push(digit);
    }
    text
}

/// A count with its noun in the singular or plural: `1 class`, `2,000 classes`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{} {noun}{ending}", grouped(count, ','))
}

/// Formats a size to at most one decimal, as in `1.5 MiB`.
pub(crate) fn bytes(value: u64) -> String {
    for (name, unit) in BINARY {
        if value >= unit {
            let number = format!("{:.1}", value as f64 / unit as f64);
            return format!("{} {name}", number.trim_end_matches(".0"));
        }
    }
    format!("{value} B")
}

/// Formats a size exactly, in the syntax of `metaset!`.
pub(crate) fn bytes_literal(value: u64) -> String {
    for (name, unit) in &BINARY[1..] {
        if value >= *unit && value.is_multiple_of(*unit) {
            return format!("{} {name}", value / unit);
        }
    }
    literal(value)
}

/// A Rust integer literal.
pub(crate) fn literal(value: u64) -> String {
    if value < 10_000 { value.to_string() } else { grouped(value, '_') }
}

/// `part` of `whole` in percent, rounded down to two decimals so that 100% means all.
pub(crate) fn percent(part: u64, whole: u64) -> f64 {
    (u128::from(part) * 10_000).checked_div(whole.into()).unwrap_or(0) as f64 / 100.0
}

/// Formats `part` of `whole` in percent, rounded down to one decimal. Only nothing is `0%`.
pub(crate) fn share(part: u64, whole: u64) -> String {
    match (u128::from(part) * 1000).checked_div(whole.into()).unwrap_or(0) {
        0 if part > 0 && whole > 0 => "<0.1%".to_owned(),
        tenths => format!("{}%", tenths as f64 / 10.0),
    }
}

/// Formats a time of a trace to about three digits, as in `67.4 ms`.
pub(crate) fn time(value: u64, unit: TimeUnit) -> String {
    let (name, length) = match (unit, value) {
        (TimeUnit::Requests, _) => return counted(value, "request"),
        (_, ..1_000_000) => ("ms", 1e3),
        (_, ..1_000_000_000) => ("s", 1e6),
        (_, ..36_000_000_000) => ("min", 60e6),
        _ => ("h", 3600e6),
    };
    let number = value as f64 / length;
    let scale = [1.0, 10.0, 100.0].iter().filter(|&&limit| number < limit).count() as i32;
    format!("{} {name}", (number * 10f64.powi(scale)).round() / 10f64.powi(scale))
}

/// Reads `65536`, `64KiB`, `1.5 MiB` or `2MB`. A bare `K`, `M`, `G` or `T` is binary.
pub(crate) fn parse_bytes(text: &str) -> Result<u64, Message> {
    let text = text.trim().replace('_', "");
    let (number, suffix) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let mut unit = (suffix.is_empty() || suffix.eq_ignore_ascii_case("B")).then_some(1);
    for (name, value) in DECIMAL.into_iter().chain(BINARY) {
        if suffix.eq_ignore_ascii_case(name) || suffix.eq_ignore_ascii_case(&name[..1]) {
            unit = Some(value);
        }
    }
    match (number.trim().parse::<f64>(), unit) {
        (Ok(number), Some(unit)) if (1.0..=2f64.powi(53)).contains(&(number * unit as f64)) => {
            Ok((number * unit as f64) as u64)
        }
        _ => Err("expected a size such as 65536, 512KiB or 1.5MiB".into()),
    }
}

/// Reads `25` or `25%`.
pub(crate) fn parse_percent(text: &str) -> Result<u64, Message> {
    match text.trim().trim_end_matches('%').trim().parse() {
        Ok(percent @ 0..=10_000) => Ok(percent),
        _ => Err("expected a whole percentage from 0 to 10000, such as 25 or 25%".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_in_any_unit() {
        let sizes = ["100", "64KiB", "1.5 mib", "2MB", "4k", "1_024 B"].map(parse_bytes);
        assert_eq!(sizes, [100, 65_536, 1_572_864, 2_000_000, 4096, 1024].map(Ok));
        for text in ["", "0", "-1", "MiB", "1e9", "3 pages", "99999999TiB", "nan"] {
            assert!(parse_bytes(text).is_err(), "{text}");
        }
    }

    #[test]
    fn shares_and_times_are_short() {
        let shares = [0, 1, 52_799, 99_999, 100_000].map(|part| share(part, 100_000));
        assert_eq!(shares, ["0%", "<0.1%", "52.7%", "99.9%", "100%"]);
        let times = [0, 7, 67_371, 1_500_000, 1_800_000_000, 90_000_000_000];
        let times = times.map(|value| time(value, TimeUnit::Microseconds));
        assert_eq!(times, ["0 ms", "0.007 ms", "67.4 ms", "1.5 s", "30 min", "25 h"]);
    }

    #[test]
    fn literals_are_exact() {
        let sizes = [1000, 3072, 1 << 20, 1 << 40, 1_000_001].map(bytes_literal);
        assert_eq!(sizes, ["1000", "3 KiB", "1 MiB", "1024 GiB", "1_000_001"]);
        assert_eq!(percent(999_999, 1_000_000), 99.99);
    }
}
