//! What the fast paths call when they miss.
//!
//! They first try the hinted class of the arena that this thread uses, and its cache of the heap,
//! and then hand over to the runtime. They are `extern "C"`, so that nothing unwinds out of them and
//! callers need no landing pad. A layout is passed as its size and alignment, because a `Layout` has
//! no C representation.
#![allow(improper_ctypes_definitions, reason = "only Rust calls them")]

use super::backing::{Backing, cache};
use super::class_hint::ClassHint;
use super::counters::{self, Change};
use super::heap_hint::{self, HeapHint};
use super::{dispatch, trace};
use crate::Error;
use crate::host::{backtrace, ending};
use crate::memory::{debug, stand_in};
use crate::set::parts::BlockResult;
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
            backtrace::before_failure();
            ptr::null_mut()
        }
    }
}

/// A block from this thread's cache of the heap, if it is clear that no declared class has one.
#[inline(always)]
fn pop_from_heap<S: Backing>(layout: Layout, hint: ClassHint<S>) -> Option<NonNull<[u8]>> {
    // Without classes the fast path has tried the cache.
    if const { !S::SPEC.has_heap() || S::SPEC.classes().is_empty() } {
        return None;
    }
    let is_for_heap =
        hint.class().is_none() || cache::<S>().is_some_and(ThreadCache::found_no_arena);
    HeapHint::<S>::new(layout).filter(|_| is_for_heap)?.pop()
}

/// The form in which the caller wants the result of a request.
pub(super) trait Reply: Sized {
    /// Whether the system should serve the request in the set's stead.
    fn is_for_system() -> bool;

    /// The reply for a block that the tracer has seen, or is not to see.
    fn of_block<S: Backing>(block: NonNull<[u8]>, layout: Layout) -> Self;

    fn of<S: Backing>(result: BlockResult, layout: Layout) -> Self;
}

/// The block at its whole length. The debugging hooks have not recorded it yet.
impl Reply for PackedResult {
    #[inline(always)]
    fn is_for_system() -> bool {
        ending::is_ending()
    }

    #[inline(always)]
    fn of_block<S: Backing>(block: NonNull<[u8]>, _: Layout) -> Self {
        Self::new(Ok(block))
    }

    #[inline(always)]
    fn of<S: Backing>(result: BlockResult, layout: Layout) -> Self {
        trace::allocated::<S>(layout, result);
        Self::new(result)
    }
}

/// As `GlobalAlloc` gives it.
impl Reply for *mut u8 {
    #[inline(always)]
    fn is_for_system() -> bool {
        stand_in::is_due()
    }

    #[inline(always)]
    fn of_block<S: Backing>(block: NonNull<[u8]>, layout: Layout) -> Self {
        hand_out::<S>(block, layout, layout.size()).cast().as_ptr()
    }

    #[inline(always)]
    fn of<S: Backing>(result: BlockResult, layout: Layout) -> Self {
        trace::allocated::<S>(layout, result);
        or_null::<S>(result.map(|block| hand_out::<S>(block, layout, layout.size())), layout)
    }
}

/// The first step of a request: the lists that a thread has at hand, but not inlined. The later
/// steps are tail calls, so that this one saves no registers.
///
/// # Safety
/// `size` and `align` are those of the layout that `hint` was made for.
#[cold]
#[inline(never)]
pub(super) unsafe extern "C" fn allocate<S: Backing, R: Reply, const ZEROED: bool>(
    size: usize,
    align: usize,
    hint: ClassHint<S>,
) -> R {
    // SAFETY: the caller's contract.
    let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
    let hint = hint.or_look_up(layout);
    if !ZEROED && hint.owned().is_some() {
        // SAFETY: the caller's contract.
        return unsafe { from_own_arena::<S, R>(size, align, hint) };
    }
    let Some(block) = hint.pop_shared().or_else(|| pop_from_heap::<S>(layout, hint)) else {
        // SAFETY: the caller's contract.
        return unsafe { from_runtime::<S, R>(size, align, ZEROED) };
    };
    if ZEROED {
        // SAFETY: the block is new, and at least this long.
        unsafe { block.cast::<u8>().write_bytes(0, size) };
    }
    R::of::<S>(Ok(block), layout)
}

/// # Safety
/// As for [`allocate`].
#[inline(never)]
unsafe extern "C" fn from_own_arena<S: Backing, R: Reply>(
    size: usize,
    align: usize,
    hint: ClassHint<S>,
) -> R {
    // SAFETY: the caller's contract.
    unsafe {
        let layout = Layout::from_size_align_unchecked(size, align);
        if R::is_for_system() {
            return from_runtime::<S, R>(size, align, false);
        }
        match hint.take(layout).or_else(|| HeapHint::<S>::new(layout)?.pop()) {
            Some(block) => R::of::<S>(Ok(block), layout),
            None => from_runtime::<S, R>(size, align, false),
        }
    }
}

/// # Safety
/// `size` and `align` are those of a layout.
#[cfg_attr(feature = "std", inline(never))]
unsafe extern "C" fn from_runtime<S: Backing, R: Reply>(
    size: usize,
    align: usize,
    zeroed: bool,
) -> R {
    // SAFETY: the caller's contract.
    let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
    if R::is_for_system()
        && let Some(block) = dispatch::stand_in::<S>(layout, zeroed)
    {
        return R::of_block::<S>(block, layout);
    }
    R::of::<S>(dispatch::allocate::<S>(layout, zeroed), layout)
}

/// # Safety
/// `ptr` is a live block of the set, or an empty one from `try_alloc`.
#[cold]
#[inline(never)]
pub(super) unsafe extern "C" fn dealloc<S: Backing>(ptr: NonNull<u8>, hint: ClassHint<S>) {
    // SAFETY: the caller's contract.
    unsafe {
        if hint.push_shared(ptr) {
            return;
        }
        if const { S::SPEC.plan.threads != 0 } {
            to_owned_arena(ptr, hint);
        } else if !heap_hint::push_any::<S>(ptr) {
            dispatch::free::<S>(ptr);
        }
    }
}

/// # Safety
/// As for [`dealloc`].
#[inline(never)]
unsafe extern "C" fn to_owned_arena<S: Backing>(ptr: NonNull<u8>, hint: ClassHint<S>) {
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
        if let (Some(cache), Some(stride)) = (cache::<S>(), hint.stride())
            && remote_free::try_post(&S::set().memory, cache, ptr, stride)
        {
            return counters::posted::<S>(ptr);
        }
        // The request may have gone to the heap, or to a larger class.
        let is_freed = match const { S::SPEC.has_heap() } {
            true => heap_hint::push_any::<S>(ptr),
            false => ClassHint::<S>::at(ptr).push(ptr),
        };
        if !is_freed {
            dispatch::free::<S>(ptr);
        }
    }
}
