//! Blocks of whole pages: merging, growing and shrinking.

use crate::helpers::*;
use metapool::{Error, Metaset, metaset};

const UNIT: usize = 64 * KIB;

/// Cuts an empty heap of `N` units into as many blocks, in the order of their addresses. Each is
/// filled with its index.
fn units<S: Metaset, const N: usize>() -> [Block; N] {
    assert_eq!(capacity::<S>(), N * UNIT);
    let mut blocks = [UNIT; N].map(Block::new::<S>);
    blocks.sort_by_key(|block| block.addr());
    std::array::from_fn(|index| blocks[index].fill(index as u8))
}

#[test]
fn neighbours_merge_in_every_order() {
    metaset! { Set = <heap(320 KiB)>; }
    for order in [[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]] {
        let blocks = units::<Set, 5>();
        free_all::<Set>(order.map(|index| blocks[index]));
        assert!(Block::aligned::<Set>(3 * UNIT + 1, 8).is_none());
        let merged = Block::new::<Set>(3 * UNIT).fill(9);
        assert!(merged.addr() == blocks[1].addr() && blocks[0].holds(0) && blocks[4].holds(4));
        free_all::<Set>([blocks[0], merged, blocks[4]]);
    }
}

#[test]
fn blocks_of_tens_of_mebibytes_merge_too() {
    metaset! { Set = <heap(200 MiB)>; }
    let blocks = [30, 50, 70, 50].map(|size| Block::new::<Set>(size * MIB));
    free_all::<Set>([blocks[2], blocks[0], blocks[1]]);
    free_all::<Set>([Block::new::<Set>(150 * MIB), blocks[3]]);
    assert_whole::<Set>();
}

#[test]
fn a_hole_serves_its_own_size_again() {
    metaset! { Set = <heap(4 MiB)>; }
    for pages in [5, 17, 63, 64, 65, 129, 257] {
        let blocks = exhaust::<Set>(pages * PAGE);
        assert_eq!(blocks.len(), 1024 / pages);
        free_all::<Set>(blocks.iter().copied().step_by(2));
        let again = exhaust::<Set>(pages * PAGE);
        assert_eq!(again.len(), blocks.len().div_ceil(2), "{pages} pages");
        free_all::<Set>(blocks.into_iter().skip(1).step_by(2).chain(again));
    }
}

#[test]
fn a_block_grows_in_place_to_the_end_of_the_heap() {
    fn check<S: Metaset>() {
        let first = Block::new::<S>(UNIT).fill(7);
        let mut block = first;
        for size in [UNIT + 1, 2 * UNIT, capacity::<S>() / 2 + 1, capacity::<S>()] {
            block = block.resize::<S>(size).unwrap();
            assert!(block.addr() == first.addr() && block.starts_with(7, UNIT));
            assert_eq!(usage::<S>().used, size.next_multiple_of(PAGE));
            unsafe { block.ptr().add(size - 1).write(7) };
        }
    }
    metaset! {
        Static = <heap(1 MiB)>;
        Mapped = <heap(160 MiB)>;
    }
    check::<Static>();
    check::<Mapped>();
}

#[test]
fn a_block_grows_in_place_into_the_hole_after_it() {
    metaset! { Set = <heap(384 KiB)>; }
    let blocks = units::<Set, 6>();
    free_all::<Set>([0, 1, 2, 4].map(|index| blocks[index]));
    let grown = blocks[3].resize::<Set>(2 * UNIT).unwrap();
    assert!(grown.addr() == blocks[3].addr() && grown.starts_with(3, UNIT));
    grown.fill(9);
    assert!(blocks[5].holds(5));
}

#[test]
fn a_block_grows_into_the_hole_before_it() {
    metaset! { Set = <heap(320 KiB)>; }
    let blocks = units::<Set, 5>();
    let count = |index: usize| (index % 251) as u8;
    (0..UNIT).for_each(|index| unsafe { blocks[2].ptr().add(index).write(count(index)) });
    free_all::<Set>([blocks[1], blocks[3]]);

    // The first step moves the block by one page, so the copy overlaps.
    let mut block = blocks[2];
    for (size, start) in [(2 * UNIT + PAGE, block.addr() - PAGE), (3 * UNIT, blocks[1].addr())] {
        block = block.resize::<Set>(size).unwrap();
        assert_eq!(block.addr(), start);
        assert!((0..UNIT).all(|index| unsafe { block.ptr().add(index).read() } == count(index)));
    }
    assert!(blocks[0].holds(0) && blocks[4].holds(4));
    free_all::<Set>([blocks[0], block, blocks[4]]);
    assert_whole::<Set>();
}

