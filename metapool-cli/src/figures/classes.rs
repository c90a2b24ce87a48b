//! The use of each class.

use crate::trace::{SetTrace, Tally};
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

    /// Whether all of its blocks were in use at once, in some arena.
    pub(crate) fn filled_up(&self) -> bool {
        self.peak.is_some() && self.peak >= self.blocks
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
