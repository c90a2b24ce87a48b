//! `Locked` as the global allocator, for which the system stands in while a thread panics.

use super::Locked;
use super::flavours::RawAllocator;
use super::resize::move_block;
use crate::Error;
use crate::engine::Engine;
use crate::host::{backtrace, ending};
use crate::memory::{self, stand_in};
use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{self, NonNull};

type BlockResult = Result<NonNull<[u8]>, Error>;

#[inline]
fn or_null(block: BlockResult) -> *mut u8 {
    block
        .inspect_err(|_| backtrace::before_failure())
        .map_or(ptr::null_mut(), |block| block.cast().as_ptr())
}

impl<E: Engine> Locked<E> {
    /// A block of the system's, if that is to stand in.
    #[inline(always)]
    fn stand_in(&self, layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
        stand_in::is_due().then(|| self.allocate_outside(layout, zeroed))?
    }

    /// It gives no block that a user's engine would take for its own.
    #[cold]
    fn allocate_outside(&self, layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
        let block = stand_in::allocate(layout, zeroed)?;
        // SAFETY: it was just allocated.
        let is_refused = !self.may_be_outside(block) && unsafe { stand_in::free(block) };
        (!is_refused).then_some(block)
    }

    /// Spares the engine's own blocks the look-up in the record that all allocators share.
    #[cold]
    fn may_be_outside(&self, ptr: NonNull<u8>) -> bool {
        ending::is_ending() || !self.owns(ptr)
    }

    /// Frees a block while some are the system's, or the process is ending.
    ///
    /// # Safety
    /// As for `Allocator::deallocate`.
    #[cold]
    pub(super) unsafe fn free_any(&self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract. A block that is not recorded is the engine's.
        unsafe {
            let free_own =
                |engine: &mut E| engine.owns(ptr).then(|| engine.deallocate(ptr, layout));
            if !ending::is_ending()
                && self.with_engine(free_own) != Ok(Some(()))
                && !stand_in::free(ptr)
            {
                let _ = self.with_engine(|engine| engine.deallocate(ptr, layout));
            }
        }
    }

    /// Resizes a block if it is the system's. One that grows comes back to the engine.
    ///
    /// # Safety
    /// As for `RawAllocator::raw_resize`.
    #[cold]
    pub(super) unsafe fn resize_outside(
        &self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<BlockResult> {
        // SAFETY: the caller's contract, and the new block was just allocated.
        unsafe {
            let len = self.may_be_outside(ptr).then(|| stand_in::len_of(ptr))??;
            if (1..=len).contains(&new.size()) && ptr.addr().get().is_multiple_of(new.align()) {
                return Some(Ok(NonNull::slice_from_raw_parts(ptr, new.size())));
            }
            Some(self.try_alloc(new).map(|to| move_block(self, ptr, old, to, new)))
        }
    }
}

// SAFETY: `RawAllocator` promises all that `GlobalAlloc` asks, and nothing here unwinds. A block of
// the system's is recorded, and never reaches the engine.
unsafe impl<E: Engine> GlobalAlloc for Locked<E> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.stand_in(layout, false)
            .map_or_else(|| or_null(self.raw_allocate(layout)), NonNull::as_ptr)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let own = || or_null(self.raw_allocate_zeroed(layout));
        self.stand_in(layout, true).map_or_else(own, NonNull::as_ptr)
    }

    #[inline]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller passes a live block, which is not null.
        unsafe { self.raw_deallocate(NonNull::new_unchecked(ptr), layout) }
    }

    #[inline]
    unsafe fn realloc(&self, ptr: *mut u8, old: Layout, new_size: usize) -> *mut u8 {
        memory::end_use(ptr);
        // SAFETY: the caller passes a live block, and a size that is valid at its alignment.
        unsafe {
            let new = Layout::from_size_align_unchecked(new_size, old.align());
            let ptr = NonNull::new_unchecked(ptr);
            if let Some(moved) = self.stand_in(new, false) {
                move_block(self, ptr, old, NonNull::slice_from_raw_parts(moved, new_size), new);
                return moved.as_ptr();
            }
            or_null(self.raw_resize(ptr, old, new))
        }
    }
}
