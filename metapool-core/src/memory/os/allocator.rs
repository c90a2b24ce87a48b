//! Memory for the tracer's tables.

use super::platform;
use crate::memory::system::SystemAllocator;
use allocator_api2::alloc::{AllocError, Allocator};
use core::alloc::Layout;
use core::ptr::NonNull;

/// On Unix, gives each block a mapping of its own, because a signal handler that writes the trace may
/// have interrupted `malloc`. Elsewhere it is the system allocator.
pub(crate) struct TableAllocator;

fn is_mapped(layout: Layout) -> bool {
    cfg!(unix) && layout.size() != 0 && layout.align() <= 4096
}

// SAFETY: a mapping is aligned to a page, zeroed, and valid until it is released. A block is as long
// as its layout says, so that `is_mapped` gives the same answer when it is freed.
unsafe impl Allocator for TableAllocator {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        self.allocate_zeroed(layout)
    }

    fn allocate_zeroed(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if !is_mapped(layout) {
            return SystemAllocator.allocate_zeroed(layout);
        }
        let start = platform::reserve(layout).ok_or(AllocError)?;
        Ok(NonNull::slice_from_raw_parts(start, layout.size()))
    }

    unsafe fn deallocate(&self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller passes a live block, with the layout that decided where it came from.
        unsafe {
            match is_mapped(layout) {
                true => platform::release(ptr, layout),
                false => SystemAllocator.deallocate(ptr, layout),
            }
        }
    }
}
