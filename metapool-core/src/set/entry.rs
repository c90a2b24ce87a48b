//! The ways into a set, and its fast paths.
//!
//! The inlined code pops or pushes this thread's free list. Everything else is one call into `cold`.
//! Debug builds inline none of it, because each copy would add over a kilobyte to the user's frame.

use super::backing::cache;
use super::class::ClassState;
use super::serve::fits;
use super::{Backing, Slot, observe};
use crate::Error;
use crate::memory::{debug, empty_block};
use core::alloc::Layout;
use core::marker::PhantomData;
use core::ptr::NonNull;

pub(super) type Outcome = Result<NonNull<[u8]>, Error>;

/// The allocator methods of the set `S`.
#[derive(Debug)]
pub struct Entry<S>(PhantomData<S>);

/// A class of `S` that a layout leads to, if there is one, in one register.
#[repr(transparent)]
pub(super) struct Hint<S>(usize, PhantomData<S>);

impl<S> Clone for Hint<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Hint<S> {}

impl<S: Backing> Hint<S> {
    /// Without thread-owned arenas there is no fast path, and the slow one looks for itself.
    const NONE: Self = Self(usize::MAX, PhantomData);

    /// The class to allocate from.
    #[inline(always)]
    fn new(layout: Layout) -> Self {
        if const { S::SPEC.plan.threads == 0 } {
            Self::NONE
        } else {
            Self::of(S::SPEC.lookup.class_for(layout))
        }
    }

    /// The class in which a live block probably lies.
    #[inline(always)]
    fn likely(layout: Layout) -> Self {
        if const { S::SPEC.plan.threads == 0 } {
            Self::NONE
        } else {
            Self::of(S::SPEC.lookup.likely_class(layout))
        }
    }

    #[inline(always)]
    fn of(class: Option<usize>) -> Self {
        Self(class.unwrap_or(Self::NONE.0), PhantomData)
    }

    #[inline(always)]
    fn class(self) -> Option<usize> {
        (self.0 != Self::NONE.0).then_some(self.0)
    }

    #[inline(always)]
    pub(super) fn stride(self) -> Option<usize> {
        // SAFETY: the look-up gave the index of a class.
        Some(unsafe { S::SPEC.classes().get_unchecked(self.class()?) }.stride)
    }

    /// This thread's slot for the class.
    #[inline(always)]
    fn slot<'a>(self) -> Option<&'a Slot> {
        // SAFETY: a cache has a slot for each class.
        Some(unsafe { cache::<S>()?.slots.get_unchecked(self.class()?) })
    }

    /// The class in this thread's arena, if it owns one.
    #[inline(always)]
    pub(super) fn owned<'a>(self) -> Option<(&'a ClassState, &'a Slot)> {
        // SAFETY: the look-up gave the index of a class.
        Some((unsafe { cache::<S>()?.state(self.class()?) }?, self.slot()?))
    }
}

impl<S: Backing> Entry<S> {
    #[inline(always)]
    fn pop<const ZEROED: bool>(hint: Hint<S>, layout: Layout) -> Option<NonNull<[u8]>> {
        let (stride, start) = (hint.stride()?, hint.slot()?.pop()?);
        // SAFETY: the block has just left the free list, and is this long.
        unsafe { debug::mark_allocated(start, stride) };
        let block = NonNull::slice_from_raw_parts(start, stride);
        observe::allocated::<S>(layout, Ok(block));
        if ZEROED {
            // SAFETY: the block is new, and at least this long.
            unsafe { start.write_bytes(0, layout.size()) };
        }
        Some(block)
    }

