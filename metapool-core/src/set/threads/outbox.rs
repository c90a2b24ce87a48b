//! Frees of other threads' blocks, gathered so that one compare-and-swap returns many.
//!
//! An outbox is a ring in the set's memory. Its thread appends with plain stores. Any thread may
//! flush it, and one whose class is used up does, so a waiting block is never refused room.

use super::super::root::Place;
use super::super::slot::Link;
use super::super::{Cache, Set, Spec};
use super::parcel::Parcel;
use crate::memory::in_band;
use crate::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use crate::sync::{Cell, Lock};
use core::ptr::{self, NonNull};

/// The blocks that an outbox holds; a power of two.
const CAPACITY: usize = if cfg!(loom) { 2 } else { 128 };
/// Larger blocks go back at once, so that an outbox holds little memory.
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
            entries: core::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
        }
    }
}

/// Parcels of one class and arena, linked from `first` to `last`.
#[derive(Clone, Copy)]
struct Chain {
    arena: usize,
    class: usize,
    first: Parcel,
    last: NonNull<u8>,
}

impl Chain {
    fn new(arena: usize, class: usize, block: NonNull<u8>, stride: usize) -> Self {
        Self { arena, class, first: Parcel::new(block, stride), last: block }
    }

    /// # Safety
    /// `block` is a free block of the chain's class and arena; this thread holds both.
    #[inline]
    unsafe fn add(&mut self, block: NonNull<u8>, stride: usize) {
        // SAFETY: the caller's contract.
        unsafe {
            if !self.first.add(block) {
                self.first.seal();
                in_band::write(block.cast::<Link>(), self.first.block.as_ptr());
                self.first = Parcel::new(block, stride);
            }
        }
    }
}

impl Set {
    /// Frees a block of another thread's arena without finding its class, if this thread has an
    /// outbox. Tells whether it did. `spec` is the set's, as a constant.
    ///
    /// # Safety
    /// `ptr` is a live block of this set that is given up, and was requested with a size whose
    /// first choice is `stride`.
    #[inline(always)]
    pub(in crate::set) unsafe fn try_post(
        &self,
        spec: &Spec,
        cache: &Cache,
        ptr: NonNull<u8>,
        stride: usize,
    ) -> bool {
        let (Some(outbox), Some(base)) = (cache.thread.outbox.get(), self.base()) else {
            return false;
        };
        let (plan, offset) = (&spec.plan, ptr.addr().get().wrapping_sub(base.addr().get()));
        let in_owned_arena = (plan.arena_bytes..plan.arenas_bytes).contains(&offset);
        let in_own_arena =
            offset.wrapping_sub(cache.thread.arena() * plan.arena_bytes) < plan.arena_bytes;
        let postable = stride <= LARGEST_STRIDE && in_owned_arena && !in_own_arena;
        if postable {
            // SAFETY: the outbox is this thread's, and the caller gives up the block.
            unsafe { self.post(outbox, ptr) };
        }
        postable
    }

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
        let stride = self.spec.classes()[class].stride;
        if let Some(cache) = cache {
            if cache.thread.arena() == arena
                && let Some(owner) = self.owner(cache)
            {
                // SAFETY: the caller's contract.
                return unsafe { owner.give(class, block) };
            }
            let claim = || self.claim_outbox(cache);
            if stride <= LARGEST_STRIDE
                && let Some(outbox) = cache.thread.outbox.get().or_else(claim)
            {
                // SAFETY: the outbox is this thread's, and the caller gives up the block.
                return unsafe { self.post(outbox, block) };
            }
        }
        // SAFETY: the caller's contract.
        unsafe { self.deliver(Chain::new(arena, class, block, stride)) };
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
        outbox.flushing.with(|()| {
            let (head, tail) =
                (outbox.head.load(Ordering::Relaxed), outbox.tail.load(Ordering::Acquire));
            let entry = |step: usize| {
                NonNull::new(
                    outbox.entries[head.wrapping_add(step) % CAPACITY].load(Ordering::Relaxed),
                )
            };
            // SAFETY: the entries are given up, and the lock makes them this thread's.
            unsafe { self.dispatch((0..tail.wrapping_sub(head)).filter_map(entry)) };
            // Release: a thread that sees the outbox empty also sees the blocks in their inboxes.
            outbox.head.store(tail, Ordering::Release);
        });
    }

    /// Packs blocks by class and arena, and delivers them.
    ///
    /// # Safety
    /// They are blocks of thread-owned arenas, and are given up.
    #[inline(always)]
    unsafe fn dispatch(&self, blocks: impl Iterator<Item = NonNull<u8>>) {
        let Some(base) = self.base() else { return };
        let mut chains = [None::<Chain>; CHAINS];
        // The addresses of the latest block's class, which the next block is likely to share.
        let (mut addresses, mut stride, mut current) = (0..0, 0, 0);
        for block in blocks {
            let block = base.with_addr(block.addr());
            if !addresses.contains(&block.addr().get()) {
                let Place::Class { arena, class, .. } = self.locate(block) else { continue };
                let extent = self.spec.placement.extent(class);
                let start = base.addr().get() + arena * self.spec.plan.arena_bytes + extent.offset;
                (addresses, stride) =
                    (start..start + extent.bytes, self.spec.classes()[class].stride);
                current = (class + arena * 5) % CHAINS;
                let is_other = |chain: Chain| (chain.arena, chain.class) != (arena, class);
                if chains[current].is_none_or(is_other) {
                    if let Some(chain) =
                        chains[current].replace(Chain::new(arena, class, block, stride))
                    {
                        // SAFETY: the chain was built from the caller's blocks.
                        unsafe { self.deliver(chain) };
                    }
                    continue;
                }
            }
            if let Some(chain) = &mut chains[current] {
                // SAFETY: the block lies among the addresses of this chain's class.
                unsafe { chain.add(block, stride) };
            }
        }
        for chain in chains.iter().flatten() {
            // SAFETY: the chain was built from the caller's blocks.
            unsafe { self.deliver(*chain) };
        }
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
            chain.first.seal();
            arena.inbox().unwrap_unchecked().push(chain.class, chain.first.block, chain.last);
        }
    }
}
