//! The blocks of a heap.

use crate::{Trace, layout};
use metapool::DefaultSet;
use std::alloc::GlobalAlloc;

const OUTCOMES: [&str; 4] = ["count", "fallbacks", "overflow", "failures"];

#[test]
fn a_block_of_the_heap_is_neither_fallback_nor_overflow() {
    metapool::metaset! { Set = <def(flat, 1, 8; 72), heap(64 KiB)> }
    for size in [72, 72, 500, 20_000] {
        Set::try_alloc(layout(size, 8)).unwrap();
    }
    Set::try_alloc(layout(60_000, 8)).unwrap_err();
    let trace = Trace::of(Set::write_trace);
    assert_eq!(
        [72, 500, 20_000, 60_000].map(|size| trace.row("size", size, OUTCOMES)),
        [[2, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 1]]
    );
    let bytes = [72, 500, 20_000].map(|size| trace.row("size", size, ["stride_total_bytes"]));
    assert_eq!(bytes, [[72 + 80], [512], [20_480]]);
}

#[test]
fn what_a_full_heap_passes_on_is_counted_as_in_the_statistics() {
    metapool::metaset! { Set = <def(flat, 1, 8; 1024), heap(4 KiB), overflow(system)> }
    for _ in 0..8 + 1 + 2 {
        Set::try_alloc(layout(512, 8)).unwrap();
    }
    assert_eq!((Set::stats().fallbacks, Set::stats().overflow), (1, 2));
    assert_eq!(Trace::of(Set::write_trace).row("size", 512, OUTCOMES), [11, 1, 2, 0]);
}

#[test]
fn a_block_of_the_heap_ends_however_it_is_freed() {
    metapool::metaset! { Set = <heap(1 MiB)> }
    for size in [100, 20_000].repeat(20) {
        let [by_address, by_layout] = [(); 2].map(|()| Set::try_alloc(layout(size, 8)).unwrap());
        let sent = Set::vault_with_capacity::<u8>(size);
        // SAFETY: both are live.
        unsafe {
            Set::free(by_address.cast());
            Set.dealloc(by_layout.cast().as_ptr(), layout(size, 8));
        }
        std::thread::spawn(|| drop(sent)).join().unwrap();
    }
    let trace = Trace::of(Set::write_trace);
    let peaks = trace.column("size", "peak_all");
    // The vectors have rows of their own, for their alignment.
    assert_eq!((peaks, trace.value("untracked")), (vec![2, 1, 2, 1], 0));
}

#[test]
fn a_block_that_slides_into_the_hole_before_it_is_recorded_as_one_that_moves() {
    metapool::metaset! {
        Slides = <heap(60 KiB)>;
        Moves = <def(flat, 3, 8; 20_000), def(flat, 1, 8; 40_000)>;
    }
    /// Returns whether the block slid.
    fn run(set: impl GlobalAlloc) -> bool {
        let [small, large] = [20_000, 40_000].map(|size| layout(size, 8));
        // SAFETY: each block is live, and passed with its present layout.
        unsafe {
            let [before, block, after] = [small; 3].map(|layout| set.alloc(layout));
            set.dealloc(before, small);
            let grown = set.realloc(block, small, large.size());
            assert!(!grown.is_null());
            set.dealloc(grown, large);
            set.dealloc(after, small);
            grown == before
        }
    }
    assert!(run(Slides) && !run(Moves));
    let rows =
        |trace: &Trace| [20_000, 40_000].map(|size| trace.row("size", size, ["count", "peak"]));
    assert_eq!(rows(&Trace::of(Slides::write_trace)), rows(&Trace::of(Moves::write_trace)));

    // A second run raises a peak if the first has left a block in the records.
    Slides::trim();
    assert!(run(Slides));
    assert_eq!(rows(&Trace::of(Slides::write_trace)), [[6, 3], [2, 1]]);
}

#[test]
fn reset_does_not_end_the_blocks_of_a_declared_heap() {
    metapool::metaset! {
        Plain = <heap(1 MiB)>;
        WithDefs = <def(flat, 4, 8; 16), heap(1 MiB)>;
    }
    fn peaks<S: metapool::Metaset>(
        write: fn(&mut dyn std::fmt::Write) -> std::fmt::Result,
    ) -> [u64; 3] {
        for _ in 0..3 {
            assert!([16, 500, 20_000].iter().all(|&size| S::try_alloc(layout(size, 8)).is_ok()));
            // SAFETY: no block is used.
            unsafe { S::reset() };
        }
        [16, 500, 20_000].map(|size| Trace::of(write).peak(size))
    }
    assert_eq!(peaks::<Plain>(Plain::write_trace), [3, 3, 3]);
    assert_eq!(peaks::<WithDefs>(WithDefs::write_trace), [1, 3, 3]);
}

/// No other test of this binary uses `DefaultSet`.
#[test]
fn reset_of_the_default_set_ends_this_threads_blocks_of_the_heap() {
    let allocate = |size| _ = DefaultSet::try_alloc(layout(size, 8)).unwrap();
    allocate(16);
    for _ in 0..3 {
        std::thread::spawn(move || allocate(24)).join().unwrap();
        [500, 20_000, 3 << 20, 33 << 20].into_iter().for_each(allocate);
        // SAFETY: no block is used.
        unsafe { DefaultSet::reset() };
    }
    let trace = Trace::of(DefaultSet::write_trace);
    let columns = ["peak_all", "fallbacks", "overflow"];
    assert_eq!(
        [24, 500, 20_000, 3 << 20, 33 << 20].map(|size| trace.row("size", size, columns)),
        [[3, 0, 0], [1, 0, 0], [1, 0, 0], [3, 0, if usize::BITS == 64 { 0 } else { 3 }], [3, 0, 3]]
    );
}

#[test]
fn a_block_that_moves_from_a_full_heap_to_a_larger_class_is_a_fallback() {
    metapool::metaset! { Set = <def(flat, 1, 8; 1024), heap(4 KiB)> }
    let block = Set::try_alloc(layout(100, 8)).unwrap().cast().as_ptr();
    // SAFETY: the block is live.
    assert!(!unsafe { Set.realloc(block, layout(100, 8), 512) }.is_null());
    assert_eq!(Set::stats().fallbacks, 1);
    assert_eq!(Trace::of(Set::write_trace).row("size", 512, OUTCOMES), [1, 1, 0, 0]);
}
