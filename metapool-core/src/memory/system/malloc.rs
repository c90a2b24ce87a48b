//! Blocks straight from `malloc`, where it can tell their length.

use core::alloc::Layout;
use core::ptr::NonNull;

/// Whether plain `malloc` guarantees this alignment. It guarantees two words, except that a
/// block smaller than that may be aligned only to its size.
fn malloc_aligns(layout: Layout) -> bool {
    layout.align() <= 2 * size_of::<usize>() && layout.align() <= layout.size()
}

/// Allocates a block of non-zero size.
pub(crate) fn allocate(layout: Layout, zeroed: bool) -> Option<NonNull<u8>> {
    let size = layout.size();
    if malloc_aligns(layout) {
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

/// Resizes a block, which may move. Returns `None` and changes nothing if the system fails or
/// cannot keep the alignment.
///
/// # Safety
/// `ptr` is a live block of this module, and `new` has a non-zero size.
pub(crate) unsafe fn reallocate(ptr: NonNull<u8>, new: Layout) -> Option<NonNull<u8>> {
    if !malloc_aligns(new) {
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

/// The bytes that a block has room for.
///
/// # Safety
/// `ptr` is a live block of this module.
pub(crate) unsafe fn len_of(ptr: NonNull<u8>) -> usize {
    #[cfg(target_vendor = "apple")]
    use libc::malloc_size as malloc_usable_size;
    #[cfg(not(target_vendor = "apple"))]
    use libc::malloc_usable_size;
    // SAFETY: the caller's contract.
    unsafe { malloc_usable_size(ptr.as_ptr().cast()) }
}
