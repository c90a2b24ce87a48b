//! The system allocator, with a count of the requested bytes that are live.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

/// A block that is resized counts once, even if it has to be copied.
#[derive(Debug)]
pub struct Counting;

impl Counting {
    /// The most bytes that have been live at once.
    pub fn peak() -> usize {
        PEAK.load(Relaxed)
    }
}

fn record(old_size: usize, new_size: usize) {
    let change = new_size.wrapping_sub(old_size);
    PEAK.fetch_max(LIVE.fetch_add(change, Relaxed).wrapping_add(change), Relaxed);
}

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract.
        let block = unsafe { System.alloc(layout) };
        if !block.is_null() {
            record(0, layout.size());
        }
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        record(layout.size(), 0);
        // SAFETY: the caller's contract.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract.
        let block = unsafe { System.realloc(block, layout, size) };
        if !block.is_null() {
            record(layout.size(), size);
        }
        block
    }
}
