//! What the one owner of an arena does across its classes: fall back, take blocks back, reset.

use super::memory::ArenaRef;
use crate::layout::block_align;
use crate::memory::{debug, os};
use crate::set::parts::{Block, ClassList, ClassState};
use core::ptr::NonNull;

/// Exclusive use of an arena.
#[derive(Clone, Copy)]
pub(crate) struct Owner<'a> {
    pub(crate) arena: ArenaRef,
    pub(crate) lists: &'a [ClassList],
}

impl<'a> Owner<'a> {
    /// # Safety
    /// No other thread acts as the arena's owner during `'a`, and `lists` are where the arena's
    /// lists are now.
    #[inline]
    pub(crate) unsafe fn new(arena: ArenaRef, lists: &'a [ClassList]) -> Self {
        Self { arena, lists }
    }

    /// Prepares an arena for its first owner, with every block free.
    ///
    /// # Safety
    /// Its control block is committed, and nothing else refers to the arena.
    pub(crate) unsafe fn format(arena: ArenaRef) {
        // SAFETY: the caller's contract; a new arena has no blocks in use.
        unsafe {
            arena.write_control_block();
            Owner::new(arena, arena.home_lists()).reset();
        }
    }

    /// A block of exactly this class.
    #[inline]
    pub(crate) fn take(&self, class: usize) -> Option<Block> {
        let state = &self.arena.states()[class];
        let (start, untouched) = state.take(&self.lists[class])?;
        let zeroed = untouched && !self.arena.spec.declaration.placed && !debug::is_on();
        Some(Block { start, len: state.memory().stride, zeroed })
    }

    /// A block of the smallest class above `first` that has one, is aligned to `align`, and has a
    /// stride of at most `limit`.
    ///
    /// A class found empty is not tried again until it gets a block back, so the cost does not
    /// depend on how many are used up.
    pub(crate) fn fall_back(&self, first: usize, align: usize, limit: usize) -> Option<Block> {
        if let Some(inbox) = self.arena.inbox() {
            inbox.for_each_refilled(|class| self.mark_available(class));
        }
        let (index, states) = (self.arena.fallback_index(), self.arena.states());
        loop {
            let class = index.after(first, align)?;
            let state = &states[class];
            if state.memory().stride > limit {
                return None;
            }
            if let Some(block) = self.take(class) {
                self.count_fallback(first);
                return Some(block);
            }
            if !state.memory().is_all_carved() {
                // The system refused to commit memory; the class is not used up.
                return None;
            }
            state.used_up.set(true);
            self.lists[class].clear_range();
            index.set(class, block_align(state.memory().stride), false);
        }
    }

    /// As [`fall_back`](Self::fall_back), but starts at `first` itself. It is for a request that
    /// the heap should have served, so a block of `first` also counts as a fallback.
    pub(crate) fn take_from_any(&self, first: usize, align: usize, limit: usize) -> Option<Block> {
        if self.arena.spec.classes()[first].stride > limit {
            return None;
        }
        let block = self.take(first).inspect(|_| self.count_fallback(first));
        block.or_else(|| self.fall_back(first, align, limit))
    }

    #[inline]
    fn count_fallback(&self, class: usize) {
        let fallbacks = &self.arena.states()[class].fallbacks;
        fallbacks.set(fallbacks.get().saturating_add(1));
    }

    /// Puts a class that counts as used up back in the fallback index.
    #[inline]
    fn mark_available(&self, class: usize) {
        let state = &self.arena.states()[class];
        if state.used_up.replace(false) {
            self.arena.fallback_index().set(class, block_align(state.memory().stride), true);
            state.restore_range(&self.lists[class]);
        }
    }

    /// # Safety
    /// `ptr` is a live block of this class and arena, and is not used again.
    #[inline]
    pub(crate) unsafe fn give(&self, class: usize, ptr: NonNull<u8>) {
        self.mark_available(class);
        let (state, list) = (&self.arena.states()[class], &self.lists[class]);
        // SAFETY: the caller's contract, and the class was just marked available.
        unsafe {
            match list.accept(ptr) {
                Some(block) => list.push(block),
                None => state.put(list, ptr.addr().get() - state.memory().start.addr().get()),
            }
        }
    }

    /// Makes every block free, in O(classes).
    ///
    /// # Safety
    /// No block of the arena is used or freed afterwards, and none waits in an outbox.
    pub(crate) unsafe fn reset(&self) {
        for (class, state) in self.arena.states().iter().enumerate() {
            state.reset(&self.lists[class]);
            self.mark_available(class);
        }
    }

    /// Has the system back the arena and its bookkeeping with pages now.
    pub(crate) fn prefault(&self) {
        let plan = &self.arena.spec.plan;
        os::populate(self.arena.control, plan.control.bytes);
        // Huge pages waste no memory now that the whole arena becomes resident.
        os::use_huge_pages(self.arena.blocks, plan.arena_bytes, true);
        if !os::populate(self.arena.blocks, plan.arena_bytes) {
            self.arena.states().iter().for_each(ClassState::touch_fresh_pages);
        }
    }

    /// Verifies the free lists, and returns the bytes of the blocks that are not free.
    pub(crate) fn check(&self) -> Result<usize, &'static str> {
        let mut live_bytes = 0;
        for (state, list) in self.arena.states().iter().zip(self.lists) {
            live_bytes += state.check(list)? * state.memory().stride;
        }
        Ok(live_bytes)
    }
}
