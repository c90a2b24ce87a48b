//! The private heap of `local()`. `tests/engines` runs the `Engine` contract over it.

use crate::helpers::*;
use allocator_api2::alloc::Allocator;
use metapool::{Arena, Engine, Error, Local, Metaset, metaset};

fn exhaust_local<S: Metaset>(local: &Local<Arena<S>>, size: usize) -> Vec<Block> {
    let layout = layout(size, 8);
    std::iter::from_fn(|| Some(Block::checked(local.try_alloc(layout).ok()?, layout))).collect()
}

#[test]
fn each_local_has_a_heap_of_its_own_and_no_overflow() {
    metaset! { Set = <heap(256 KiB), overflow(system)>; }
    let locals = [(); 2].map(|()| Set::local().unwrap());
    let blocks = locals.each_ref().map(|local| exhaust_local(local, 64));
    assert_eq!(blocks.each_ref().map(Vec::len), [4096; 2]);
    assert_disjoint(&blocks.concat());
    assert!(locals[0].owns(blocks[0][0].ptr()) && !locals[0].owns(blocks[1][0].ptr()));
    assert_eq!(locals[0].try_alloc(layout(MIB, 8)), Err(Error::TooLarge));
    assert_eq!((usage::<Set>().peak, Set::stats().failures), (0, 0));
}

#[test]
fn a_local_serves_from_the_class_then_the_heap_then_larger_classes() {
    metaset! { Set = <def(flat, 2, 8; 72), def(flat, 1, 8; 1000), heap(4 KiB)>; }
    let local = Set::local().unwrap();
    let lens: Vec<_> = exhaust_local(&local, 72).into_iter().map(Block::len).collect();
    assert_eq!(lens, [&[72; 2][..], &[80; 51], &[1000]].concat());
    assert_eq!((local.usage().used, local.check()), (lens.iter().sum(), Ok(())));
}

#[test]
fn reset_frees_every_block_of_a_local() {
    fn check<S: Metaset>() {
        let (mut local, mut random) = (S::local().unwrap(), Random(7));
        let of_the_set = Block::new::<S>(100).fill(7);
        for _ in 0..20 {
            let mut next = || layout(random.size(8, 13), 8);
            for (index, layout) in std::iter::repeat_with(&mut next).take(300).enumerate() {
                if let Ok(block) = (&local).allocate(layout)
                    && index % 3 == 0
                {
                    unsafe { (&local).deallocate(block.cast(), layout) };
                }
            }
            assert!(local.usage().used > 0);
            local.reset();
            assert_eq!((local.usage().used, local.check()), (0, Ok(())));
            assert_eq!(exhaust_local(&local, capacity::<S>()).len(), 1);
            local.reset();
        }
        assert!(of_the_set.holds(7));
    }
    metaset! {
        Tiny = <heap(4 KiB)>;
        Plain = <heap(512 KiB), keep(0)>;
        WithDefs = <def(flat, 4, 8; 8, 64), heap(512 KiB)>;
    }
    check::<Tiny>();
    check::<Plain>();
    check::<WithDefs>();
}

#[test]
fn a_large_block_of_an_arena_resizes_in_place() {
    metaset! { Set = <heap(1 MiB)>; }
    let mut arena = Arena::<Set>::new().unwrap();
    let [small, all] = [20 * KIB, MIB].map(|size| layout(size, 8));
    let block = arena.allocate(small).unwrap().cast();
    assert!(unsafe { arena.grow_in_place(block, small, all) }.is_ok());
    assert_eq!(arena.usage().used, MIB);
    assert!(unsafe { arena.shrink_in_place(block, all, small) }.is_ok());
    assert!(arena.allocate(layout(MIB - 20 * KIB, 8)).is_ok());
    assert!(unsafe { arena.grow_in_place(block, small, all) }.is_err());
    assert_eq!((arena.usage().used, arena.check()), (MIB, Ok(())));
}

#[test]
fn a_local_moves_to_another_thread_with_its_blocks() {
    metaset! { Set = <heap(256 KiB)>; }
    let (local, blocks) = on_thread(|| {
        let local = Set::local().unwrap();
        let blocks = exhaust_local(&local, 64);
        (local, blocks)
    });
    blocks.iter().for_each(|block| unsafe { (&local).deallocate(block.ptr(), block.layout) });
    assert_eq!(exhaust_local(&local, 256 * KIB).len(), 1);
}
