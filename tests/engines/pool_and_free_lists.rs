//! `Pool`, `FreeList` and `FreeTree`.

use crate::helpers::layout;
use crate::model::{Model, Operation};
use metapool::engine::{Fit, FreeList, FreeTree, Pool};
use metapool::{Engine, Error};
use std::ptr::NonNull;

fn allocate(engine: &mut dyn Engine, size: usize) -> NonNull<u8> {
    engine.allocate(layout(size, 1)).unwrap().cast()
}

fn free(engine: &mut dyn Engine, ptr: NonNull<u8>, size: usize) {
    // SAFETY: every test frees a block once, with its size.
    unsafe { engine.deallocate(ptr, layout(size, 1)) };
}

#[test]
fn a_pool_holds_exactly_its_count() {
    for (size, align) in [(1, 1), (12, 4), (24, 8), (100, 64), (8192, 8192), (1, 1 << 16)] {
        let mut pool = Pool::with_capacity(layout(size, align), 5).unwrap();
        let mut model = Model::new(&mut pool);
        while model.apply(&Operation::Allocate(layout(size, align))) {}
        assert_eq!(model.live_blocks(), 5);
    }
}

#[test]
fn a_pool_names_what_it_refuses() {
    let chunk = layout(32, 8);
    assert_eq!(Pool::with_capacity(layout(0, 8), 1).unwrap_err(), Error::InvalidBlockSize);
    assert_eq!(Pool::with_capacity(chunk, 0).unwrap_err(), Error::RegionTooSmall);
    assert_eq!(Pool::with_capacity(chunk, usize::MAX / 32 + 2).unwrap_err(), Error::TooLarge);
    let mut pool = Pool::with_capacity(chunk, 1).unwrap();
    assert_eq!((pool.chunk_layout(), pool.capacity()), (chunk, 32));
    assert_eq!(pool.allocate(layout(33, 8)), Err(Error::TooLarge));
    assert_eq!(pool.allocate(layout(8, 16)), Err(Error::UnsupportedAlignment));
    pool.allocate(chunk).unwrap();
    assert_eq!(pool.allocate(chunk), Err(Error::OutOfMemory));
}

/// Which of three holes, of 512, 128 and 256 bytes, serves 200 bytes.
fn chosen_hole(engine: &mut dyn Engine) -> Option<usize> {
    let holes = [512, 128, 256].map(|size| (allocate(engine, size), size, allocate(engine, 1)));
    holes.iter().for_each(|&(hole, size, _)| free(engine, hole, size));
    let chosen = allocate(engine, 200);
    holes.iter().position(|&(hole, ..)| hole == chosen)
}

#[test]
fn each_fit_takes_its_hole() {
    let list = || FreeList::with_capacity(4096).unwrap();
    assert_eq!(chosen_hole(&mut list()), Some(0));
    assert_eq!(chosen_hole(&mut list().with_fit(Fit::Best)), Some(2));
    assert_eq!(chosen_hole(&mut FreeTree::with_capacity(4096).unwrap()), Some(2));
}

fn heaps(bytes: usize) -> [Box<dyn Engine>; 2] {
    [
        Box::new(FreeList::with_capacity(bytes).unwrap()),
        Box::new(FreeTree::with_capacity(bytes).unwrap()),
    ]
}

#[test]
fn blocks_of_tens_of_mebibytes_merge() {
    for mut heap in heaps(100 << 20) {
        let blocks = [(); 3].map(|()| allocate(&mut heap, 33 << 20));
        [0, 2, 1].into_iter().for_each(|index| free(&mut heap, blocks[index], 33 << 20));
        assert_eq!(allocate(&mut heap, 100 << 20), blocks[0]);
    }
}

#[test]
fn a_block_grows_into_the_hole_after_it_and_gives_it_back() {
    for mut heap in heaps(4096) {
        let mut model = Model::new(&mut heap);
        assert!(model.apply(&Operation::Allocate(layout(100, 8))));
        assert!(model.apply(&Operation::Resize(0, false, layout(4096, 8))));
        assert!(model.apply(&Operation::Resize(0, false, layout(100, 8))));
        assert!(model.apply(&Operation::Allocate(layout(3900, 8))));
    }
}

#[test]
fn the_only_aligned_hole_is_found_among_many_of_its_size() {
    let size = 5 * size_of::<usize>();
    for mut heap in heaps(1 << 15) {
        let blocks: Vec<_> = std::iter::from_fn(|| heap.allocate(layout(size, 1)).ok()).collect();
        let aligned = |block: &NonNull<[u8]>| block.addr().get().is_multiple_of(1024);
        let wanted = blocks.iter().rposition(aligned).unwrap();
        for index in (wanted % 2..=wanted).step_by(2) {
            if index == wanted || !aligned(&blocks[index]) {
                free(&mut heap, blocks[index].cast(), size);
            }
        }
        assert_eq!(heap.allocate(layout(size, 1024)), Ok(blocks[wanted]));
    }
}

#[test]
fn the_tree_stays_balanced_with_ten_thousand_holes() {
    let mut tree = FreeTree::with_capacity(8 << 20).unwrap();
    let size = |index: usize| 1 + index * 7919 % 500;
    let blocks: Vec<_> = (0..20_000).map(|index| allocate(&mut tree, size(index))).collect();
    let odds = (0..10_000).map(|index| index * 3001 % 10_000 * 2 + 1);
    for (count, index) in (0..20_000).step_by(2).chain(odds).enumerate() {
        free(&mut tree, blocks[index], size(index));
        if count % 2000 == 0 {
            tree.check().unwrap();
        }
    }
    assert_eq!(allocate(&mut tree, 8 << 20), blocks[0]);
}

#[test]
#[cfg(not(feature = "checked"))] // That aborts first.
fn a_check_finds_a_write_after_free() {
    let pool = Box::new(Pool::with_capacity(layout(64, 8), 4).unwrap());
    for mut heap in heaps(4096).into_iter().chain([pool as Box<dyn Engine>]) {
        let [freed, _kept] = [(); 2].map(|()| allocate(&mut heap, 64));
        free(&mut heap, freed, 64);
        // SAFETY: the bytes are still mapped, and the engine is only checked afterwards.
        unsafe { freed.write_bytes(0x55, 16) };
        assert!(heap.check().is_err());
    }
}
