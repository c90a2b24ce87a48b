//! Exact capacity, fallback, overflow and failure.

use crate::{Block, exhaust, free_all, layout};
use metapool::{Error, Metaset, metaset};
use std::alloc::GlobalAlloc;
use std::collections::BTreeSet;

/// Every block that is large and aligned enough is served, in ascending strides, and again after
/// all are freed.
fn serves_exactly_its_blocks<S: Metaset>() {
    for (size, align) in [(1, 1), (32, 64), (100, 16), (17, 256), (8, 4096), (1, 1)] {
        let fitting =
            S::CLASSES.iter().filter(|class| class.stride >= size && class.stride % align == 0);
        let expected: Vec<_> = fitting.flat_map(|class| vec![class.stride; class.blocks]).collect();
        let mut blocks = exhaust::<S>(size, align);
        assert_eq!(blocks.iter().map(|block| block.len()).collect::<Vec<_>>(), expected);
        assert!(blocks.iter().all(|block| block.addr() % align == 0));
        blocks.sort_by_key(|block| block.addr());
        assert!(blocks.windows(2).all(|pair| pair[0].addr() + pair[0].len() <= pair[1].addr()));
        // The evens, then the odds.
        for block in blocks.iter().step_by(2).chain(blocks.iter().skip(1).step_by(2)) {
            unsafe { S::default().dealloc(block.ptr().as_ptr(), layout(size, align)) };
        }
    }
}

#[test]
fn capacity_is_exact_and_recovers() {
    metaset! {
        Example = <def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512)>;
        Shared = <def(div8, 20, 8; 8, 16, 32, 40), def(flat, 3, 2048; 2048, 12288), threads(0)>;
        Many = <def(flat, 1, 8; 8, 32768), threads(1)>;
        Long = <def(flat, 40_001, 8; 8, 16), def(flat, 20_000, 64; 128), threads(1)>;
    }
    serves_exactly_its_blocks::<Example>();
    serves_exactly_its_blocks::<Shared>();
    serves_exactly_its_blocks::<Many>();
    serves_exactly_its_blocks::<Long>();
}

#[test]
fn a_block_has_no_header() {
    metaset! { Set = <def(flat, 1, 64; 64), def(flat, 1, 4096; 4096)>; }
    assert_eq!(Block::new::<Set>(64, 64).unwrap().len(), 64);
    let page = Block::new::<Set>(4096, 4096).unwrap();
    assert_eq!((page.len(), page.addr() % 4096), (4096, 0));
}

#[test]
fn fallback_finds_a_class_that_was_used_up_and_got_a_block_back() {
    metaset! { Set = <def(flat, 1, 8; 8, 2048)>; }
    let blocks = exhaust::<Set>(8, 8);
    for index in [200, 63, 64, 255, 1] {
        // With its own layout, so that the fast path is offered the block first.
        unsafe { Set.dealloc(blocks[index].ptr().as_ptr(), layout(blocks[index].len(), 8)) };
        assert_eq!(Block::new::<Set>(8, 8).unwrap().addr(), blocks[index].addr());
        assert!(Block::new::<Set>(8, 8).is_none());
    }
}

#[test]
fn failures_name_their_cause_and_change_nothing() {
    metaset! { Set = <def(flat, 2, 8; 24)>; }
    assert_eq!(Set::try_alloc(layout(25, 1)), Err(Error::TooLarge));
    assert_eq!(Set::try_alloc(layout(isize::MAX as usize, 1)), Err(Error::TooLarge));
    let vast = (u32::MAX as usize).min(isize::MAX as usize - 255);
    assert_eq!(Set::try_alloc(layout(vast, 256)), Err(Error::TooLarge));
    assert_eq!(Set::try_alloc(layout(8, 16)), Err(Error::UnsupportedAlignment));
    assert_eq!(Set::try_alloc(layout(8, 1 << (usize::BITS - 2))), Err(Error::UnsupportedAlignment));
    assert_eq!(exhaust::<Set>(8, 8).len(), 2);
    assert_eq!(Set::try_alloc(layout(8, 8)), Err(Error::OutOfMemory));
    assert_eq!(Set::stats().failures, 7);
}

