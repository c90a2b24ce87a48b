//! The system allocator, wrapped so that a block can be freed and measured by its address alone,
//! without its layout.

// `counters` and `checked` need the size that was asked for, which `malloc` does not keep.
cfg_select! {
    all(
        any(target_os = "linux", target_os = "android", target_os = "freebsd", target_vendor = "apple"),
        not(any(feature = "counters", feature = "checked")),
    ) => {
        mod malloc;
        #[cfg(test)]
        mod prefixed;
        pub(crate) use malloc::{allocate, free, len_of, reallocate};
    }
    _ => {
        mod prefixed;
        pub(crate) use prefixed::{allocate, free, len_of, reallocate};
    }
}

#[cfg(any(feature = "trace", feature = "checked"))]
pub(crate) use adapter::SystemAllocator;

#[cfg(any(feature = "trace", feature = "checked"))]
mod adapter {
    use crate::memory::empty_block;
    use allocator_api2::alloc::{AllocError, Allocator};
    use core::alloc::Layout;
    use core::ptr::NonNull;

    /// This module as an `Allocator`, for the tables of the tracer and of the feature `checked`.
    /// They cannot use the global allocator, which may be the very set that they record.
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
