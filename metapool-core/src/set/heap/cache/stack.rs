//! A stack of free blocks that one thread pushes and pops, and that others can empty from below.

use super::fence;
use crate::set::heap::table::Tag;
use crate::sync::Cell;
use crate::sync::atomic::{AtomicPtr, AtomicU32, Ordering};
use core::ops::Range;
use core::ptr::NonNull;

/// The place of a block in a cache.
pub(super) type Entry = AtomicPtr<u8>;

/// The bounds of one stack among the entries of its cache.
///
/// ```text
/// start       bottom           top           end
///   |  stolen   | free blocks   |    room     |
/// ```
///
/// The owner moves `top` without a lock, and with plain stores. A thief, who holds the cache's
/// lock, raises `bottom`. Both first move their own end, then pass a fence, then read the other's
/// end. So when they go for the same block, at least one of them notices and leaves it.
#[repr(C)]
pub(super) struct Stack {
    top: AtomicU32,
    bottom: AtomicU32,
    /// At least 1, so that `top` can go one below it.
    start: u16,
    end: u16,
    /// The tag of the spans whose blocks the owner pushes here when it frees them.
    pub(super) tag: Cell<Tag>,
    /// How many refills in a row the owner has made, or, if negative, how many flushes.
    pub(super) trend: Cell<i16>,
}

impl Stack {
    /// An empty stack in the entries `range`, which accepts no block yet.
    pub(super) fn new(range: Range<u16>) -> Self {
        Self {
            top: AtomicU32::new(range.start.into()),
            bottom: AtomicU32::new(range.start.into()),
            start: range.start,
            end: range.end,
            tag: Cell::new(Tag::FREE),
            trend: Cell::new(0),
        }
    }

    /// # Safety
    /// The caller is the owner, and `entries` are those of the stack's cache.
    #[inline(always)]
    pub(super) unsafe fn pop(&self, entries: &[Entry]) -> Option<NonNull<u8>> {
        let top = self.top.load(Ordering::Relaxed);
        self.set_top(top - 1);
        fence::light();
        if top <= self.bottom.load(Ordering::Relaxed) {
            core::hint::cold_path();
            self.set_top(top);
            return None;
        }
        // SAFETY: the entry lies in the stack, and holds a block that no thief takes.
        unsafe {
            let entry = entries.get_unchecked((top - 1) as usize);
            Some(NonNull::new_unchecked(entry.load(Ordering::Relaxed)))
        }
    }

    /// Returns false if the stack is full.
    ///
    /// # Safety
    /// As for [`pop`](Self::pop).
    #[inline(always)]
    pub(super) unsafe fn push(&self, entries: &[Entry], block: NonNull<u8>) -> bool {
        let top = self.top.load(Ordering::Relaxed);
        if top as u16 == self.end {
            return false;
        }
        // SAFETY: the entry lies in the stack.
        unsafe { entries.get_unchecked(top as usize) }.store(block.as_ptr(), Ordering::Relaxed);
        self.set_top(top + 1);
        true
    }

    /// A thief that reads this sees the entries below, and all that users did with their blocks.
    #[inline(always)]
    fn set_top(&self, top: u32) {
        self.top.store(top, Ordering::Release);
    }

    /// The entries that the stack may use.
    #[inline(always)]
    pub(super) fn room(&self) -> Range<usize> {
        self.start.into()..self.end.into()
    }

    /// The entries that hold blocks. The caller holds the cache's lock. Unless it is the owner, the
    /// range may be out of date, and its end may lie before its start.
    #[inline(always)]
    pub(super) fn filled(&self) -> Range<usize> {
        self.bottom.load(Ordering::Relaxed) as usize..self.top.load(Ordering::Acquire) as usize
    }

    /// The caller is the owner, and holds the cache's lock.
    #[inline(always)]
    pub(super) fn set_filled(&self, range: Range<usize>) {
        self.set_bottom(range.start);
        self.set_top(range.end as u32);
    }

    /// The caller holds the cache's lock.
    #[inline(always)]
    pub(super) fn set_bottom(&self, bottom: usize) {
        self.bottom.store(bottom as u32, Ordering::Relaxed);
    }
}
