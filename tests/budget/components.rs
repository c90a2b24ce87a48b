//! Sets of components alone.

use metapool::metaset;
use std::panic::{catch_unwind, resume_unwind};
use std::rc::Rc;

#[test]
fn a_pool_has_one_owner_and_its_handles_die_with_it() {
    metaset! { Set = <component(numbers: u64, 3)>; }
    let mut stale = vec![];
    for round in 0..4 {
        let mut pool = Set::take_numbers().unwrap();
        assert!(pool.is_empty() && Set::take_numbers().is_none());
        let handles = [(); 3].map(|()| pool.insert(round).unwrap());
        assert_eq!(pool.insert(9), Err(9));
        assert!(stale.iter().all(|&old| pool.remove(old).is_none()));
        assert_eq!(pool.remove(handles[1]), Some(round));
        stale.extend(handles);
    }
}

#[test]
fn unusual_types_lie_side_by_side() {
    #[derive(Debug)]
    #[repr(align(4096))]
    struct Page(u8);
    metaset! {
        Set = <
            component(bytes: u8, 3),
            component(pages: Page, 2),
            component(tags: (), 5),
            component(shared: Option<Rc<u8>>, 1),
        >;
    }
    let (mut bytes, mut pages) = (Set::take_bytes().unwrap(), Set::take_pages().unwrap());
    let (mut tags, mut shared) = (Set::take_tags().unwrap(), Set::take_shared().unwrap());
    let counted = Rc::new(1);
    shared.insert(Some(counted.clone())).unwrap();
    while bytes.insert(7).is_ok() | pages.insert(Page(8)).is_ok() | tags.insert(()).is_ok() {}
    assert_eq!((bytes.as_slice(), pages.len(), tags.len()), (&[7; 3][..], 2, 5));
    assert!(pages.iter().all(|page| page.0 == 8) && pages.as_slice().as_ptr().is_aligned());
    drop(shared);
    assert_eq!(Rc::strong_count(&counted), 1);
}

#[test]
fn a_panic_in_drop_leaves_the_pool_fit_to_take_again() {
    #[derive(Debug)]
    struct Bomb(bool);
    impl Drop for Bomb {
        fn drop(&mut self) {
            if self.0 {
                resume_unwind(Box::new(()));
            }
        }
    }
    metaset! { Set = <component(bombs: Bomb, 2)>; }
    let mut pool = Set::take_bombs().unwrap();
    let stale = [true, false].map(|armed| pool.insert(Bomb(armed)).unwrap());
    assert!(catch_unwind(move || drop(pool)).is_err());
    let mut pool = Set::take_bombs().unwrap();
    let fresh = [(); 2].map(|()| pool.insert(Bomb(false)).unwrap());
    assert_eq!(
        (stale.map(|h| pool.contains(h)), fresh.map(|h| pool.contains(h))),
        ([false; 2], [true; 2])
    );
}

#[test]
fn a_pool_stays_taken_while_its_values_can_be_reached() {
    metaset! { Set = <component(numbers: u8, 1)>; }
    let values = Set::take_numbers().unwrap().into_iter();
    assert!(Set::take_numbers().is_none());
    drop(values);
    std::mem::forget(Set::take_numbers().unwrap());
    assert!(Set::take_numbers().is_none());
}
