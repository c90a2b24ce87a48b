//! What one thread keeps of one set, in thread-local storage.

use crate::set::parts::remote::Outbox;
use crate::set::parts::{ClassList, ClassState};
use crate::set::runtime::memory::SHARED;
use crate::sync::{Cell, const_unless_loom};
use core::ptr::NonNull;

/// Whether a thread will give back what it claims.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ExitState {
    Unregistered,
    /// The set's exit hook runs when the thread exits.
    Registered,
    /// The thread is exiting, or the hook could not be registered, so it may claim nothing.
    TooLate,
}

/// A thread's cache of one set. It starts as all zeros and needs no destructor.
#[repr(C)]
pub struct ThreadCache<Lists: ?Sized = [ClassList]> {
    /// The arena that the thread owns, or `SHARED`.
    pub(super) arena: Cell<usize>,
    /// The class states of that arena, unless it is the shared one.
    pub(super) states: Cell<Option<NonNull<ClassState>>>,
    pub(super) outbox: Cell<Option<&'static Outbox>>,
    pub(super) exit: Cell<ExitState>,
    /// Whether the thread has been counted among those that found no arena.
    pub(super) shares: Cell<bool>,
    /// One for each class. While the thread owns an arena, these are that arena's free lists.
    pub(super) lists: Lists,
}

impl<const N: usize> ThreadCache<[ClassList; N]> {
    const_unless_loom! {
        /// The cache of a thread that has not used the set.
        pub fn unclaimed() -> Self {
            Self {
                arena: Cell::new(SHARED),
                states: Cell::new(None),
                outbox: Cell::new(None),
                exit: Cell::new(ExitState::Unregistered),
                shares: Cell::new(false),
                #[cfg(not(loom))]
                lists: [const { ClassList::empty() }; N],
                #[cfg(loom)]
                lists: core::array::from_fn(|_| ClassList::empty()),
            }
        }
    }

    /// The address of the cache, whatever its length.
    #[inline(always)]
    pub fn address(&self) -> NonNull<ThreadCache> {
        NonNull::from_ref(self as &ThreadCache)
    }
}

impl ThreadCache {
    /// The arena that the thread allocates from.
    #[inline]
    pub(crate) fn arena(&self) -> usize {
        self.arena.get()
    }

    /// # Safety
    /// `class` is a class of this cache's set.
    #[inline(always)]
    pub(crate) unsafe fn list(&self, class: usize) -> &ClassList {
        // SAFETY: a cache has a list for each class.
        unsafe { self.lists.get_unchecked(class) }
    }

    /// The state of a class, if the thread owns an arena.
    ///
    /// # Safety
    /// `class` is a class of this cache's set.
    #[inline(always)]
    pub(crate) unsafe fn state(&self, class: usize) -> Option<&ClassState> {
        // SAFETY: an arena has a state for each class, and this thread owns it.
        Some(unsafe { self.states.get()?.add(class).as_ref() })
    }
}
