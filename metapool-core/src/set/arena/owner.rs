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
    /// Its control block is committed, and zeroed if `is_zeroed`. Nothing else refers to the arena.
    pub(crate) unsafe fn format(arena: ArenaRef, is_zeroed: bool) {
        // SAFETY: the caller's contract; a new arena has no blocks in use.
        unsafe {
            arena.write_control_block(is_zeroed);
            Owner::new(arena, arena.home_lists()).reset();
        }
    }

    /// A block of exactly this class.
    #[inline(always)]
    pub(crate) fn take(&self, class: usize) -> Option<Block> {
        let state = &self.arena.states()[class];
        let (start, untouched) = state.take(&self.lists[class])?;
        let zeroed = untouched && !self.arena.spec.declaration.placed && !debug::is_on();
        Some(Block { start, len: state.memory().stride, zeroed })
    }

    /// A block of the smallest class from `first` on that has one and is aligned to `align`. Above
    /// `first`, its stride is at most `limit`. Before it leaves `first` it calls `flush`, which says
    /// whether blocks may have arrived.
    ///
    /// A larger class found empty is not tried again until it gets a block back, so the cost does
    /// not depend on how many are used up.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_or_fall_back(
        &self,
        first: usize,
        align: usize,
        limit: usize,
        flush: impl FnOnce() -> bool,
    ) -> Option<Block> {
        let (mut class, mut flush) = (first, Some(flush));
        loop {
            if let Some(block) = self.take(class) {
                if class != first {
                    self.count_fallback(first);
                }
                return Some(block);
            }
            if class != first {
                self.mark_used_up(class)?;
            } else if flush.take().is_some_and(|flush| flush()) {
                continue;
            } else if let Some(inbox) = self.arena.inbox() {
                inbox.for_each_refilled(|class| self.mark_available(class));
            }
            class = self.next_available(first, align, limit)?;
        }
    }

    /// As [`take_or_fall_back`](Self::take_or_fall_back), for a request that the heap should have
    /// served. So a block of `first` also counts as a fallback, and is subject to `limit`.
    pub(crate) fn take_from_any(&self, first: usize, align: usize, limit: usize) -> Option<Block> {
        let stride = Some(self.arena.spec.classes()[first].stride).filter(|&own| own <= limit)?;
        let block = self.take_or_fall_back(first, align, limit, || false)?;
        if block.len == stride {
            self.count_fallback(first);
        }
        Some(block)
    }

    /// The first class after `first` that may have a block, is aligned to `align`, and has a stride
    /// of at most `limit`. It misses those that the inbox has news of.
    #[inline(always)]
    pub(crate) fn next_available(&self, first: usize, align: usize, limit: usize) -> Option<usize> {
        let next = self.arena.fallback_index().after(first, align)?;
        (self.arena.spec.classes().get(next)?.stride <= limit).then_some(next)
    }

    /// A block from the free list of `class`, for a request that chose `first`.
    #[inline(always)]
    pub(crate) fn pop_in_place_of(&self, first: usize, class: usize) -> Option<Block> {
        let len = self.arena.spec.classes().get(class)?.stride;
        let start = self.lists.get(class)?.pop()?;
        // SAFETY: the block has just left the free list, and is this long.
        unsafe { debug::mark_allocated(start, len) };
        self.count_fallback(first);
        Some(Block { start, len, zeroed: false })
    }

    /// Takes a class that has no block out of the fallback index. Fails if the class is not used
    /// up, but the system refused to commit its memory.
    #[inline(always)]
    fn mark_used_up(&self, class: usize) -> Option<()> {
        let state = &self.arena.states()[class];
        state.memory().is_all_carved().then(|| {
            state.used_up.set(true);
            self.lists[class].clear_range();
            self.arena.fallback_index().set(class, block_align(state.memory().stride), false);
        })
    }

    #[inline(always)]
    fn count_fallback(&self, class: usize) {
        let fallbacks = &self.arena.states()[class].fallbacks;
        fallbacks.set(fallbacks.get().saturating_add(1));
    }

    /// Puts a class that counts as used up back in the fallback index.
    #[inline(always)]
    fn mark_available(&self, class: usize) {
        let state = &self.arena.states()[class];
        if state.used_up.replace(false) {
            self.arena.fallback_index().set(class, block_align(state.memory().stride), true);
            state.restore_range(&self.lists[class]);
        }
    }

    /// # Safety
    /// `ptr` is a live block of this class and arena, and is not used again.
    #[inline(always)]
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
