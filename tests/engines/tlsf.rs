//! What is particular to `Tlsf`.
#![allow(clippy::undocumented_unsafe_blocks, reason = "blocks are freed as they were allocated")]

use crate::helpers::*;
use metapool::engine::Tlsf;
use metapool::{Engine, Error};

const WORD: usize = size_of::<usize>();

#[test]
fn its_bins_leave_most_of_16_kib() {
    with_slice(0, 16 * KIB, |slice| {
        let mut engine = Tlsf::from_slice(slice).unwrap();
        assert!(engine.capacity() >= 15 * KIB + 128, "{}", engine.capacity());
        assert_eq!(fill(&mut engine, bytes(64 - WORD)).len(), engine.capacity() / 64);
    });
}

#[test]
fn any_capacity_serves_one_block_of_that_size() {
    for capacity in (1..3000).chain([4096, 65_535, MIB + 1]) {
        let mut engine = Tlsf::with_capacity(capacity).unwrap();
        assert!(engine.allocate(bytes(capacity)).is_ok(), "{capacity}");
        assert_eq!(engine.allocate(bytes(engine.capacity())), Err(Error::TooLarge));
    }
}

#[test]
fn a_full_engine_serves_what_was_just_freed_at_any_size_and_alignment() {
    for (size, align) in [(1, 1), (100, 32), (1030, 8), (5000, 8), (5000, 64), (700, 4096)] {
        let (mut engine, layout) = (Tlsf::with_capacity(64 * KIB).unwrap(), layout(size, align));
        let blocks = fill(&mut engine, layout);
        fill(&mut engine, bytes(1));
        for &block in &blocks {
            unsafe { engine.deallocate(block, layout) };
            assert_eq!(allocate(&mut engine, layout), block, "{layout:?}");
        }
        engine.check().unwrap();
    }
}

#[test]
fn neighbours_merge_at_once() {
    let (mut engine, small) = (Tlsf::with_capacity(4 * KIB).unwrap(), bytes(128 - WORD));
    let blocks = fill(&mut engine, small);
    for index in [1, 3, 2] {
        unsafe { engine.deallocate(blocks[index], small) };
    }
    assert_eq!(allocate(&mut engine, bytes(3 * 128 - WORD)), blocks[1]);
}

#[test]
fn a_rest_that_is_too_small_for_a_hole_comes_back_with_its_block() {
    let (mut engine, whole) = (Tlsf::with_capacity(4 * KIB).unwrap(), bytes(128 - WORD));
    let (blocks, shorter) = (fill(&mut engine, whole), bytes(128 - 3 * WORD));
    fill(&mut engine, bytes(1));
    unsafe { engine.deallocate(blocks[1], whole) };
    let used = engine.usage().used;
    assert_eq!(engine.allocate(shorter).unwrap().len(), whole.size());
    unsafe { engine.deallocate(blocks[1], shorter) };
    assert_eq!((engine.usage().used, engine.check()), (used, Ok(())));
    assert_eq!(allocate(&mut engine, whole), blocks[1]);
}

#[test]
fn blocks_resize_in_place_into_a_hole_and_the_tail() {
    let mut engine = Tlsf::with_capacity(4 * KIB).unwrap();
    let [first, hole, last] = [(); 3].map(|()| allocate(&mut engine, bytes(256 - WORD)));
    let [one, two] = [256 - WORD, 512 - WORD].map(bytes);
    unsafe {
        assert_eq!(engine.grow_in_place(first, one, two), Err(Error::CannotResizeInPlace));
        engine.deallocate(hole, one);
        assert!(engine.grow_in_place(first, one, bytes(two.size() + 1)).is_err());
        assert_eq!(engine.grow_in_place(first, one, two).unwrap().len(), two.size());
        assert_eq!(engine.grow_in_place(last, one, two).unwrap().len(), two.size());
        engine.shrink_in_place(first, two, one).unwrap();
    }
    assert_eq!((allocate(&mut engine, one), engine.check()), (hole, Ok(())));
}

#[test]
fn survives_churn_at_any_base_address() {
    for offset in [0, 1, 8, 24] {
        with_slice(offset, 2 * MIB, |slice| {
            let mut engine = Tlsf::from_slice(slice).unwrap();
            churn(&mut engine, offset as u8, 3000);
            assert_eq!(engine.usage().used, 0);
        });
    }
}
