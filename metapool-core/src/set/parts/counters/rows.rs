//! The rows of counts that threads own.
//!
//! A row comes from the system allocator and is never freed, so it can be read whatever has become
//! of its thread. That would not hold for thread-local storage. The next thread takes over the row
//! of one that has exited, with its counts. Nothing here takes a lock.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{self, NonNull};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::alloc::System;

/// Rows are aligned and padded to this, so that no two share a pair of cache lines.
const ALIGN: usize = 128;

/// The start of a row. Its counts follow.
#[repr(C)]
struct Head {
    /// The row that was made before it, or null. It does not change once the row is listed.
    next: *mut Head,
    is_vacant: AtomicBool,
    counts: [AtomicUsize; 0],
}

/// A row. Only the thread that claimed it changes its counts.
#[derive(Clone, Copy)]
pub(crate) struct Row(NonNull<Head>);

impl Row {
    fn head(self) -> &'static Head {
        // SAFETY: a row is never freed, and only its atomics change.
        unsafe { self.0.as_ref() }
    }

    /// # Safety
    /// The row has this column.
    #[inline(always)]
    unsafe fn count(self, column: usize) -> &'static AtomicUsize {
        // SAFETY: the caller's contract, and the pointer has the provenance of the whole row.
        unsafe { &*(&raw const (*self.0.as_ptr()).counts).cast::<AtomicUsize>().add(column) }
    }

    /// On x86 this is one instruction, without a `lock` prefix.
    ///
    /// # Safety
    /// The row is the calling thread's, and has this column.
    #[inline(always)]
    pub(crate) unsafe fn add(self, column: usize, blocks: usize) {
        // SAFETY: the caller's contract.
        let count = unsafe { self.count(column) };
        count.store(count.load(Relaxed).wrapping_add(blocks), Release);
    }

    /// Leaves the row to the next thread.
    pub(crate) fn release(self) {
        // Release: that thread adds to the counts as this one left them.
        self.head().is_vacant.store(true, Release);
    }
}

/// All rows of a set, as a list that starts with the latest.
pub(super) struct Rows(AtomicPtr<Head>);

impl Rows {
    pub(super) const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    fn iter(&self) -> impl Iterator<Item = Row> {
        let row = |link| NonNull::new(link).map(Row);
        core::iter::successors(row(self.0.load(Acquire)), move |later| row(later.head().next))
    }

    /// A vacant row, or else a new one with this many columns.
    pub(super) fn claim(&self, columns: usize) -> Option<Row> {
        let take = |row: &Row| {
            let is_vacant = &row.head().is_vacant;
            is_vacant.load(Relaxed) && is_vacant.swap(false, Acquire)
        };
        self.iter().find(take).or_else(|| self.add_row(columns))
    }

    fn add_row(&self, columns: usize) -> Option<Row> {
        let size = size_of::<Head>() + columns * size_of::<AtomicUsize>();
        let layout = Layout::from_size_align(size, ALIGN).ok()?.pad_to_align();
        // SAFETY: the size is not zero. All zeros is a claimed row that has counted nothing.
        let head = NonNull::new(unsafe { System.alloc_zeroed(layout) })?.cast::<Head>();
        // Release: a thread that finds the row sees its zeros and its link.
        self.0.update(Release, Relaxed, |latest| {
            // SAFETY: no other thread has seen the row yet.
            unsafe { (*head.as_ptr()).next = latest };
            head.as_ptr()
        });
        Some(Row(head))
    }

    /// The wrapping sum of a column.
    ///
    /// # Safety
    /// Every row has this column.
    pub(super) unsafe fn sum(&self, column: usize) -> usize {
        // SAFETY: the caller's contract.
        let count = |row: Row| unsafe { row.count(column) }.load(Acquire);
        self.iter().map(count).fold(0, usize::wrapping_add)
    }
}
