//! Sets in which the workloads of single calls take each way off the inlined path.

use crate::calls::{BLOCK, touch};
use crate::sets::{Bench, HeapOnly};
use metapool::Metaset;
use std::alloc::{GlobalAlloc, Layout};
use std::ptr::NonNull;
use std::sync::Once;
use talc::{TalcLock, source::Claim};

metapool::metaset! {
    /// One arena behind a lock.
    pub Shared = < def(flat, 8192, 16; 16, 512), threads(0) >;
    /// See [`beyond_threads`].
    pub Crowded = < def(flat, 8192, 16; 16, 512), threads(1) >;
    /// Every class but the largest has one block.
    pub FallingBack = < def(flat, 1, 16; 16, 496), def(flat, 8192, 16; 512), threads(1) >;
    /// Every class has one block.
    pub Overflowing = < def(flat, 1, 16; 16, 512), threads(1), overflow(tlsf, 4 MiB) >;
}

/// A set that frees by the address alone.
#[derive(Debug)]
pub struct ByAddress<S>(S);

/// [`Bench`], freeing by the address alone.
pub static CLASSES_BY_ADDRESS: ByAddress<Bench> = ByAddress(Bench);
/// [`HeapOnly`], likewise.
pub static HEAP_BY_ADDRESS: ByAddress<HeapOnly> = ByAddress(HeapOnly);

// SAFETY: both calls go to the same set.
unsafe impl<S: Metaset> GlobalAlloc for ByAddress<S> {
    #[inline(always)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract.
        unsafe { self.0.alloc(layout) }
    }

    #[inline(always)]
    unsafe fn dealloc(&self, ptr: *mut u8, _: Layout) {
        // SAFETY: the caller passes a live block.
        unsafe { S::free(NonNull::new_unchecked(ptr)) }
    }
}

/// [`Crowded`], once a sleeping thread has its only arena.
pub fn beyond_threads() -> &'static Crowded {
    static CLAIM: Once = Once::new();
    CLAIM.call_once(|| {
        let (claimed, wait) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            Crowded::init();
            claimed.send(()).expect("a waiting thread");
            loop {
                std::thread::park();
            }
        });
        wait.recv().expect("the thread has started");
    });
    &Crowded
}

/// Takes the one block that the pair workload would find in [`FallingBack`] and [`Overflowing`].
pub fn use_up_pair_class() {
    touch(&FallingBack, BLOCK);
    touch(&Overflowing, BLOCK);
}

/// talc behind a spin lock, as its documentation sets it up.
pub static LOCKED_TALC: TalcLock<spinning_top::RawSpinlock, Claim> = {
    static mut MEMORY: [u8; 4 << 20] = [0; 4 << 20];
    // SAFETY: nothing else names the memory.
    TalcLock::new(unsafe { Claim::array(&raw mut MEMORY) })
};
