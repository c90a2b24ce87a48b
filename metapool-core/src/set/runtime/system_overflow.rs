//! `overflow(system)`.

use crate::memory::system;
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::sync::const_unless_loom;
use core::alloc::Layout;
use core::ptr::NonNull;

/// The system allocator, with a count of the requests that it has served for one set.
pub(super) struct SystemOverflow {
    served: AtomicUsize,
}

impl SystemOverflow {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self { served: AtomicUsize::new(0) }
        }
    }

    pub(super) fn served(&self) -> usize {
        self.served.load(Relaxed)
    }

    #[inline]
    pub(super) fn allocate(&self, layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
        let start = system::allocate(layout, zeroed)?;
        if self.served.fetch_add(1, Relaxed) == 0 {
            crate::trace::warn_if_trace_is_wanted();
        }
        Some(start)
    }

    /// # Safety
    /// `ptr` is a live block from [`allocate`](Self::allocate), and `new` has a non-zero size.
    #[inline]
    pub(super) unsafe fn reallocate(&self, ptr: NonNull<u8>, new: Layout) -> Option<NonNull<u8>> {
        // SAFETY: the caller's contract.
        unsafe { system::reallocate(ptr, new) }
    }

    /// # Safety
    /// `ptr` is a live block from [`allocate`](Self::allocate).
    #[inline]
    pub(super) unsafe fn free(&self, ptr: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { system::free(ptr) }
    }

    /// # Safety
    /// `ptr` is a live block from [`allocate`](Self::allocate).
    #[inline]
    pub(super) unsafe fn len_of(&self, ptr: NonNull<u8>) -> usize {
        // SAFETY: the caller's contract.
        unsafe { system::len_of(ptr) }
    }
}
