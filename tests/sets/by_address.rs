//! `free`, `usable_size` and `try_realloc`, for every kind of block.

use crate::{Block, exhaust, free_all, layout, on_thread};
use metapool::{Error, Metaset, metaset};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::alloc::GlobalAlloc;
use std::ptr::NonNull;

fn bytes<'a>(ptr: NonNull<u8>, len: usize) -> &'a mut [u8] {
    unsafe { NonNull::slice_from_raw_parts(ptr, len).as_mut() }
}

/// Resizes a few blocks at random, and fills all the usable bytes of each with its own mark.
fn contents_survive<S: Metaset>() {
    let size =
        prop_oneof![1 => Just(0), 6 => 1..300usize, 2 => 300..40_000usize, 1 => Just(3 << 20)];
    let steps =
        prop::collection::vec((0..6usize, size, prop::sample::select(&[1, 8, 16, 64, 8192])), 60);
    let config = Config {
        cases: 12,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Config::default()
    };
    let before = S::stats().live_blocks;
    let run = TestRunner::new(config).run(&steps, |steps| {
        let mut live = [(); 6].map(|()| S::try_alloc(layout(0, 1)).unwrap().cast::<u8>());
        for (index, size, align) in steps {
            let (old, mark) = (live[index], index as u8 + 1);
            let old_len = unsafe { S::usable_size(old) };
            let kept = match unsafe { S::try_realloc(old, layout(size, align)) } {
                Ok(block) => {
                    live[index] = block.cast();
                    let usable = unsafe { S::usable_size(block.cast()) };
                    prop_assert!(size <= block.len() && block.len() <= usable);
                    prop_assert_eq!(block.addr().get() % align, 0);
                    old_len.min(size)
                }
                Err(_) => old_len,
            };
            let block = bytes(live[index], unsafe { S::usable_size(live[index]) });
            prop_assert!(block[..kept] == vec![mark; kept]);
            block.fill(mark);
        }
        live.into_iter().for_each(|ptr| unsafe { S::free(ptr) });
        Ok(())
    });
    run.unwrap();
    assert_eq!(S::stats().live_blocks, before);
}

#[test]
fn every_kind_of_block_keeps_its_usable_bytes() {
    metaset! {
        Classes = <def(flat, 2, 32; 32, 256), def(flat, 2, 8192; 8192, 40960), threads(1)>;
        Shared = <def(flat, 2, 32; 32, 256), threads(0), overflow(tlsf, 96 KiB)>;
        Both = <def(flat, 1, 32; 32, 128), threads(1), heap(128 KiB), overflow(free_tree, 64 KiB)>;
        Buddy = <def(flat, 1, 32; 32), threads(1), overflow(buddy, 256 KiB)>;
        Slab = <def(flat, 1, 32; 32), threads(1), overflow(slab, 256 KiB)>;
        Segregated = <def(flat, 1, 32; 32), threads(1), overflow(segregated, 256 KiB)>;
        System = <def(flat, 1, 32; 32), threads(1), overflow(system)>;
        Heap = <heap(1 MiB), overflow(system)>;
    }
    contents_survive::<Classes>();
    contents_survive::<Shared>();
    contents_survive::<Both>();
    contents_survive::<Buddy>();
    contents_survive::<Slab>();
    contents_survive::<Segregated>();
    contents_survive::<System>();
    contents_survive::<Heap>();
}

#[test]
fn the_usable_size_is_the_length_of_the_block() {
    metaset! { Set = <def(flat, 1, 32; 32, 64), threads(1), heap(64 KiB), overflow(tlsf, 1 MiB)>; }
    let word = size_of::<usize>();
    for (size, usable) in
        [(0, 0), (25, 32), (100, 112), (20_000, 20_480), (100_000, 100_000 + word)]
    {
        let block = Block::new::<Set>(size, 8).unwrap();
        assert_eq!((block.len(), unsafe { Set::usable_size(block.ptr()) }), (usable, usable));
        assert_eq!(on_thread(move || unsafe { Set::usable_size(block.ptr()) }), usable);
        block.free::<Set>();
    }
}

#[test]
fn a_block_of_the_allocator_traits_can_be_used_whole_and_resized() {
    metaset! { Set = <def(flat, 1, 64; 64, 128), threads(1)>; }
    unsafe {
        let ptr = NonNull::new(Set.alloc(layout(10, 2))).unwrap();
        bytes(ptr, Set::usable_size(ptr)).fill(9);
        assert_eq!(Set::try_realloc(ptr, layout(64, 64)).unwrap().cast(), ptr);
        assert_eq!(Set::try_realloc(ptr, layout(129, 8)), Err(Error::TooLarge));
        let moved = Set::try_realloc(ptr, layout(65, 8)).unwrap().cast();
        assert_eq!(bytes(moved, 64), [9; 64]);
        Set.dealloc(moved.as_ptr(), layout(65, 8));
    }
    assert_eq!(exhaust::<Set>(1, 1).len(), 2);
}

/// One huge class makes the guesses so coarse that most are wrong.
#[test]
fn every_block_goes_back_to_its_own_class_whatever_the_guess() {
    metaset! {
        Fine = <def(flat, 300, 8; 8, 96), threads(1)>;
        Coarse = <def(flat, 300, 8; 8, 96), def(flat, 1, 8; 100_000_000), threads(1)>;
        Shared = <def(flat, 300, 8; 8, 96), def(flat, 1, 8; 20_000_000), threads(0)>;
    }
    fn check<S: Metaset>() {
        let take_all = || {
            let strides = (8..=96).step_by(8).flat_map(|stride| [stride; 300]);
            let exact = |stride| Block::new::<S>(stride, 8).filter(|block| block.len() == stride);
            let mut blocks: Vec<_> = strides.map(|stride| exact(stride).unwrap()).collect();
            blocks.sort_by_key(|block| (block.len(), block.addr()));
            blocks
        };
        let places = |blocks: &[Block]| blocks.iter().map(|block| block.0).collect::<Vec<_>>();
        let first = take_all();
        free_all::<S>(first.clone());
        assert_eq!(places(&take_all()), places(&first));
    }
    check::<Fine>();
    check::<Coarse>();
    check::<Shared>();
}
