//! A WebAssembly module whose global allocator is chosen by a feature. `.ci/wasm` builds it, and
//! runs it under Node with `check.mjs` or `measure.mjs`.

mod allocator;
#[cfg(feature = "checks")]
mod checks;
#[cfg(any(feature = "checks", feature = "workloads"))]
mod random;
#[cfg(feature = "workloads")]
mod workloads;

use std::alloc::{self, Layout};

/// A zeroed or an uninitialised block for JavaScript, or null.
///
/// # Safety
/// `size` is not zero, and makes a valid layout with `align`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn allocate(size: usize, align: usize, zeroed: bool) -> *mut u8 {
    // SAFETY: the caller's contract.
    unsafe {
        let layout = Layout::from_size_align_unchecked(size, align);
        if zeroed { alloc::alloc_zeroed(layout) } else { alloc::alloc(layout) }
    }
}

/// The block with another size, or null.
///
/// # Safety
/// As for [`free`], and `new` is a size that [`allocate`] accepts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn reallocate(ptr: *mut u8, old: usize, align: usize, new: usize) -> *mut u8 {
    // SAFETY: the caller's contract.
    unsafe { alloc::realloc(ptr, Layout::from_size_align_unchecked(old, align), new) }
}

/// # Safety
/// The block is live, and has this size and alignment.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn free(ptr: *mut u8, size: usize, align: usize) {
    // SAFETY: the caller's contract.
    unsafe { alloc::dealloc(ptr, Layout::from_size_align_unchecked(size, align)) }
}
