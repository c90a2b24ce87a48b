//! Which part of a set serves a request: its class, the heap, a larger class, or overflow.

use crate::helpers::*;
use metapool::{Error, Metaset, metaset};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Source {
    /// The request's class or the heap, with the block's length.
    First(usize),
    Fallback(usize),
    Overflow,
}

/// Allocates until the set refuses. Returns each source in turn, with how many blocks it gave.
fn sources<S: Metaset>(size: usize) -> Vec<(Source, usize)> {
    let next = || {
        let (before, block, after) = (S::stats(), Block::aligned::<S>(size, 8)?, S::stats());
        Some(match (after.fallbacks - before.fallbacks, after.overflow - before.overflow) {
            (0, 0) => Source::First(block.len()),
            (1, 0) => Source::Fallback(block.len()),
            (0, 1) => Source::Overflow,
            counts => panic!("one request counted as {counts:?}"),
        })
    };
    let all: Vec<_> = std::iter::from_fn(next).collect();
    all.chunk_by(PartialEq::eq).map(|run| (run[0], run.len())).collect()
}

// A heap has no stride of 72, and gives 80 bytes. So the length tells the class from the heap.

#[test]
fn class_then_heap_then_fallback_then_overflow_then_failure() {
    fn check<S: Metaset>() {
        let found = sources::<S>(72);
        let kinds: Vec<_> = found.iter().map(|(source, _)| *source).collect();
        use Source::*;
        assert_eq!(kinds, [First(72), First(80), Fallback(144), Overflow, Fallback(1024)]);
        assert_eq!([0, 1, 2, 4].map(|index| found[index].1), [3, 2 * (PAGE / 80), 2, 1]);
        assert_eq!(S::stats().failures, 1);
    }
    metaset! {
        Owned = <
            def(flat, 3, 8; 72), def(flat, 2, 8; 144), def(flat, 1, 8; 1024),
            heap(8 KiB), overflow(free_tree, 4 KiB), threads(1),
        >;
        Shared = <
            def(flat, 3, 8; 72), def(flat, 2, 8; 144), def(flat, 1, 8; 1024),
            heap(8 KiB), overflow(free_tree, 4 KiB), threads(0),
        >;
    }
    check::<Owned>();
    check::<Shared>();
}

#[test]
fn a_class_serves_again_as_soon_as_it_has_a_block() {
    fn check<S: Metaset>() {
        let [of_class, of_heap] = [72; 2].map(Block::new::<S>);
        assert_eq!([of_class.len(), of_heap.len()], [72, 80]);
        free_all::<S>([of_class, of_heap]);
        assert_eq!(Block::new::<S>(72).addr(), of_class.addr());
    }
    metaset! {
        Owned = <def(flat, 1, 8; 72), heap(64 KiB)>;
        Shared = <def(flat, 1, 8; 72), heap(64 KiB), threads(0)>;
    }
    check::<Owned>();
    check::<Shared>();
}

#[test]
fn a_class_serves_a_block_that_another_thread_freed_before_the_heap_does() {
    metaset! { Set = <def(flat, 1, 8; 72), heap(64 KiB)>; }
    let of_class = Block::new::<Set>(72);
    on_thread(move || of_class.deallocate::<Set>());
    assert_eq!(Block::new::<Set>(72).addr(), of_class.addr());
}

#[test]
fn sizes_that_no_def_covers_closely_go_to_the_heap() {
    metaset! { Set = <def(flat, 4, 8; 264, 280), def(flat, 4, 8; 9000), heap(1 MiB)>; }
    let far_below = [(1, 8), (100, 112), (192, 192)];
    let covered = [(200, 264), (264, 264), (273, 280), (7000, 9000)];
    let in_the_gap = [(281, 320), (4096, 4096), (6000, 6144)];
    let above = [(9001, 10_240), (100_000, 25 * PAGE)];
    for (size, len) in [&far_below[..], &covered, &in_the_gap, &above].concat() {
        let stride = Set::stride_for(layout(size, 8));
        assert_eq!((Block::new::<Set>(size).len(), stride), (len, Some(len)), "{size}");
    }
    assert_eq!(Set::stats().fallbacks, 0);
}

