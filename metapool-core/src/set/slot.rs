//! The free list of one class, and a thread's copy of those lists: all that the fast paths touch.

use crate::memory::{in_band, prefetch};
use crate::sync::{Cell, const_unless_loom};
use core::ptr::{self, NonNull};

/// The link that a free block holds in its first bytes: the next free block, or null.
pub(super) type Link = *mut u8;

/// One class of one arena, as its owner sees it.
///
/// All zeros is an empty list that accepts nothing, so a thread without an arena leaves both fast
/// paths by the same test as one whose class is used up.
#[repr(C)]
pub struct Slot {
    /// A list of free blocks of this class and arena.
    pub(super) head: Cell<Link>,
    /// The `len` bytes up to and including `last` lie in this class and arena, and a block freed
    /// there goes straight to the list. `last` has the provenance of the whole arena.
    last: Cell<*mut u8>,
    len: Cell<usize>,
}

impl Slot {
    const_unless_loom! {
        /// A slot without an arena.
        pub fn empty() -> Self {
            Self { head: Cell::new(ptr::null_mut()), last: Cell::new(ptr::null_mut()), len: Cell::new(0) }
        }
    }

    #[inline(always)]
    pub(super) fn pop(&self) -> Option<NonNull<u8>> {
        let block = NonNull::new(self.head.get())?;
        // SAFETY: a block in the list is free, and holds a link.
        let next = unsafe { in_band::read(block.cast::<Link>()) };
        self.head.set(next);
        // In whole programs, waiting for the link is half the cost of an allocation.
        prefetch(next);
        Some(block)
    }

    /// # Safety
    /// `block` is a block of this class and arena, with the arena's provenance, and is given up.
    #[inline(always)]
    pub(super) unsafe fn push(&self, block: NonNull<u8>) {
        // SAFETY: every block has the size and alignment for a link.
        unsafe { in_band::write(block.cast::<Link>(), self.head.get()) };
        self.head.set(block.as_ptr());
    }

    /// `ptr` with the arena's provenance, if it lies in the accepted range.
    #[inline(always)]
    pub(super) fn accept(&self, ptr: NonNull<u8>) -> Option<NonNull<u8>> {
        // Measuring from the end keeps this difference apart from the one in `with_addr`, which
        // then folds away.
        let (last, address) = (self.last.get(), ptr.addr().get());
        if last.addr().wrapping_sub(address) >= self.len.get() {
            return None;
        }
        // SAFETY: the address is that of a `NonNull`.
        Some(unsafe { NonNull::new_unchecked(last.with_addr(address)) })
    }

    /// # Safety
    /// The `len` bytes from `start` lie in this class and arena.
    #[inline]
    pub(super) unsafe fn open(&self, start: NonNull<u8>, len: usize) {
        self.last.set(start.as_ptr().wrapping_add(len).wrapping_sub(1));
        self.len.set(len);
    }

    /// A slot that reads the same list, so that popping it walks the list and changes nothing.
    pub(super) fn walker(&self) -> Self {
        let walker = Self::empty();
        walker.head.set(self.head.get());
        walker
    }

    /// Sends every free of this class to the slow path.
    #[inline]
    pub(super) fn close(&self) {
        self.len.set(0);
    }

    /// Moves the list and the range to `other`, and leaves this slot empty.
    #[cfg(feature = "std")]
    pub(super) fn move_to(&self, other: &Self) {
        other.head.set(self.head.replace(ptr::null_mut()));
        other.last.set(self.last.replace(ptr::null_mut()));
        other.len.set(self.len.replace(0));
    }
}

/// What one thread keeps of one set. It starts as all zeros and needs no destructor.
#[repr(C)]
pub struct Cache<Slots: ?Sized = [Slot]> {
    #[cfg(feature = "std")]
    pub(super) thread: super::threads::ThreadState,
    /// One for each class. While the thread owns an arena, these are that arena's slots.
    pub(super) slots: Slots,
}

impl<const N: usize> Cache<[Slot; N]> {
    const_unless_loom! {
        /// The cache of a thread that has not used the set.
        pub fn unclaimed() -> Self {
            Self {
                #[cfg(feature = "std")]
                thread: super::threads::ThreadState::new(),
                #[cfg(not(loom))]
                slots: [const { Slot::empty() }; N],
                #[cfg(loom)]
                slots: core::array::from_fn(|_| { Slot::empty() }),
            }
        }
    }

    /// The address of the cache, whatever its length.
    #[inline(always)]
    pub fn address(&self) -> NonNull<Cache> {
        NonNull::from_ref(self as &Cache)
    }
}

impl Cache {
    /// The state of a class, if the thread owns an arena.
    ///
    /// # Safety
    /// `class` is a class of this cache's set.
    #[inline(always)]
    pub(super) unsafe fn state(&self, class: usize) -> Option<&super::class::ClassState> {
        #[cfg(feature = "std")]
        // SAFETY: an arena has a state for each class, and this thread owns it.
        return Some(unsafe { self.thread.states.get()?.add(class).as_ref() });
        #[cfg(not(feature = "std"))]
        {
            let _ = class;
            None
        }
    }
}
