//! The notes that `table::with_target` adds to results. They go to the terminal, not to the page.

use crate::markdown;

const START: &str = " (target ";

/// `output` without its targets.
pub fn strip(output: &str) -> String {
    let mut pieces = output.split(START);
    let first = pieces.next();
    let rest = pieces.map(|piece| piece.split_once(')').map_or(piece, |(_, after)| after));
    first.into_iter().chain(rest).collect()
}

/// One line for each target that `output` misses.
pub fn missed(output: &str) -> Vec<String> {
    let cells = markdown::cells(output).into_iter();
    cells
        .filter(|cell| cell.text.contains(": missed)"))
        .map(|cell| {
            let parts = [cell.table, cell.row, cell.column, cell.text];
            parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" / ")
        })
        .collect()
}

#[test]
fn targets_are_found_in_cells_and_sentences() {
    use metapool_benches::table::{at_least, at_most};
    let output = |met: &str, cost: &str, mean: &str| {
        format!(
            "### T\n\n| w | a | b |\n| --- | --- | --- |\n| pair | {met} | {cost} |\n\nMean: {mean}."
        )
    };
    let printed = output(&at_least(3.1, 2.0), &at_most(1.2, 1.15), &at_least(1.05, 1.1));
    assert_eq!(strip(&printed), output("3.10x", "1.20x", "1.05x"));
    assert_eq!(
        missed(&printed),
        [
            "T / pair / b / 1.20x (target 1.15x at most: missed)",
            "T / Mean: 1.05x (target 1.1x: missed)."
        ]
    );
}