#[test]
fn a_size_in_a_gap_falls_back_once_the_heap_is_full() {
    metaset! { Set = <def(flat, 2, 8; 16), def(flat, 2, 8; 3000), heap(4 KiB)>; }
    assert_eq!(sources::<Set>(512), [(Source::First(512), 8), (Source::Fallback(3000), 2)]);
}

#[test]
fn overflow_takes_what_the_heap_cannot_and_no_more() {
    metaset! { Set = <heap(64 KiB), overflow(system)>; }
    let [too_large, all, small] = [64 * KIB + 1, 64 * KIB, 8].map(Block::new::<Set>);
    assert_eq!((Set::stats().overflow, usage::<Set>().free), (2, 0));
    [too_large, all, small].into_iter().for_each(Block::free::<Set>);
    Block::new::<Set>(8);
    assert_eq!(Set::stats().overflow, 2);
}

#[test]
fn a_heap_that_has_been_full_serves_again_before_overflow() {
    metaset! { Set = <heap(128 KiB), overflow(system)>; }
    let blocks = [PAGE; 33].map(Block::new::<Set>);
    assert_eq!(Set::stats().overflow, 1);
    free_all::<Set>(blocks);
    Block::new::<Set>(128 * KIB);
    assert_eq!(Set::stats().overflow, 1);
}

#[test]
fn an_overflow_block_that_shrinks_comes_back_to_the_heap() {
    metaset! { Set = <heap(64 KiB), overflow(free_tree, 256 KiB)>; }
    let block = Block::new::<Set>(100 * KIB).fill(7).resize::<Set>(20 * KIB).unwrap();
    assert!(block.holds(7));
    assert_eq!((Set::stats().overflow_usage.unwrap().used, usage::<Set>().used), (0, 20 * KIB));
}

#[test]
fn the_last_blocks_of_a_larger_stride_serve_before_a_request_fails() {
    metaset! { Set = <heap(4 KiB)>; }
    Block::new::<Set>(1024);
    assert_eq!(sources::<Set>(8), [(Source::First(1024), 3)]);
    assert_eq!(Set::try_alloc(layout(8, 8)), Err(Error::OutOfMemory));
}

#[test]
fn a_block_keeps_its_bytes_from_class_to_heap_to_overflow_and_back() {
    metaset! { Set = <def(flat, 2, 8; 72), heap(64 KiB), overflow(system)>; }
    let first = Block::new::<Set>(72).fill(1);
    let mut block = first;
    for (fill, size) in (1..).zip([500, 30_000, 200_000, 30_000, 500, 72]) {
        let kept = size.min(block.layout.size());
        block = block.resize::<Set>(size).unwrap();
        assert!(block.starts_with(fill, kept), "{size}");
        block.fill(fill + 1);
    }
    Set::trim();
    assert_eq!((block.addr(), usage::<Set>().used, Set::stats().overflow), (first.addr(), 0, 1));
}

#[test]
fn reset_forgets_the_arena_and_leaves_the_heap_alone() {
    fn check<S: Metaset>() {
        let blocks = [72, 72, 500, 30_000].map(|size| Block::new::<S>(size).fill(7));
        let before = usage::<S>();
        unsafe { S::reset() };
        assert_eq!(usage::<S>(), before);
        let again = [72, 72, 500, 30_000].map(|size| Block::new::<S>(size).fill(8));
        assert_eq!(again[0].addr(), blocks[0].addr());
        assert!(blocks[1..].iter().all(|block| block.holds(7)));
        free_all::<S>([&blocks[1..], &again].concat());
        assert_whole::<S>();
    }
    metaset! {
        Owned = <def(flat, 1, 8; 72), heap(256 KiB)>;
        Shared = <def(flat, 1, 8; 72), heap(256 KiB), threads(0)>;
        Plain = <heap(256 KiB)>;
    }
    check::<Owned>();
    check::<Shared>();

    let kept = [72, 30_000].map(|size| Block::new::<Plain>(size).fill(7));
    unsafe { Plain::reset() };
    assert_disjoint(&[&kept[..], &exhaust::<Plain>(72)].concat());
    assert!(kept.iter().all(|block| block.holds(7)));
}
