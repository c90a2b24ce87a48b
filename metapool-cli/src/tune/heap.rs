//! How large a heap the traced program needs, and what for.

use super::demand::Demand;
use super::{round_up, with_percent};
use crate::trace::SetTrace;
use crate::usage::{BUSY_THREAD, PartKind, Usage};
use metapool_core::layout::heap::PAGE;
use metapool_core::trace::format::{ALWAYS_POOLED, need};

/// What a thread with few requests takes of a heap beyond its blocks.
const IDLE_THREAD: u64 = 16 << 10;

/// With several threads, rounding and gaps count as at least this fraction of the live bytes. Larger
/// objects than the traced ones leave more pages in each thread's spans, and split the free runs.
const LEAST_WASTE_ONE_IN: u64 = 6;

/// The size of a heap, and the bytes that it is made of. The rest of the size is headroom.
#[derive(Clone, Copy, Debug)]
pub struct HeapRoom {
    /// What `heap(..)` says.
    pub size: u64,
    /// The peak of live bytes, or a bound on it if the trace has none.
    pub(super) live: u64,
    /// Blocks are longer than their requests, and one that grows is there twice for a moment.
    pub(super) rounding: u64,
    /// Free bytes that lie between live blocks, and serve no other size.
    pub(super) gaps: u64,
    /// The caches and the partly filled spans of the threads.
    pub(super) for_threads: u64,
    pub(super) threads: u64,
}

impl HeapRoom {
    pub(super) fn new(set: &SetTrace, demand: &Demand<'_>, threads: u64, headroom: u64) -> Self {
        let busy = BUSY_THREAD.saturating_mul(threads);
        let (live, rounded, gaps, for_threads) = match &set.usage {
            Some(usage) if usage.heap_reach != 0 => {
                let gaps = measured(set, usage).saturating_sub(usage.rounded_peak);
                let traced = set.threads.max(1);
                // Twice the threads keep up to twice as much. Those that the trace did not have
                // count as busy.
                let for_threads = (usage.spare.saturating_mul(2))
                    .saturating_add(IDLE_THREAD.saturating_mul(traced))
                    .saturating_add(BUSY_THREAD.saturating_mul(threads.saturating_sub(traced)));
                (usage.live.peak, usage.rounded_peak, gaps, for_threads.max(BUSY_THREAD).min(busy))
            }
            Some(usage) => {
                let gaps = bound(demand).1.saturating_sub(usage.rounded_peak);
                (usage.live.peak, usage.rounded_peak, gaps.min(usage.rounded_peak / 2), busy)
            }
            None => {
                let (live, room) = bound(demand);
                (live, live, room.saturating_sub(live), busy)
            }
        };
        let least_waste = if threads > 1 { live / LEAST_WASTE_ONE_IN } else { 0 };
        let gaps = gaps.max(least_waste.saturating_sub(rounded - live));
        let needed = rounded.saturating_add(gaps).saturating_add(for_threads);
        let size = round_up(with_percent(needed, headroom), 64, PAGE as u64);
        Self { size, live, rounding: rounded - live, gaps, for_threads, threads }
    }
}

/// What the trace leaves the tuner to estimate.
pub(super) fn caveat(set: &SetTrace) -> Option<&'static str> {
    match &set.usage {
        None => Some(
            "The trace has no peak of live bytes, so the heap has room for the peaks of all sizes at \
             once. A trace from this release gives a tighter set.",
        ),
        Some(usage) if usage.heap_reach == 0 => Some(
            "The trace does not tell how far blocks reach into a heap, so the gaps between them are an \
             estimate. A trace under this set measures them.",
        ),
        Some(_) if set.is_default_set() => None,
        Some(usage) if overflow_gaps(set, usage) > usage.live.peak / 16 => Some(
            "Some blocks lay in overflow, so the gaps between them are an estimate. Trace this set and \
             tune again to measure them.",
        ),
        Some(_) => None,
    }
}

/// The pages that the traced run needed: as far as it reached into its heap, and room for the blocks
/// that it had elsewhere.
fn measured(set: &SetTrace, usage: &Usage) -> u64 {
    if set.is_default_set() {
        return usage.heap_reach;
    }
    let elsewhere = [PartKind::Defs, PartKind::Overflow].map(|kind| peak_of(usage, kind));
    let room = usage.heap_reach.saturating_add(overflow_gaps(set, usage));
    elsewhere.into_iter().fold(room, u64::saturating_add)
}

/// The gaps that the blocks in overflow would leave in a heap, which the trace has not measured. A
/// block that doubles leaves a gap of half its size, and with room for each size's own peak, gaps do
/// not matter.
fn overflow_gaps(set: &SetTrace, usage: &Usage) -> u64 {
    let overflowed = set.rows.iter().filter(|(_, tally)| tally.overflow != 0);
    let apart = overflowed.map(|(request, tally)| {
        let size = if request.size == 0 { u64::MAX } else { request.size };
        need(size, request.align.max(PAGE as u64)).saturating_mul(tally.peak.all)
    });
    let peak = peak_of(usage, PartKind::Overflow);
    apart.fold(0, u64::saturating_add).saturating_sub(peak).min(peak / 2)
}

fn peak_of(usage: &Usage, kind: PartKind) -> u64 {
    usage.parts.iter().filter(|part| part.kind == kind).map(|part| part.peak).max().unwrap_or(0)
}

/// The bytes of all blocks if every size has its peak at once, and the room that they need.
fn bound(demand: &Demand<'_>) -> (u64, u64) {
    let count = demand.items.partition_point(|item| item.low <= ALWAYS_POOLED);
    let (small, large) = (demand.bytes_by_band(count), demand.overflow_bytes(count));
    // A heap's block is up to a quarter longer than its request, and a span up to a sixteenth spare.
    let room =
        with_percent(small, 7).saturating_add(with_percent(large.peak, 25).max(large.room()));
    (small.saturating_add(large.peak), room)
}
