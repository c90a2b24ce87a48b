//! What a set tells the debugging tools and the feature `checked`.
//!
//! A block of a class or of the heap is marked allocated where it is taken, and marked freed here.
//! An overflow engine and the system allocator mark their own blocks.

use super::memory::{Place, SetMemory};
use crate::memory::debug::{self, CallContext, LiveBlocks};
use crate::sync::{Lock, const_unless_loom};
use core::alloc::Layout;
use core::ptr::NonNull;

/// The record of a set's live blocks, which is empty without `checked`.
pub(super) struct LiveRecord(Lock<LiveBlocks>);

impl LiveRecord {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self(Lock::new(LiveBlocks::new()))
        }
    }
}

/// The hooks of one set. In a release build without `checked` or a sanitizer, all are empty.
#[derive(Clone, Copy)]
pub(crate) struct DebugHooks<'a> {
    pub(super) memory: &'a SetMemory,
    pub(super) record: &'a LiveRecord,
}

impl<'a> DebugHooks<'a> {
    /// The lock of the record of live blocks. No other is taken under it.
    #[cfg(forks)]
    pub(crate) fn lock(self) -> &'a crate::sync::RawLock {
        self.record.0.raw()
    }

    /// Names this set in whatever misuse is found until the result is dropped.
    #[inline(always)]
    pub(crate) fn enter(self) -> CallContext {
        CallContext::of(("set", self.memory.spec.declaration.name))
    }

    #[inline(always)]
    fn with_live_blocks(self, f: impl FnOnce(&mut LiveBlocks)) {
        if cfg!(feature = "checked") && !crate::host::ending::is_ending() {
            self.memory.enlist();
            self.record.0.with(f);
        }
    }

    /// Records that `block` now serves `layout`, and returns it.
    #[inline(always)]
    pub(crate) fn allocated(self, block: NonNull<[u8]>, layout: Layout) -> NonNull<[u8]> {
        self.with_live_blocks(|live| live.insert(block, layout));
        block
    }

    fn is_in_memory(self, ptr: NonNull<u8>) -> bool {
        self.memory.heap_holding(ptr).is_some()
            || !matches!(self.memory.locate(ptr), Place::Outside)
    }

    /// Drops the record of a block that has become part of another.
    #[inline(always)]
    pub(crate) fn absorbed(self, ptr: NonNull<u8>) {
        self.with_live_blocks(|live| live.remove(ptr));
    }

    /// Aborts, with `checked`, unless `ptr` is a live block that `layout` fits.
    #[inline(always)]
    pub(crate) fn verify(self, ptr: NonNull<u8>, layout: Layout) {
        let is_owned = || self.is_in_memory(ptr);
        self.with_live_blocks(|live| _ = live.verify(ptr, Some(layout), is_owned));
    }

    /// Aborts, with `checked`, unless `ptr` is a live block or an empty one.
    #[inline(always)]
    pub(crate) fn verify_address(self, ptr: NonNull<u8>) {
        self.with_live_blocks(|live| {
            if !self.is_empty_block(ptr) {
                live.verify(ptr, None, || self.is_in_memory(ptr));
            }
        });
    }

    fn is_empty_block(self, ptr: NonNull<u8>) -> bool {
        self.memory.can_dangle_at(ptr.addr().get())
    }

    /// A block is about to be freed. `free(ptr)` has no layout, and takes empty blocks too.
    ///
    /// # Safety
    /// `ptr` is live and not used again. With `checked` it may be anything, and this aborts if it
    /// is not live.
    #[inline(always)]
    pub(crate) unsafe fn freeing(self, ptr: NonNull<u8>, layout: Option<Layout>) {
        if !debug::is_on() || layout.is_none() && self.is_empty_block(ptr) {
            return;
        }
        // Both steps are under one lock, so that of two threads that free one block, one is caught.
        self.with_live_blocks(|live| {
            live.verify(ptr, layout, || self.is_in_memory(ptr));
            live.remove(ptr);
        });
        // SAFETY: the block is live, and is not used again.
        unsafe {
            if let Some(heap) = self.memory.heap_holding(ptr) {
                let block = heap.block_at(ptr);
                debug::mark_freed(block.cast(), block.len());
            } else if let Place::Class { class, block, .. } = self.memory.locate(ptr) {
                debug::mark_freed(block, self.memory.spec.classes()[class].stride);
            }
        }
    }

    /// The live blocks that `is_forgotten` accepts are about to be freed by a reset.
    ///
    /// # Safety
    /// None of them is used again.
    pub(super) unsafe fn resetting(self, is_forgotten: impl Fn(NonNull<u8>) -> bool) {
        self.with_live_blocks(|live| {
            // SAFETY: the caller's contract.
            live.remove_if(is_forgotten, |block| unsafe {
                debug::mark_freed(block.cast(), block.len())
            });
        });
    }
}
