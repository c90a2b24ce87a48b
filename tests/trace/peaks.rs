//! What counts as live.

use crate::{Trace, layout};
use std::alloc::GlobalAlloc;
use std::sync::Barrier;

#[test]
fn a_block_leaves_its_own_row_however_it_is_freed() {
    metapool::metaset! { Set = <def(flat, 4, 8; 32)> }
    for _ in 0..100 {
        let blocks = [(); 2].map(|()| Set::try_alloc(layout(20, 4)).unwrap());
        // SAFETY: both are live, and a block may be freed with the size that it came with.
        unsafe {
            Set::free(blocks[0].cast());
            Set.dealloc(blocks[1].cast().as_ptr(), layout(32, 4));
        }
    }
    let trace = Trace::of(Set::write_trace);
    assert_eq!(trace.column("size", "raw_size"), [20]);
    assert_eq!(trace.row("size", 20, ["count", "peak"]), [200, 2]);
}

#[test]
fn sizes_that_take_turns_peak_at_one_in_their_band() {
    metapool::metaset! { Set = <def(flat, 4, 8; 256)> }
    for size in 129..=256 {
        // SAFETY: the block is live.
        unsafe { Set::free(Set::try_alloc(layout(size, 1)).unwrap().cast()) };
    }
    let trace = Trace::of(Set::write_trace);
    assert_eq!(trace.column("band", "bound"), [160, 192, 224, 256]);
    assert_eq!(trace.column("band", "peak"), [1; 4]);
    assert_eq!(trace.row("octave", 256, ["peak"]), [1]);
}

/// The columns that describe the program.
fn demand(trace: &Trace) -> Vec<Vec<u64>> {
    let columns = [
        ("size", "raw_size"),
        ("size", "count"),
        ("size", "peak"),
        ("octave", "peak"),
        ("tail", "value"),
    ];
    columns.iter().map(|(record, column)| trace.column(record, column)).collect()
}

#[test]
fn resizes_are_recorded_alike_whether_or_not_the_block_moved() {
    metapool::metaset! {
        Roomy = <def(flat, 4, 8; 16384)>;
        Tight = <def(flat, 4, 8; 8, 256), overflow(system)>;
    }
    fn run(set: impl GlobalAlloc) {
        // SAFETY: each block is live, and passed with its present layout.
        unsafe {
            for sizes in [&[72, 120, 24, 100][..], &[3000, 5000, 40]] {
                let mut block = set.alloc(layout(sizes[0], 8));
                for pair in sizes.windows(2) {
                    block = set.realloc(block, layout(pair[0], 8), pair[1]);
                }
                let others = [120, 5000].map(|size| (set.alloc(layout(size, 8)), size));
                others.iter().for_each(|&(other, size)| set.dealloc(other, layout(size, 8)));
                set.dealloc(block, layout(sizes[sizes.len() - 1], 8));
            }
        }
    }
    run(Roomy);
    run(Tight);
    let trace = Trace::of(Roomy::write_trace);
    assert_eq!(demand(&trace), demand(&Trace::of(Tight::write_trace)));
    assert_eq!(trace.column("size", "raw_size"), [72, 120, 24, 100, 5000, 3000, 40]);
    // Shrunk blocks go on holding their largest size.
    assert_eq!([72, 120, 3000, 5000, 40].map(|size| trace.peak(size)), [1, 2, 1, 2, 1]);
    assert_eq!(trace.row("tail", 2048, ["value"]), [10_000]);
}

#[test]
fn a_block_that_shrinks_again_holds_each_size_whose_class_it_may_lie_in() {
    metapool::metaset! { Set = <def(flat, 4, 8; 16384)> }
    // SAFETY: each block is live, and passed with its present layout.
    unsafe {
        let mut block = Set.alloc(layout(9000, 8));
        for (old, new) in [(9000, 800), (800, 9000), (9000, 2000), (2000, 500), (500, 16)] {
            block = Set.realloc(block, layout(old, 8), new);
        }
        for size in [9000, 2000, 500, 16] {
            Set.dealloc(Set.alloc(layout(size, 8)), layout(size, 8));
        }
    }
    let trace = Trace::of(Set::write_trace);
    assert_eq!([9000, 2000, 500, 16].map(|size| trace.peak(size)), [2, 2, 2, 2]);
}

#[test]
fn a_grow_in_place_needs_both_blocks_for_a_moment() {
    metapool::metaset! { Set = <def(flat, 4, 8; 128)> }
    // SAFETY: the block is live.
    unsafe {
        let block = Set.alloc(layout(72, 8));
        assert_eq!(Set.realloc(block, layout(72, 8), 120), block);
    }
    let trace = Trace::of(Set::write_trace);
    assert_eq!((trace.row("octave", 128, ["peak"]), trace.row("class", 128, ["peak"])), ([2], [1]));
}

#[test]
fn reset_ends_the_blocks_of_the_arena_but_not_those_of_overflow() {
    metapool::metaset! { Set = <def(flat, 100, 8; 16), overflow(system)> }
    for _ in 0..3 {
        assert!((0..100).all(|_| Set::try_alloc(layout(16, 8)).is_ok()));
        Set::try_alloc(layout(64, 8)).unwrap();
        // SAFETY: no block is used.
        unsafe { Set::reset() };
    }
    let trace = Trace::of(Set::write_trace);
    assert_eq!((trace.peak(16), trace.peak(64), trace.value("resets")), (100, 3, 3));
}

#[test]
fn peaks_are_per_arena_and_no_request_of_any_thread_is_lost() {
    metapool::metaset! { Set = <def(flat, 64, 8; 8), threads(4)> }
    let barrier = Barrier::new(4);
    std::thread::scope(|scope| {
        for thread in 1..=4u64 {
            let barrier = &barrier;
            scope.spawn(move || {
                (0..5000u64).for_each(|value| drop(Set::construct(value)));
                let held: Vec<_> = (0..10 * thread).map(Set::construct).collect();
                barrier.wait();
                drop(held);
            });
        }
    });
    let trace = Trace::of(Set::write_trace);
    assert_eq!(trace.row("size", 8, ["count", "peak", "peak_all"]), [20_100, 40, 100]);
    assert_eq!((trace.value("threads"), trace.value("arenas")), (4, 4));
}

#[test]
fn an_arena_passes_on_with_its_blocks_and_gets_back_those_freed_elsewhere() {
    metapool::metaset! { Set = <def(flat, 64, 8; 8), threads(4)> }
    let make = || std::thread::spawn(|| [1u64; 5].map(Set::construct)).join().unwrap();
    for _ in 0..20 {
        drop([make(), make()]);
    }
    let trace = Trace::of(Set::write_trace);
    assert_eq!((trace.peak(8), trace.value("threads")), (10, 1));
}
