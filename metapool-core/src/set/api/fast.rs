//! The fast paths of allocate and free, which are inlined into the user's code.
//!
//! They pop or push this thread's free list or, in a set without classes, its cache of the heap.
//! Everything else is one call into `cold`. Debug builds inline none of it, because each copy would
//! add over a kilobyte to the user's stack frame.

use super::backing::Backing;
use super::class_hint::ClassHint;
use super::cold::{self, PackedResult, hand_out};
use super::heap_hint::{self, HeapHint};
use super::{dispatch, trace};
use crate::Error;
use crate::memory::{empty_block, end_use};
use crate::set::parts::BlockResult;
use core::alloc::Layout;
use core::ptr::NonNull;

/// A block from this thread's free list or cache, at its whole length.
#[inline(always)]
pub(super) fn pop<S: Backing, const ZEROED: bool>(
    hint: ClassHint<S>,
    layout: Layout,
) -> Option<NonNull<[u8]>> {
    let block = hint.pop().or_else(|| HeapHint::<S>::inlined(layout)?.pop())?;
    trace::allocated::<S>(layout, Ok(block));
    if ZEROED {
        // SAFETY: the block is new, and at least this long.
        unsafe { block.cast::<u8>().write_bytes(0, layout.size()) };
    }
    Some(block)
}

/// `GlobalAlloc::alloc` and `alloc_zeroed`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn alloc<S: Backing, const ZEROED: bool>(layout: Layout) -> *mut u8 {
    let (_context, hint) = (S::set().debug().enter(), ClassHint::new(layout));
    match pop::<S, ZEROED>(hint, layout) {
        Some(block) => hand_out::<S>(block, layout, layout.size()).cast().as_ptr(),
        // SAFETY: the numbers are those of the hint's layout.
        None => unsafe {
            cold::allocate::<S, _, ZEROED>(layout.size(), layout.align(), hint.to_pass())
        },
    }
}

/// A block of non-zero size, at its whole length. The debugging hooks have not recorded it yet.
#[inline(always)]
fn whole_block<S: Backing, const ZEROED: bool>(layout: Layout) -> BlockResult {
    let (_context, hint) = (S::set().debug().enter(), ClassHint::new(layout));
    if let Some(block) = pop::<S, ZEROED>(hint, layout) {
        return Ok(block);
    }
    // SAFETY: the numbers are those of the hint's layout.
    unsafe {
        cold::allocate::<S, PackedResult, ZEROED>(layout.size(), layout.align(), hint.to_pass())
    }
    .unpack()
}

/// `Allocator::allocate` and `allocate_zeroed`.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn allocate<S: Backing, const ZEROED: bool>(layout: Layout) -> BlockResult {
    if layout.size() == 0 {
        return Ok(empty_block(layout));
    }
    let block = hand_out::<S>(whole_block::<S, ZEROED>(layout)?, layout, layout.size());
    // Only the bytes requested were zeroed.
    Ok(if ZEROED { NonNull::slice_from_raw_parts(block.cast(), layout.size()) } else { block })
}

/// `Metaset::try_alloc`: as [`allocate`], but every result may be passed to [`free`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn try_alloc<S: Backing>(mut layout: Layout) -> BlockResult {
    if layout.size() == 0 {
        if S::set().memory.can_dangle_at(layout.align()) {
            return Ok(empty_block(layout));
        }
        layout = Layout::from_size_align(1, layout.align()).or(Err(Error::UnsupportedAlignment))?;
    }
    Ok(S::set().debug().allocated(whole_block::<S, false>(layout)?, layout))
}

/// `GlobalAlloc::dealloc`.
///
/// # Safety
/// `ptr` is a live, non-empty block of the set. The layout is only a hint at its class.
#[cfg_attr(not(debug_assertions), inline(always))]
pub unsafe fn dealloc<S: Backing>(ptr: *mut u8, layout: Layout) {
    end_use(ptr);
    // SAFETY: a block is not null.
    let (ptr, hint) = (unsafe { NonNull::new_unchecked(ptr) }, ClassHint::<S>::likely(layout));
    let _context = S::set().debug().enter();
    // SAFETY: the caller's contract.
    unsafe { S::set().debug().freeing(ptr, Some(layout)) };
    trace::freeing::<S>(ptr);
    // SAFETY: the caller's contract.
    unsafe {
        if !hint.push(ptr) && !HeapHint::<S>::inlined(layout).is_some_and(|heap| heap.push(ptr)) {
            cold::dealloc(ptr, hint);
        }
    }
}

/// `Allocator::deallocate`.
///
/// # Safety
/// `ptr` is a live block of the set, and `layout` fits it.
#[cfg_attr(not(debug_assertions), inline(always))]
pub unsafe fn deallocate<S: Backing>(ptr: NonNull<u8>, layout: Layout) {
    if layout.size() != 0 {
        // SAFETY: the caller's contract.
        unsafe { dealloc::<S>(ptr.as_ptr(), layout) }
    }
}

/// `Metaset::free`.
///
/// # Safety
/// `ptr` is a live block of the set, or an empty one from [`try_alloc`].
#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) unsafe fn free<S: Backing>(ptr: NonNull<u8>) {
    end_use(ptr.as_ptr());
    let _context = S::set().debug().enter();
    // SAFETY: the caller's contract.
    unsafe {
        S::set().debug().freeing(ptr, None);
        trace::freeing::<S>(ptr);
        if const { S::SPEC.classes().is_empty() } {
            if !heap_hint::push_any::<S>(ptr) {
                dispatch::free::<S>(ptr);
            }
        } else if let hint = ClassHint::<S>::at(ptr)
            && !hint.push(ptr)
        {
            cold::dealloc(ptr, hint);
        }
    }
}
