//! `metapool report`: how well the traced set suited the program.

mod json;
mod text;

pub use json::json;
pub use text::text;

use crate::trace::{Request, SetTrace, Tally};
use crate::units::counted;
use std::collections::BTreeMap;

/// How much one class was used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClassUse {
    /// The index of the class, in order of stride.
    pub(crate) proxy: u64,
    /// Unknown in a seven-column trace, as are `blocks` and `peak`.
    pub(crate) stride: Option<u64>,
    pub(crate) blocks: Option<u64>,
    pub(crate) peak: Option<u64>,
    /// The requests for which it was the smallest class that fits.
    pub(crate) tally: Tally,
}

impl ClassUse {
    pub(crate) fn ran_out(&self) -> bool {
        self.tally.fallbacks > 0 || self.tally.failures > 0
    }

    pub(crate) fn never_used(&self) -> bool {
        self.peak == Some(0) && self.tally.count == 0
    }
}

/// The classes, ascending.
pub(crate) fn classes(set: &SetTrace) -> Vec<ClassUse> {
    let blank =
        |proxy| ClassUse { proxy, stride: None, blocks: None, peak: None, tally: Tally::default() };
    let mut classes = BTreeMap::new();
    for (proxy, (&stride, class)) in (0..).zip(&set.classes) {
        let (stride, blocks) = (Some(stride), Some(class.blocks));
        classes.insert(proxy, ClassUse { stride, blocks, peak: class.peak, ..blank(proxy) });
    }
    for (request, tally) in &set.rows {
        if let Some(proxy) = request.proxy {
            classes.entry(proxy).or_insert(blank(proxy)).tally.add_run(tally);
        }
    }
    classes.into_values().collect()
}

/// The bytes of a row's blocks at its peak in one arena.
fn peak_bytes(request: &Request, tally: &Tally) -> u64 {
    let peak = u128::from(tally.peak.arena);
    let served = tally.count.saturating_sub(tally.failures);
    let bytes = (peak * u128::from(tally.stride_total)).checked_div(served.into());
    bytes.unwrap_or(peak * u128::from(request.size)).try_into().unwrap_or(u64::MAX)
}

/// One line for each set that had a fallback or a failure.
pub fn check(sets: &[SetTrace]) -> Vec<String> {
    let mut faults = Vec::new();
    for set in sets {
        let total = set.total();
        if total.fallbacks > 0 || total.failures > 0 {
            let fallbacks = counted(total.fallbacks, "fallback");
            let failures = counted(total.failures, "failure");
            faults.push(format!("{} had {fallbacks} and {failures}", set.name));
        }
    }
    faults
}
