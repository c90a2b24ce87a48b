//! Round values for linear axes, each with its label.

use crate::units::grouped;
use crate::usage::TimeUnit;

/// Up to seven sizes from 0 to `top`, a power of two apart.
pub(super) fn of_bytes(top: u64) -> Vec<(u64, String)> {
    let step = top.div_ceil(6).next_power_of_two();
    let power = top.max(1).ilog(1024);
    let name = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize];
    let label = |value| match value {
        0 => "0".to_owned(),
        _ => format!("{} {name}", value as f64 / 1024u64.pow(power) as f64),
    };
    (0..=top / step).map(|index| (index * step, label(index * step))).collect()
}

/// Up to nine times from 0 to `end`, which are 1, 2 or 5 times a power of ten apart.
pub(super) fn of_time(end: u64, unit: TimeUnit) -> Vec<(u64, String)> {
    let (name, length): (_, u64) = match (unit, end) {
        (TimeUnit::Requests, _) => ("", 1),
        (_, ..4_000) => (" µs", 1),
        (_, ..4_000_000) => (" ms", 1_000),
        (_, ..600_000_000) => (" s", 1_000_000),
        (_, ..18_000_000_000) => (" min", 60_000_000),
        _ => (" h", 3_600_000_000),
    };
    let count = end / length;
    let mut steps = (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
    let step = steps.find(|step| count / step <= 8).unwrap_or(u64::MAX);
    let tick = |index| (index * step * length, format!("{}{name}", grouped(index * step, ',')));
    (0..=count / step).map(tick).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(ticks: Vec<(u64, String)>) -> String {
        Vec::from_iter(ticks.into_iter().map(|tick| tick.1)).join("|")
    }

    #[test]
    fn labels_are_exact() {
        assert_eq!(labels(of_bytes(1_400_000)), "0|0.25 MiB|0.5 MiB|0.75 MiB|1 MiB|1.25 MiB");
        assert_eq!(labels(of_bytes(2)), "0|1 B|2 B");
        assert_eq!(
            labels(of_time(50_000, TimeUnit::Microseconds)).split('|').nth(5),
            Some("50 ms")
        );
        assert_eq!(labels(of_time(2100, TimeUnit::Requests)), "0|500|1,000|1,500|2,000");
    }
}
