//! The calls into the runtime, each in the form that suits the set: with a heap or without. The
//! choice is made at compile time. The blocks that pass through here are counted here.

use super::backing::{Backing, cache};
use super::counters;
use crate::Error;
use crate::engine::Usage;
use crate::host::ending;
use crate::set::parts::{BlockResult, Resized};
use crate::set::runtime::{OverflowState, WithHeap};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Whether the set is a firmware's, and has nothing but its shared arena.
const fn is_plain<S: Backing>() -> bool {
    !cfg!(feature = "std") && !S::SPEC.has_heap() && S::SPEC.declaration.overflow.is_none()
}

/// A plain set links one search of its classes, for new blocks and for those that shrink.
#[inline(never)]
fn allocate_plain<S: Backing>(layout: Layout, zeroed: bool, limit: usize) -> BlockResult {
    S::set().allocate_plain(layout, zeroed, limit)
}

#[inline(always)]
pub(super) fn allocate<S: Backing>(layout: Layout, zeroed: bool) -> BlockResult {
    /// The one copy of the slow path that is folded with this set's numbers.
    #[inline(never)]
    fn folded<S: Backing>(layout: Layout, zeroed: bool) -> BlockResult {
        S::set().allocate(cache::<S>(), layout, zeroed)
    }
    let result = if const { S::SPEC.has_heap() } {
        WithHeap(S::set()).allocate(cache::<S>(), layout, zeroed)
    } else if const { is_plain::<S>() } {
        allocate_plain::<S>(layout, zeroed, usize::MAX)
    } else {
        folded::<S>(layout, zeroed)
    };
    // SAFETY: the set has just allocated the block.
    unsafe { counters::allocated::<S>(result) };
    result
}

/// A block of the system's in the set's stead. A trace does not show it, so that no tuned budget has
/// to hold a backtrace.
#[cold]
pub(super) fn stand_in<S: Backing>(layout: Layout, zeroed: bool) -> Option<NonNull<[u8]>> {
    let block = OverflowState::stand_in(&S::set().memory, layout, zeroed)?;
    // SAFETY: the block counts as one of the set's.
    unsafe { counters::allocated::<S>(Ok(block)) };
    Some(block)
}

/// # Safety
/// `ptr` is a live block of the set, or an empty one from `try_alloc`.
#[inline(never)]
pub(super) unsafe extern "C" fn free<S: Backing>(ptr: NonNull<u8>) {
    if ending::is_ending() {
        return;
    }
    // SAFETY: the caller's contract.
    unsafe {
        counters::freeing::<S>(ptr);
        if const { S::SPEC.has_heap() } {
            WithHeap(S::set()).free(cache::<S>(), ptr);
        } else {
            S::set().free(cache::<S>(), ptr);
        }
    }
}

/// # Safety
/// `ptr` is a live block of the set, `old` fits it, and neither size is zero.
#[inline(always)]
pub(super) unsafe fn resize<S: Backing>(
    ptr: NonNull<u8>,
    old: Layout,
    new: Layout,
) -> Option<Resized> {
    if ending::is_ending() {
        return None;
    }
    // SAFETY: the caller's contract.
    unsafe {
        counters::resizing::<S>(ptr, || {
            if const { S::SPEC.has_heap() } {
                WithHeap(S::set()).resize(cache::<S>(), ptr, old, new)
            } else if const { is_plain::<S>() } {
                let smaller = |len| allocate_plain::<S>(new, false, len - 1).ok();
                S::set().resize_plain(ptr, old, new, smaller)
            } else {
                S::set().resize(cache::<S>(), ptr, old, new)
            }
        })
    }
}

/// A block at its whole length, and with the provenance of all of it.
///
/// # Safety
/// As for [`free`].
#[inline(always)]
pub(super) unsafe fn block_at<S: Backing>(ptr: NonNull<u8>) -> NonNull<[u8]> {
    let heap = S::set().memory.heap_holding(ptr).filter(|_| const { S::SPEC.has_heap() });
    // SAFETY: the caller's contract.
    unsafe { heap.map_or_else(|| S::set().block_at(ptr), |heap| heap.block_at(ptr)) }
}

pub(super) fn init<S: Backing>(prefault: bool) {
    if const { S::SPEC.has_heap() } {
        WithHeap(S::set()).init(cache::<S>(), prefault);
    } else {
        let _ = S::set().with_arena(cache::<S>(), |owner| prefault.then(|| owner.prefault()));
    }
    if prefault {
        S::set().overflow.prefault(&S::set().memory);
    }
}

/// Returns the arena that it has reset, if any.
///
/// # Safety
/// As for `Metaset::reset`.
pub(super) unsafe fn reset<S: Backing>() -> Option<usize> {
    // SAFETY: the caller's contract.
    unsafe {
        if const { S::SPEC.has_heap() } {
            WithHeap(S::set()).reset(cache::<S>(), counters::forget::<S>)
        } else {
            S::set().reset(cache::<S>(), counters::forget::<S>)
        }
    }
}

pub(super) fn trim<S: Backing>() -> usize {
    if const { S::SPEC.has_heap() } { WithHeap(S::set()).trim(cache::<S>()) } else { 0 }
}

pub(super) fn heap_usage<S: Backing>() -> Option<Usage> {
    if const { S::SPEC.has_heap() } { Some(WithHeap(S::set()).usage()) } else { None }
}

#[inline(always)]
pub(super) fn report_failure<S: Backing>(layout: Layout, error: Error) {
    if const { S::SPEC.has_heap() } {
        WithHeap(S::set()).report_failure(layout, error);
    } else {
        S::set().report_failure(layout, error);
    }
}
