//! Markdown tables, and the command line that every benchmark shares.

/// Whether the command line asks for the section `name`: it names it, or names none.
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

/// A number with three significant digits, or more if it has more before the point.
pub fn figure(value: f64) -> String {
    let decimals = if value < 10.0 { 2 } else { usize::from(value < 100.0) };
    format!("{value:.decimals$}")
}

/// A speed-up beside the least that it should be.
pub fn at_least(ratio: f64, target: f64) -> String {
    format!("{}x (target {target}x: {})", figure(ratio), verdict(ratio >= target))
}

/// A cost ratio beside the most that it should be.
pub fn at_most(ratio: f64, target: f64) -> String {
    format!("{}x (target {target}x at most: {})", figure(ratio), verdict(ratio <= target))
}

/// The word for a target.
pub fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "missed" }
}
