use metapool::{Engine, Local, metaset};
use std::alloc::Layout;

/// The engine serves `bytes` in blocks of 64, and only one is out at a time.
fn check_region<E: Engine>(take: fn() -> Option<Local<E>>, bytes: usize) {
    for _ in 0..2 {
        let mut region = take().unwrap();
        assert!(take().is_none());
        let engine = region.get_mut();
        assert!(engine.capacity() >= bytes, "{}", std::any::type_name::<E>());
        let blocks = std::iter::from_fn(|| engine.allocate(Layout::new::<[u64; 8]>()).ok());
        let served =
            blocks.map(|block| unsafe { block.cast::<u8>().write_bytes(0xff, 64) }).count();
        assert!((bytes * 3 / 4..2 * bytes).contains(&(served * 64)), "{served}");
        assert_eq!(engine.check(), Ok(()));
    }
}

#[test]
fn every_engine_can_be_a_region() {
    metaset! {
        region(bump: bump, 256 KiB),
        region(stack: stack, 256 KiB),
        region(list: free_list, 256 KiB),
        region(tree: free_tree, 256 KiB),
        region(segregated: segregated, 256 KiB),
        region(buddy: buddy, 256 KiB),
        region(slab: slab, 256 KiB),
        region(pool: pool, 256 KiB, 64),
        region(r#type: bitmapped, 256 KiB, 64),
    }
    check_region(Metapool::take_bump, 256 << 10);
    check_region(Metapool::take_stack, 256 << 10);
    check_region(Metapool::take_list, 256 << 10);
    check_region(Metapool::take_tree, 256 << 10);
    check_region(Metapool::take_segregated, 256 << 10);
    check_region(Metapool::take_buddy, 256 << 10);
    check_region(Metapool::take_slab, 256 << 10);
    check_region(Metapool::take_pool, 256 << 10);
    check_region(Metapool::take_type, 256 << 10);
}

#[test]
fn every_engine_can_be_the_overflow() {
    metaset! {
        A = <def(flat, 1, 8; 8), overflow(buddy, 256 KiB)>;
        B = <def(flat, 1, 8; 8), overflow(slab, 256 KiB)>;
        C = <def(flat, 1, 8; 8), overflow(segregated, 256 KiB)>;
        D = <def(flat, 1, 8; 8), overflow(free_tree, 256 KiB)>;
    }
    fn check<S: metapool::Metaset>(engine: &str) {
        assert_eq!(*S::construct([7u8; 100]), [7; 100]);
        assert!(S::try_alloc(Layout::new::<[u8; 1 << 20]>()).is_err());
        assert!(S::describe().to_string().contains(&format!("overflow: {engine}, 256.0 KiB")));
    }
    check::<A>("buddy");
    check::<B>("slab");
    check::<C>("segregated");
    check::<D>("free_tree");
}

#[test]
fn offset_regions_have_the_width_that_their_size_needs() {
    metaset! {
        region(narrow: offset, 256 MiB, 2),
        region(wide: offset, 8 GiB, 2),
        region(computed: offset64, 1 << 34, 2),
        budget(64 KiB),
    }
    assert_eq!(Metapool::take_wide().unwrap().largest_free(), 8u64 << 30);
    assert_eq!(Metapool::take_computed().unwrap().largest_free(), 1u64 << 34);

    let mut heap = Metapool::take_narrow().unwrap();
    assert!(Metapool::take_narrow().is_none());
    assert_eq!(heap.largest_free(), 256u32 << 20);
    let [first, second, third] = [1, 2, 3].map(|size| heap.allocate(size));
    assert!(second.is_ok() && third.is_err());
    drop(heap);

    let mut heap = Metapool::take_narrow().unwrap();
    let _live = heap.allocate(1).unwrap();
    assert!(heap.free(first.unwrap()).is_err());
}

#[test]
fn components_may_have_any_type() {
    type Callback = fn(u8, u8) -> u8;
    metaset! {
        component(results: Result<Vec<u8>, (u8, u8)>, 2),
        component(calls: fn(u8, u8) -> u8, 1 << 1),
        component(boxed: Option<Box<dyn Fn(u8) -> u8 + Send>>, 1),
        component(shared: ::std::rc::Rc<[u8; 1 << 2]>, 1),
        component(marks: (), 3),
    }
    let mut results = Metapool::take_results().unwrap();
    assert!(Metapool::take_results().is_none());
    let stale = results.insert(Ok(vec![1])).unwrap();
    results.insert(Err((2, 3))).unwrap();
    assert_eq!(results.insert(Ok(vec![4])).err(), Some(Ok(vec![4])));
    drop(results);
    let mut results = Metapool::take_results().unwrap();
    results.insert(Ok(vec![5])).unwrap();
    assert_eq!((results.len(), results.get(stale)), (1, None));

    let calls: metapool::Components<Callback> = Metapool::take_calls().unwrap();
    assert_eq!((calls.capacity(), Metapool::take_marks().unwrap().capacity()), (2, 3));
    assert!(Metapool::take_boxed().is_some() && Metapool::take_shared().is_some());
    assert!(Metapool::describe().to_string().contains("results: 2 x Result<Vec<u8>, (u8, u8)>"));
}
