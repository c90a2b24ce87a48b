//! The class that a layout leads to, as the fast paths pass it around.

use super::backing::{Backing, cache};
use super::counters::{self, Change};
use crate::memory::debug;
use crate::set::parts::{BlockKind, ClassList, ClassState};
use crate::set::runtime::ThreadCache;
use crate::set::spec::HAS_STD;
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

    const HAS_LISTS: bool = S::SPEC.plan.threads != 0;

    /// The class to allocate from. Without `std` flash comes first, and a search for it is left to
    /// the slow path.
    #[inline(always)]
    pub(super) fn new(layout: Layout) -> Self {
        match const { S::SPEC.classes().is_empty() } {
            true => Self::NONE,
            false if HAS_STD => Self::of(S::SPEC.lookup.list_for(layout)),
            false => Self::of(S::SPEC.lookup.small_list_for(layout)),
        }
    }

    /// The class in which a live block of this layout probably lies.
    #[inline(always)]
    pub(super) fn likely(layout: Layout) -> Self {
        match const { HAS_STD && !S::SPEC.classes().is_empty() } {
            true => Self::of(S::SPEC.lookup.likely_list(layout)),
            false => Self::new(layout),
        }
    }

    /// The class in which the block at `ptr` probably lies, if it is in the arena that this thread
    /// owns, or in the only one.
    #[inline(always)]
    pub(super) fn at(ptr: NonNull<u8>) -> Self {
        if const { !HAS_STD } {
            return Self::NONE;
        }
        let offset = match Self::HAS_LISTS {
            true => cache::<S>().map(|cache| cache.offset_in_arena(ptr)),
            false => S::set().memory.offset_of(ptr),
        };
        Self::of(offset.and_then(|offset| S::GUESSES.class_at(offset)))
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

    /// Frees a block if this thread's free list accepts it, and returns whether it did.
    ///
    /// # Safety
    /// `ptr` is a live or empty block of the set, and is not used again if this returns true.
    #[inline(always)]
    pub(super) unsafe fn push(self, ptr: NonNull<u8>) -> bool {
        let Some(list) = self.list() else { return false };
        let Some(block) = list.accept(ptr) else { return false };
        // SAFETY: the list accepted the block, which the caller gives up. Only the list of a class
        // in an arena that this thread owns accepts any.
        unsafe {
            list.push(block);
            self.count(Change::Freed);
        }
        true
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
        let cache = cache::<S>().filter(|_| Self::HAS_LISTS)?;
        // SAFETY: the look-up gave the index.
        Some(unsafe { cache.list(self.index()?) })
    }

    /// The class in this thread's arena, if it owns one.
    #[inline(always)]
    pub(super) fn owned<'a>(self) -> Option<(&'a ClassState, &'a ClassList)> {
        let list = self.list()?;
        // SAFETY: the look-up gave the index of a class.
        Some((unsafe { cache::<S>()?.state(self.class()?) }?, list))
    }

    /// A block from the shared arena's free list, if this thread allocates from that arena.
    #[inline(always)]
    pub(super) fn pop_shared(self) -> Option<NonNull<[u8]>> {
        let set = S::set();
        let must_share = |cache| set.threads.must_share(&set.memory, cache);
        if const { !S::SPEC.plan.has_shared_arena() }
            || Self::HAS_LISTS && !cache::<S>().is_some_and(must_share)
        {
            return None;
        }
        let stride = self.stride()?;
        // SAFETY: the hint names a class. The block has just left the free list, and is this long.
        unsafe {
            let start = set.with_shared_list(self.0, ClassList::pop)?;
            let block = NonNull::slice_from_raw_parts(start, stride);
            debug::mark_allocated(start, stride);
            counters::allocated::<S>(Ok(block));
            Some(block)
        }
    }

    /// Frees a block if the shared arena's free list accepts it, and returns whether it did.
    ///
    /// # Safety
    /// As for [`push`](Self::push).
    #[inline(always)]
    pub(super) unsafe fn push_shared(self, ptr: NonNull<u8>) -> bool {
        // The test of the address spares other blocks a lock that threads may contend for.
        let is_shared = const { S::SPEC.plan.has_shared_arena() }
            && (!Self::HAS_LISTS || cache::<S>().is_some_and(ThreadCache::found_no_arena))
            && (!HAS_STD || S::set().is_shared(ptr));
        let Some(class) = self.class().filter(|_| is_shared) else { return false };
        // SAFETY: the caller's contract, and the list accepts only blocks of its class and arena.
        unsafe {
            S::set().with_shared_list(class, |list| {
                let block = list.accept(ptr)?;
                counters::freeing::<S>(block);
                list.push(block);
                Some(())
            })
        }
        .is_some()
    }

    /// A block of the class from this thread's arena, or else of a larger class or of overflow if
    /// that is quickly done. The hint was made for `layout`.
    #[inline(always)]
    pub(super) fn take(self, layout: Layout) -> Option<NonNull<[u8]>> {
        let (state, list) = self.owned()?;
        if let Some((start, _)) = state.take(list) {
            // SAFETY: `owned` found the class in this thread's arena.
            unsafe { self.count(Change::Allocated) };
            return Some(NonNull::slice_from_raw_parts(start, state.memory().stride));
        }
        let cache = cache::<S>().filter(|_| !S::SPEC.has_heap())?;
        let block = S::set().detour(cache, self.0, layout)?.slice();
        // SAFETY: the set has just allocated the block.
        unsafe { counters::allocated::<S>(Ok(block)) };
        Some(block)
    }
}
