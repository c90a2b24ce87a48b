//! What one thread keeps of one set, in thread-local storage.

use crate::set::heap::{Heap, HeapCache};
#[cfg(feature = "counters")]
use crate::set::parts::counters::Row;
use crate::set::parts::remote::Outbox;
use crate::set::parts::{ClassList, ClassState};
use crate::set::runtime::memory::SHARED;
use crate::set::spec::Spec;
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
    /// The address of the latest arena that the thread has owned. It only leads to guesses.
    pub(super) arena_start: Cell<usize>,
    pub(super) outbox: Cell<Option<&'static Outbox>>,
    /// Its cache of the heap, which lies in the heap's memory.
    heap: Cell<Option<NonNull<HeapCache>>>,
    /// Its row of the set's counts, for as long as `exit` is `Registered`.
    #[cfg(feature = "counters")]
    pub(crate) row: Cell<Option<Row>>,
    pub(super) exit: Cell<ExitState>,
    /// Whether the thread has looked for an arena and found none.
    pub(super) shares: Cell<bool>,
    /// The free lists of the arena that the thread owns, or empty ones if it owns none.
    /// `Lookup::list_count` gives their number.
    pub(super) lists: Lists,
}

impl<const N: usize> ThreadCache<[ClassList; N]> {
    const_unless_loom! {
        /// The cache of a thread that has not used the set.
        pub fn unclaimed() -> Self {
            Self {
                arena: Cell::new(SHARED),
                states: Cell::new(None),
                arena_start: Cell::new(0),
                outbox: Cell::new(None),
                heap: Cell::new(None),
                #[cfg(feature = "counters")]
                row: Cell::new(None),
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

    /// The offset of `ptr` in the thread's arena, if it lies there. Otherwise it is any number.
    #[inline(always)]
    pub(crate) fn offset_in_arena(&self, ptr: NonNull<u8>) -> usize {
        ptr.addr().get().wrapping_sub(self.arena_start.get())
    }

    /// Makes sure that the thread gives back what it claims when it exits. If that cannot be done,
    /// it must claim nothing.
    pub(super) fn register_exit_hook(&self, spec: &Spec) -> Option<()> {
        if self.exit.get() == ExitState::Unregistered {
            // The platform may allocate to register the hook. That request must not come back here.
            self.exit.set(ExitState::TooLate);
            if (spec.register_exit_hook)() {
                self.exit.set(ExitState::Registered);
            }
        }
        (self.exit.get() == ExitState::Registered).then_some(())
    }

    /// Whether the thread may hold anything of the set.
    pub(crate) fn has_exit_hook(&self) -> bool {
        self.exit.get() == ExitState::Registered
    }

    /// The thread's cache of the heap, if it has one.
    #[inline(always)]
    pub(crate) fn heap(&self) -> Option<&HeapCache> {
        // SAFETY: the cache lasts until `detach`, whose callers use no reference to it afterwards.
        self.heap.get().map(|cache| unsafe { cache.as_ref() })
    }

    /// Gives a thread that has no cache of the set's heap one, if there is room for it.
    #[cold]
    pub(crate) fn attach(&self, spec: &Spec, heap: &Heap) -> Option<&HeapCache> {
        if heap.may_have_cache() && self.register_exit_hook(spec).is_some() {
            self.heap.set(heap.attach());
        }
        self.heap()
    }

    /// Gives the thread's cache back to the set's heap. No reference to it is used afterwards.
    pub(crate) fn detach(&self, heap: &Heap) {
        if let Some(cache) = self.heap.take() {
            // SAFETY: the cache came from this heap, and the thread has just lost its way to it.
            unsafe { heap.detach(cache) };
        }
    }

    #[cfg(feature = "counters")]
    #[inline(always)]
    pub(crate) fn row(&self) -> Option<Row> {
        self.row.get()
    }

    /// Whether the thread has looked for an arena of its own and found none.
    #[inline(always)]
    pub(crate) fn found_no_arena(&self) -> bool {
        self.shares.get() && self.arena.get() == SHARED
    }

    /// # Safety
    /// `index` came from the look-up of this cache's set.
    #[inline(always)]
    pub(crate) unsafe fn list(&self, index: usize) -> &ClassList {
        // SAFETY: a cache has a list for each such index.
        unsafe { self.lists.get_unchecked(index) }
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
