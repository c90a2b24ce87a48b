//! Growing and shrinking a block: first with this thread's free lists, then through the runtime.

use super::backing::Backing;
use super::class_hint::ClassHint;
use super::cold::{PackedResult, hand_out, or_null};
use super::heap_hint::HeapHint;
use super::{dispatch, fast, trace};
use crate::memory::{end_use, stand_in};
use crate::set::parts::{BlockResult, Resized, fits, is_worth_moving};
use core::alloc::Layout;
use core::ptr::NonNull;

/// `GlobalAlloc::realloc`.
///
/// # Safety
/// As for that method.
#[cfg_attr(not(debug_assertions), inline(always))]
pub unsafe fn realloc<S: Backing>(ptr: *mut u8, old: Layout, size: usize) -> *mut u8 {
    end_use(ptr);
    // SAFETY: the caller's contract makes the block live and the new layout valid.
    unsafe {
        let new = Layout::from_size_align_unchecked(size, old.align());
        let (ptr, _context) = (NonNull::new_unchecked(ptr), S::set().debug().enter());
        match with_own_lists::<S>(ptr, old, new) {
            Some(block) => block.cast().as_ptr(),
            None => realloc_cold::<S>(ptr, old.size(), old.align(), size),
        }
    }
}

/// # Safety
/// As for `GlobalAlloc::realloc`.
#[cold]
#[inline(never)]
unsafe extern "C" fn realloc_cold<S: Backing>(
    ptr: NonNull<u8>,
    old: usize,
    align: usize,
    new: usize,
) -> *mut u8 {
    // SAFETY: the caller's contract.
    unsafe {
        let old = Layout::from_size_align_unchecked(old, align);
        let new = Layout::from_size_align_unchecked(new, align);
        if stand_in::is_due()
            && let Some(block) = dispatch::stand_in::<S>(new, false)
        {
            let moved = hand_out::<S>(block, new, new.size());
            move_block::<S>(ptr, old, moved, new);
            return moved.cast().as_ptr();
        }
        or_null::<S>(with_runtime::<S>(ptr, old, new), new)
    }
}

/// `Allocator::grow` and `Allocator::shrink`.
///
/// # Safety
/// `ptr` is a live block of the set, and `old` fits it.
#[cfg_attr(not(debug_assertions), inline(always))]
pub unsafe fn resize<S: Backing>(ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
    // This is inlined into every loop that pushes to a vector, so even its fast path is a call.
    // SAFETY: the caller's contract, and the numbers are those of two layouts.
    unsafe { resize_out_of_line::<S>(ptr, old.size(), old.align(), new.size(), new.align()) }
        .unpack()
}

/// # Safety
/// As for [`resize`], with each layout as its size and alignment.
#[inline(never)]
#[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
unsafe extern "C" fn resize_out_of_line<S: Backing>(
    ptr: NonNull<u8>,
    old_size: usize,
    old_align: usize,
    new_size: usize,
    new_align: usize,
) -> PackedResult {
    let _context = S::set().debug().enter();
    // SAFETY: the caller's contract; the last two calls get no empty block.
    PackedResult::new(unsafe {
        let old = Layout::from_size_align_unchecked(old_size, old_align);
        let new = Layout::from_size_align_unchecked(new_size, new_align);
        if old_size == 0 || new_size == 0 {
            fast::deallocate::<S>(ptr, old);
            fast::allocate::<S, false>(new)
        } else if let Some(block) = with_own_lists::<S>(ptr, old, new) {
            Ok(block)
        } else {
            with_runtime::<S>(ptr, old, new)
        }
    })
}

/// Resizes a block that lies in its first choice of class, in this thread's arena or shard, if it
/// can stay there or this thread has a block of the new class at hand.
///
/// # Safety
/// `ptr` is a live block of the set, `old` fits it, and neither size is zero.
#[inline(always)]
unsafe fn with_own_lists<S: Backing>(
    ptr: NonNull<u8>,
    old: Layout,
    new: Layout,
) -> Option<NonNull<[u8]>> {
    S::set().debug().verify(ptr, old);
    let stays = if const { S::SPEC.classes().is_empty() } {
        let class = HeapHint::<S>::new(old)?;
        // SAFETY: the caller's contract.
        Some(unsafe { class.accept(ptr) }?)
            .filter(|_| HeapHint::<S>::new(new).is_some_and(|new| new.is(class)))
    } else {
        let class = ClassHint::<S>::likely(old).owned()?.0.memory();
        class.offset_of(ptr)?;
        let block = NonNull::slice_from_raw_parts(class.start.with_addr(ptr.addr()), class.stride);
        let fits = fits(ptr, class.stride, new);
        // Only the runtime can keep the block where it is if there is no smaller one.
        if fits && is_worth_moving(class.stride, old, new) {
            return None;
        }
        fits.then_some(block)
    };
    if let Some(block) = stays {
        trace::resized::<S>(block, new);
        return Some(hand_out::<S>(block, new, old.size()));
    }
    // `pop` would count a new block, where the tracer has to see one that moves.
    if cfg!(feature = "trace") {
        return None;
    }
    let moved = hand_out::<S>(fast::pop::<S, false>(ClassHint::new(new), new)?, new, new.size());
    // SAFETY: the caller's contract, and the block was just allocated for `new`.
    unsafe { move_block::<S>(ptr, old, moved, new) };
    Some(moved)
}

/// Resizes any block.
///
/// # Safety
/// As for [`with_own_lists`].
#[inline(never)]
unsafe fn with_runtime<S: Backing>(ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
    // SAFETY: the caller's contract.
    let moved = match unsafe { dispatch::resize::<S>(ptr, old, new) } {
        Some(Resized::Done(block)) => {
            trace::resized::<S>(block, new);
            return Ok(hand_out::<S>(block, new, old.size()));
        }
        Some(Resized::MoveTo(block)) => {
            trace::replaced::<S>(ptr, block, new);
            hand_out::<S>(block, new, new.size())
        }
        Some(Resized::Slid(block)) => {
            // The old address lies inside the new block, so no other thread can have got it.
            trace::replaced::<S>(ptr, block, new);
            trace::freeing::<S>(ptr);
            S::set().debug().absorbed(ptr);
            return Ok(hand_out::<S>(block, new, old.size()));
        }
        // The tracer has to see a block that moves, and a firmware links one way less.
        None if cfg!(any(feature = "trace", not(feature = "std"))) => {
            let failed = |&error: &_| trace::allocated::<S>(new, Err(error));
            let block = dispatch::allocate::<S>(new, false).inspect_err(failed)?;
            trace::replaced::<S>(ptr, block, new);
            hand_out::<S>(block, new, new.size())
        }
        None => fast::allocate::<S, false>(new)?,
    };
    // SAFETY: the caller's contract, and the block was just allocated for `new`.
    unsafe { move_block::<S>(ptr, old, moved, new) };
    Ok(moved)
}

/// Copies a block to a new one, and frees it.
///
/// # Safety
/// `from` is a live, non-empty block that `old` fits, and `to` a new one that `new` fits.
#[inline(always)]
unsafe fn move_block<S: Backing>(from: NonNull<u8>, old: Layout, to: NonNull<[u8]>, new: Layout) {
    // SAFETY: the caller's contract.
    unsafe {
        to.cast::<u8>().copy_from_nonoverlapping(from, old.size().min(new.size()));
        fast::dealloc::<S>(from.as_ptr(), old);
    }
}
