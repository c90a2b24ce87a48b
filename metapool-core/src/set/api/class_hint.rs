//! The class that a layout leads to, as the fast paths pass it around.

use super::backing::{Backing, cache};
use super::counters::{self, Change};
use crate::memory::debug;
use crate::set::parts::{BlockKind, ClassList, ClassState};
use core::alloc::Layout;
use core::marker::PhantomData;
use core::ptr::NonNull;

/// The index of a free list of `S`, or none. Unlike an `Option<usize>` it fits one register.
#[repr(transparent)]
pub(super) struct ClassHint<S>(usize, PhantomData<S>);

impl<S> Clone for ClassHint<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for ClassHint<S> {}

impl<S: Backing> ClassHint<S> {
    const NONE: Self = Self(usize::MAX, PhantomData);

    /// Without thread-owned arenas there is no fast path, and the slow one finds the class itself.
    const IS_USEFUL: bool = S::SPEC.plan.threads != 0;

    /// The class to allocate from.
    #[inline(always)]
    pub(super) fn new(layout: Layout) -> Self {
        if Self::IS_USEFUL { Self::of(S::SPEC.lookup.list_for(layout)) } else { Self::NONE }
    }

    /// The class in which a live block of this layout probably lies.
    #[inline(always)]
    pub(super) fn likely(layout: Layout) -> Self {
        if Self::IS_USEFUL { Self::of(S::SPEC.lookup.likely_list(layout)) } else { Self::NONE }
    }

    /// What the fast path of allocation passes to the cold one: the hint, or none in a set with a
    /// heap. There the look-up needs more registers, and keeping the hint in one would cost the
    /// fast path an instruction.
    #[inline(always)]
    pub(super) fn to_pass(self) -> Self {
        if const { S::SPEC.has_heap() } { Self::NONE } else { self }
    }

    /// Undoes [`to_pass`](Self::to_pass): if that dropped the hint, looks `layout` up again.
    #[inline(always)]
    pub(super) fn or_look_up(self, layout: Layout) -> Self {
        if const { S::SPEC.has_heap() } { Self::new(layout) } else { self }
    }

    #[inline(always)]
    fn of(class: Option<usize>) -> Self {
        Self(class.unwrap_or(Self::NONE.0), PhantomData)
    }

    #[inline(always)]
    fn index(self) -> Option<usize> {
        (self.0 != Self::NONE.0).then_some(self.0)
    }

    /// The index of the class, if the hint names one. A set with a heap has one more list than it
    /// has classes: sizes that no def covers lead to that list, which is always empty.
    #[inline(always)]
    pub(super) fn class(self) -> Option<usize> {
        self.index().filter(|&index| !S::SPEC.has_heap() || index != S::SPEC.classes().len())
    }

    /// A block from this thread's free list, at its whole length.
    #[inline(always)]
    pub(super) fn pop(self) -> Option<NonNull<[u8]>> {
        let start = self.list()?.pop()?;
        // SAFETY: only the list of a class ever holds a block.
        let stride = unsafe { S::SPEC.classes().get_unchecked(self.0) }.stride;
        // SAFETY: the block has just left the free list, and is this long.
        unsafe { debug::mark_allocated(start, stride) };
        // SAFETY: the list held a block, so this thread owns an arena.
        unsafe { self.count(Change::Allocated) };
        Some(NonNull::slice_from_raw_parts(start, stride))
    }

    /// Counts a block of the class, for the feature `counters`.
    ///
    /// # Safety
    /// The hint names a class, and this thread owns an arena.
    #[inline(always)]
    pub(super) unsafe fn count(self, change: Change) {
        // SAFETY: the caller's contract.
        unsafe { counters::count_own::<S>(BlockKind::Class(self.0), change) }
    }

    #[inline(always)]
    pub(super) fn stride(self) -> Option<usize> {
        // SAFETY: the look-up gave the index of a class.
        Some(unsafe { S::SPEC.classes().get_unchecked(self.class()?) }.stride)
    }

    /// This thread's free list of the class.
    #[inline(always)]
    pub(super) fn list<'a>(self) -> Option<&'a ClassList> {
        // SAFETY: the look-up gave the index.
        Some(unsafe { cache::<S>()?.list(self.index()?) })
    }

    /// The class in this thread's arena, if it owns one.
    #[inline(always)]
    pub(super) fn owned<'a>(self) -> Option<(&'a ClassState, &'a ClassList)> {
        // SAFETY: the look-up gave the index of a class.
        Some((unsafe { cache::<S>()?.state(self.class()?) }?, self.list()?))
    }
}
