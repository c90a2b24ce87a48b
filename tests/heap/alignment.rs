//! A heap takes every alignment that fits.

use crate::helpers::*;
use metapool::{Error, Metaset, metaset};

#[test]
fn every_alignment_is_served_at_every_kind_of_size() {
    fn check<S: Metaset>() {
        for power in 0..=22 {
            let align = 1 << power;
            let sizes = [1, 24, 100, 3000, 5000, 16 * KIB, 16 * KIB + 1, align, align + 1];
            let blocks = sizes.map(|size| Block::aligned::<S>(size, align).unwrap());
            assert_disjoint(&blocks);
            free_all::<S>(blocks);
        }
        assert_whole::<S>();
    }
    metaset! {
        Plain = <heap(48 MiB)>;
        WithDefs = <def(flat, 2, 8; 8, 104), heap(48 MiB)>;
        Mapped = <heap(160 MiB)>;
    }
    check::<Plain>();
    check::<WithDefs>();
    check::<Mapped>();
}

#[test]
fn every_aligned_place_in_the_heap_can_be_had() {
    metaset! { Set = <heap(1 MiB)>; }
    let all = Block::new::<Set>(MIB);
    all.deallocate::<Set>();
    for (size, align) in [(64 * KIB, 64 * KIB), (8, 64 * KIB), (8, 8 * KIB), (PAGE, MIB)] {
        let places = (all.addr().next_multiple_of(align)..=all.addr() + MIB - size).step_by(align);
        let blocks: Vec<_> = std::iter::from_fn(|| Block::aligned::<Set>(size, align)).collect();
        assert_eq!(blocks.len(), places.count(), "{size} at {align}");
        free_all::<Set>(blocks);
    }
}

#[test]
fn a_request_with_no_aligned_place_is_too_large() {
    metaset! { Set = <heap(64 KiB)>; }
    let all = Block::new::<Set>(64 * KIB);
    let most = 1 << all.addr().trailing_zeros();
    assert_eq!(Set::try_alloc(layout(64 * KIB, most)), Err(Error::OutOfMemory));
    all.deallocate::<Set>();
    assert_eq!(Set::try_alloc(layout(64 * KIB, 2 * most)), Err(Error::TooLarge));
}

#[test]
fn the_pages_that_alignment_skips_serve_other_requests() {
    metaset! { Set = <heap(1 MiB)>; }
    let aligned: Vec<_> = std::iter::from_fn(|| Block::aligned::<Set>(PAGE, 128 * KIB)).collect();
    assert_eq!((aligned.len(), exhaust::<Set>(PAGE).len()), (8, 248));
}

#[test]
fn the_sets_align_holds_for_every_block() {
    fn check<S: Metaset>(align: usize) {
        for size in (1..600).step_by(7).chain([4097, 9000, 13_000, 20_000]) {
            let blocks = [(); 3].map(|()| Block::aligned::<S>(size, 1).unwrap());
            assert!(blocks.iter().all(|block| block.addr().is_multiple_of(align)), "{size}");
            let shrunk = blocks.map(|block| block.resize::<S>(size.div_ceil(3)).unwrap());
            assert!(shrunk.iter().all(|block| block.addr().is_multiple_of(align)), "{size}");
            free_all::<S>(shrunk);
        }
        // The last resort takes the blocks of larger strides.
        [100, 200, 5000].into_iter().for_each(|size| _ = Block::new::<S>(size));
        assert!(exhaust::<S>(8).iter().all(|block| block.addr().is_multiple_of(align)));
    }
    metaset! {
        Sixteen = <heap(256 KiB), align(16)>;
        Line = <def(flat, 1, 64; 64, 128), heap(256 KiB), align(64)>;
        Page = <heap(256 KiB), align(4096)>;
    }
    check::<Sixteen>(16);
    check::<Line>(64);
    check::<Page>(4096);
}

#[test]
fn a_resize_may_change_the_alignment() {
    metaset! { Set = <heap(4 MiB)>; }
    let (mut random, mut block) = (Random(1), Block::new::<Set>(8).fill(7));
    for _ in 0..500 {
        let new = layout(random.size(1, 18), 1 << random.below(19));
        let kept = new.size().min(block.layout.size());
        block = block.resize_to::<Set>(new).unwrap();
        assert!(block.starts_with(7, kept), "{new:?}");
        block.fill(7);
    }
    block.deallocate::<Set>();
    assert_whole::<Set>();
}

#[test]
fn an_empty_block_is_aligned_and_harmless_to_free() {
    metaset! { Set = <heap(4 MiB)>; }
    for power in 0..=21 {
        Block::aligned::<Set>(0, 1 << power).unwrap().free::<Set>();
    }
    assert_whole::<Set>();
}
