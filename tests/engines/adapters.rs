//! `Local`, `Locked` and `Tracking`.

use crate::helpers::layout;
use metapool::engine::{Bump, FreeList, FreeTree, Segregated, Slab, Tracking};
use metapool::memory::StaticMemory;
use metapool::{Engine, Error, Local, Locked};
use std::alloc::GlobalAlloc;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

fn tracked() -> Local<Tracking<FreeTree>> {
    Local::new(Tracking::new(FreeTree::with_capacity(8192).unwrap()))
}

#[derive(Debug)]
struct Counted<'a>(&'a Cell<usize>);

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.set(self.0.get() + 1);
    }
}

#[test]
fn values_and_slices_drop_once() {
    let (local, drops) = (tracked(), Cell::new(0));
    let made = (local.construct(Counted(&drops)), local.construct_slice(5, |_| Counted(&drops)));
    assert_eq!((drops.get(), local.report().live_blocks()), (0, 2));
    drop(made);
    assert_eq!((drops.get(), local.report().live_blocks()), (6, 0));
}

#[test]
fn a_panicking_constructor_drops_what_it_made() {
    let (local, drops) = (tracked(), Cell::new(0));
    let element = |index| if index < 3 { Counted(&drops) } else { panic!("the fourth") };
    assert!(catch_unwind(AssertUnwindSafe(|| local.construct_slice(5, element))).is_err());
    assert_eq!((drops.get(), local.usage().used), (3, 0));
}

#[test]
fn a_constructor_may_allocate() {
    let local = tracked();
    let boxes = local.construct_slice(9, |index| local.construct(index));
    assert!(boxes.iter().map(|boxed| **boxed).eq(0..9));
}

#[test]
fn a_refused_value_comes_back() {
    let local = tracked();
    assert_eq!(local.try_construct([3u8; 9000]).unwrap_err(), [3; 9000]);
    for len in [9000, usize::MAX] {
        let refused = local.try_construct_slice(len, |_| -> u16 { unreachable!() });
        assert_eq!(refused.unwrap_err(), Error::TooLarge);
    }
}

#[test]
fn zero_sized_values_are_aligned_and_take_nothing() {
    #[repr(align(512))]
    struct Wide;
    let local = tracked();
    let (one, many) = (local.construct(Wide), local.construct_slice(1000, |_| Wide));
    assert!((&raw const *one).is_aligned() && many.as_ptr().is_aligned());
    assert_eq!((many.len(), local.usage().used), (1000, 0));
}

#[test]
fn an_engine_lives_in_a_parent_and_gives_its_block_back() {
    let parent = tracked();
    let child = Local::new(FreeList::with_capacity_in(1000, &parent).unwrap());
    assert_eq!((*child.construct(5), parent.report().live_blocks()), (5, 1));
    assert_eq!(Bump::with_capacity_in(8000, &parent).unwrap_err(), Error::MemoryUnavailable);
    drop(child);
    assert!(parent.report().is_empty());
}

#[test]
fn a_leak_report_names_what_is_left() {
    let mut local = tracked();
    drop(local.construct([0u8; 500]));
    let mut grown = metapool::Vec::<u8, _>::with_capacity_in(10, &local);
    grown.reserve_exact(24);
    let address = grown.leak().as_ptr().addr();
    assert_eq!(
        local.report().to_string(),
        format!(
            "live: 1 of 2 blocks, 24 B (peak 500 B)\n  16..=31 B: 1\n  allocation 2: 24 B at {address:#x}"
        )
    );
    (0..39).for_each(|_| std::mem::forget(local.construct(0u8)));
    let report = local.report();
    assert_eq!((report.live_blocks(), report.live_bytes(), report.blocks().len()), (40, 63, 32));
    assert!(report.to_string().ends_with("8 not listed"));
    local.reset();
    assert_eq!((local.report().live_bytes(), local.report().peak_bytes()), (0, 500));
}

#[test]
fn a_lazy_engine_is_made_once_by_racing_threads() {
    static MEMORY: StaticMemory<4096> = StaticMemory::new();
    static HEAP: Locked<Tracking<FreeList>> =
        Locked::lazy(|| FreeList::new(MEMORY.take()?).map(Tracking::new));
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| HEAP.try_alloc(layout(16, 8)).map(drop).unwrap());
        }
    });
    assert_eq!(HEAP.report().live_blocks(), 8);
}

#[test]
fn a_lazy_engine_that_cannot_be_made_refuses_with_the_cause() {
    let heap = Locked::lazy(|| Bump::with_capacity(0));
    assert_eq!(heap.try_alloc(layout(1, 1)), Err(Error::RegionTooSmall));
    // SAFETY: the size is not zero.
    assert!(unsafe { heap.alloc(layout(1, 1)) }.is_null());
    assert_eq!(heap.into_inner().unwrap_err(), Error::RegionTooSmall);
}

#[test]
fn a_panic_in_inspect_releases_the_lock() {
    let mut heap = Locked::new(Bump::with_capacity(64).unwrap());
    assert!(catch_unwind(AssertUnwindSafe(|| heap.inspect(|_| panic!("in the closure")))).is_err());
    heap.try_alloc(layout(64, 1)).unwrap();
    heap.reset();
    assert_eq!(heap.into_inner().unwrap().usage().free, 64);
}

#[test]
fn housekeeping_runs_beside_live_blocks() {
    let slab = Locked::new(Slab::with_capacity(1 << 17).unwrap());
    let kept = metapool::Box::new_in(7u64, &slab);
    drop(metapool::Box::new_in([0u8; 100], &slab));
    slab.trim();
    assert_eq!((*kept, slab.inspect(|slab| slab.parent().usage().used)), (7, Ok(4096)));

    let heap = Local::new(Segregated::with_capacity(4096).unwrap());
    let kept = heap.construct(7u64);
    drop([0u64; 20].map(|value| heap.construct(value)));
    heap.coalesce_all();
    assert_eq!((*kept, heap.check()), (7, Ok(())));
}

#[test]
fn a_block_grows_into_room_that_the_failed_move_has_merged() {
    let heap = metapool::Local::new(metapool::engine::Segregated::with_capacity(4096).unwrap());
    let mut vectors: std::vec::Vec<_> =
        (0..64).map(|_| metapool::Vec::<u8, _>::with_capacity_in(64, &heap)).collect();
    vectors.sort_by_key(|vector| vector.as_ptr());
    drop(vectors.remove(1));
    assert!(vectors[0].try_reserve_exact(128).is_ok());
}
