//! Unusual types of value, and what the compiler knows of pools and handles.

use metapool::{Components, Error, Handle};
use std::cell::Cell;
use std::rc::Rc;

#[test]
fn a_handle_is_eight_plain_bytes_whatever_it_names() {
    fn sizes<H: Copy + Send + Sync + Ord + std::hash::Hash + std::fmt::Debug>() -> [usize; 2] {
        [size_of::<H>(), size_of::<Option<H>>()]
    }
    struct Opaque(#[expect(dead_code)] Rc<u8>);
    assert_eq!(sizes::<Handle<Opaque>>(), [8, 8]);
}

#[test]
fn zero_sized_values_are_counted_aligned_and_dropped() {
    thread_local!(static DROPS: Cell<u32> = const { Cell::new(0) });
    #[derive(Debug)]
    #[repr(align(256))]
    struct Tag;
    impl Drop for Tag {
        fn drop(&mut self) {
            DROPS.set(DROPS.get() + 1);
        }
    }
    let mut pool = Components::with_capacity(3).unwrap();
    let [a, b, c] = [(); 3].map(|()| pool.insert(Tag).unwrap());
    assert!(pool.as_slice().as_ptr().is_aligned());
    assert!(pool.insert(Tag).is_err());
    assert!(pool.get_disjoint_mut([a, b, c]).is_some() && pool.get_disjoint_mut([a, a]).is_none());
    assert!(pool.remove(a).is_some() && pool.remove(a).is_none());
    assert_eq!((pool.iter().count(), DROPS.get()), (2, 2));
    drop(pool);
    assert_eq!(DROPS.get(), 4);
}

#[test]
fn over_aligned_values_are_aligned() {
    #[derive(Debug)]
    #[repr(align(4096))]
    struct Page(u8);
    let mut pool = Components::with_capacity(3).unwrap();
    for number in 0..3 {
        let page = pool.insert(Page(number)).unwrap();
        assert_eq!((std::ptr::from_ref(&pool[page]).addr() % 4096, pool[page].0), (0, number));
    }
}

#[test]
fn values_of_an_odd_size_do_not_reach_the_slots() {
    for capacity in 1..20 {
        let mut pool = Components::with_capacity(capacity).unwrap();
        let handles: Vec<_> = (0..capacity).map(|_| pool.insert([0xffu8; 3]).unwrap()).collect();
        assert!(handles.into_iter().all(|handle| pool.remove(handle) == Some([0xff; 3])));
    }
}

#[test]
fn pools_and_handles_are_covariant() {
    fn shorten<'a>(
        pool: Components<&'static str>,
        handle: Handle<&'static str>,
    ) -> (Components<&'a str>, Handle<&'a str>) {
        (pool, handle)
    }
    let local = String::from("local");
    let mut pool = Components::with_capacity(2).unwrap();
    let handle = pool.insert("static").unwrap();
    let (mut pool, handle) = shorten(pool, handle);
    pool.insert(&local).unwrap();
    assert_eq!((pool[handle], pool.as_slice()), ("static", &["static", "local"][..]));
}

#[test]
fn a_pool_crosses_threads_as_its_values_do() {
    let mut cells = Components::with_capacity(1).unwrap();
    let cell = cells.insert(Cell::new(7)).unwrap();
    assert_eq!(std::thread::spawn(move || cells[cell].get()).join().unwrap(), 7);

    let mut shared = Components::with_capacity(1).unwrap();
    let number = shared.insert(8).unwrap();
    assert_eq!(std::thread::scope(|scope| scope.spawn(|| shared[number]).join().unwrap()), 8);
}

#[test]
fn capacities_that_cannot_be_are_refused() {
    assert_eq!(Components::<u8>::with_capacity(usize::MAX).err(), Some(Error::TooLarge));
    assert_eq!(Components::<()>::with_capacity(usize::MAX / 2).err(), Some(Error::TooLarge));
    const HUGE: usize = 1 << (usize::BITS - 10);
    assert_eq!(Components::<[u8; HUGE]>::region_layout(1024), Err(Error::TooLarge));
    assert_eq!(const { Components::<u64>::region_layout(10) }.unwrap().size(), 10 * 20 + 24);
}

#[test]
fn iterators_with_handles_may_cross_threads() {
    let mut pool = Components::with_capacity(1).unwrap();
    let handle = pool.insert(1).unwrap();
    let mut values = pool.iter_mut_with_handles();
    assert_eq!(
        std::thread::scope(|scope| scope.spawn(move || values.next()).join().unwrap()),
        Some((handle, &mut 1))
    );
}
