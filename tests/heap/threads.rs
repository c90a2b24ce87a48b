//! Arenas beside a heap, and threads that come and go.

use crate::helpers::*;
use metapool::{Metaset, metaset};

// A heap has no stride of 72, and gives 80 bytes. So the length tells the class from the heap.

#[test]
fn a_set_with_a_heap_has_no_extra_shared_arena() {
    metaset! {
        None = <def(flat, 1024, 8; 1024), threads(0), heap(64 KiB)>;
        One = <def(flat, 1024, 8; 1024), threads(1), heap(64 KiB)>;
        Three = <def(flat, 1024, 8; 1024), threads(3), heap(64 KiB)>;
        WithoutHeap = <def(flat, 1024, 8; 1024), threads(3)>;
    }
    let totals =
        [None::TOTAL_BYTES, One::TOTAL_BYTES, Three::TOTAL_BYTES, WithoutHeap::TOTAL_BYTES];
    assert_eq!(totals.map(|total| total / MIB), [1, 1, 3, 4]);
}

#[test]
fn threads_beyond_the_arenas_use_the_heap() {
    metaset! { Set = <def(flat, 4, 8; 72), threads(2), heap(1 MiB)>; }
    let workers = [(); 5].map(|()| Worker::new());
    let blocks = workers.each_ref().map(|worker| worker.run(|| Block::new::<Set>(72)));
    assert_eq!(blocks.map(Block::len), [72, 72, 80, 80, 80]);
    assert_disjoint(&blocks);
    let stats = Set::stats();
    assert_eq!((stats.arenas_used, stats.threads_sharing, stats.fallbacks), (2, 3, 0));

    // A thread without an arena frees the blocks of one, and the arena's next owner gets them.
    workers[4].run(move || free_all::<Set>(blocks));
    drop(workers);
    let lens = on_thread(|| [72; 5].map(|size| Block::new::<Set>(size).len()));
    assert_eq!(lens, [72, 72, 72, 72, 80]);
}

#[test]
fn with_no_thread_owned_arenas_all_threads_share_one_before_the_heap() {
    metaset! { Set = <def(flat, 3, 8; 72), threads(0), heap(1 MiB)>; }
    let workers = [(); 5].map(|()| Worker::new());
    let blocks = workers.each_ref().map(|worker| worker.run(|| Block::new::<Set>(72)));
    assert_eq!(blocks.map(Block::len), [72, 72, 72, 80, 80]);
    workers[4].run(move || free_all::<Set>(blocks));
    assert_eq!(workers[3].run(|| Block::new::<Set>(72)).len(), 72);
}

#[test]
fn a_thread_is_sure_of_its_arena_when_another_has_filled_the_heap() {
    metaset! { Set = <def(flat, 5, 8; 72), threads(2), heap(64 KiB)>; }
    assert!(exhaust::<Set>(72).len() > 800);
    assert_eq!(on_thread(|| exhaust::<Set>(72)).len(), 5);
}

#[test]
fn a_thread_that_comes_to_a_full_heap_gets_the_free_blocks_of_other_threads() {
    metaset! { Set = <heap(256 KiB)>; }
    let blocks = exhaust::<Set>(64);
    assert_eq!(blocks.len(), 4096);
    free_all::<Set>(blocks.into_iter().step_by(2));
    assert_eq!(on_thread(|| exhaust::<Set>(64)).len(), 2048);
}

#[test]
fn a_thousand_short_threads_leave_nothing_behind() {
    metaset! { Set = <heap(512 KiB)>; }
    let mut inherited = Vec::new();
    for seed in 0..1000 {
        inherited = on_thread(move || {
            let mut random = Random(seed);
            let own = (0..4).map(|_| Block::new::<Set>(random.size(8, 12))).collect();
            free_all::<Set>(inherited);
            own
        });
    }
    on_thread(|| free_all::<Set>(inherited));
    assert_eq!(usage::<Set>().used, 0);
    assert_whole::<Set>();
}

#[test]
fn more_threads_than_a_small_heap_has_caches_for_all_work() {
    fn check<S: Metaset>(threads: usize) {
        let workers: Vec<_> = (0..threads).map(|_| Worker::new()).collect();
        let make = |worker: &Worker| worker.run(|| Block::new::<S>(48).fill(7));
        let blocks: Vec<_> = workers.iter().map(make).collect();
        assert_disjoint(&blocks);
        for (worker, &block) in workers.iter().rev().zip(&blocks) {
            assert!(block.holds(7));
            worker.run(move || block.deallocate::<S>());
        }
        drop(workers);
        assert_whole::<S>();
    }
    metaset! {
        OnePage = <heap(4 KiB)>;
        Small = <heap(128 KiB)>;
    }
    check::<OnePage>(20);
    check::<Small>(60);
}

#[test]
fn two_heaps_share_nothing() {
    metaset! {
        One = <heap(64 KiB)>;
        Two = <heap(64 KiB)>;
    }
    let first = exhaust::<One>(64);
    assert_eq!(usage::<Two>().used, 0);
    let second = exhaust::<Two>(64);
    assert_disjoint(&[&first[..], &second].concat());
    free_all::<One>(first);
    assert!(Block::aligned::<Two>(64, 8).is_none());
    assert_whole::<One>();
}
