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

/// Whether the feature `checked` is on, or the program runs under one of the tools.
#[inline(always)]
pub(crate) fn is_on() -> bool {
    cfg!(feature = "checked") || tools::attached()
}

/// Runs `read`, which reads bookkeeping through a shared borrow. Reading lifts the tools' guard and
/// puts it back, so two threads that did so at once would be reported.
#[inline(always)]
pub(crate) fn one_at_a_time<R>(read: impl FnOnce() -> R) -> R {
    #[cfg(not(loom))]
    if is_on() {
        static TURN: crate::sync::LeafLock<()> = crate::sync::LeafLock::new(());
        return TURN.with(|()| read());
    }
    read()
}

/// Records that free bytes are now part of a live block, and uninitialised. With `checked`, it
/// first verifies that nothing wrote to them while they were free.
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

/// Records that the bytes of a live block are now free. With `checked` it fills them with a
/// pattern, except for bookkeeping that the allocator has already written there.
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

/// Marks all of `bytes` as free, when an engine takes them over.
#[inline(always)]
pub(crate) fn start_guarding(bytes: NonNull<[u8]>) {
    shadow::forget(bytes.cast(), bytes.len());
    tools::hide(bytes.cast(), bytes.len());
}

/// Makes all of `bytes` accessible again, when an engine returns them to their owner.
#[inline(always)]
pub(crate) fn stop_guarding(bytes: NonNull<[u8]>) {
    shadow::forget(bytes.cast(), bytes.len());
    tools::show(bytes.cast(), bytes.len());
}

/// Prepares `block` to be returned through an allocator trait. Under a tool it is shortened to the
/// requested `size`, so that an overrun into its spare bytes is reported. The first `kept` bytes
/// are already accessible, and keep their state.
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
