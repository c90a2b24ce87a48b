//! The class that a layout leads to, as the fast paths pass it around.

use super::backing::{Backing, cache};
use crate::set::parts::{ClassList, ClassState};
use core::alloc::Layout;
use core::marker::PhantomData;

/// The index of a class of `S`, or none. Unlike an `Option<usize>` it fits one register.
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
        if Self::IS_USEFUL { Self::of(S::SPEC.lookup.class_for(layout)) } else { Self::NONE }
    }

    /// The class in which a live block of this layout probably lies.
    #[inline(always)]
    pub(super) fn likely(layout: Layout) -> Self {
        if Self::IS_USEFUL { Self::of(S::SPEC.lookup.likely_class(layout)) } else { Self::NONE }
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

    /// This thread's free list of the class.
    #[inline(always)]
    pub(super) fn list<'a>(self) -> Option<&'a ClassList> {
        // SAFETY: the look-up gave the index of a class.
        Some(unsafe { cache::<S>()?.list(self.class()?) })
    }

    /// The class in this thread's arena, if it owns one.
    #[inline(always)]
    pub(super) fn owned<'a>(self) -> Option<(&'a ClassState, &'a ClassList)> {
        // SAFETY: the look-up gave the index of a class.
        Some((unsafe { cache::<S>()?.state(self.class()?) }?, self.list()?))
    }
}
