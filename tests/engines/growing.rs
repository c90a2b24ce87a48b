//! A block that has no room to move grows into the free bytes on both sides of it.

use crate::helpers::{KIB, MIB, allocate, bytes, layout};
use metapool::engine::*;
use metapool::{Allocator, Engine, Local, Locked, metaset};

/// Grows the second of two blocks of `size` to `new_size`, once the first is free.
#[track_caller]
fn grows(allocator: impl Allocator, size: usize, new_size: usize, align: usize) {
    let (old, new) = (layout(size, align), layout(new_size, align));
    let contents: Vec<u8> = (0..251).cycle().take(size).collect();
    let mut blocks = [(); 2].map(|()| allocator.allocate(old).unwrap().cast::<u8>());
    blocks.sort();
    // SAFETY: each block is used within its layout, and while it is live.
    unsafe {
        blocks[1].as_ptr().copy_from(contents.as_ptr(), size);
        allocator.deallocate(blocks[0], old);
        let grown = allocator.grow(blocks[1], old, new).unwrap();
        assert!(grown.cast() < blocks[1] && grown.addr().get().is_multiple_of(align));
        assert!(std::slice::from_raw_parts(grown.cast::<u8>().as_ptr(), size) == contents);
        grown.cast::<u8>().write_bytes(0xff, grown.len());
        allocator.deallocate(grown.cast(), new);
    }
}

#[test]
fn a_block_grows_into_the_hole_before_it() {
    metaset! { Heap = <heap(256 KiB)>; }
    const SIZE: usize = 256 * KIB;
    let engines = || -> [Box<dyn Engine>; _] {
        [
            Box::new(FreeList::with_capacity(SIZE).unwrap()),
            Box::new(FreeTree::with_capacity(SIZE).unwrap()),
            Box::new(Tlsf::with_capacity(SIZE).unwrap()),
            Box::new(Buddy::with_capacity(SIZE).unwrap()),
            Box::new(Segregated::with_capacity(SIZE).unwrap()),
            Box::new(Slab::with_capacity(SIZE).unwrap()),
            Box::new(Bitmapped::with_capacity(48, SIZE).unwrap()),
            Box::new(Tracking::new(Tlsf::with_capacity(SIZE).unwrap())),
            Box::new(metapool::Arena::<Heap>::new().unwrap()),
        ]
    };
    for (local, locked) in engines().into_iter().zip(engines()) {
        let (local, locked) = (Local::new(local), Locked::new(locked));
        for (new_size, align) in [(180 * KIB, 1), (250 * KIB, 8), (200 * KIB, 1024)] {
            grows(&local, 100 * KIB, new_size, align);
            grows(&locked, 100 * KIB, new_size, align);
        }
        assert_eq!((local.check(), local.usage().used), (Ok(()), 0));
        assert_eq!((locked.check(), locked.usage().used), (Ok(()), 0));
    }
}

#[test]
fn so_does_a_block_in_the_overflow_of_a_set() {
    macro_rules! in_overflow {
        ($($engine:ident),*) => {$({
            metaset! { Set = <def(flat, 1, 8; 8), overflow($engine, 256 KiB)>; }
            grows(Set, 100 * KIB, 180 * KIB, 8);
            assert_eq!(Set::stats().failures, 0);
            assert!(Set::try_alloc(bytes(250 * KIB)).is_ok());
        })*};
    }
    in_overflow!(tlsf, free_tree, buddy, segregated, slab);
}

#[test]
fn so_does_a_block_that_bitmapped_reallocates() {
    let mut engine = Bitmapped::with_capacity(64, MIB).unwrap();
    let [first, second] = [(); 2].map(|()| allocate(&mut engine, bytes(400 * KIB)));
    // SAFETY: the blocks are live, and the layouts fit them.
    unsafe {
        second.write(7);
        engine.deallocate(first, bytes(400 * KIB));
        let grown = engine.reallocate(second, bytes(400 * KIB), bytes(MIB)).unwrap();
        assert_eq!((grown.cast(), first.read(), engine.check()), (first, 7, Ok(())));
    }
}
