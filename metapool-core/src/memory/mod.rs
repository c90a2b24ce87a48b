//! Where bytes come from: a slice, a static, an OS mapping or a parent allocator.

pub(crate) mod debug;
pub(crate) mod in_band;
mod lease;
pub mod meter;
pub(crate) mod os;
mod source;
#[cfg(all(feature = "std", any(unix, windows), not(loom)))]
pub(crate) mod stand_in;
#[cfg(not(all(feature = "std", any(unix, windows), not(loom))))]
#[path = "no_stand_in.rs"]
pub(crate) mod stand_in;
mod statics;
#[cfg(feature = "std")]
pub(crate) mod system;
#[cfg(not(feature = "std"))]
#[path = "no_system.rs"]
pub(crate) mod system;

pub(crate) use lease::Lease;
pub use source::{Borrowed, Memory, Parent, Region};
pub use statics::StaticMemory;

use core::alloc::Layout;
use core::num::NonZero;
use core::ptr::NonNull;

/// The block for a request of size zero: an aligned, dangling pointer with no memory behind it.
#[inline]
pub(crate) const fn empty_block(layout: Layout) -> NonNull<[u8]> {
    // SAFETY: an alignment is never zero.
    let address = unsafe { NonZero::new_unchecked(layout.align()) };
    NonNull::slice_from_raw_parts(NonNull::without_provenance(address), 0)
}

/// Asks the processor to fetch the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
    // SAFETY: the target has SSE, and a prefetch accesses nothing.
    unsafe {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    let _ = address;
}

/// As [`prefetch`], for a line that is about to be written. It is then also taken from the caches
/// of other processors.
#[inline(always)]
pub(crate) fn prefetch_to_write(address: NonNull<u8>) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse", not(miri)))]
    // SAFETY: a prefetch accesses nothing. Intel's processors before 2014 take this one for a
    // no-op.
    unsafe {
        core::arch::asm!("prefetchw [{}]", in(reg) address.as_ptr(), options(nostack, preserves_flags, readonly));
    }
    let _ = address;
}

/// Ends the user's accesses to a block that is about to be freed or resized.
///
/// A function that takes a `Box` of `std` lets the compiler assume that only the box's pointer
/// reaches the block until the function returns. Were our free inlined there, the user's loads and
/// stores could move past our own, which go through another pointer. As far as the compiler knows,
/// this may read and write the block and all else that has escaped, just as a call of C's `free`
/// does, so no access moves across it. It takes no instruction.
#[inline(always)]
pub(crate) fn end_use(block: *mut u8) {
    cfg_select! {
        all(
            not(miri),
            any(
                target_arch = "x86",
                target_arch = "x86_64",
                target_arch = "arm",
                target_arch = "aarch64",
                target_arch = "riscv32",
                target_arch = "riscv64",
            )
        ) => {
            // SAFETY: it is a comment.
            unsafe { core::arch::asm!("/* {} */", in(reg) block, options(nostack, preserves_flags)) }
        }
        _ => _ = core::hint::black_box(block),
    }
}
