//! Markdown tables, and the command line that every benchmark shares.
//!
//! The report command draws a bar for each ratio in a column whose heading starts with `speed-up`.

use crate::race::Standings;
use std::fmt::Display;

/// Whether to run the part called `name`: true without filters, or if `name` contains one of them.
pub fn wanted(name: &str) -> bool {
    let mut filters = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).peekable();
    filters.peek().is_none() || filters.any(|filter| name.contains(&filter))
}

/// Prints a heading, the method, and the head of a table whose later columns hold numbers.
pub fn start(heading: &str, method: &str, columns: &[&str]) {
    println!("\n### {heading}\n\n{method}\n");
    println!("| {} |", columns.join(" | "));
    println!("| --- |{}", " ---: |".repeat(columns.len() - 1));
}

/// Prints a row.
pub fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

/// Prints a row of `label`, the time of each contender, and `results`.
pub fn row_of_times(label: &str, standings: &Standings, results: impl IntoIterator<Item = String>) {
    let times = standings.0.iter().map(|(_, time)| figure(*time));
    row([label.to_owned()].into_iter().chain(times).chain(results));
}

/// Bytes as a number of MiB.
pub fn mebibytes(bytes: usize) -> String {
    figure(bytes as f64 / f64::from(1 << 20))
}

/// A number with three significant digits, or more if it has more before the point.
pub fn figure(value: f64) -> String {
    let decimals = if value < 10.0 { 2 } else { usize::from(value < 100.0) };
    format!("{value:.decimals$}")
}

/// A ratio, as in `1.25x`.
pub fn times(ratio: f64) -> String {
    format!("{}x", figure(ratio))
}

/// A speed-up, with the least that it should be.
pub fn at_least(ratio: f64, least: f64) -> String {
    with_target(times(ratio), format_args!("{least}x"), ratio >= least)
}

/// A cost ratio, with the most that it should be.
pub fn at_most(ratio: f64, most: f64) -> String {
    with_target(times(ratio), format_args!("{most}x at most"), ratio <= most)
}

/// A result, with its target and whether it is met.
///
/// Print every target through this function: the report command looks for this form, to keep
/// targets out of the manual and to list the missed ones.
pub fn with_target(result: impl Display, target: impl Display, met: bool) -> String {
    format!("{result} (target {target}: {})", if met { "met" } else { "missed" })
}
