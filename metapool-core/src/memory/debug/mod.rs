//! Telling debugging tools which bytes are free: AddressSanitizer, Valgrind and feature `checked`.
//!
//! With none of them compiled in, every function here is empty and [`LiveBlocks`] has no size.

#[cfg(feature = "checked")]
mod live_blocks;
#[cfg(feature = "checked")]
mod misuse;
#[cfg(feature = "checked")]
pub(super) mod shadow;
pub(crate) mod tools;
#[cfg(not(feature = "checked"))]
mod unchecked;

#[cfg(not(feature = "checked"))]
pub(super) use unchecked::shadow;
#[cfg(not(feature = "checked"))]
pub(crate) use unchecked::{CallContext, LiveBlocks};
#[cfg(feature = "checked")]
pub(crate) use {live_blocks::LiveBlocks, misuse::CallContext};

use core::ptr::NonNull;

/// The allocator that a message names: its kind and its name.
pub(crate) type Who = (&'static str, &'static str);

/// Whether any of them is at work.
#[inline(always)]
pub(crate) fn is_on() -> bool {
    cfg!(feature = "checked") || tools::attached()
}

/// Free bytes become part of a live block. Their contents are not initialised.
///
/// # Safety
/// The bytes are valid, and this thread has the only use of them.
#[inline(always)]
pub(crate) unsafe fn mark_allocated(start: NonNull<u8>, len: usize) {
    if is_on() {
        tools::show_initialised(start, len);
        // SAFETY: the caller's contract.
        unsafe { shadow::verify_and_forget(start, len) };
        tools::show(start, len);
    }
}

/// Bytes of a live block become free. Bookkeeping already written there stays.
///
/// # Safety
/// As for [`mark_allocated`].
#[inline(always)]
pub(crate) unsafe fn mark_freed(start: NonNull<u8>, len: usize) {
    if cfg!(feature = "checked") {
        tools::show_initialised(start, len);
        // SAFETY: the caller's contract.
        unsafe { shadow::fill(start, len) };
    }
    tools::hide(start, len);
}

/// An engine takes over `bytes`, none of which are live.
#[inline(always)]
pub(crate) fn start_guarding(bytes: NonNull<[u8]>) {
    shadow::forget(bytes.cast(), bytes.len());
    tools::hide(bytes.cast(), bytes.len());
}

/// An engine gives `bytes` back to whoever lent them.
#[inline(always)]
pub(crate) fn stop_guarding(bytes: NonNull<[u8]>) {
    shadow::forget(bytes.cast(), bytes.len());
    tools::show(bytes.cast(), bytes.len());
}

/// `block` as an allocator trait returns it. Under a tool it is cut to `size`, so that an overrun
/// into the spare bytes is reported. The first `kept` bytes were visible before.
#[inline(always)]
pub(crate) fn cut_to_request(block: NonNull<[u8]>, kept: usize, size: usize) -> NonNull<[u8]> {
    if !tools::attached() || size == 0 {
        return block;
    }
    let start = block.cast::<u8>();
    // SAFETY: a block is at least as long as the size requested.
    unsafe {
        if kept < size {
            tools::show(start.add(kept), size - kept);
        }
        tools::hide(start.add(size), block.len() - size);
    }
    NonNull::slice_from_raw_parts(start, size)
}
