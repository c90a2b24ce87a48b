//! Which pages of a heap are resident: `trim`, `keep` and `prefault`.
//!
//! The figures are those of a system with pages of 4 KiB. The tracer and the checker touch pages of
//! their own accord.
#![cfg(all(target_os = "linux", any(target_arch = "x86", target_arch = "x86_64")))]
#![cfg(not(any(feature = "trace", feature = "checked")))]

use crate::helpers::*;
use metapool::{Metaset, metaset};

/// The resident bytes in the pages of a large block, whether that is still live or not.
fn resident(block: Block) -> usize {
    let mut pages = vec![0u8; block.len().div_ceil(PAGE)];
    let start = block.ptr().as_ptr().cast();
    assert_eq!(unsafe { libc::mincore(start, block.len(), pages.as_mut_ptr()) }, 0);
    pages.iter().filter(|&page| page & 1 == 1).count() * PAGE
}

/// The first `size` bytes of an empty heap, as a block that has been freed.
fn first_pages<S: Metaset>(size: usize) -> Block {
    let block = Block::new::<S>(size);
    block.deallocate::<S>();
    S::trim();
    block
}

/// The page faults that `f` causes.
fn faults(f: impl FnOnce()) -> usize {
    let count = || unsafe {
        let mut usage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage.ru_minflt as usize
    };
    let before = count();
    f();
    count() - before
}

fn burst<S: Metaset>(size: usize, bytes: usize) {
    free_all::<S>((0..bytes / size).map(|_| Block::new::<S>(size).fill(7)).collect::<Vec<_>>());
}

#[test]
fn free_pages_stay_until_trim_and_it_counts_them() {
    fn check<S: Metaset>() {
        assert_eq!(S::trim(), 0);
        let pages = first_pages::<S>(4 * MIB);
        for size in [256, PAGE, 64 * KIB, 2 * MIB] {
            burst::<S>(size, 2 * MIB);
            let before = resident(pages);
            let given = S::trim();
            // The last span may have pages that no block has touched.
            assert!(before >= 2 * MIB && (before..before + 64 * KIB).contains(&given), "{given}");
            assert_eq!((resident(pages), S::trim(), usage::<S>().used), (0, 0, 0));
        }
    }
    metaset! {
        Static = <heap(4 MiB)>;
        Mapped = <heap(160 MiB)>;
    }
    check::<Static>();
    check::<Mapped>();
}

#[test]
fn trim_takes_the_holes_between_live_blocks_and_no_more() {
    metaset! { Set = <heap(2 MiB)>; }
    let pages = first_pages::<Set>(2 * MIB);
    let blocks = [5 * PAGE; 100].map(|size| Block::new::<Set>(size).fill(7));
    let small = Block::new::<Set>(8).fill(7);
    free_all::<Set>(blocks.into_iter().step_by(2));
    assert_eq!((Set::trim(), resident(pages)), (250 * PAGE, 251 * PAGE));
    assert!(small.holds(7) && blocks.iter().skip(1).step_by(2).all(|block| block.holds(7)));
}

#[test]
fn trim_without_a_heap_gives_nothing() {
    metaset! { Set = <def(flat, 16, 8; 4096), overflow(free_tree, 1 MiB)>; }
    burst::<Set>(PAGE, 512 * KIB);
    assert_eq!(Set::trim(), 0);
}

#[test]
fn free_pages_beyond_keep_go_back_by_themselves() {
    fn check<S: Metaset>(keep: usize) {
        let pages = first_pages::<S>(8 * MIB);
        for size in [256, PAGE, 64 * KIB, 600 * KIB, 4 * MIB] {
            burst::<S>(size, 4 * MIB);
            let idle = resident(pages).saturating_sub(usage::<S>().used);
            assert!((keep / 2..=keep).contains(&idle), "{idle} after blocks of {size}");
        }
    }
    metaset! {
        Static = <heap(8 MiB), keep(1 MiB)>;
        Mapped = <heap(160 MiB), keep(1 MiB)>;
        Nothing = <heap(8 MiB), keep(0)>;
    }
    check::<Static>(MIB);
    check::<Mapped>(MIB);
    check::<Nothing>(0);
}

