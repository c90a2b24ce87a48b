//! The counts of blocks that the feature `counters` keeps, outside a set's `TOTAL_BYTES`.
//!
//! ```text
//!                  allocated, by stride    freed, by stride
//! shared row       |  0 |  2 |  1 |        |  0 |  0 | 10 |    for threads without a row
//! thread's row     | 70 |  5 | 12 |        |  0 |  5 |  0 |    plain additions
//! thread's row     |  0 |  1 |  0 |        | 64 |  0 |  0 |
//!
//! live blocks         6    3    3
//! ```
//!
//! Counts only rise, and may wrap. Blocks without a stride, which are large ones and those of
//! overflow, are counted apart. They never take a fast path.
//!
//! A block is counted as allocated before anyone can free it. Additions are releases, and a reader
//! acquires the frees before it reads the allocations. So for each free that it sees it also sees
//! the allocation, and the difference is never negative.

#[cfg(feature = "std")]
mod rows;
#[cfg(not(feature = "std"))]
mod without_std;
#[cfg(not(feature = "std"))]
use without_std as rows;

pub(crate) use rows::Row;

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Release};
use rows::Rows;

/// A wrapping count that any thread may change.
pub struct SharedCount(AtomicUsize);

impl SharedCount {
    const fn zero() -> Self {
        Self(AtomicUsize::new(0))
    }

    pub(crate) fn get(&self) -> usize {
        self.0.load(Acquire)
    }

    #[cfg(target_has_atomic = "ptr")]
    #[inline]
    pub(crate) fn add(&self, amount: usize) {
        self.0.fetch_add(amount, Release);
    }

    #[cfg(not(target_has_atomic = "ptr"))]
    pub(crate) fn add(&self, amount: usize) {
        static LOCK: crate::sync::Lock<()> = crate::sync::Lock::new(());
        LOCK.with(|()| self.0.store(self.get().wrapping_add(amount), Release));
    }

    #[inline]
    pub(crate) fn subtract(&self, amount: usize) {
        self.add(amount.wrapping_neg());
    }
}

/// The counts of one set. It starts as all zeros.
pub struct Counters<Columns: ?Sized = [SharedCount]> {
    rows: Rows,
    /// The live blocks that have no stride.
    pub(crate) other_blocks: SharedCount,
    /// Their bytes.
    pub(crate) other_bytes: SharedCount,
    pub(crate) shared_row: Columns,
}

impl<const COLUMNS: usize> Counters<[SharedCount; COLUMNS]> {
    /// The counts of a set that has not been used.
    pub const fn zeroed() -> Self {
        Self {
            rows: Rows::new(),
            other_blocks: SharedCount::zero(),
            other_bytes: SharedCount::zero(),
            shared_row: [const { SharedCount::zero() }; COLUMNS],
        }
    }
}

impl Counters {
    /// A row for the calling thread, unless the system has no memory for one.
    #[cfg(feature = "std")]
    pub(crate) fn claim_row(&self) -> Option<Row> {
        self.rows.claim(self.shared_row.len())
    }

    fn sum(&self, column: usize) -> usize {
        // SAFETY: every row is as long as the shared one, which has this column.
        self.shared_row[column].get().wrapping_add(unsafe { self.rows.sum(column) })
    }

    /// The live blocks of a stride, given its two columns.
    ///
    /// A reading includes the blocks that come and go while it is taken. Those are many if the
    /// reader is descheduled halfway, so this takes the lower of two.
    pub(crate) fn live(&self, allocated: usize, freed: usize) -> usize {
        let read = || {
            let freed = self.sum(freed);
            self.sum(allocated).wrapping_sub(freed)
        };
        read().min(read())
    }
}

#[test]
fn counts_may_wrap() {
    let counters: &Counters = &Counters::<[SharedCount; 2]>::zeroed();
    counters.shared_row.iter().for_each(|count| count.add(usize::MAX - 1));
    counters.shared_row[0].add(5);
    assert_eq!(counters.live(0, 1), 5);
    counters.shared_row[1].add(3);
    assert_eq!(counters.live(0, 1), 2);
}
