//! The allocators that `cost` and `speed` compare with, each behind a critical section.

use core::alloc::{GlobalAlloc, Layout};
use critical_section::Mutex;
use metapool::memory::{Memory, Region};
use talc::{TalcCell, source::Manual};

pub trait Peer: GlobalAlloc {
    const EMPTY: Self;

    /// # Safety
    /// It is called once, and nothing else uses `memory` while the allocator is in use.
    unsafe fn give(&self, memory: &Region);
}

macro_rules! embedded_alloc {
    ($($heap:ident),*) => {$(
        impl Peer for embedded_alloc::$heap {
            const EMPTY: Self = Self::empty();

            unsafe fn give(&self, memory: &Region) {
                let bytes = memory.bytes();
                // SAFETY: the caller's contract.
                unsafe { self.init(bytes.as_ptr().expose_provenance(), bytes.len()) }
            }
        }
    )*};
}
embedded_alloc!(LlffHeap, TlsfHeap);

pub struct Talc(Mutex<TalcCell<Manual>>);

impl Talc {
    fn with<R>(&self, f: impl FnOnce(&TalcCell<Manual>) -> R) -> R {
        critical_section::with(|section| f(self.0.borrow(section)))
    }
}

impl Peer for Talc {
    const EMPTY: Self = Self(Mutex::new(TalcCell::new(Manual)));

    unsafe fn give(&self, memory: &Region) {
        let bytes = memory.bytes();
        // SAFETY: the caller's contract.
        self.with(|talc| unsafe { talc.claim(bytes.as_ptr().cast(), bytes.len()) });
    }
}

// SAFETY: every call goes to the same talc.
unsafe impl GlobalAlloc for Talc {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract.
        self.with(|talc| unsafe { talc.alloc(layout) })
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract.
        self.with(|talc| unsafe { talc.dealloc(ptr, layout) })
    }

    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract.
        self.with(|talc| unsafe { talc.realloc(ptr, layout, size) })
    }
}
