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

/// A set without overflow or a heap resizes in a way of its own.
pub fn shrinking() {
    metapool::metaset! { Plain = <def(flat, 1, 8; 8, 32), threads(0)>; }
    let take = |size| Plain::try_alloc(layout(size, 8)).unwrap().cast::<u8>();
    // SAFETY: each block is live, and is not used after it was resized or freed.
    unsafe {
        let shrink = |block, size| Plain::try_realloc(block, layout(size, 8)).unwrap();
        let (eight, sixteen, other, largest) = (take(8), take(16), take(24), take(32));
        largest.cast::<u64>().write(77);
        assert_eq!(shrink(largest, 8).cast(), largest, "there is no room");
        Plain::free(sixteen);
        assert_eq!(shrink(largest, 17).cast(), largest, "it keeps more than half");
        assert_eq!(shrink(largest, 8).cast(), sixteen, "its first choice is used up");
        assert_eq!(shrink(sixteen, 8).cast(), sixteen, "only a larger block is free");
        Plain::free(eight);
        assert_eq!(shrink(sixteen, 8).cast(), eight);
        assert_eq!((eight.cast::<u64>().read(), Plain::stats().failures), (77, 0));
        assert_eq!([take(16), take(32)], [sixteen, largest]);
        assert!(Plain::try_realloc(other, layout(32, 8)).is_err());
        assert_eq!(Plain::stats().failures, 1);
    }
}
