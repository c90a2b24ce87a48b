//! The slow paths: everything that allocate, free and resize do beyond a thread's own free list.
//!
//! `cache` is always the calling thread's cache of this set, or `None` if it has none.

use super::owner::{Block, Owner};
use super::root::{Place, SHARED};
use super::{Cache, Set};
use crate::Error;
use crate::layout::MAX_ALIGN;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Overflow is tried before a stride of more than this many times the first choice.
const FALLBACK_FACTOR: usize = 4;

/// What became of a block that [`Set::resize`] was given.
pub(super) enum Resized {
    /// This block replaces it, and has its contents.
    Done(NonNull<[u8]>),
    /// This block is new. The caller copies the contents and frees the old one.
    MoveTo(NonNull<[u8]>),
}

impl Set {
    /// Allocates a block of non-zero size: from its class, a larger one, or overflow. With
    /// `zeroed`, the bytes requested are zero.
    pub(super) fn allocate(
        &self,
        cache: Option<&Cache>,
        layout: Layout,
        zeroed: bool,
    ) -> Result<NonNull<[u8]>, Error> {
        let block = self.find(cache, layout, zeroed).inspect_err(|_| self.count_failure())?;
        if zeroed && !block.zeroed {
            // SAFETY: the block is new, and at least this long.
            unsafe { block.start.write_bytes(0, layout.size()) };
        }
        Ok(block.slice())
    }

    #[cold]
    fn count_failure(&self) {
        self.events.with(|events| events.failures = events.failures.saturating_add(1));
    }

    #[inline]
    fn find(&self, cache: Option<&Cache>, layout: Layout, zeroed: bool) -> Result<Block, Error> {
        let has_overflow = !self.spec.declaration.overflow.is_none();
        let Some(class) = self.spec.lookup.class_for(layout) else {
            return match has_overflow {
                true => self.allocate_overflow(layout, zeroed),
                false => Err(self.spec.why_no_class(layout)),
            };
        };
        let within = |limit: usize| {
            let take = |owner: Owner<'_>| {
                owner
                    .take(class)
                    .or_else(|| self.take_when_used_up(owner, class, layout.align(), limit))
            };
            self.with_arena(cache, take)?.ok_or(Error::OutOfMemory)
        };
        if !has_overflow {
            return within(usize::MAX);
        }
        within(self.spec.classes()[class].stride.saturating_mul(FALLBACK_FACTOR))
            .or_else(|_| self.allocate_overflow(layout, zeroed))
            .or_else(|_| within(usize::MAX))
    }

    #[inline(never)]
    fn take_when_used_up(
        &self,
        owner: Owner<'_>,
        class: usize,
        align: usize,
        limit: usize,
    ) -> Option<Block> {
        // Freed blocks of the class may still wait with the threads that freed them.
        #[cfg(feature = "std")]
        if self.flush_outboxes()
            && let Some(block) = owner.take(class)
        {
            return Some(block);
        }
        owner.fall_back(class, align, limit)
    }

    /// Frees a block by its address alone.
    ///
    /// # Safety
    /// `ptr` is a live block of this set, or an empty one whose address [`Set::can_dangle_at`].
    pub(super) unsafe fn free(&self, cache: Option<&Cache>, ptr: NonNull<u8>) {
        // SAFETY: the block is live, so the memory that holds it is open and its arena formatted.
        unsafe {
            match self.locate(ptr) {
                Place::Class { arena: SHARED, class, block } => {
                    let base = self.base().unwrap_unchecked();
                    self.with_shared(base, |owner| owner.give(class, block));
                }
                #[cfg(feature = "std")]
                Place::Class { arena, class, block } => self.free_owned(cache, arena, class, block),
                Place::Outside if ptr.addr().get() <= MAX_ALIGN => {}
                place => self.free_overflow(place, ptr),
            }
        }
        let _ = cache;
    }

    /// Gives a block a new layout, unless that takes an ordinary allocation.
    ///
    /// # Safety
    /// `ptr` is a live block of this set, `old` fits it, and neither size is zero.
    pub(super) unsafe fn resize(
        &self,
        cache: Option<&Cache>,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<Resized> {
        let place = self.locate(ptr);
        if let Place::Class { class, block, .. } = place {
            let stride = self.spec.classes()[class].stride;
            let block = fits(block, stride, new).then_some(block)?;
            return Some(Resized::Done(NonNull::slice_from_raw_parts(block, stride)));
        }
        // An overflow block that shrinks into a class goes there if there is room.
        if new.size() < old.size()
            && let Some(class) = self.spec.lookup.class_for(new)
            && let Ok(Some(block)) = self.with_arena(cache, |owner| owner.take(class))
        {
            return Some(Resized::MoveTo(block.slice()));
        }
        // SAFETY: the caller's contract.
        unsafe { self.resize_overflow(place, ptr, old, new) }.map(Resized::Done)
    }

    /// Makes every block of this thread's arena free.
    ///
    /// # Safety
    /// No block of that arena is used or freed afterwards, or is being freed now.
    pub(super) unsafe fn reset(&self, cache: Option<&Cache>) {
        #[cfg(feature = "std")]
        self.flush_outboxes();
        // SAFETY: the caller's contract, and the outboxes were just emptied.
        let _ = self.with_arena(cache, |owner| unsafe {
            self.retire_arena(owner.arena.blocks);
            owner.reset();
        });
    }
}

/// Whether a block of `len` bytes can serve `layout` where it is.
#[inline(always)]
pub(super) fn fits(block: NonNull<u8>, len: usize, layout: Layout) -> bool {
    layout.size() <= len && block.addr().get() & (layout.align() - 1) == 0
}
