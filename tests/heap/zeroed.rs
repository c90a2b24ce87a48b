//! A zeroed block holds zeros, whatever its pages were used for.

use crate::helpers::*;
use allocator_api2::alloc::Allocator;
use metapool::{Metaset, metaset};

const SIZES: [usize; 7] = [8, 72, 1000, 4096, 16 * KIB, 16 * KIB + 1, 300 * KIB];

fn dirty_every_page<S: Metaset>() {
    Block::new::<S>(capacity::<S>()).fill(0xff).deallocate::<S>();
}

fn assert_zeroed<S: Metaset>(size: usize) -> Block {
    let block = Block::zeroed::<S>(size);
    assert!(block.starts_with(0, block.len()), "{size} bytes");
    block.fill(0xff)
}

#[test]
fn a_block_that_was_just_freed_is_zeroed() {
    fn check<S: Metaset>() {
        for size in SIZES {
            let dirty = Block::new::<S>(size).fill(0xff);
            dirty.deallocate::<S>();
            assert_eq!(assert_zeroed::<S>(size).addr(), dirty.addr());
        }
    }
    metaset! {
        Plain = <heap(1 MiB)>;
        WithDefs = <def(flat, 1, 8; 72), heap(1 MiB)>;
    }
    check::<Plain>();
    check::<WithDefs>();
}

#[test]
fn pages_that_served_another_size_are_zeroed_with_and_without_trim() {
    metaset! { Set = <heap(1 MiB)>; }
    for trims in [false, true] {
        dirty_every_page::<Set>();
        if trims {
            Set::trim();
        }
        free_all::<Set>(SIZES.map(assert_zeroed::<Set>));
    }
}

#[test]
fn any_mix_of_fresh_dirty_and_returned_pages_is_zeroed() {
    fn check<S: Metaset>() {
        let (mut random, mut live) = (Random(2), Vec::new());
        S::prefault();
        for _ in 0..1500 {
            match random.below(40) {
                0 => _ = S::trim(),
                _ if live.len() < 8 => live.push(assert_zeroed::<S>(random.size(512, 9))),
                _ => {
                    let block = live.swap_remove(random.below(live.len()));
                    assert!(block.holds(0xff), "a live page went back to the system");
                    block.deallocate::<S>();
                }
            }
        }
    }
    metaset! {
        Resident = <heap(4 MiB)>;
        KeepsSome = <heap(4 MiB), keep(200 KiB)>;
        KeepsNone = <heap(160 MiB), keep(0)>;
    }
    check::<Resident>();
    check::<KeepsSome>();
    check::<KeepsNone>();
}

#[test]
fn the_pages_of_an_exited_threads_cache_are_zeroed() {
    metaset! { Set = <heap(512 KiB)>; }
    let workers = [(); 6].map(|()| Worker::new());
    workers.iter().for_each(|worker| worker.run(Set::init));
    drop(workers);
    assert_zeroed::<Set>(512 * KIB);
}

#[test]
fn grow_zeroed_zeroes_what_it_adds_after_and_before() {
    metaset! { Set = <heap(256 KiB)>; }
    dirty_every_page::<Set>();
    let [first, mut block] = [64 * KIB; 2].map(Block::new::<Set>);
    first.deallocate::<Set>();
    for size in [128 * KIB, 256 * KIB] {
        let (old, new) = (block.fill(7).layout, layout(size, 8));
        block = Block::checked(unsafe { Set.grow_zeroed(block.ptr(), old, new) }.unwrap(), new);
        let added = unsafe { std::slice::from_raw_parts(block.ptr().as_ptr(), size) };
        assert!(block.starts_with(7, old.size()));
        assert!(added[old.size()..].iter().all(|&byte| byte == 0));
    }
    assert_eq!(block.addr(), first.addr());
}