    /// `GlobalAlloc::alloc` and `alloc_zeroed`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn alloc<const ZEROED: bool>(layout: Layout) -> *mut u8 {
        let (_context, hint) = (S::set().enter(), Hint::new(layout));
        match Self::pop::<ZEROED>(hint, layout) {
            Some(block) => Self::hand_out(block, layout, layout.size()).cast().as_ptr(),
            // SAFETY: the numbers are those of the hint's layout.
            None => unsafe { Self::alloc_cold::<ZEROED>(layout.size(), layout.align(), hint) },
        }
    }

    /// A block as the allocator traits return it. Its first `kept` bytes may be in use already.
    #[inline(always)]
    pub(super) fn hand_out(block: NonNull<[u8]>, layout: Layout, kept: usize) -> NonNull<[u8]> {
        S::set().admit(debug::cut_to_request(block, kept, layout.size()), layout)
    }

    /// A block of non-zero size, at its whole length, that is yet to be admitted.
    #[inline(always)]
    fn obtain<const ZEROED: bool>(layout: Layout) -> Outcome {
        let (_context, hint) = (S::set().enter(), Hint::new(layout));
        if let Some(block) = Self::pop::<ZEROED>(hint, layout) {
            return Ok(block);
        }
        // SAFETY: the numbers are those of the hint's layout.
        unsafe { Self::allocate_cold::<ZEROED>(layout.size(), layout.align(), hint) }.outcome()
    }

    /// `Allocator::allocate` and `allocate_zeroed`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn allocate<const ZEROED: bool>(layout: Layout) -> Outcome {
        if layout.size() == 0 {
            return Ok(empty_block(layout));
        }
        let block = Self::hand_out(Self::obtain::<ZEROED>(layout)?, layout, layout.size());
        // Only the bytes requested were zeroed.
        Ok(if ZEROED { NonNull::slice_from_raw_parts(block.cast(), layout.size()) } else { block })
    }

    /// As `allocate`, but every result may be passed to [`free`](Self::free).
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn try_alloc(mut layout: Layout) -> Outcome {
        if layout.size() == 0 {
            if S::set().can_dangle_at(layout.align()) {
                return Ok(empty_block(layout));
            }
            layout =
                Layout::from_size_align(1, layout.align()).or(Err(Error::UnsupportedAlignment))?;
        }
        Ok(S::set().admit(Self::obtain::<false>(layout)?, layout))
    }

    /// `GlobalAlloc::dealloc`.
    ///
    /// # Safety
    /// `ptr` is a live, non-empty block of the set. The layout is only a hint at its class.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn dealloc(ptr: *mut u8, layout: Layout) {
        // SAFETY: a block is not null.
        let (ptr, hint) = (unsafe { NonNull::new_unchecked(ptr) }, Hint::<S>::likely(layout));
        let _context = S::set().enter();
        // SAFETY: the caller's contract.
        unsafe { S::set().retire(ptr, Some(layout)) };
        observe::freeing::<S>(ptr);
        if let Some(slot) = hint.slot()
            && let Some(block) = slot.accept(ptr)
        {
            // SAFETY: the slot accepted the block, which the caller gives up.
            return unsafe { slot.push(block) };
        }
        // SAFETY: the caller's contract.
        unsafe { Self::dealloc_cold(ptr, hint) }
    }

    /// `Allocator::deallocate`.
    ///
    /// # Safety
    /// `ptr` is a live block of the set, and `layout` fits it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn deallocate(ptr: NonNull<u8>, layout: Layout) {
        if layout.size() != 0 {
            // SAFETY: the caller's contract.
            unsafe { Self::dealloc(ptr.as_ptr(), layout) }
        }
    }

    /// # Safety
    /// `ptr` is a live block of the set, or an empty one from `try_alloc`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn free(ptr: NonNull<u8>) {
        let _context = S::set().enter();
        // SAFETY: the caller's contract.
        unsafe {
            S::set().retire(ptr, None);
            observe::freeing::<S>(ptr);
            Self::free_cold(ptr);
        }
    }

    /// `GlobalAlloc::realloc`.
    ///
    /// # Safety
    /// As for that method.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn realloc(ptr: *mut u8, old: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract makes the block live and the new layout valid.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, old.align());
            let (ptr, _context) = (NonNull::new_unchecked(ptr), S::set().enter());
            match Self::resize_locally(ptr, old, new) {
                Some(block) => block.cast().as_ptr(),
                None => Self::realloc_cold(ptr, old.size(), old.align(), size),
            }
        }
    }

    /// `Allocator::grow` and `Allocator::shrink`.
    ///
    /// # Safety
    /// `ptr` is a live block of the set, and `old` fits it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub unsafe fn resize(ptr: NonNull<u8>, old: Layout, new: Layout) -> Outcome {
        // A call, because this is inlined into the loops that push to a vector.
        // SAFETY: the caller's contract, and the numbers are those of two layouts.
        unsafe { Self::resize_called(ptr, old.size(), old.align(), new.size(), new.align()) }
            .outcome()
    }

    /// Resizes a block that is in its first choice of class, with this thread's free lists alone.
    ///
    /// # Safety
    /// `ptr` is a live block of the set, `old` fits it, and neither size is zero.
    #[inline(always)]
    pub(super) unsafe fn resize_locally(
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        S::set().verify(ptr, old);
        let (state, _) = Hint::<S>::likely(old).owned()?;
        state.offset_of(ptr)?;
        if fits(ptr, state.stride, new) {
            let block =
                NonNull::slice_from_raw_parts(state.start.with_addr(ptr.addr()), state.stride);
            observe::resized::<S>(block, old, new);
            return Some(Self::hand_out(block, new, old.size()));
        }
        let moved = Self::hand_out(Self::pop::<false>(Hint::new(new), new)?, new, new.size());
        // SAFETY: the caller's contract, and the block was just allocated for `new`.
        unsafe { Self::move_block(ptr, old, moved, new) };
        Some(moved)
    }

    /// Copies a block to a new one, and frees it.
    ///
    /// # Safety
    /// `from` is a live, non-empty block that `old` fits, and `to` a new one that `new` fits.
    #[inline(always)]
    pub(super) unsafe fn move_block(
        from: NonNull<u8>,
        old: Layout,
        to: NonNull<[u8]>,
        new: Layout,
    ) {
        observe::moved::<S>(from, to);
        // SAFETY: the caller's contract.
        unsafe {
            to.cast::<u8>().copy_from_nonoverlapping(from, old.size().min(new.size()));
            Self::dealloc(from.as_ptr(), old);
        }
    }
}
