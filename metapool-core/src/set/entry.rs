//! The ways into a set, and its fast paths.
//!
//! The inlined code pops or pushes this thread's free list. Everything else is one call to a cold
//! function. Those are `extern "C"`, so that nothing unwinds out and callers need no landing pad.
#![allow(improper_ctypes_definitions, reason = "only Rust calls them")]

use super::backing::cache;
use super::serve::{Resized, fits};
use super::{Backing, Slot, observe};
use crate::Error;
use crate::memory::empty_block;
use core::alloc::Layout;
use core::marker::PhantomData;
use core::ptr::{self, NonNull};

type Outcome = Result<NonNull<[u8]>, Error>;

/// The allocator methods of the set `S`.
#[derive(Debug)]
pub struct Entry<S>(PhantomData<S>);

/// A cold function's answer, in two registers: a block, or null and an [`Error`].
#[repr(C)]
struct Answer {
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
    fn outcome(self) -> Outcome {
        // SAFETY: `new` wrote `len` with a block, and `error` with null.
        unsafe {
            match NonNull::new(self.start) {
                Some(start) => Ok(NonNull::slice_from_raw_parts(start, self.detail.len)),
                None => Err(self.detail.error),
            }
        }
    }
}

impl<S: Backing> Entry<S> {
    /// This thread's slot for the first choice of `layout`, and its stride.
    #[inline(always)]
    fn slot<'a>(layout: Layout) -> Option<(&'a Slot, usize)> {
        let cache = cache::<S>()?;
        let class = S::SPEC.lookup.class_for(layout)?;
        // SAFETY: the look-up gives the index of a class, and a cache has a slot for each.
        Some(unsafe {
            (cache.slots.get_unchecked(class), S::SPEC.classes().get_unchecked(class).stride)
        })
    }

    #[inline(always)]
    fn pop(layout: Layout) -> Option<NonNull<[u8]>> {
        let (slot, stride) = Self::slot(layout)?;
        let block = NonNull::slice_from_raw_parts(slot.pop()?, stride);
        observe::allocated::<S>(layout, Ok(block));
        Some(block)
    }

    #[inline(always)]
    fn pop_zeroed(layout: Layout) -> Option<NonNull<[u8]>> {
        let start = Self::pop(layout)?.cast::<u8>();
        // SAFETY: the block is new, and at least this long.
        unsafe { start.write_bytes(0, layout.size()) };
        Some(NonNull::slice_from_raw_parts(start, layout.size()))
    }

    /// # Safety
    /// `size` and `align` are those of a `Layout`.
    #[inline(always)]
    unsafe fn serve(size: usize, align: usize, zeroed: bool) -> Outcome {
        // SAFETY: the caller's contract.
        let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
        let outcome = S::set().allocate(cache::<S>(), layout, zeroed);
        observe::allocated::<S>(layout, outcome);
        outcome
    }

    /// # Safety
    /// As for `serve`.
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn allocate_cold<const ZEROED: bool>(size: usize, align: usize) -> Answer {
        // SAFETY: the caller's contract.
        Answer::new(unsafe { Self::serve(size, align, ZEROED) })
    }

    /// # Safety
    /// As for `serve`.
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn alloc_cold<const ZEROED: bool>(size: usize, align: usize) -> *mut u8 {
        // SAFETY: the caller's contract.
        match unsafe { Self::serve(size, align, ZEROED) } {
            Ok(block) => block.cast().as_ptr(),
            Err(error) => {
                // SAFETY: the caller's contract.
                let layout = unsafe { Layout::from_size_align_unchecked(size, align) };
                S::set().report_failure(layout, error);
                ptr::null_mut()
            }
        }
    }

    /// `GlobalAlloc::alloc`.
    #[inline(always)]
    pub fn alloc(layout: Layout) -> *mut u8 {
        match Self::pop(layout) {
            Some(block) => block.cast().as_ptr(),
            // SAFETY: the numbers are a layout's.
            None => unsafe { Self::alloc_cold::<false>(layout.size(), layout.align()) },
        }
    }

    /// `GlobalAlloc::alloc_zeroed`.
    #[inline(always)]
    pub fn alloc_zeroed(layout: Layout) -> *mut u8 {
        match Self::pop_zeroed(layout) {
            Some(block) => block.cast().as_ptr(),
            // SAFETY: the numbers are a layout's.
            None => unsafe { Self::alloc_cold::<true>(layout.size(), layout.align()) },
        }
    }

    /// `Allocator::allocate`.
    #[inline(always)]
    pub fn allocate(layout: Layout) -> Outcome {
        if layout.size() == 0 {
            return Ok(empty_block(layout));
        }
        match Self::pop(layout) {
            Some(block) => Ok(block),
            // SAFETY: the numbers are a layout's.
            None => {
                unsafe { Self::allocate_cold::<false>(layout.size(), layout.align()) }.outcome()
            }
        }
    }

    /// `Allocator::allocate_zeroed`.
    #[inline(always)]
    pub fn allocate_zeroed(layout: Layout) -> Outcome {
        if layout.size() == 0 {
            return Ok(empty_block(layout));
        }
        match Self::pop_zeroed(layout) {
            Some(block) => Ok(block),
            // SAFETY: the numbers are a layout's.
            None => unsafe { Self::allocate_cold::<true>(layout.size(), layout.align()) }.outcome(),
        }
    }

    /// As `allocate`, but every result may be passed to [`free`](Self::free).
    #[inline(always)]
    pub(super) fn try_alloc(layout: Layout) -> Outcome {
        if layout.size() == 0 && !S::set().can_dangle_at(layout.align()) {
            // `Allocator::deallocate` ignores a size of zero, so the block is not empty.
            let byte =
                Layout::from_size_align(1, layout.align()).or(Err(Error::UnsupportedAlignment))?;
            return Self::allocate(byte);
        }
        Self::allocate(layout)
    }

    /// `GlobalAlloc::dealloc`.
    ///
    /// # Safety
    /// `ptr` is a live, non-empty block of the set. The layout is only a hint at its class.
    #[inline(always)]
    pub unsafe fn dealloc(ptr: *mut u8, layout: Layout) {
        // SAFETY: a block is not null.
        let ptr = unsafe { NonNull::new_unchecked(ptr) };
        observe::freeing::<S>(ptr);
        if let Some((slot, _)) = Self::slot(layout)
            && let Some(block) = slot.accept(ptr)
        {
            // SAFETY: the slot accepted the block, which the caller gives up.
            return unsafe { slot.push(block) };
        }
        // SAFETY: the caller's contract.
        unsafe { Self::free_cold(ptr) }
    }

    /// # Safety
    /// As for `free`.
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn free_cold(ptr: NonNull<u8>) {
        // SAFETY: the caller's contract.
        unsafe { S::set().free(cache::<S>(), ptr) }
    }

    /// `Allocator::deallocate`.
    ///
    /// # Safety
    /// `ptr` is a live block of the set, and `layout` fits it.
    #[inline(always)]
    pub unsafe fn deallocate(ptr: NonNull<u8>, layout: Layout) {
        if layout.size() != 0 {
            // SAFETY: the caller's contract.
            unsafe { Self::dealloc(ptr.as_ptr(), layout) }
        }
    }

    /// # Safety
    /// `ptr` is a live block of the set, or an empty one from `try_alloc`.
    #[inline(always)]
    pub(super) unsafe fn free(ptr: NonNull<u8>) {
        observe::freeing::<S>(ptr);
        // SAFETY: the caller's contract.
        unsafe { Self::free_cold(ptr) }
    }

    /// `GlobalAlloc::realloc`.
    ///
    /// # Safety
    /// As for that method.
    #[inline(always)]
    pub unsafe fn realloc(ptr: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract makes the block live and the new layout valid.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            let ptr = NonNull::new_unchecked(ptr);
            match Self::resize_locally(ptr, old, new) {
                Some(block) => block.cast().as_ptr(),
                None => Self::realloc_cold(ptr, old.size(), old.align(), size),
            }
        }
    }

    /// # Safety
    /// As for `realloc`.
    #[cold]
    #[inline(never)]
    unsafe extern "C" fn realloc_cold(
        ptr: NonNull<u8>,
        old: usize,
        align: usize,
        new: usize,
    ) -> *mut u8 {
        // SAFETY: the caller's contract.
        unsafe {
            let new = Layout::from_size_align_unchecked(new, align);
            match Self::resize_anywhere(ptr, Layout::from_size_align_unchecked(old, align), new) {
                Ok(block) => block.cast().as_ptr(),
                Err(error) => {
                    S::set().report_failure(new, error);
                    ptr::null_mut()
                }
            }
        }
    }

    /// `Allocator::grow` and `Allocator::shrink`.
    ///
    /// # Safety
    /// `ptr` is a live block of the set, and `old` fits it.
    #[inline]
    pub unsafe fn resize(ptr: NonNull<u8>, old: Layout, new: Layout) -> Outcome {
        // SAFETY: the caller's contract; the last two calls get no empty block.
        unsafe {
            if old.size() == 0 || new.size() == 0 {
                Self::deallocate(ptr, old);
                return Self::allocate(new);
            }
            match Self::resize_locally(ptr, old, new) {
                Some(block) => Ok(block),
                None => Self::resize_anywhere(ptr, old, new),
            }
        }
    }

    /// Resizes a block that is in its first choice of class, with this thread's free lists alone.
    ///
    /// # Safety
    /// `ptr` is a live block of the set, `old` fits it, and neither size is zero.
    #[inline(always)]
    unsafe fn resize_locally(ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<NonNull<[u8]>> {
        let (slot, stride) = Self::slot(old)?;
        let block = slot.accept(ptr)?;
        if fits(block, stride, new) {
            let block = NonNull::slice_from_raw_parts(block, stride);
            observe::resized::<S>(block, old, new);
            return Some(block);
        }
        let moved = Self::pop(new)?;
        // SAFETY: both blocks are live and this long; the slot accepted the old one.
        unsafe {
            moved.cast::<u8>().copy_from_nonoverlapping(ptr, old.size().min(new.size()));
            observe::moved::<S>(ptr, moved);
            observe::freeing::<S>(ptr);
            slot.push(block);
        }
        Some(moved)
    }

    /// # Safety
    /// As for `resize_locally`.
    #[inline(never)]
    unsafe fn resize_anywhere(ptr: NonNull<u8>, old: Layout, new: Layout) -> Outcome {
        // SAFETY: the caller's contract.
        let moved = match unsafe { S::set().resize(cache::<S>(), ptr, old, new) } {
            Some(Resized::Done(block)) => {
                observe::resized::<S>(block, old, new);
                return Ok(block);
            }
            Some(Resized::MoveTo(block)) => {
                observe::allocated::<S>(new, Ok(block));
                block
            }
            None => Self::allocate(new)?,
        };
        observe::moved::<S>(ptr, moved);
        // SAFETY: both blocks are live and this long, and the caller gives up the old one.
        unsafe {
            moved.cast::<u8>().copy_from_nonoverlapping(ptr, old.size().min(new.size()));
            Self::dealloc(ptr.as_ptr(), old);
        }
        Ok(moved)
    }
}
