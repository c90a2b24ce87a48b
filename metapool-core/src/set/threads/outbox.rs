//! Frees of other threads' blocks, gathered so that one compare-and-swap returns many.
//!
//! An outbox is a ring in the set's memory. Its thread appends with plain stores. Any thread may
//! flush it, and one whose class is used up does, so a waiting block is never refused room.

use super::super::root::Place;
use super::super::slot::Link;
use super::super::{Cache, Set};
use crate::memory::in_band;
use crate::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use crate::sync::{Cell, Lock};
use core::ptr::{self, NonNull};

/// The blocks that an outbox holds; a power of two.
const CAPACITY: usize = if cfg!(loom) { 2 } else { 128 };
/// Larger blocks go back at once, so that an outbox holds at most 128 KiB.
const LARGEST_STRIDE: usize = 1024;
/// The classes for which a flush builds chains side by side; a power of two.
const CHAINS: usize = 16;

/// The number of outboxes of a set: one more than its arenas, for a thread that only frees.
pub(in crate::set) const fn outboxes(threads: usize) -> usize {
    if threads == 0 { 0 } else { threads + 1 }
}

#[repr(C, align(128))]
pub(in crate::set) struct Outbox {
    /// The entries ever appended. Only the outbox's thread changes it.
    tail: AtomicUsize,
    /// The entries ever flushed. It changes only under `flushing`.
    head: AtomicUsize,
    flushing: Lock<()>,
    pub(super) number: usize,
    /// The next outbox without a thread, or 0. Guarded by the set's roster lock.
    pub(super) next_vacant: Cell<usize>,
    /// From `head` to `tail`, modulo the capacity: freed blocks of thread-owned arenas.
    entries: [AtomicPtr<u8>; CAPACITY],
}

impl Outbox {
    pub(super) fn new(number: usize) -> Self {
        Self {
            tail: AtomicUsize::new(0),
            head: AtomicUsize::new(0),
            flushing: Lock::new(()),
            number,
            next_vacant: Cell::new(0),
            entries: core::array::from_fn(|_: usize| -> AtomicPtr<u8> {
                AtomicPtr::new(ptr::null_mut())
            }),
        }
    }
}

/// Free blocks of one class and arena, linked from `first` to `last`.
#[derive(Clone, Copy)]
struct Chain {
    arena: usize,
    class: usize,
    first: NonNull<u8>,
    last: NonNull<u8>,
}

impl Set {
    /// Frees a block of a thread-owned arena, whoever owns that now.
    ///
    /// # Safety
    /// `block` is a live block of this class and arena, with the set's provenance.
    #[inline]
    pub(in crate::set) unsafe fn free_owned(
        &self,
        cache: Option<&Cache>,
        arena: usize,
        class: usize,
        block: NonNull<u8>,
    ) {
        if let Some(cache) = cache {
            if cache.thread.arena() == arena
                && let Some(owner) = self.owner(cache)
            {
                // SAFETY: the caller's contract.
                return unsafe { owner.give(class, block) };
            }
            let claim = || -> Option<&'static Outbox> { self.claim_outbox(cache) };
            if self.spec.classes()[class].stride <= LARGEST_STRIDE
                && let Some(outbox) = cache.thread.outbox.get().or_else(claim)
            {
                // SAFETY: the outbox is this thread's, and the caller gives up the block.
                return unsafe { self.post(outbox, block) };
            }
        }
        // SAFETY: the caller's contract.
        unsafe { self.deliver(Chain { arena, class, first: block, last: block }) };
    }

    /// # Safety
    /// The outbox is this thread's, and `block` a block of a thread-owned arena that is given up.
    #[inline]
    unsafe fn post(&self, outbox: &Outbox, block: NonNull<u8>) {
        let tail = outbox.tail.load(Ordering::Relaxed);
        // Acquire: whoever flushed an entry has read it before it is overwritten.
        if tail.wrapping_sub(outbox.head.load(Ordering::Acquire)) == CAPACITY {
            self.flush(outbox);
        }
        outbox.entries[tail % CAPACITY].store(block.as_ptr(), Ordering::Relaxed);
        // Release: the entry, and all that the user did with the block, come before a flush.
        outbox.tail.store(tail.wrapping_add(1), Ordering::Release);
    }

    /// Sends the blocks of an outbox to their arenas.
    #[inline(never)]
    pub(super) fn flush(&self, outbox: &Outbox) {
        outbox.flushing.with(|(): &mut ()| {
            let (head, tail) =
                (outbox.head.load(Ordering::Relaxed), outbox.tail.load(Ordering::Acquire));
            let mut chains = [None::<Chain>; CHAINS];
            for step in 0..tail.wrapping_sub(head) {
                let entry =
                    outbox.entries[head.wrapping_add(step) % CAPACITY].load(Ordering::Relaxed);
                let place =
                    NonNull::new(entry).map(|entry: NonNull<u8>| -> Place { self.locate(entry) });
                let Some(Place::Class { arena, class, block }) = place else { continue };
                match &mut chains[(class + arena * 5) % CHAINS] {
                    Some(chain) if (chain.arena, chain.class) == (arena, class) => {
                        // SAFETY: the block is free, and the lock makes it this thread's.
                        unsafe { in_band::write(block.cast::<Link>(), chain.first.as_ptr()) };
                        chain.first = block;
                    }
                    other => {
                        if let Some(chain) =
                            other.replace(Chain { arena, class, first: block, last: block })
                        {
                            // SAFETY: the chain was built from entries.
                            unsafe { self.deliver(chain) };
                        }
                    }
                }
            }
            for chain in chains.into_iter().flatten() {
                // SAFETY: the chain was built from entries.
                unsafe { self.deliver(chain) };
            }
            // Release: a thread that sees the outbox empty also sees the blocks in their inboxes.
            outbox.head.store(tail, Ordering::Release);
        });
    }

    /// Flushes every outbox, and tells whether the set has any in use.
    #[inline]
    pub(in crate::set) fn flush_outboxes(&self) -> bool {
        let (used, Some(base)) = (self.threads.outboxes_used(), self.base()) else { return false };
        for number in 1..=used {
            // SAFETY: this many outboxes are formatted.
            let outbox = unsafe { self.outbox(base, number).as_ref() };
            if outbox.head.load(Ordering::Acquire) != outbox.tail.load(Ordering::Relaxed) {
                self.flush(outbox);
            }
        }
        used != 0
    }

    /// # Safety
    /// The chain is as it says, its arena is thread-owned, and its blocks are given up.
    unsafe fn deliver(&self, chain: Chain) {
        // SAFETY: a block came from the arena, so the set is open and the arena has an inbox.
        unsafe {
            let arena = self.arena(self.base().unwrap_unchecked(), chain.arena);
            arena.inbox().unwrap_unchecked().push(chain.class, chain.first, chain.last);
        }
    }
}
