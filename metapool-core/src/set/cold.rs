//! What the fast paths call when they miss.
//!
//! Each function first tries the hinted class of this thread's arena, with the set's constants
//! folded in, and then hands over to [`Set`](super::Set). They are `extern "C"`, so that nothing
//! unwinds out of them and callers need no landing pad.

use super::backing::cache;
use super::entry::{Hint, Outcome};
use super::serve::Resized;
use super::{Backing, Entry, observe};
use crate::Error;
use core::alloc::Layout;
use core::ptr::{self, NonNull};

/// An [`Outcome`] in two registers: a block, or null and an error.
#[repr(C)]
pub(super) struct Answer {
    start: *mut u8,
    detail: Detail,
}

#[repr(C)]
union Detail {
    len: usize,
    error: Error,
}

impl Answer {
    #[inline(always)]
    fn new(outcome: Outcome) -> Self {
        match outcome {
            Ok(block) => Self { start: block.cast().as_ptr(), detail: Detail { len: block.len() } },
            Err(error) => Self { start: ptr::null_mut(), detail: Detail { error } },
        }
    }

    #[inline(always)]
    pub(super) fn outcome(self) -> Outcome {
        // SAFETY: `new` wrote `len` with a block, and `error` with null.
        unsafe {
            match NonNull::new(self.start) {
                Some(start) => Ok(NonNull::slice_from_raw_parts(start, self.detail.len)),
                None => Err(self.detail.error),
            }
        }
    }
}

#[allow(improper_ctypes_definitions, reason = "only Rust calls them")]
impl<S: Backing> Entry<S> {
    #[inline(always)]
    fn serve<const ZEROED: bool>(layout: Layout, hint: Hint<S>) -> Outcome {
        let outcome = if !ZEROED
            && let Some((state, slot)) = hint.owned()
            && let Some((start, _)) = state.take(slot)
        {
            Ok(NonNull::slice_from_raw_parts(start, state.stride))
        } else {
            S::set().allocate(cache::<S>(), layout, ZEROED)
        };
        observe::allocated::<S>(layout, outcome);
        outcome
    }

    /// An outcome as `GlobalAlloc` gives it.
    #[inline(always)]
    fn or_null(outcome: Outcome, layout: Layout) -> *mut u8 {
        match outcome {
            Ok(block) => block.cast().as_ptr(),
            Err(error) => {
                S::set().report_failure(layout, error);
                ptr::null_mut()
            }
        }
    }

    /// # Safety
    /// `size` and `align` are those of the layout that `hint` was made for.
    #[cold]
    #[inline(never)]
    pub(super) unsafe extern "C" fn allocate_cold<const ZEROED: bool>(
        size: usize,
        align: usize,
        hint: Hint<S>,
    ) -> Answer {
        // SAFETY: the caller's contract.
        let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
        Answer::new(Self::serve::<ZEROED>(layout, hint))
    }

    /// # Safety
    /// As for `allocate_cold`.
    #[cold]
    #[inline(never)]
    pub(super) unsafe extern "C" fn alloc_cold<const ZEROED: bool>(
        size: usize,
        align: usize,
        hint: Hint<S>,
    ) -> *mut u8 {
        // SAFETY: the caller's contract.
        let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
        let hand_out = |block: NonNull<[u8]>| Self::hand_out(block, layout, layout.size());
        Self::or_null(Self::serve::<ZEROED>(layout, hint).map(hand_out), layout)
    }

    /// # Safety
    /// `ptr` is a live, non-empty block of the set.
    #[cold]
    #[inline(never)]
    pub(super) unsafe extern "C" fn dealloc_cold(ptr: NonNull<u8>, hint: Hint<S>) {
        // SAFETY: the caller's contract; `put` gets a block of a class that is not used up.
        unsafe {
            if let Some((state, slot)) = hint.owned()
                && let Some(offset) = state.offset_of(ptr)
                && !state.used_up.get()
            {
                return state.put(slot, offset);
            }
            #[cfg(feature = "std")]
            if let (Some(cache), Some(stride)) = (cache::<S>(), hint.stride())
                && S::set().try_post(S::SPEC, cache, ptr, stride)
            {
                return;
            }
            Self::free_cold(ptr);
        }
    }

    /// # Safety
    /// `ptr` is a live block of the set, or an empty one from `try_alloc`.
    #[inline(never)]
    pub(super) unsafe extern "C" fn free_cold(ptr: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { S::set().free(cache::<S>(), ptr) }
    }

    /// # Safety
    /// As for `GlobalAlloc::realloc`.
    #[cold]
    #[inline(never)]
    pub(super) unsafe extern "C" fn realloc_cold(
        ptr: NonNull<u8>,
        old: usize,
        align: usize,
        new: usize,
    ) -> *mut u8 {
        // SAFETY: the caller's contract.
        unsafe {
            let old = Layout::from_size_align_unchecked(old, align);
            let new = Layout::from_size_align_unchecked(new, align);
            Self::or_null(Self::resize_anywhere(ptr, old, new), new)
        }
    }

    /// # Safety
    /// As for [`resize`](Self::resize), with each layout as its size and alignment.
    #[inline(never)]
    pub(super) unsafe extern "C" fn resize_called(
        ptr: NonNull<u8>,
        old_size: usize,
        old_align: usize,
        new_size: usize,
        new_align: usize,
    ) -> Answer {
        let _context = S::set().enter();
        // SAFETY: the caller's contract; the last two calls get no empty block.
        Answer::new(unsafe {
            let old = Layout::from_size_align_unchecked(old_size, old_align);
            let new = Layout::from_size_align_unchecked(new_size, new_align);
            if old_size == 0 || new_size == 0 {
                Self::deallocate(ptr, old);
                Self::allocate::<false>(new)
            } else if let Some(block) = Self::resize_locally(ptr, old, new) {
                Ok(block)
            } else {
                Self::resize_anywhere(ptr, old, new)
            }
        })
    }

    /// # Safety
    /// `ptr` is a live block of the set, `old` fits it, and neither size is zero.
    #[inline(never)]
    unsafe fn resize_anywhere(ptr: NonNull<u8>, old: Layout, new: Layout) -> Outcome {
        // SAFETY: the caller's contract.
        let moved = match unsafe { S::set().resize(cache::<S>(), ptr, old, new) } {
            Some(Resized::Done(block)) => {
                observe::resized::<S>(block, old, new);
                return Ok(Self::hand_out(block, new, old.size()));
            }
            Some(Resized::MoveTo(block)) => {
                observe::allocated::<S>(new, Ok(block));
                Self::hand_out(block, new, new.size())
            }
            None => Self::allocate::<false>(new)?,
        };
        // SAFETY: the caller's contract, and the block was just allocated for `new`.
        unsafe { Self::move_block(ptr, old, moved, new) };
        Ok(moved)
    }
}