#[test]
fn overflow_comes_before_a_stride_over_four_times_the_first_choice() {
    metaset! { Set = <def(flat, 1, 16; 16, 128), overflow(system)>; }
    let blocks: Vec<_> = (0..6).map(|_| Block::new::<Set>(10, 1).unwrap()).collect();
    assert_eq!(
        blocks.iter().map(|block| block.len()).collect::<Vec<_>>(),
        [16, 32, 48, 64, 10, 10]
    );
    let stats = Set::stats();
    assert_eq!((stats.fallbacks, stats.classes()[0].fallbacks, stats.overflow), (3, 3, 2));
    free_all::<Set>(blocks);

    let aligned = Block::new::<Set>(1, 1 << 16).unwrap();
    assert_eq!(aligned.addr() % (1 << 16), 0);
    aligned.free::<Set>();
    assert_eq!(Set::try_alloc(layout(isize::MAX as usize - 7, 1)), Err(Error::MemoryUnavailable));
    assert_eq!(Set::try_alloc(layout(isize::MAX as usize, 1)), Err(Error::TooLarge));
}

#[test]
fn larger_strides_serve_once_overflow_is_full() {
    metaset! { Set = <def(flat, 1, 8; 64), def(flat, 2, 8; 1000), overflow(buddy, 4 KiB)>; }
    let lens: Vec<_> = exhaust::<Set>(64, 8).iter().map(|block| block.len()).collect();
    assert_eq!(lens, [vec![64; 1 + 4096 / 64], vec![1000; 2]].concat());
}

#[test]
fn overflow_blocks_have_the_sets_least_alignment() {
    metaset! {
        System = <def(flat, 1, 256; 256), align(256), overflow(system)>;
        Class = <def(flat, 1, 256; 256), align(256), overflow(free_tree, 64 KiB)>;
    }
    fn stays_aligned<S: Metaset>() {
        let mut live = Vec::new();
        for _ in 0..8 {
            let block = Block::new::<S>(1, 1).unwrap();
            let grown = unsafe { S::default().realloc(block.ptr().as_ptr(), layout(1, 1), 3000) };
            assert!(!grown.is_null());
            assert_eq!((block.addr() % 256, grown.addr() % 256), (0, 0));
            live.extend([
                std::ptr::NonNull::new(grown).unwrap(),
                Block::new::<S>(1, 1).unwrap().ptr(),
            ]);
        }
        live.into_iter().for_each(|block| unsafe { S::free(block) });
    }
    stays_aligned::<System>();
    stays_aligned::<Class>();
}

#[test]
fn two_sets_share_nothing() {
    metaset! { One = <def(flat, 4, 8; 8)>; Two = <def(flat, 4, 8; 8)>; }
    let blocks = [exhaust::<One>(8, 8), exhaust::<Two>(8, 8)].concat();
    assert_eq!(blocks.iter().map(|block| block.addr()).collect::<BTreeSet<_>>().len(), 8);
    assert_eq!((One::stats().failures, Two::stats().failures), (1, 1));
}

#[test]
fn a_set_too_large_for_a_static_is_mapped() {
    metaset! {
        #[cfg(target_pointer_width = "64")]
        Huge = <def(flat, 4, 8; 64), def(flat, 3, 8 MiB; 1 GiB), threads(2)>;
        #[cfg(target_pointer_width = "32")]
        Huge = <def(flat, 4, 8; 64), def(flat, 3, 8 MiB; 128 MiB), threads(2)>;
    }
    let stride = Huge::CLASSES[1].stride;
    assert!(Huge::describe().to_string().contains("mapped"));
    let blocks = exhaust::<Huge>(stride, 4096);
    assert_eq!(blocks.len(), 3);
    for block in &blocks {
        unsafe { block.ptr().add(stride - 1).write(1) };
    }
    free_all::<Huge>(blocks);
    assert_eq!(exhaust::<Huge>(1, 1).len(), 7);
}
