// The tests of one flavour, for the `Allocator`, `Box` and `Vec` that are in scope.

use metapool::engine::{Bump, FreeTree};
use metapool::{Local, Locked};
use metapool_consumer::{Heap, Mixed, Small, Threaded};
use std::alloc::Layout;
use std::ptr::NonNull;

fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

/// Calls every method of the trait.
fn keeps_the_contract(heap: impl Allocator + Copy) {
    let mut numbers = Vec::new_in(heap);
    (0..100u32).for_each(|n| numbers.push(n));
    numbers.truncate(5);
    numbers.shrink_to_fit();
    assert_eq!(numbers[..], [0, 1, 2, 3, 4]);
    assert_eq!(*Box::new_in([7u8; 40], heap), [7; 40]);

    let bytes = |block: NonNull<[u8]>, len| unsafe { block.as_ref()[..len].to_vec() };
    let (small, large) = (layout(24, 8), layout(512, 256));
    unsafe {
        let dirty = [small, large].map(|layout| (heap.allocate(layout).unwrap(), layout));
        for (block, layout) in dirty.into_iter().rev() {
            block.cast::<u8>().write_bytes(0xff, block.len());
            heap.deallocate(block.cast(), layout);
        }
        let block = heap.allocate_zeroed(small).unwrap();
        assert_eq!(bytes(block, 24), [0; 24]);
        block.cast::<u8>().write_bytes(1, 24);

        let block = heap.grow_zeroed(block.cast(), small, large).unwrap();
        assert_eq!(block.addr().get() % 256, 0);
        assert_eq!(bytes(block, 512), [&[1; 24][..], &[0; 488]].concat());

        let huge = layout(isize::MAX as usize - 7, 8);
        assert!(heap.allocate(huge).is_err());
        assert!(heap.grow(block.cast(), large, huge).is_err());

        let block = heap.shrink(block.cast(), large, small).unwrap();
        assert_eq!(bytes(block, 24), [1; 24]);
        heap.deallocate(block.cast(), small);

        let empty = heap.allocate(layout(0, 64)).unwrap();
        assert_eq!(empty.addr().get() % 64, 0);
        heap.deallocate(empty.cast(), layout(0, 64));
    }
}

#[test]
fn shared_set() {
    // The set has two blocks of each large stride, so a leak would use them up.
    (0..20).for_each(|_| keeps_the_contract(Small));
    assert!(Small::stats().high_water_bytes > 0);
}

#[test]
fn threaded_set() {
    keeps_the_contract(Threaded);
    let sent = Box::new_in(7, Threaded);
    assert_eq!(std::thread::spawn(move || *sent).join().unwrap(), 7);
}

#[test]
fn sets_with_a_heap() {
    (0..20).for_each(|_| keeps_the_contract(Heap));
    keeps_the_contract(Mixed);
    keeps_the_contract(&Heap::local().unwrap());
    metapool_consumer::use_the_heap(1000);
    assert_eq!(Heap::stats().heap_usage.unwrap().used, 0);
}

#[test]
fn local() {
    let heap = Local::new(FreeTree::with_capacity(8192).unwrap());
    keeps_the_contract(&heap);
    assert_eq!(heap.usage().used, 0);
    keeps_the_contract(&Local::new(Bump::with_capacity(8192).unwrap()));
    keeps_the_contract(&Small::local().unwrap());
}

#[test]
fn locked() {
    let heap = Locked::new(FreeTree::with_capacity(16384).unwrap());
    std::thread::scope(|scope| {
        scope.spawn(|| keeps_the_contract(&heap));
        keeps_the_contract(&heap);
    });
    assert_eq!(heap.usage().used, 0);
    assert_eq!(*Box::new_in(7, heap), 7);
}
