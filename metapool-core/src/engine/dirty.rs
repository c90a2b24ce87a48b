//! Knowing which free bytes still hold the zeros that a region started with, so that a zeroed
//! request need not write them. Pages that are never written take no memory.
//!
//! A free byte is *dirty* if it may be other than zero. Only freeing makes bytes so, apart from the
//! few words of bookkeeping that each engine knows the places of.
#![forbid(unsafe_code)]

use crate::memory::os;
use core::alloc::Layout;

/// Where memory is not mapped, nothing is gained, so nothing is recorded.
pub(super) const IS_TRACKED: bool = os::CAN_MAP;

/// Whether a zeroed request is large enough to have a page of its own.
#[inline(always)]
pub(super) fn is_worth_sparing(layout: Layout) -> bool {
    IS_TRACKED && layout.size() >= 4096
}

/// The offset at which the dirty bytes end.
#[derive(Clone, Copy)]
pub(super) struct DirtyEnd([usize; IS_TRACKED as usize]);

impl DirtyEnd {
    pub(super) const ALL: Self = Self([usize::MAX; _]);

    pub(super) fn new(is_zeroed: bool) -> Self {
        if is_zeroed { Self([0; _]) } else { Self::ALL }
    }

    #[inline(always)]
    pub(super) fn get(self) -> usize {
        self.0.first().copied().unwrap_or(usize::MAX)
    }

    /// Notes that bytes up to `end` have been freed.
    #[inline(always)]
    pub(super) fn raise(&mut self, end: usize) {
        if let Some(highest) = self.0.first_mut()
            && end > *highest
        {
            core::hint::cold_path();
            *highest = end;
        }
    }

    /// How many bytes from `offset` on are dirty, if those below `also` are too.
    #[inline]
    pub(super) fn count_from(self, offset: usize, also: usize) -> usize {
        self.get().max(also).saturating_sub(offset)
    }
}
