//! The first screen of a report: as much of the sets' overviews as fits.

use super::overview::{columns, overview};
use crate::figures::{budget, limits, peak_at_most};
use crate::trace::SetTrace;
use crate::units::{bytes, counted, grouped};
use std::cmp::Reverse;

/// The height of the screen.
const LINES: usize = 40;
/// The most and the fewest rows that a table of parts or tags is folded to.
const MOST_ROWS: usize = 12;
const FEWEST_ROWS: usize = 4;
/// The most rows in the table of sets, and the most sets that could have their overview below it.
const SET_ROWS: usize = 8;
const OVERVIEWS: usize = 3;

/// The overview of a single set. Several get a table, and the overviews of the first in it.
pub fn screen(sets: &[SetTrace]) -> String {
    let mut sets: Vec<&SetTrace> = sets.iter().collect();
    sets.sort_by_cached_key(|set| Reverse((set.total().failures > 0, peak(set))));
    let table = (sets.len() != 1).then(|| table_of_sets(&sets));
    for shown in (1..=sets.len().min(OVERVIEWS)).rev() {
        for rows in (FEWEST_ROWS..=MOST_ROWS).rev() {
            let overviews = sets[..shown].iter().map(|set| overview(set, Some(rows)));
            let screen = Vec::from_iter(table.clone().into_iter().chain(overviews)).join("\n");
            if screen.lines().count() <= LINES {
                return screen;
            }
        }
    }
    table.unwrap_or_else(|| overview(sets[0], Some(FEWEST_ROWS)))
}

fn peak(set: &SetTrace) -> u64 {
    set.usage.as_ref().map_or_else(|| peak_at_most(set), |usage| usage.live.peak)
}

fn table_of_sets(sets: &[&SetTrace]) -> String {
    let (shown, folded) =
        sets.split_at(if sets.len() > SET_ROWS { SET_ROWS - 1 } else { sets.len() });
    let fullest = |sets: &[&SetTrace]| {
        let measured = sets.iter().filter(|set| set.usage.is_some());
        measured.flat_map(|set| limits(set)).max_by_key(|limit| limit.used())
    };
    let mut rows = Vec::new();
    let mut add = |name: String, sets: &[&SetTrace]| {
        // It is unknown if one of the terms is.
        let sum = |of: fn(&SetTrace) -> Option<u64>| {
            sets.iter().try_fold(0u64, |sum, set| Some(sum.saturating_add(of(set)?)))
        };
        let exact = matches!(sets, [set] if set.usage.is_some());
        let cells = [
            Some(name),
            sum(budget).map(bytes),
            sum(|set| Some(peak(set)))
                .map(|peak| format!("{}{}", if exact { "" } else { "<=" }, bytes(peak))),
            fullest(sets).map(|limit| limit.share()),
            sum(|set| (!set.seven_columns).then(|| set.total().failures))
                .map(|failures| grouped(failures, ',')),
            sum(|set| Some(set.usage.as_ref()?.live.live_bytes)).map(bytes),
        ];
        rows.push(cells.map(|cell| cell.unwrap_or("-".to_owned())));
    };
    for set in shown {
        add(set.name.clone(), &[set]);
    }
    if !folded.is_empty() {
        add(counted(folded.len() as u64, "more set"), folded);
    }
    columns(["set", "budget", "peak", "fullest", "failures", "at exit"], rows, true)
}
