use crate::*;
use metapool::engine::{Buddy, FreeTree, Pool, Slab};

#[test]
fn objects_have_no_header() {
    let mut heap = Slab::with_capacity(64 * KIB).unwrap();
    assert_eq!(fill(&mut heap, bytes(64)).len(), 16 * 63);
}

#[test]
fn empty_slabs_go_back_to_the_parent() {
    let mut heap = Slab::with_capacity(MIB).unwrap();
    let blocks = fill(&mut heap, bytes(48));
    assert_eq!(heap.parent().usage().free, 0);
    free_all(&mut heap, &blocks, bytes(48));
    assert_eq!(heap.parent().usage().used, 4096);
    heap.trim();
    assert_eq!(heap.parent().usage().used, 0);
}

#[test]
fn one_class_gives_up_its_slabs_for_another() {
    let mut heap = Slab::with_capacity(32 * KIB).unwrap();
    for stride in [8, 512, 48, 320] {
        let blocks = fill(&mut heap, bytes(stride));
        assert_eq!(blocks.len(), 8 * (4064 / stride));
        free_all(&mut heap, &blocks, bytes(stride));
    }
}

#[test]
fn large_requests_are_passed_on() {
    let mut heap = Slab::with_capacity(MIB).unwrap();
    take(&mut heap, bytes(513));
    take(&mut heap, layout(1, 1024));
    assert_eq!((heap.usage().used, heap.parent().usage().used), (2048, 2048));
}

#[test]
fn an_object_resizes_within_its_class() {
    let mut heap = Slab::with_capacity(MIB).unwrap();
    let object = take(&mut heap, bytes(33));
    assert_eq!(unsafe { heap.grow_in_place(object, bytes(33), bytes(48)) }.unwrap().len(), 48);
    assert!(unsafe { heap.grow_in_place(object, bytes(48), bytes(49)) }.is_err());
    assert!(unsafe { heap.shrink_in_place(object, bytes(48), bytes(32)) }.is_err());
}

#[test]
fn any_engine_can_be_the_parent() {
    churn(&mut Slab::over(FreeTree::with_capacity(MIB).unwrap()), 1, 1500);
    churn(&mut Slab::over(Pool::with_capacity(layout(4096, 4096), 32).unwrap()), 2, 1500);
}

#[test]
fn a_borrowed_parent_gets_its_slabs_back() {
    let mut parent = Buddy::with_capacity(64 * KIB).unwrap();
    fill(&mut Slab::over(&mut parent), bytes(100));
    assert_eq!((parent.usage().used, parent.usage().peak), (0, 64 * KIB));
}
