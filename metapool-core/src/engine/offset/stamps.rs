//! Stamps: 64-bit numbers that no two ranges of a program share, by which a stale handle is
//! recognised.
#![forbid(unsafe_code)]

use crate::serial::Serial;
use core::num::NonZero;

static STAMPS: Serial = Serial::new();

/// Stamps are taken from the global counter in batches. Each batch is twice as large as the last,
/// so that a busy heap seldom needs one and an idle heap wastes few stamps.
const FIRST_BATCH: u64 = 1 << 12;
const LARGEST_BATCH: u64 = 1 << 32;

/// The stamps that one heap has in stock: the numbers above `last`, up to and including `end`.
pub(super) struct Stamps {
    last: u64,
    end: u64,
    batch: u64,
}

impl Stamps {
    pub(super) fn new() -> Self {
        let mut stamps = Self { last: 0, end: 0, batch: FIRST_BATCH };
        // If this fails, so does `next`.
        let _ = stamps.refill(&STAMPS);
        stamps
    }

    /// A new stamp, or `None` once the program has used up all 64 bits.
    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<NonZero<u64>> {
        self.next_from(&STAMPS)
    }

    #[inline(always)]
    fn next_from(&mut self, source: &Serial) -> Option<NonZero<u64>> {
        if self.last == self.end {
            self.refill(source)?;
        }
        self.last += 1;
        NonZero::new(self.last)
    }

    #[cold]
    fn refill(&mut self, source: &Serial) -> Option<()> {
        self.last = source.reserve(self.batch)?;
        self.end = self.last + self.batch;
        self.batch = LARGEST_BATCH.min(self.batch * 2);
        Some(())
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn stamps_run_out_instead_of_wrapping() {
        let source = Serial::new();
        source.reserve(u64::MAX - 12).unwrap();
        let mut supplies = [(); 2].map(|()| Stamps { last: 0, end: 0, batch: 2 });
        let mut seen = BTreeSet::new();
        for turn in 0..100 {
            if let Some(stamp) = supplies[turn % 2].next_from(&source) {
                assert!(seen.insert(stamp.get()));
            }
        }
        assert!(seen.into_iter().eq(u64::MAX - 11..=u64::MAX));
    }
}