#[test]
fn keep_holds_for_the_large_blocks_of_many_threads_together() {
    metaset! { Set = <heap(64 MiB), keep(1 MiB)>; }
    let pages = first_pages::<Set>(16 * MIB);
    let workers = [(); 8].map(|()| Worker::new());
    let make = |worker: &Worker| worker.run(|| Block::new::<Set>(768 * KIB).fill(7));
    for (worker, block) in workers.iter().zip(workers.each_ref().map(make)) {
        worker.run(move || block.deallocate::<Set>());
    }
    assert!(resident(pages) - usage::<Set>().used <= MIB, "{}", resident(pages));
}

#[test]
fn keep_holds_after_a_shrink() {
    metaset! { Set = <heap(8 MiB), keep(1 MiB)>; }
    let all = Block::new::<Set>(8 * MIB).fill(7);
    assert!(all.resize::<Set>(MIB).unwrap().holds(7));
    assert!(resident(all) <= 2 * MIB, "{}", resident(all));
}

#[test]
fn a_loop_within_keep_loses_no_page() {
    metaset! { Set = <heap(16 MiB), keep(1 MiB)>; }
    // The free pages are at the limit from here on.
    burst::<Set>(PAGE, 8 * MIB);
    for size in [64, 8 * KIB, 100 * KIB, MIB] {
        let cycle = |_| Block::new::<Set>(size).fill(7).deallocate::<Set>();
        (0..2).for_each(cycle);
        let count = faults(|| (0..100).for_each(cycle));
        assert!(count < 20, "{count} page faults with blocks of {size}");
    }
}

#[test]
fn a_zeroed_block_of_fresh_or_trimmed_pages_is_not_resident() {
    fn check<S: Metaset>() {
        for _ in 0..2 {
            let block = Block::zeroed::<S>(4 * MIB);
            assert_eq!(resident(block), 0);
            assert!(block.holds(0));
            block.fill(0xff).deallocate::<S>();
            S::trim();
        }
        Block::new::<S>(MIB).fill(0xff).deallocate::<S>();
        assert_eq!(resident(Block::zeroed::<S>(4 * MIB)), MIB);
    }
    metaset! {
        Static = <heap(8 MiB)>;
        Mapped = <heap(160 MiB)>;
    }
    check::<Static>();
    check::<Mapped>();
}

#[test]
fn after_prefault_no_block_causes_a_page_fault() {
    metaset! { Set = <def(flat, 64, 8; 72), heap(8 MiB)>; }
    let live = Block::new::<Set>(100 * KIB).fill(7);
    Set::prefault();
    assert!(live.holds(7) && usage::<Set>().used == 100 * KIB);
    let mut random = Random(5);
    let fill =
        || while Block::aligned::<Set>(random.size(8, 13), 8).map(|b| b.fill(8)).is_some() {};
    // The heap has 2048 pages. A few faults are for code and stack.
    let count = faults(fill);
    assert!(count < 20 && usage::<Set>().free < 64 * KIB, "{count} page faults");
}

#[test]
fn prefault_makes_as_much_resident_as_keep_allows_and_trim_undoes_it() {
    fn check<S: Metaset>(expected: usize) {
        let pages = first_pages::<S>(8 * MIB);
        for _ in 0..2 {
            S::prefault();
            assert_eq!((resident(pages), S::trim(), resident(pages)), (expected, expected, 0));
        }
    }
    metaset! {
        All = <heap(8 MiB)>;
        Part = <heap(160 MiB), keep(1 MiB)>;
        Nothing = <heap(8 MiB), keep(0)>;
    }
    check::<All>(8 * MIB);
    check::<Part>(MIB);
    check::<Nothing>(0);
}
