//! Shrinking through `Local` and `Locked`: it never fails, and it gives room back.

use crate::helpers::{KIB, MIB, bytes, layout};
use allocator_api2::alloc::Allocator;
use metapool::engine::*;
use metapool::{Engine, Local, Locked, Vec};

fn filled<A: Allocator>(len: usize, allocator: A) -> Option<Vec<u8, A>> {
    let mut bytes = Vec::new_in(allocator);
    bytes.try_reserve_exact(len).ok()?;
    bytes.resize(len, 7);
    Some(bytes)
}

fn shrink(bytes: &mut Vec<u8, impl Allocator>, len: usize) {
    bytes.truncate(len);
    bytes.shrink_to_fit();
    assert_eq!(bytes[..], vec![7; len]);
}

/// Reads 1,000 results of 20 bytes, each into a buffer of a 64th of the engine.
fn keeps_small_results(allocator: impl Allocator + Copy + std::fmt::Debug) {
    let result = |_| filled(4096, allocator).map(|mut bytes| (shrink(&mut bytes, 20), bytes));
    let kept: std::vec::Vec<_> = (0..1000).map_while(result).collect();
    assert_eq!(kept.len(), 1000, "{allocator:?}");
}

#[test]
fn every_engine_gets_the_room_back() {
    const SIZE: usize = 256 * KIB;
    let engines = || -> [Box<dyn Engine>; _] {
        [
            Box::new(Bump::with_capacity(SIZE).unwrap()),
            Box::new(Stack::with_capacity(SIZE).unwrap()),
            Box::new(FreeList::with_capacity(SIZE).unwrap()),
            Box::new(FreeTree::with_capacity(SIZE).unwrap()),
            Box::new(Tlsf::with_capacity(SIZE).unwrap()),
            Box::new(Buddy::with_capacity(SIZE).unwrap()),
            Box::new(Segregated::with_capacity(SIZE).unwrap()),
            Box::new(Slab::with_capacity(SIZE).unwrap()),
            Box::new(Bitmapped::with_capacity(64, SIZE).unwrap()),
        ]
    };
    for (local, locked) in engines().into_iter().zip(engines()) {
        keeps_small_results(&Local::new(local));
        keeps_small_results(&Locked::new(locked));
    }
}

#[test]
fn a_block_that_fills_a_slab_engine_shrinks_into_a_class() {
    let local = Local::new(Tracking::new(Slab::with_capacity(MIB).unwrap()));
    let mut bytes = filled(600_000, &local).unwrap();
    shrink(&mut bytes, 1);
    assert_eq!((local.usage().used, local.report().live_bytes()), (8, 1));
}

#[test]
fn large_blocks_stay_when_their_class_has_no_room() {
    let local = Local::new(Slab::over(FreeList::with_capacity(128 * KIB).unwrap()));
    let mut all: std::vec::Vec<_> = std::iter::from_fn(|| filled(1024, &local)).collect();
    for bytes in &mut all {
        let start = bytes.as_ptr();
        shrink(bytes, 20);
        assert_eq!(bytes.as_ptr(), start);
    }
    assert_eq!((all.len(), local.usage().used), (128, 128 * 64));
    while !all.is_empty() {
        assert_eq!(all.swap_remove(all.len() * 3 / 7)[..], [7; 20]);
    }
    assert_eq!((local.check(), local.usage().used), (Ok(()), 0));
}

#[test]
fn a_large_block_with_no_spare_byte_shrinks_by_one() {
    let mut slab = Slab::over(Bump::with_capacity(128 * KIB).unwrap());
    let local = Local::new(&mut slab);
    let mut all: std::vec::Vec<_> = std::iter::from_fn(|| filled(513, &local)).collect();
    all.iter_mut().for_each(|bytes| shrink(bytes, 512));
    assert!(all.iter().all(|bytes| bytes[..] == [7; 512]));
}

#[test]
fn an_object_that_stayed_goes_back_to_its_own_class() {
    let local = Local::new(Slab::over(Buddy::with_capacity(128 * KIB).unwrap()));
    let mut all: std::vec::Vec<_> = std::iter::from_fn(|| filled(512, &local)).collect();
    let mut last = all.pop().unwrap();
    shrink(&mut last, 100);
    shrink(&mut last, 9);
    last.try_reserve_exact(300).unwrap();
    drop(last);
    assert_eq!(local.try_alloc(layout(8, 8)), Err(metapool::Error::OutOfMemory));
    assert_eq!(local.try_alloc(bytes(512)).unwrap().len(), 512);
    local.check().unwrap();
}

#[test]
fn a_private_arena_moves_a_block_that_shrinks_to_half() {
    metapool::metaset! {
        Classes = <def(flat, 100, 32; 32), def(flat, 2, 4096; 4096)>;
        Heap = <heap(64 KiB)>;
    }
    fn keep<E: Engine>(local: &Local<E>, count: usize) -> usize {
        let result = |_| filled(4096, local).map(|mut bytes| (shrink(&mut bytes, 20), bytes));
        let kept: Option<std::vec::Vec<_>> = (0..count).map(result).collect();
        local.check().unwrap();
        kept.map_or(0, |_kept| local.usage().used)
    }
    assert_eq!(keep(&Classes::local().unwrap(), 100), 100 * 32);
    assert_eq!(keep(&Classes::local().unwrap(), 102), 100 * 32 + 2 * 4096);
    assert!((100 * 20..=100 * 32).contains(&keep(&Heap::local().unwrap(), 100)));
}

#[test]
fn a_block_does_not_move_to_one_that_is_no_smaller() {
    metapool::metaset! { Set = <def(flat, 4, 4096; 4096)>; }
    let local = Set::local().unwrap();
    let mut bytes = filled(4096, &local).unwrap();
    let start = bytes.as_ptr();
    shrink(&mut bytes, 20);
    assert_eq!((bytes.as_ptr(), local.usage().peak), (start, 4096));
}