#[test]
fn a_block_aligned_above_a_page_grows_into_the_hole_before_it() {
    metaset! { Set = <heap(256 KiB)>; }
    let [first, second] = [(); 2].map(|()| Block::aligned::<Set>(96 * KIB, 2 * PAGE).unwrap());
    first.deallocate::<Set>();
    let grown = second.fill(7).resize::<Set>(240 * KIB).expect("all other pages are free");
    assert!(grown.starts_with(7, 96 * KIB));
}

#[test]
fn a_block_grows_into_pages_that_only_a_cache_holds() {
    metaset! { Set = <heap(256 KiB)>; }
    let (before, block) = (Block::new::<Set>(64), Block::new::<Set>(UNIT).fill(7));
    free_all::<Set>([before, Block::new::<Set>(512)]);
    assert!(block.resize::<Set>(256 * KIB).unwrap().starts_with(7, UNIT));
}

#[test]
fn a_block_that_is_hemmed_in_moves_and_frees_its_place() {
    metaset! { Set = <heap(320 KiB)>; }
    let blocks = units::<Set, 5>();
    free_all::<Set>([blocks[3], blocks[4]]);
    let moved = blocks[1].resize::<Set>(2 * UNIT).unwrap();
    assert!(moved.addr() == blocks[3].addr() && moved.starts_with(1, UNIT));
    assert_eq!(Block::new::<Set>(UNIT).addr(), blocks[1].addr());
}

#[test]
fn a_failed_grow_changes_nothing() {
    metaset! { Set = <heap(320 KiB)>; }
    let blocks = units::<Set, 5>();
    free_all::<Set>([blocks[1], blocks[3]]);
    let before = usage::<Set>();
    for size in [3 * UNIT + 1, 5 * UNIT, 5 * UNIT + 1, isize::MAX as usize - 7] {
        assert!(blocks[2].resize::<Set>(size).is_none());
        assert!(blocks[2].holds(2) && usage::<Set>() == before, "{size}");
    }
    assert_eq!(Set::stats().failures, 4);
    assert_eq!(exhaust::<Set>(UNIT).len(), 2);
}

#[test]
fn a_shrink_stays_in_place_and_frees_the_rest() {
    metaset! { Set = <heap(1 MiB)>; }
    let all = Block::new::<Set>(MIB).fill(7);
    let shrunk = all.resize::<Set>(UNIT + 1).unwrap();
    assert_eq!((shrunk.addr(), usage::<Set>().used), (all.addr(), UNIT + PAGE));
    Block::new::<Set>(MIB - UNIT - PAGE).fill(8);
    assert!(shrunk.holds(7));
}

#[test]
fn a_shrink_in_a_full_heap_never_fails() {
    metaset! { Set = <heap(256 KiB)>; }
    for size in [UNIT, 16 * KIB, 2 * KIB, 64] {
        let mut blocks = exhaust::<Set>(size);
        assert_eq!(usage::<Set>().free, 0);
        for block in &mut blocks {
            *block = block.fill(7).resize::<Set>(8).unwrap();
        }
        assert!(blocks.iter().all(|block| block.holds(7)));
        Set::trim();
        // A block of a stride can give up its room only by moving, and nothing is free to move to.
        assert!(
            size <= 16 * KIB || usage::<Set>().used <= 32 * KIB,
            "{size}: {:?}",
            usage::<Set>()
        );
        free_all::<Set>(blocks);
        Set::trim();
    }
    assert_eq!(Set::stats().failures, 4, "only filling the heap fails");
    assert_whole::<Set>();
}

#[test]
fn a_shrink_to_a_far_smaller_stride_moves_the_block() {
    metaset! { Set = <heap(1 MiB)>; }
    let shrink = |size| Block::new::<Set>(size).fill(7).resize::<Set>(16).unwrap();
    let blocks = [500 * KIB, 16 * KIB, 4000, 1000].map(shrink);
    Set::trim();
    assert!(blocks.iter().all(|block| block.holds(7)));
    assert_eq!(usage::<Set>().used, PAGE);
}

#[test]
fn huge_requests_are_refused_without_wrapping() {
    metaset! { Set = <heap(1 MiB)>; }
    let (most, quarter) = (isize::MAX as usize, 1 << (usize::BITS - 2));
    let large = (u32::MAX as usize).min(most - 255);
    for (size, align) in [(MIB + 1, 1), (most, 1), (most - 4095, 4096), (large, 256)] {
        assert_eq!(Set::try_alloc(layout(size, align)), Err(Error::TooLarge));
    }
    #[cfg(target_pointer_width = "64")]
    assert_eq!(Set::try_alloc(layout(8, quarter)), Err(Error::TooLarge));
    assert!(Set::try_alloc(layout(quarter, quarter)).is_err());
    assert_whole::<Set>();
}
