//! Thread-local free lists with no checks at all: a lower bound on the cost of an allocator.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;

const STEP: usize = 16;
const CLASSES: usize = 32;
const BLOCKS: usize = 8192;

thread_local! {
    static HEADS: [Cell<*mut u8>; CLASSES] = const { [const { Cell::new(std::ptr::null_mut()) }; CLASSES] };
}

/// One list for every 16 bytes up to 512. It never tests for an empty list or a foreign block.
#[derive(Debug)]
pub struct Bare(());

impl Bare {
    /// Fills this thread's lists, in address order.
    ///
    /// # Safety
    /// The result is used on this thread alone, for at most 512 bytes at alignment 16, and with at
    /// most 8,192 live blocks of a size.
    pub unsafe fn filled() -> &'static Self {
        for size in (STEP..=STEP * CLASSES).step_by(STEP) {
            let memory = vec![0u128; BLOCKS * size / 16].leak().as_mut_ptr().cast::<u8>();
            let layout = Layout::from_size_align(size, STEP).expect("a small layout");
            for index in (0..BLOCKS).rev() {
                // SAFETY: each block lies in the leaked memory, and is listed once.
                unsafe { Self(()).dealloc(memory.add(index * size), layout) };
            }
        }
        &Self(())
    }
}

#[inline(always)]
fn with_head<R>(layout: Layout, f: impl FnOnce(&Cell<*mut u8>) -> R) -> R {
    HEADS.with(|heads| {
        // SAFETY: the contract of `filled` bounds the size.
        f(unsafe { heads.get_unchecked((layout.size() - 1) / STEP) })
    })
}

// SAFETY: within the contract of `filled`, a list is never empty and holds each block once.
unsafe impl GlobalAlloc for Bare {
    #[inline(always)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        with_head(layout, |head| {
            // SAFETY: a free block holds a link.
            head.replace(unsafe { head.get().cast::<*mut u8>().read() })
        })
    }

    #[inline(always)]
    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller has freed the block, and has room for a link.
        with_head(layout, |head| unsafe { ptr.cast::<*mut u8>().write(head.replace(ptr)) });
    }
}
