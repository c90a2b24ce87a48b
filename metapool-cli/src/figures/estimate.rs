//! What a trace older than version 2 tells of the peak of live bytes.

use crate::trace::SetTrace;
use metapool_core::trace::format::{band, need, octave, poolable};
use std::collections::BTreeMap;

/// An upper bound on the peak of live bytes: every size is taken to peak at the same moment, as far
/// as the peaks of its band, its octave and the tails allow.
pub(crate) fn peak_at_most(set: &SetTrace) -> u64 {
    if set.seven_columns {
        return set.total().raw_total;
    }
    let (mut bands, mut unpoolable) = (BTreeMap::<u64, u64>::new(), 0);
    for (request, tally) in &set.rows {
        let need = need(request.size, request.align);
        let sum = match poolable(need, request.align) && need > 0 {
            true => bands.entry(band(need)).or_default(),
            false => &mut unpoolable,
        };
        *sum = sum.saturating_add(request.size.saturating_mul(tally.peak.all));
    }
    // A rest row has sizes of all the bands of its octave.
    let bands_hold = set.rows.keys().all(|request| !request.rest);
    let mut octaves = BTreeMap::<u64, u64>::new();
    for (bound, bytes) in bands {
        let peak = set.bands.get(&bound).filter(|_| bands_hold);
        let most = peak.map_or(u64::MAX, |peak| peak.all.saturating_mul(bound));
        let sum = octaves.entry(octave(bound)).or_default();
        *sum = sum.saturating_add(bytes.min(most));
    }
    let mut larger = 0u64;
    for (bound, bytes) in octaves.into_iter().rev() {
        let most = set.octaves.get(&bound).map_or(u64::MAX, |peak| peak.all.saturating_mul(bound));
        let tail = set.tails.get(&(bound / 2)).copied().unwrap_or(u64::MAX);
        larger = larger.saturating_add(bytes.min(most)).min(tail);
    }
    larger.saturating_add(unpoolable)
}
