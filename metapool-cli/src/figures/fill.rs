//! How full each part of a set got, and which parts can run out.

use super::classes;
use crate::trace::SetTrace;
use crate::units::{bytes, grouped, share};
use crate::usage::{BUSY_THREAD, Part, PartKind};
use std::cmp::Reverse;

/// How full one part or class got.
#[derive(Clone, Debug)]
pub(crate) struct Fill {
    /// As in a declaration: `heap`, `component(ships)`.
    pub(crate) label: String,
    /// What it takes of the budget, if there is one.
    pub(crate) budget: Option<u64>,
    /// What it can hold, if that is limited.
    pub(crate) room: Option<u64>,
    pub(crate) peak: u64,
    /// Whether `room` and `peak` are bytes.
    pub(crate) in_bytes: bool,
    /// Whether `--max-use` applies to it. The defs as a whole cannot run out; a class may.
    pub(crate) can_run_out: bool,
}

impl Fill {
    fn of_part(part: &Part, set: &SetTrace) -> Self {
        let name = &part.name;
        let room = part.room.filter(|_| !set.is_default_set());
        Self {
            label: match part.kind {
                PartKind::Defs => "defs".to_owned(),
                PartKind::Heap => "heap".to_owned(),
                PartKind::Overflow => format!("overflow({name})"),
                PartKind::Component => format!("component({name})"),
                PartKind::Region | PartKind::Offset => format!("region({name})"),
            },
            budget: room.map(|_| part.bytes),
            room,
            peak: if part.kind == PartKind::Heap { heap_needed(part, set) } else { part.peak },
            in_bytes: !matches!(part.kind, PartKind::Component | PartKind::Offset),
            can_run_out: room.is_some() && part.kind != PartKind::Defs,
        }
    }

    /// Formats its room or its peak.
    pub(crate) fn amount(&self, value: u64) -> String {
        if self.in_bytes { bytes(value) } else { grouped(value, ',') }
    }

    /// As in `3.7 MiB of 6 MiB`.
    pub(crate) fn peak_of_room(&self) -> String {
        match self.room {
            Some(room) => format!("{} of {}", self.amount(self.peak), self.amount(room)),
            None => self.amount(self.peak),
        }
    }

    /// The peak over the room in hundredths of a percent, rounded down. Without a limit it is 0.
    pub(crate) fn used(&self) -> u64 {
        let used = (u128::from(self.peak) * 10_000).checked_div(self.room.unwrap_or(0).into());
        used.unwrap_or(0).min(10_000) as u64
    }

    /// The peak over the room as text, or `-` without a limit.
    pub(crate) fn share(&self) -> String {
        self.room.map_or("-".to_owned(), |room| share(self.peak, room))
    }
}

/// The part of a heap that the run could not have done without: its peak of pages, with the gaps that
/// no block could use, and less what threads would have given back.
fn heap_needed(heap: &Part, set: &SetTrace) -> u64 {
    match set.usage.as_ref().map_or(0, |usage| usage.heap_reach) {
        reach @ 1.. if !set.is_default_set() => {
            let with_threads = reach.saturating_add(BUSY_THREAD.saturating_mul(set.threads.max(1)));
            heap.peak.clamp(reach, with_threads).min(heap.room.unwrap_or(u64::MAX))
        }
        _ => heap.peak,
    }
}

/// The set's `TOTAL_BYTES`, if the trace has it and it is a budget.
pub(crate) fn budget(set: &SetTrace) -> Option<u64> {
    set.usage.as_ref().filter(|_| !set.is_default_set()).map(|usage| usage.total_bytes)
}

/// One for each of the set's parts, in the same order.
pub(crate) fn parts(set: &SetTrace) -> Vec<Fill> {
    let parts = set.usage.iter().flat_map(|usage| &usage.parts);
    parts.map(|part| Fill::of_part(part, set)).collect()
}

/// The part that takes over from a class that is used up. A larger class does not count, because
/// its blocks were declared for other requests, and may be far fewer.
pub(crate) fn backstop(set: &SetTrace) -> Option<&'static str> {
    set.usage.as_ref()?.parts.iter().find_map(|part| match part.kind {
        PartKind::Heap => Some("the heap"),
        PartKind::Overflow => Some("overflow"),
        _ => None,
    })
}

/// All that can run out and has a known peak, the fullest first. Before version 2 only the classes
/// are known, and not whether anything stands behind them.
pub(crate) fn limits(set: &SetTrace) -> Vec<Fill> {
    let mut limits = parts(set);
    limits.retain(|part| part.can_run_out);
    if backstop(set).is_none() {
        limits.extend(classes(set).iter().filter_map(|class| {
            Some(Fill {
                label: format!("stride {}", class.stride?),
                budget: None,
                room: class.blocks,
                peak: class.peak?,
                in_bytes: false,
                can_run_out: true,
            })
        }));
    }
    limits.sort_by_key(|limit| Reverse(limit.used()));
    limits
}

/// Splits the parts into those to show, in their order, and those to fold into one more row, the
/// fullest first. That makes at most `rows` rows. Only components and regions are folded.
pub(crate) fn fullest_parts(set: &SetTrace, rows: usize) -> (Vec<Fill>, Vec<Fill>) {
    let kinds = set.usage.iter().flat_map(|usage| &usage.parts).map(|part| part.kind);
    let mut shown: Vec<_> = kinds.zip(parts(set)).enumerate().collect();
    let mut folded = Vec::new();
    if shown.len() > rows {
        shown.sort_by_key(|(_, (kind, part))| (*kind >= PartKind::Component, Reverse(part.used())));
        folded = shown.split_off(rows - 1);
        folded.sort_by_key(|(_, (_, part))| Reverse(part.used()));
        shown.sort_by_key(|(index, _)| *index);
    }
    let [shown, folded] =
        [shown, folded].map(|parts| parts.into_iter().map(|(_, (_, part))| part).collect());
    (shown, folded)
}
