//! The system allocator, wrapped so that a block can be freed and measured by its address alone.
//!
//! The layout lies in a prefix just before the block. `malloc_usable_size` cannot stand in for it:
//! not every system has it, and the spare bytes that it counts are not the program's to write.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;
use std::alloc::System;

/// The length of the prefix, given the layout of the whole allocation.
fn prefix(whole: Layout) -> usize {
    whole.align().max(size_of::<Layout>())
}

/// The layout of a block together with its prefix.
fn whole(layout: Layout) -> Option<Layout> {
    let aligned = layout.align_to(align_of::<Layout>()).ok()?;
    Layout::from_size_align(aligned.size().checked_add(prefix(aligned))?, aligned.align()).ok()
}

/// Stores the layout in a new allocation, and returns the block that follows the prefix.
///
/// # Safety
/// `base` is null or an allocation of `whole`.
unsafe fn write_prefix(base: *mut u8, whole: Layout) -> Option<NonNull<u8>> {
    // SAFETY: the prefix lies in the allocation, is aligned, and has room for a layout.
    unsafe {
        let block = NonNull::new(base)?.add(prefix(whole));
        block.cast::<Layout>().sub(1).write(whole);
        Some(block)
    }
}

/// The start and the layout of the whole allocation that a block lies in.
///
/// # Safety
/// `ptr` is a live block of this module.
unsafe fn allocation_of(ptr: NonNull<u8>) -> (*mut u8, Layout) {
    // SAFETY: `write_prefix` put the layout there.
    unsafe {
        let whole = ptr.cast::<Layout>().sub(1).read();
        (ptr.sub(prefix(whole)).as_ptr(), whole)
    }
}

/// Allocates a block of non-zero size.
pub(crate) fn allocate(layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
    let whole = whole(layout)?;
    // SAFETY: the prefix makes the size non-zero.
    unsafe {
        write_prefix(if zeroed { System.alloc_zeroed(whole) } else { System.alloc(whole) }, whole)
    }
}

/// Resizes a block, which may move. Returns `None` and changes nothing if the system fails or the
/// alignment changes.
///
/// # Safety
/// `ptr` is a live block of this module, and `new` has a non-zero size.
pub(crate) unsafe fn reallocate(ptr: NonNull<u8>, new: Layout) -> Option<NonNull<u8>> {
    // SAFETY: the caller passes a live block. The alignment does not change, so neither does
    // the length of the prefix.
    unsafe {
        let ((base, old), new) = (allocation_of(ptr), whole(new)?);
        if new.align() != old.align() {
            return None;
        }
        write_prefix(System.realloc(base, old, new.size()), new)
    }
}

/// # Safety
/// `ptr` is a live block of this module.
pub(crate) unsafe fn free(ptr: NonNull<u8>) {
    // SAFETY: the caller passes a live block.
    unsafe {
        let (base, whole) = allocation_of(ptr);
        System.dealloc(base, whole);
    }
}

/// The size that a block was allocated or last reallocated with.
///
/// # Safety
/// `ptr` is a live block of this module.
pub(crate) unsafe fn len_of(ptr: NonNull<u8>) -> usize {
    // SAFETY: the caller's contract.
    let (_, whole) = unsafe { allocation_of(ptr) };
    whole.size() - prefix(whole)
}

#[cfg(any(all(any(unix, windows), not(loom)), feature = "trace", feature = "checked"))]
pub(crate) use adapter::SystemAllocator;

#[cfg(any(all(any(unix, windows), not(loom)), feature = "trace", feature = "checked"))]
mod adapter {
    use crate::memory::empty_block;
    use allocator_api2::alloc::{AllocError, Allocator};
    use core::alloc::Layout;
    use core::ptr::NonNull;

    /// This module as an `Allocator`, for our own records of blocks. They cannot use the global
    /// allocator, which may be the very set that they record.
    pub(crate) struct SystemAllocator;

    fn block(layout: Layout, zeroed: bool) -> Result<NonNull<[u8]>, AllocError> {
        if layout.size() == 0 {
            return Ok(empty_block(layout));
        }
        let start = super::allocate(layout, zeroed).ok_or(AllocError)?;
        Ok(NonNull::slice_from_raw_parts(start, layout.size()))
    }

    // SAFETY: a non-empty block comes from the system and stays valid until it is freed. An empty
    // one has no memory behind it.
    unsafe impl Allocator for SystemAllocator {
        fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
            block(layout, false)
        }

        fn allocate_zeroed(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
            block(layout, true)
        }

        unsafe fn deallocate(&self, ptr: NonNull<u8>, layout: Layout) {
            if layout.size() != 0 {
                // SAFETY: the caller passes a live block, and it is not an empty one.
                unsafe { super::free(ptr) };
            }
        }
    }
}

#[test]
fn blocks_are_aligned_and_keep_their_bytes() {
    for align in [1, 8, 16, 64, 8192] {
        let layout = |size| Layout::from_size_align(size, align).unwrap();
        let block = allocate(layout(3), true).unwrap();
        // SAFETY: the block is live and used within its size.
        unsafe {
            block.write(7);
            let block = reallocate(block, layout(100_000)).unwrap();
            assert_eq!((block.addr().get() % align, len_of(block)), (0, 100_000));
            assert_eq!(block.cast::<[u8; 3]>().read(), [7, 0, 0]);
            assert!(reallocate(block, layout(8).align_to(1 << 14).unwrap()).is_none());
            free(block);
        }
    }
    assert!(allocate(Layout::from_size_align(isize::MAX as usize, 1).unwrap(), false).is_none());
}
