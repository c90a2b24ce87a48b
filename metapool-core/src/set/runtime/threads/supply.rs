//! Handing out a limited number of things, such as arenas, to threads that come and go.

use crate::sync::atomic::{AtomicUsize, Ordering};
use crate::sync::const_unless_loom;

/// Counts the things, which are numbered from 1 and formatted when they are first claimed.
///
/// Those whose thread has exited form a stack, so that the latest is reused first: its pages are
/// resident. The caller keeps the top of that stack, `vacant`, behind a lock, and holds that lock
/// while it claims or releases.
pub(super) struct Supply {
    formatted: AtomicUsize,
    /// How many have a thread, so that a thread that would find none need not take the lock.
    claimed: AtomicUsize,
}

impl Supply {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self { formatted: AtomicUsize::new(0), claimed: AtomicUsize::new(0) }
        }
    }

    /// Takes the number on top of the `vacant` stack, or else formats the next one.
    pub(super) fn claim(
        &self,
        limit: usize,
        vacant: &mut usize,
        next_vacant: impl FnOnce(usize) -> usize,
        format: impl FnOnce(usize),
    ) -> Option<usize> {
        let mut number = *vacant;
        if number != 0 {
            *vacant = next_vacant(number);
        } else {
            number = self.formatted.load(Ordering::Relaxed) + 1;
            if number > limit {
                return None;
            }
            format(number);
            self.formatted.store(number, Ordering::Release);
        }
        self.claimed.fetch_add(1, Ordering::Relaxed);
        Some(number)
    }

    /// Puts `number` on the `vacant` stack, and returns the number below it.
    pub(super) fn release(&self, vacant: &mut usize, number: usize) -> usize {
        self.claimed.fetch_sub(1, Ordering::Relaxed);
        core::mem::replace(vacant, number)
    }

    /// How many have been formatted, which is also the most that threads have held at once.
    #[inline]
    pub(super) fn formatted(&self) -> usize {
        self.formatted.load(Ordering::Acquire)
    }

    #[inline]
    pub(super) fn is_all_claimed(&self, limit: usize) -> bool {
        self.claimed.load(Ordering::Relaxed) == limit
    }
}
