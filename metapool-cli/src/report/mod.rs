//! `metapool report`: where the budget went, and how well the traced set suited the program.

mod check;
mod json;
mod overview;
mod screen;
mod tables;

pub use check::{MaxUse, check};
pub use json::json;
pub use screen::screen;

use crate::trace::{Request, SetTrace, Tally};

/// The first screen, and then for each set what that left out, and the long tables.
pub fn text(sets: &[SetTrace]) -> String {
    let screen = screen(sets);
    let mut sections = vec![screen.clone()];
    for set in sets {
        let unfolded = overview::overview(set, None);
        if unfolded != screen {
            sections.push(format!("{}\n{unfolded}", "=".repeat(overview::COLUMNS)));
        }
        sections.push(tables::tables(set));
    }
    sections.push("`metapool report --summary` prints only the first screen.\n".to_owned());
    sections.join("\n")
}

/// The bytes of a row's blocks at its peak in one arena.
fn peak_bytes(request: &Request, tally: &Tally) -> u64 {
    let peak = u128::from(tally.peak.arena);
    let served = tally.count.saturating_sub(tally.failures);
    let bytes = (peak * u128::from(tally.stride_total)).checked_div(served.into());
    bytes.unwrap_or(peak * u128::from(request.size)).try_into().unwrap_or(u64::MAX)
}
