//! What the one owner of an arena does across its classes: fall back, take blocks back, reset.

use super::Slot;
use super::arena::ArenaRef;
use crate::layout::block_align;
use crate::memory::{debug, os};
use core::ptr::NonNull;

/// A block on its way out.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) start: NonNull<u8>,
    pub(super) len: usize,
    /// Whether it is known to hold zeros.
    pub(super) zeroed: bool,
}

impl Block {
    #[inline]
    pub(super) fn slice(self) -> NonNull<[u8]> {
        NonNull::slice_from_raw_parts(self.start, self.len)
    }
}

/// Exclusive use of an arena.
#[derive(Clone, Copy)]
pub(super) struct Owner<'a> {
    pub(super) arena: ArenaRef,
    pub(super) slots: &'a [Slot],
}

impl<'a> Owner<'a> {
    /// # Safety
    /// No other thread acts as the arena's owner during `'a`, and `slots` are where the arena's
    /// slots are now.
    #[inline]
    pub(super) unsafe fn new(arena: ArenaRef, slots: &'a [Slot]) -> Self {
        Self { arena, slots }
    }

    /// A block of exactly this class.
    #[inline]
    pub(super) fn take(&self, class: usize) -> Option<Block> {
        let state = &self.arena.states()[class];
        let (start, untouched) = state.take(&self.slots[class])?;
        let zeroed = untouched && !self.arena.spec.declaration.placed && !debug::is_on();
        Some(Block { start, len: state.stride, zeroed })
    }

    /// A block of the smallest class above `first` that has one, is aligned to `align`, and has a
    /// stride of at most `limit`.
    ///
    /// A class found empty is not tried again until it gets a block back, so the cost does not
    /// depend on how many are used up.
    pub(super) fn fall_back(&self, first: usize, align: usize, limit: usize) -> Option<Block> {
        #[cfg(feature = "std")]
        if let Some(inbox) = self.arena.inbox() {
            inbox.for_each_refilled(|class| self.reopen(class));
        }
        let (available, states) = (self.arena.available(), self.arena.states());
        loop {
            let class = available.after(first, align)?;
            let state = &states[class];
            if state.stride > limit {
                return None;
            }
            if let Some(block) = self.take(class) {
                let fallbacks = &states[first].fallbacks;
                fallbacks.set(fallbacks.get().saturating_add(1));
                return Some(block);
            }
            if state.carved.get() != state.bytes {
                // The system refused to commit memory; the class is not used up.
                return None;
            }
            state.used_up.set(true);
            self.slots[class].close();
            available.set(class, block_align(state.stride), false);
        }
    }

    /// Notes that a class may have a block again.
    #[inline]
    fn reopen(&self, class: usize) {
        let state = &self.arena.states()[class];
        if state.used_up.replace(false) {
            self.arena.available().set(class, block_align(state.stride), true);
            state.open(&self.slots[class], 0);
        }
    }

    /// # Safety
    /// `ptr` is a live block of this class and arena, and is given up.
    #[inline]
    pub(super) unsafe fn give(&self, class: usize, ptr: NonNull<u8>) {
        self.reopen(class);
        let (state, slot) = (&self.arena.states()[class], &self.slots[class]);
        // SAFETY: the caller's contract, and the class was just reopened.
        unsafe {
            match slot.accept(ptr) {
                Some(block) => slot.push(block),
                None => state.put(slot, ptr.addr().get() - state.start.addr().get()),
            }
        }
    }

    /// Makes every block free, in O(classes).
    ///
    /// # Safety
    /// No block of the arena is used or freed afterwards, and none waits in an outbox.
    pub(super) unsafe fn reset(&self) {
        for (class, state) in self.arena.states().iter().enumerate() {
            state.reset(&self.slots[class]);
            self.reopen(class);
        }
    }

    /// Has the system back the arena and its bookkeeping with pages now.
    pub(super) fn prefault(&self) {
        let plan = &self.arena.spec.plan;
        os::populate(self.arena.control, plan.control.bytes);
        // They cost nothing now that the whole arena becomes resident.
        os::use_huge_pages(self.arena.blocks, plan.arena_bytes, true);
        if !os::populate(self.arena.blocks, plan.arena_bytes) {
            self.arena.states().iter().for_each(super::class::ClassState::touch_fresh_pages);
        }
    }

    /// Verifies the free lists, and returns the bytes of the blocks that are not free.
    pub(super) fn check(&self) -> Result<usize, &'static str> {
        let mut live_bytes = 0;
        for (state, slot) in self.arena.states().iter().zip(self.slots) {
            live_bytes += state.check(slot)? * state.stride;
        }
        Ok(live_bytes)
    }
}
