//! The free list of one class: all that the fast paths touch.

use crate::memory::{in_band, prefetch};
use crate::sync::{Cell, const_unless_loom};
use core::ptr::{self, NonNull};

/// What a free block holds in its first bytes: the next free block, or null.
pub(super) type Link = *mut u8;

/// Whether no block has the top bit of its address set, as in a process on x86-64.
const HAS_NO_HIGH_BLOCKS: bool =
    cfg!(all(feature = "std", target_arch = "x86_64", target_pointer_width = "64"));

/// What ends a class's list, as null also does. `pop` prefetches it, and for null some processors
/// walk the page tables each time, which takes 29 ns on a virtual Zen 1. This address has no page to
/// look for.
pub(super) const END: Link =
    ptr::without_provenance_mut(if HAS_NO_HIGH_BLOCKS { 1 << (usize::BITS - 1) } else { 0 });

/// The free list of one class of one arena, and the range of addresses that may be pushed to it.
///
/// A free of an address outside the range takes the slow path. That catches the blocks of other
/// classes and arenas, and lets the slow path ask for the next free by emptying the range.
///
/// All zeros is an empty list with an empty range. So a thread without an arena leaves the fast
/// paths by the same tests as one whose class is used up, and they need no test of their own.
#[repr(C)]
pub struct ClassList {
    /// The first free block, null or [`END`].
    pub(super) head: Cell<Link>,
    /// The last byte of the range, with the provenance of the whole arena.
    last: Cell<*mut u8>,
    /// The length of the range, which lies in this class and arena.
    len: Cell<usize>,
}

impl ClassList {
    const_unless_loom! {
        /// A list without an arena.
        pub(crate) fn empty() -> Self {
            Self {
                head: Cell::new(ptr::null_mut()),
                last: Cell::new(ptr::null_mut()),
                len: Cell::new(0),
            }
        }
    }

    /// The empty list of an arena.
    pub(crate) fn ended() -> Self {
        Self { head: Cell::new(END), ..Self::empty() }
    }

    /// The block that [`pop`](Self::pop) would give.
    #[inline(always)]
    pub(super) fn first(&self) -> Option<NonNull<u8>> {
        let head = self.head.get();
        // One signed test finds both kinds of end.
        let is_block =
            if HAS_NO_HIGH_BLOCKS { head.addr().cast_signed() > 0 } else { !head.is_null() };
        // SAFETY: neither test lets null pass.
        is_block.then(|| unsafe { NonNull::new_unchecked(head) })
    }

    #[inline(always)]
    pub(crate) fn pop(&self) -> Option<NonNull<u8>> {
        let block = self.first()?;
        // SAFETY: a block in the list is free, and holds a link.
        let next = unsafe { in_band::read(block.cast::<Link>()) };
        self.head.set(next);
        // The next `pop` reads that block's link. In whole programs, the cache miss of that read
        // is half the cost of an allocation.
        prefetch(next);
        Some(block)
    }

    /// # Safety
    /// `block` is a block of this class and arena, with the arena's provenance. Nothing uses it
    /// any more.
    #[inline(always)]
    pub(crate) unsafe fn push(&self, block: NonNull<u8>) {
        // SAFETY: every block has the size and alignment for a link.
        unsafe { in_band::write(block.cast::<Link>(), self.head.get()) };
        self.head.set(block.as_ptr());
    }

    /// `ptr` with the arena's provenance, if it lies in the range.
    #[inline(always)]
    pub(crate) fn accept(&self, ptr: NonNull<u8>) -> Option<NonNull<u8>> {
        // `with_addr` computes `address - last`. If the test used the same difference, the compiler
        // would keep it and add it back; with `last - address`, `with_addr` costs no instruction.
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
    pub(super) unsafe fn set_range(&self, start: NonNull<u8>, len: usize) {
        self.last.set(start.as_ptr().wrapping_add(len).wrapping_sub(1));
        self.len.set(len);
    }

    /// Sends every free of this class to the slow path.
    #[inline]
    pub(crate) fn clear_range(&self) {
        self.len.set(0);
    }

    /// A second head for the same blocks. Popping it walks the list and leaves `self` as it is.
    pub(super) fn walker(&self) -> Self {
        let walker = Self::empty();
        walker.head.set(self.head.get());
        walker
    }

    /// Moves the blocks and the range to `other`, and leaves this list empty.
    #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only threads move lists"))]
    pub(crate) fn move_to(&self, other: &Self) {
        other.head.set(self.head.replace(ptr::null_mut()));
        other.last.set(self.last.replace(ptr::null_mut()));
        other.len.set(self.len.replace(0));
    }
}
