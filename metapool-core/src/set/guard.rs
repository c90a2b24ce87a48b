//! What a set tells the debugging tools and the feature `checked`.
//!
//! A class's blocks are revived where they leave a free list, and retired here. An overflow engine
//! and the system allocator look after their own.

use super::Set;
use super::root::Place;
use crate::layout::MAX_ALIGN;
use crate::memory::debug::{self, CallContext, LiveBlocks};
use core::alloc::Layout;
use core::ptr::NonNull;

impl Set {
    /// Names this set in whatever misuse is found until the result is dropped.
    #[inline(always)]
    pub(super) fn enter(&self) -> CallContext {
        CallContext::of(("set", self.spec.declaration.name))
    }

    #[inline(always)]
    fn with_live_blocks(&self, f: impl FnOnce(&mut LiveBlocks)) {
        #[cfg(feature = "checked")]
        self.live_blocks.with(f);
        #[cfg(not(feature = "checked"))]
        f(&mut LiveBlocks::new());
    }

    /// `block` now serves `layout`. Returns it.
    #[inline(always)]
    pub(super) fn admit(&self, block: NonNull<[u8]>, layout: Layout) -> NonNull<[u8]> {
        self.with_live_blocks(|ledger| ledger.insert(block, layout));
        block
    }

    /// Aborts, with `checked`, unless `ptr` is a live block that `layout` fits.
    #[inline(always)]
    pub(super) fn verify(&self, ptr: NonNull<u8>, layout: Layout) {
        let is_owned = || !matches!(self.locate(ptr), Place::Outside);
        self.with_live_blocks(|ledger| _ = ledger.verify(ptr, Some(layout), is_owned));
    }

    /// A block is about to be freed: with its layout, or by `free`, which takes empty blocks too.
    ///
    /// # Safety
    /// `ptr` is live and given up, unless `checked` is there to find that it is not.
    #[inline(always)]
    pub(super) unsafe fn retire(&self, ptr: NonNull<u8>, layout: Option<Layout>) {
        if !debug::is_on() {
            return;
        }
        let place = self.locate(ptr);
        let is_outside = matches!(place, Place::Outside);
        if layout.is_none() && is_outside && ptr.addr().get() <= MAX_ALIGN {
            return;
        }
        // One step under the lock, so that of two threads that free one block, one is caught.
        self.with_live_blocks(|ledger| {
            ledger.verify(ptr, layout, || !is_outside);
            ledger.remove(ptr);
        });
        if let Place::Class { class, block, .. } = place {
            // SAFETY: the block is given up, and this long.
            unsafe { debug::mark_freed(block, self.spec.classes()[class].stride) };
        }
    }

    /// The blocks of an arena are about to be forgotten.
    ///
    /// # Safety
    /// They are given up.
    pub(super) unsafe fn retire_arena(&self, blocks: NonNull<u8>) {
        let start = blocks.addr().get();
        self.with_live_blocks(|ledger| {
            // SAFETY: the caller's contract.
            let mark_freed =
                |block: NonNull<[u8]>| unsafe { debug::mark_freed(block.cast(), block.len()) };
            ledger.remove_within(start..start + self.spec.plan.arena_bytes, mark_freed);
        });
    }
}
