//! The set as the global allocator.

use crate::Heap;
use crate::churn::{layout, refuses_huge_requests};
use alloc::{boxed::Box, collections::BTreeMap, format, string::String, vec::Vec};
use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use cortex_m_semihosting::hprintln;
use metapool::{Failure, Metaset};

/// The size of the first request that the set refused.
static REFUSED: AtomicUsize = AtomicUsize::new(0);

/// The set's `on_failure`. A real firmware would log `failure`, which displays without allocating.
pub fn note_failure(failure: Failure) {
    REFUSED.store(failure.layout().size(), Relaxed);
}

/// How many of the smallest blocks the set can still give. It frees them again.
pub fn room() -> usize {
    type Link = Option<NonNull<u8>>;
    let (mut last, mut count): (Link, usize) = (None, 0);
    while let Ok(block) = Heap::try_alloc(layout(8, 8)) {
        // SAFETY: the block is new, and large and aligned enough for a pointer.
        unsafe { block.cast::<Link>().write(last) };
        (last, count) = (Some(block.cast()), count + 1);
    }
    while let Some(block) = last {
        // SAFETY: the block is live, and holds the link that was written above.
        unsafe {
            last = block.cast::<Link>().read();
            Heap::free(block);
        }
    }
    count
}

/// Prints what sets need beside their blocks. Nothing allocates from these, so they take no RAM.
pub fn bookkeeping() {
    metapool::metaset! {
        One = <def(flat, 100, 8; 8), threads(0)>;
        Twelve = <def(flat, 32, 8; 8, 64), def(flat, 4, 128; 128, 512), threads(0)>;
        Many = <def(flat, 1, 8; 8, 512), threads(0)>;
    }
    fn print<S: Metaset>() {
        let (classes, bytes) = (S::CLASSES.len(), S::TOTAL_BYTES - S::ARENA_BYTES);
        hprintln!("  {} classes: {} B", classes, bytes);
        assert!(bytes <= 64 * classes + 32);
    }
    print::<One>();
    print::<Twelve>();
    print::<Many>();
}

pub fn collections() {
    let squares: Vec<u32> = (0..300).map(|n| n * n).collect();
    assert_eq!(squares.iter().sum::<u32>(), 8_955_050);
    assert!(Heap::stats().overflow_usage.unwrap().used >= 1200, "no class holds 1200 bytes");

    let name = |n: u8| (n, format!("pin {n}"));
    let pins: BTreeMap<u8, String> = (0..40).map(name).collect();
    assert_eq!((pins.len(), pins[&17].as_str()), (40, "pin 17"));

    #[repr(align(256))]
    struct Descriptor(u8);
    let descriptor = Box::new(Descriptor(7));
    assert_eq!(((&raw const *descriptor).addr() % 256, descriptor.0), (0, 7));
}

pub fn exhaustion() {
    let blocks: usize = Heap::CLASSES.iter().map(|class| class.blocks).sum();
    assert_eq!(blocks, 8 * 32 + 4 * 4);
    assert!(room() > blocks, "every class and the overflow region serve the smallest request");

    assert!(Vec::<u8>::new().try_reserve_exact(5000).is_err());
    assert_eq!(REFUSED.load(Relaxed), 5000);
}

pub fn huge_requests() {
    refuses_huge_requests(&Heap);
}
