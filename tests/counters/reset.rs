//! `reset()` takes off the blocks that it forgets, and no others.

use crate::helpers::*;
use crate::{allocate, live, total};
use metapool::metaset;

#[test]
fn reset_takes_off_the_arena_but_not_the_heap_or_overflow() {
    metaset! {
        Set = <def(flat, 8, 16; 16, 32), heap(128 KiB), overflow(free_tree, 512 KiB), threads(0)>;
    }
    let kept = [200, 80 * KIB, 200 * KIB].map(Block::new::<Set>);
    for _ in 0..3 {
        let blocks = [allocate::<Set>(8, 16), allocate::<Set>(5, 32)].concat();
        free_all::<Set>(blocks.into_iter().step_by(3));
        unsafe { Set::reset() };
        assert_eq!(live::<Set>(), total(&kept));
    }
    assert_eq!(Set::stats().overflow, 1);
    free_all::<Set>(kept);
    assert_eq!(live::<Set>(), (0, 0));
}

#[cfg(feature = "std")]
#[test]
fn reset_does_not_take_off_again_what_another_thread_has_freed() {
    metaset! { Set = <def(flat, 2000, 8; 8, 64), threads(2)>; }
    let worker = Worker::new();
    let theirs = worker.run(|| allocate::<Set>(3, 64));
    // The freed blocks are in the worker's outbox, in the inbox, or in parcels half unpacked.
    for (freed, then_allocated) in [(10, 0), (1500, 0), (1500, 1)] {
        for size in [8, 64] {
            let mut blocks = allocate::<Set>(1600, size);
            blocks.truncate(freed);
            worker.run(move || free_all::<Set>(blocks));
            allocate::<Set>(then_allocated, size);
        }
        unsafe { Set::reset() };
        assert_eq!(live::<Set>(), total(&theirs));
    }
}

#[cfg(feature = "std")]
#[test]
fn reset_takes_off_inherited_blocks_and_those_of_the_shared_arena() {
    metaset! { Set = <def(flat, 8, 16; 16), threads(1)>; }
    on_thread(|| allocate::<Set>(3, 16));
    Set::init();
    on_thread(|| allocate::<Set>(2, 16));
    assert_eq!(live::<Set>(), (5, 80));
    unsafe { Set::reset() };
    assert_eq!(live::<Set>(), (2, 32));
    on_thread(|| unsafe { Set::reset() });
    assert_eq!(live::<Set>(), (0, 0));
}

/// Such a batch goes to the class's bitmap, rather than to its free list.
#[cfg(feature = "std")]
#[test]
fn a_large_batch_freed_in_random_order_stays_counted_through_a_reset() {
    metaset! { Set = <def(flat, 40_000, 64; 64), threads(1)>; }
    let mut blocks = Vec::new();
    for seed in 0..3 {
        blocks.extend(allocate::<Set>(40_000 - blocks.len(), 64));
        Random(seed).shuffle(&mut blocks);
        free_all::<Set>(blocks.split_off(4000));
        assert_eq!(live::<Set>(), total(&blocks));
    }
    unsafe { Set::reset() };
    assert_eq!(live::<Set>(), (0, 0));
}
