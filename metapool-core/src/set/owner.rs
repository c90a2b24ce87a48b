//! What the one owner of an arena does with it: carve, fall back, take blocks back, reset.

use super::Slot;
use super::arena::ArenaRef;
use crate::layout::block_align;
use crate::memory::os;
use core::ptr::{self, NonNull};

/// Where memory has to be committed, this much is at a time.
const COMMIT_STEP: usize = 64 << 10;

/// A block on its way out.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) start: NonNull<u8>,
    pub(super) len: usize,
    /// Whether it is known to hold zeros, if it comes from the set's own memory.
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
    slots: &'a [Slot],
}

impl<'a> Owner<'a> {
    /// # Safety
    /// No other thread acts as the arena's owner during `'a`, and `slots` are where the arena's
    /// slots are now.
    #[inline]
    pub(super) unsafe fn new(arena: ArenaRef, slots: &'a [Slot]) -> Self {
        Self { arena, slots }
    }

    /// A block of exactly this class. Freed blocks come before fresh ones, so the high-water mark
    /// rises only when it must.
    #[inline]
    pub(super) fn take(&self, class: usize) -> Option<Block> {
        #[cfg(feature = "std")]
        if self.slots[class].head.get().is_null()
            && let Some(inbox) = self.arena.inbox()
        {
            self.slots[class].head.set(inbox.take(class));
        }
        self.pop(class).or_else(|| -> Option<Block> { self.carve(class) })
    }

    /// A block from the free list of this class.
    #[inline(always)]
    pub(super) fn pop(&self, class: usize) -> Option<Block> {
        let len = self.arena.spec.classes()[class].stride;
        Some(Block { start: self.slots[class].pop()?, len, zeroed: false })
    }

    #[inline]
    fn carve(&self, class: usize) -> Option<Block> {
        let (state, shape) = (&self.arena.states()[class], self.arena.spec.classes()[class]);
        let index = state.carved.get();
        if index == shape.blocks {
            return None;
        }
        let untouched = index == state.high_water.get();
        if untouched {
            if os::NEEDS_COMMIT {
                self.commit(class, index * shape.stride, (index + 1) * shape.stride)?;
            }
            state.high_water.set(index + 1);
        }
        state.carved.set(index + 1);
        // SAFETY: the class has more than `index` blocks.
        let start = unsafe { self.arena.class_start(class).add(index * shape.stride) };
        Some(Block {
            start,
            len: shape.stride,
            zeroed: untouched && !self.arena.spec.declaration.placed,
        })
    }

    /// Commits the bytes `from..to` of a class, given that those before `from` were.
    fn commit(&self, class: usize, from: usize, to: usize) -> Option<()> {
        let bytes = self.arena.spec.placement.extent(class).bytes;
        let (from, to) = (from.next_multiple_of(COMMIT_STEP), to.next_multiple_of(COMMIT_STEP));
        if self.arena.lazy && from < to.min(bytes) {
            // SAFETY: `from` lies in the class.
            let start = unsafe { self.arena.class_start(class).add(from) };
            os::commit(start, to.min(bytes) - from).ok()?;
        }
        Some(())
    }

    /// A block of the smallest class above `first` that has one, is aligned to `align`, and has a
    /// stride of at most `limit`.
    ///
    /// A class found empty is not tried again until it gets a block back, so the cost does not
    /// depend on how many are used up.
    pub(super) fn fall_back(&self, first: usize, align: usize, limit: usize) -> Option<Block> {
        #[cfg(feature = "std")]
        if let Some(inbox) = self.arena.inbox() {
            inbox.for_each_refilled(|class: usize| self.reopen(class));
        }
        let available = self.arena.available();
        loop {
            let class = available.after(first, align)?;
            let stride = self.arena.spec.classes()[class].stride;
            if stride > limit {
                return None;
            }
            if let Some(block) = self.take(class) {
                let fallbacks = &self.arena.states()[first].fallbacks;
                fallbacks.set(fallbacks.get().saturating_add(1));
                return Some(block);
            }
            self.arena.states()[class].used_up.set(true);
            self.slots[class].close();
            available.set(class, block_align(stride), false);
        }
    }

    /// Notes that a class may have a block again.
    #[inline]
    fn reopen(&self, class: usize) {
        if self.arena.states()[class].used_up.replace(false) {
            let spec = self.arena.spec;
            self.arena.available().set(class, block_align(spec.classes()[class].stride), true);
            let bytes = spec.placement.extent(class).bytes;
            // SAFETY: this is the extent of the slot's class.
            unsafe { self.slots[class].open(self.arena.class_start(class), bytes) };
        }
    }

    /// # Safety
    /// `block` is a live block of this class and arena, with the arena's provenance.
    #[inline]
    pub(super) unsafe fn give(&self, class: usize, block: NonNull<u8>) {
        self.reopen(class);
        // SAFETY: the caller's contract.
        unsafe { self.slots[class].push(block) };
    }

    /// Makes every block free, in O(classes).
    ///
    /// # Safety
    /// No block of the arena is used or freed afterwards, and none waits in an outbox.
    pub(super) unsafe fn reset(&self) {
        for (class, state) in self.arena.states().iter().enumerate() {
            #[cfg(feature = "std")]
            if let Some(inbox) = self.arena.inbox() {
                inbox.take(class);
            }
            self.slots[class].head.set(ptr::null_mut());
            state.carved.set(0);
            self.reopen(class);
        }
    }

    /// Has the system back the arena with pages now.
    pub(super) fn prefault(&self) {
        let spec = self.arena.spec;
        if os::populate(self.arena.blocks, spec.plan.arena_bytes) {
            return;
        }
        // Only blocks that were never handed out are safe to write.
        for (class, shape) in spec.classes().iter().enumerate() {
            let from = self.arena.states()[class].high_water.get() * shape.stride;
            let to = spec.placement.extent(class).bytes;
            if from == to || (os::NEEDS_COMMIT && self.commit(class, from, to).is_none()) {
                continue;
            }
            for offset in (from..to).step_by(4096).chain([to - 1]) {
                // SAFETY: the byte lies in a committed block that nobody has; zero keeps it zeroed.
                unsafe { self.arena.class_start(class).add(offset).write_volatile(0) };
            }
        }
    }

    /// Verifies the free lists, and returns the bytes of the blocks that are in none.
    pub(super) fn check(&self) -> Result<usize, &'static str> {
        let mut live_bytes = 0;
        for (class, shape) in self.arena.spec.classes().iter().enumerate() {
            let state = &self.arena.states()[class];
            let (start, carved) = (self.arena.class_start(class), state.carved.get());
            let (mut live, walker) = (carved, Slot::empty());
            walker.head.set(self.slots[class].head.get());
            while !walker.head.get().is_null() {
                let offset = walker.head.get().addr().wrapping_sub(start.addr().get());
                if offset >= carved * shape.stride || offset % shape.stride != 0 {
                    return Err("a free list holds something that is no block of its class");
                }
                live = live.checked_sub(1).ok_or("a free list has a cycle")?;
                walker.pop();
            }
            if state.used_up.get() && live != shape.blocks {
                return Err("a class with a free block counts as used up");
            }
            live_bytes += live * shape.stride;
        }
        Ok(live_bytes)
    }
}
