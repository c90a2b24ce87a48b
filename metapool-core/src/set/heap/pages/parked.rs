//! Large blocks that have just been freed, set aside for the next request of the same size.
//!
//! A loop that frees and allocates one large block finds it here without a lock. Any thread can
//! take any of them, so they never keep their pages from a request that needs them.

use crate::sync::atomic::{AtomicU32, AtomicUsize, Ordering};

/// The number of spots. Threads choose theirs by their shard.
const SPOTS: usize = if cfg!(loom) { 2 } else { 8 };

/// The first page of a block plus one, or 0. Each has a cache line of its own.
#[derive(Default)]
#[repr(align(64))]
struct Spot(AtomicU32);

#[derive(Default)]
pub(super) struct Parked {
    spots: [Spot; SPOTS],
    /// The pages of all parked blocks. It rises before a block is parked, and falls after one is
    /// taken, so it is never too low.
    pages: AtomicUsize,
}

impl Parked {
    pub(super) const SPOTS: usize = SPOTS;

    #[inline]
    pub(super) fn pages(&self) -> usize {
        self.pages.load(Ordering::Relaxed)
    }

    /// Parks the block of `len` pages at `first`, and returns the first page of the one that was
    /// there.
    #[inline]
    pub(super) fn put(&self, spot: usize, first: usize, len: usize) -> Option<usize> {
        self.pages.fetch_add(len, Ordering::Relaxed);
        self.exchange(spot, first as u32 + 1)
    }

    /// Takes a block, and returns its first page.
    #[inline]
    pub(super) fn take(&self, spot: usize) -> Option<usize> {
        let is_empty = self.spots[spot % SPOTS].0.load(Ordering::Relaxed) == 0;
        if is_empty { None } else { self.exchange(spot, 0) }
    }

    /// Completes a [`put`](Self::put) or [`take`](Self::take) that gave a block of `len` pages.
    #[inline]
    pub(super) fn count_out(&self, len: usize) {
        self.pages.fetch_sub(len, Ordering::Relaxed);
    }

    #[inline]
    fn exchange(&self, spot: usize, value: u32) -> Option<usize> {
        // The next user of a block sees its length, and comes after all that its last user did.
        (self.spots[spot % SPOTS].0.swap(value, Ordering::AcqRel) as usize).checked_sub(1)
    }
}
