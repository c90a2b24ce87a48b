//! What the fast paths call when they miss.
//!
//! Each function first tries the hinted class of this thread's arena and its cache of the heap,
//! with the set's constants folded in, and then hands over to the runtime. They are `extern "C"`,
//! so that nothing unwinds out of them and callers need no landing pad. A layout is passed as its
//! size and alignment, because a `Layout` has no C representation.
#![allow(improper_ctypes_definitions, reason = "only Rust calls them")]

use super::backing::{Backing, cache};
use super::class_hint::ClassHint;
use super::counters::{self, Change};
use super::heap_hint::{HeapHint, heap_cache};
use super::{dispatch, trace};
use crate::Error;
use crate::memory::debug;
use crate::set::parts::{BlockKind, BlockResult};
use crate::set::runtime::{ThreadCache, remote_free};
use core::alloc::Layout;
use core::ptr::{self, NonNull};

/// A [`BlockResult`] that is returned in two registers: a block and its length, or null and an
/// error.
#[repr(C)]
pub(super) struct PackedResult {
    start: *mut u8,
    detail: Detail,
}

#[repr(C)]
union Detail {
    len: usize,
    error: Error,
}

impl PackedResult {
    #[inline(always)]
    pub(super) fn new(result: BlockResult) -> Self {
        match result {
            Ok(block) => Self { start: block.cast().as_ptr(), detail: Detail { len: block.len() } },
            Err(error) => Self { start: ptr::null_mut(), detail: Detail { error } },
        }
    }

    #[inline(always)]
    pub(super) fn unpack(self) -> BlockResult {
        // SAFETY: `new` wrote `len` with a block, and `error` with null.
        unsafe {
            match NonNull::new(self.start) {
                Some(start) => Ok(NonNull::slice_from_raw_parts(start, self.detail.len)),
                None => Err(self.detail.error),
            }
        }
    }
}

/// The last step of every request through an allocator trait: tells the debugging tools which bytes
/// the user may touch, and returns those. The first `kept` bytes are marked accessible already.
#[inline(always)]
pub(super) fn hand_out<S: Backing>(
    block: NonNull<[u8]>,
    layout: Layout,
    kept: usize,
) -> NonNull<[u8]> {
    S::set().debug().allocated(debug::cut_to_request(block, kept, layout.size()), layout)
}

/// A result as `GlobalAlloc` gives it. The set's first failure is reported.
#[inline(always)]
pub(super) fn or_null<S: Backing>(result: BlockResult, layout: Layout) -> *mut u8 {
    match result {
        Ok(block) => block.cast().as_ptr(),
        Err(error) => {
            dispatch::report_failure::<S>(layout, error);
            ptr::null_mut()
        }
    }
}

/// A block from this thread's cache of the heap, if it is clear that no declared class has one.
#[inline(always)]
fn pop_from_heap<S: Backing, const ZEROED: bool>(
    layout: Layout,
    hint: ClassHint<S>,
) -> Option<NonNull<[u8]>> {
    // Without classes the fast path has tried the cache.
    if const { !S::SPEC.has_heap() || S::SPEC.classes().is_empty() } {
        return None;
    }
    let is_for_heap = match const { S::SPEC.plan.threads } {
        // A set with only a shared arena makes no hints.
        0 => S::SPEC.lookup.class_for(layout).is_none(),
        _ => {
            let is_used_up = !ZEROED && hint.owned().is_some();
            hint.class().is_none()
                || is_used_up
                || cache::<S>().is_some_and(ThreadCache::found_no_arena)
        }
    };
    let block = HeapHint::<S>::new(layout).filter(|_| is_for_heap)?.pop()?;
    if ZEROED {
        // SAFETY: the block is new, and at least this long.
        unsafe { block.cast::<u8>().write_bytes(0, layout.size()) };
    }
    Some(block)
}

#[inline(always)]
fn find_block<S: Backing, const ZEROED: bool>(layout: Layout, hint: ClassHint<S>) -> BlockResult {
    let hint = hint.or_look_up(layout);
    let result = if !ZEROED
        && let Some((state, list)) = hint.owned()
        && let Some((start, _)) = state.take(list)
    {
        // SAFETY: `owned` found the class in this thread's arena.
        unsafe { hint.count(Change::Allocated) };
        Ok(NonNull::slice_from_raw_parts(start, state.memory().stride))
    } else if let Some(block) = pop_from_heap::<S, ZEROED>(layout, hint) {
        Ok(block)
    } else {
        dispatch::allocate::<S>(layout, ZEROED)
    };
    trace::allocated::<S>(layout, result);
    result
}

/// # Safety
/// `size` and `align` are those of the layout that `hint` was made for.
#[cold]
#[inline(never)]
pub(super) unsafe extern "C" fn allocate<S: Backing, const ZEROED: bool>(
    size: usize,
    align: usize,
    hint: ClassHint<S>,
) -> PackedResult {
    // SAFETY: the caller's contract.
    let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
    PackedResult::new(find_block::<S, ZEROED>(layout, hint))
}

/// # Safety
/// As for [`allocate`].
#[cold]
#[inline(never)]
pub(super) unsafe extern "C" fn alloc<S: Backing, const ZEROED: bool>(
    size: usize,
    align: usize,
    hint: ClassHint<S>,
) -> *mut u8 {
    // SAFETY: the caller's contract.
    let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
    let block = find_block::<S, ZEROED>(layout, hint);
    or_null::<S>(block.map(|block| hand_out::<S>(block, layout, size)), layout)
}

/// # Safety
/// `ptr` is a live, non-empty block of the set.
#[cold]
#[inline(never)]
pub(super) unsafe extern "C" fn dealloc<S: Backing>(ptr: NonNull<u8>, hint: ClassHint<S>) {
    // SAFETY: the caller's contract; `put` gets a block of a class that is not used up. The
    // thread owns an arena where the hint counts, and has an outbox where it has posted.
    unsafe {
        if let Some((state, list)) = hint.owned()
            && let Some(offset) = state.memory().offset_of(ptr)
            && !state.used_up.get()
        {
            hint.count(Change::Freed);
            return state.put(list, offset);
        }
        if const { S::SPEC.has_heap() && S::SPEC.plan.threads == 0 } {
            return free_inline::<S>(ptr);
        }
        if let (Some(cache), Some(stride)) = (cache::<S>(), hint.stride())
            && remote_free::try_post(&S::set().memory, &S::SPEC.plan, cache, ptr, stride)
        {
            return counters::posted::<S>(ptr);
        }
        free::<S>(ptr);
    }
}

/// # Safety
/// `ptr` is a live block of the set, or an empty one from `try_alloc`.
#[inline(never)]
pub(super) unsafe extern "C" fn free<S: Backing>(ptr: NonNull<u8>) {
    // SAFETY: the caller's contract.
    unsafe { free_inline::<S>(ptr) }
}

/// # Safety
/// As for [`free`].
#[inline(always)]
unsafe fn free_inline<S: Backing>(ptr: NonNull<u8>) {
    // SAFETY: the caller's contract, and a thread that pushed has a cache of the heap.
    unsafe {
        match heap_cache::<S>().and_then(|cache| cache.push_any(ptr)) {
            Some(class) => counters::count_own::<S>(BlockKind::HeapClass(class), Change::Freed),
            None => dispatch::free::<S>(ptr),
        }
    }
}
