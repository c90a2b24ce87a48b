//! The system allocator, with blocks that are freed by address alone.

#[cfg(unix)]
pub(crate) use malloc::{allocate, free, reallocate};
#[cfg(not(unix))]
pub(crate) use prefixed::{allocate, free, reallocate};

#[cfg(unix)]
mod malloc {
    use core::alloc::Layout;
    use core::ptr::NonNull;

    /// Whether `malloc` aligns enough. It may align a small block to its size only.
    fn is_plain(layout: Layout) -> bool {
        layout.align() <= 2 * size_of::<usize>() && layout.align() <= layout.size()
    }

    /// Allocates a block of non-zero size.
    pub(crate) fn allocate(layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
        let size = layout.size();
        if is_plain(layout) {
            // SAFETY: neither function has preconditions.
            let block = unsafe { if zeroed { libc::calloc(1, size) } else { libc::malloc(size) } };
            return NonNull::new(block.cast());
        }
        let (mut block, align) = (core::ptr::null_mut(), layout.align().max(size_of::<usize>()));
        // SAFETY: `align` is a power of two and a multiple of the pointer size.
        let failed = unsafe { libc::posix_memalign(&mut block, align, size) } != 0;
        let block = NonNull::new(block.cast::<u8>()).filter(|_| !failed)?;
        if zeroed {
            // SAFETY: the block is new, and this long.
            unsafe { block.write_bytes(0, size) };
        }
        Some(block)
    }

    /// Resizes a block if the system can do so and keep it aligned. Otherwise nothing changes.
    ///
    /// # Safety
    /// `ptr` is a live block of this module, and `new` has a non-zero size.
    pub(crate) unsafe fn reallocate(ptr: NonNull<u8>, new: Layout) -> Option<NonNull<u8>> {
        if !is_plain(new) {
            return None;
        }
        // SAFETY: the caller's contract.
        NonNull::new(unsafe { libc::realloc(ptr.as_ptr().cast(), new.size()) }.cast())
    }

    /// # Safety
    /// `ptr` is a live block of this module.
    pub(crate) unsafe fn free(ptr: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { libc::free(ptr.as_ptr().cast()) };
    }
}

/// `System` needs the layout back, so it is kept in front of the block.
#[cfg(any(not(unix), test))]
mod prefixed {
    use core::alloc::{GlobalAlloc, Layout};
    use core::ptr::NonNull;
    use std::alloc::System;

    /// The bytes in front of a block whose whole allocation has this layout.
    fn prefix(whole: Layout) -> usize {
        whole.align().max(size_of::<Layout>())
    }

    fn whole(layout: Layout) -> Option<Layout> {
        let aligned = layout.align_to(align_of::<Layout>()).ok()?;
        Layout::from_size_align(aligned.size().checked_add(prefix(aligned))?, aligned.align()).ok()
    }

    /// # Safety
    /// `base` is null or an allocation of `whole`.
    unsafe fn label(base: *mut u8, whole: Layout) -> Option<NonNull<u8>> {
        // SAFETY: the prefix lies in the allocation, is aligned, and has room for a layout.
        unsafe {
            let block = NonNull::new(base)?.add(prefix(whole));
            block.cast::<Layout>().sub(1).write(whole);
            Some(block)
        }
    }

    /// # Safety
    /// `ptr` is a live block of this module.
    unsafe fn allocation_of(ptr: NonNull<u8>) -> (*mut u8, Layout) {
        // SAFETY: `label` put the layout there.
        unsafe {
            let whole = ptr.cast::<Layout>().sub(1).read();
            (ptr.sub(prefix(whole)).as_ptr(), whole)
        }
    }

    pub(crate) fn allocate(layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
        let whole = whole(layout)?;
        // SAFETY: the prefix makes the size non-zero.
        unsafe {
            label(if zeroed { System.alloc_zeroed(whole) } else { System.alloc(whole) }, whole)
        }
    }

    pub(crate) unsafe fn reallocate(ptr: NonNull<u8>, new: Layout) -> Option<NonNull<u8>> {
        // SAFETY: the caller passes a live block; with the alignment, the prefix stays the same.
        unsafe {
            let ((base, old), new) = (allocation_of(ptr), whole(new)?);
            if new.align() != old.align() {
                return None;
            }
            label(System.realloc(base, old, new.size()), new)
        }
    }

    pub(crate) unsafe fn free(ptr: NonNull<u8>) {
        // SAFETY: the caller passes a live block.
        unsafe {
            let (base, whole) = allocation_of(ptr);
            System.dealloc(base, whole);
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
                assert_eq!(block.addr().get() % align, 0);
                assert_eq!(block.cast::<[u8; 3]>().read(), [7, 0, 0]);
                assert!(reallocate(block, layout(8).align_to(1 << 14).unwrap()).is_none());
                free(block);
            }
        }
        assert!(
            allocate(Layout::from_size_align(isize::MAX as usize, 1).unwrap(), false).is_none()
        );
    }
}
