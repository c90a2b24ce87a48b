//! Frees of other threads' blocks, gathered so that one compare-and-swap returns many.

use super::vacant::VacantLink;
use crate::sync::Lock;
use crate::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use core::ptr::{self, NonNull};

/// The blocks that an outbox holds; a power of two.
const CAPACITY: usize = if cfg!(loom) { 2 } else { 128 };

/// What to do about an outbox that another thread is draining. That thread may be off the
/// processor for any time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Patience {
    Skip,
    Wait,
}

/// A ring of freed blocks, in the set's memory.
///
/// One thread appends, with plain stores. Any thread may drain it, and one whose class is used up
/// does, so no request is refused while its block waits here.
#[repr(C, align(128))]
pub(crate) struct Outbox {
    /// How many entries were ever appended. Only the outbox's thread changes it.
    tail: AtomicUsize,
    /// How many entries were ever drained. It changes only under `draining`.
    head: AtomicUsize,
    draining: Lock<()>,
    /// Its place among the set's outboxes, from 1.
    pub(crate) number: usize,
    pub(crate) next_vacant: VacantLink,
    /// The blocks lie from `head` to `tail`, modulo the capacity.
    entries: [AtomicPtr<u8>; CAPACITY],
}

impl Outbox {
    pub(crate) fn new(number: usize) -> Self {
        Self {
            tail: AtomicUsize::new(0),
            head: AtomicUsize::new(0),
            draining: Lock::new(()),
            number,
            next_vacant: VacantLink::default(),
            entries: core::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
        }
    }

    /// Appends a block, and returns whether there was room. If the ring is full, it calls `make_room`
    /// first, which returns whether it has [`drain`](Self::drain)ed it.
    ///
    /// # Safety
    /// No other thread appends, and `make_room` tells the truth.
    #[inline]
    pub(crate) unsafe fn append(
        &self,
        block: NonNull<u8>,
        make_room: impl FnOnce() -> bool,
    ) -> bool {
        let tail = self.tail.load(Ordering::Relaxed);
        // Acquire: whoever drained an entry has read it before it is overwritten here.
        if tail.wrapping_sub(self.head.load(Ordering::Acquire)) == CAPACITY && !make_room() {
            return false;
        }
        self.entries[tail % CAPACITY].store(block.as_ptr(), Ordering::Relaxed);
        // Release: a thread that drains sees the entry, and all that the user did with the block.
        self.tail.store(tail.wrapping_add(1), Ordering::Release);
        true
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.head.load(Ordering::Acquire) == self.tail.load(Ordering::Relaxed)
    }

    /// Takes out all blocks, and passes them to `deliver`. Returns whether it did.
    #[inline(always)]
    pub(crate) fn drain(&self, patience: Patience, deliver: impl FnOnce(Drained<'_>)) -> bool {
        let drain = |(): &mut ()| {
            let (head, tail) =
                (self.head.load(Ordering::Relaxed), self.tail.load(Ordering::Acquire));
            deliver(Drained { entries: &self.entries, next: head, end: tail });
            // Release: a thread that sees the outbox empty also sees the blocks in their inboxes.
            self.head.store(tail, Ordering::Release);
            Some(())
        };
        match patience {
            Patience::Skip => self.draining.try_with(drain),
            Patience::Wait => self.draining.with(drain),
        }
        .is_some()
    }

    /// The lock that [`drain`](Self::drain) takes.
    #[cfg(forks)]
    pub(crate) fn lock(&self) -> &crate::sync::RawLock {
        self.draining.raw()
    }
}

/// The blocks that [`Outbox::drain`] takes out.
pub(crate) struct Drained<'a> {
    entries: &'a [AtomicPtr<u8>; CAPACITY],
    next: usize,
    end: usize,
}

impl Iterator for Drained<'_> {
    type Item = NonNull<u8>;

    #[inline(always)]
    fn next(&mut self) -> Option<NonNull<u8>> {
        if self.next == self.end {
            return None;
        }
        let entry = &self.entries[self.next % CAPACITY];
        self.next = self.next.wrapping_add(1);
        NonNull::new(entry.load(Ordering::Relaxed))
    }
}
