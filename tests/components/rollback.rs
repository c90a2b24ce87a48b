//! Where `clone_from` puts a snapshot. The model covers what it copies, and panics.

use crate::helpers::{bytes_allocated, churn, contents, fill};
use metapool::{Components, metaset};
use std::panic::{AssertUnwindSafe, catch_unwind};

fn churned(capacity: usize) -> Components<u32> {
    let mut pool = Components::with_capacity(capacity).unwrap();
    churn(&mut pool);
    pool
}

#[test]
fn rolling_back_stays_in_place_and_reuses_what_values_own() {
    metaset! { Game = <component(names: String, 4)>; }
    let mut pool = Game::take_names().unwrap();
    let name = pool.insert(String::from("before")).unwrap();
    let (snapshot, place) = (pool.clone(), pool.as_slice().as_ptr());
    pool[name].push_str(" and after");
    pool.insert(String::from("new")).unwrap();

    assert_eq!(bytes_allocated(|| pool.clone_from(&snapshot)), 0);
    assert_eq!((pool.as_slice().as_ptr(), pool.len(), &*pool[name]), (place, 1, "before"));
    assert!(Game::take_names().is_none());
}

#[test]
fn a_pool_outside_a_set_takes_any_capacity_over() {
    for (room, capacity) in [(0, 9), (8, 300), (300, 9), (15, 16), (16, 15)] {
        let (mut pool, mut source) = (Components::with_capacity(room).unwrap(), churned(capacity));
        let (stale, place) = (fill(&mut pool), pool.as_slice().as_ptr());
        pool.clone_from(&source);
        assert_eq!(pool.as_slice().as_ptr() == place, room >= capacity);
        assert_eq!((contents(&pool), pool.capacity()), (contents(&source), capacity));
        assert_eq!(fill(&mut pool), fill(&mut source));
        assert!(stale.iter().all(|&old| !pool.contains(old)));
    }
}

#[test]
fn a_declared_pool_has_the_lesser_of_the_capacities() {
    metaset! { Game = <component(units: u32, 20)>; }
    let mut pool = Game::take_units().unwrap();
    let place = pool.as_slice().as_ptr();
    for (capacity, expected) in [(9, 9), (1000, 20), (20, 20), (8, 8)] {
        let mut source = churned(capacity);
        pool.clone_from(&source);
        assert_eq!((pool.as_slice().as_ptr(), pool.capacity()), (place, expected));
        assert_eq!(contents(&pool), contents(&source));
        let future = &fill(&mut source)[..expected - 5];
        assert_eq!(fill(&mut pool.clone()), future);
        assert_eq!(fill(&mut pool), future);
    }
    drop(pool);
    assert_eq!(fill(&mut Game::take_units().unwrap()).len(), 20);
}

#[test]
fn a_declared_pool_refuses_a_source_that_has_used_more_slots() {
    metaset! { Game = <component(units: u32, 7)>; }
    let mut pool = Game::take_units().unwrap();
    let unit = pool.insert(1).unwrap();
    let panic = catch_unwind(AssertUnwindSafe(|| pool.clone_from(&churned(8)))).unwrap_err();
    assert_eq!(
        *panic.downcast::<String>().unwrap(),
        "a pool declared for 7 values cannot copy one that has held 8"
    );
    assert_eq!(contents(&pool), [(unit, 1)]);
}

#[cfg(all(target_os = "linux", feature = "std", not(miri)))]
#[test]
fn a_snapshot_and_a_rollback_touch_only_the_slots_ever_used() {
    const CAPACITY: usize = 16 << 20;
    let mut pool = churned(CAPACITY);
    let snapshot = pool.clone();
    pool.clone_from(&snapshot);

    let bytes = Components::<u32>::region_layout(CAPACITY).unwrap().size();
    for pool in [pool, snapshot] {
        let mut pages = vec![0; bytes.div_ceil(4096)];
        let start = pool.as_slice().as_ptr().cast_mut().cast();
        // SAFETY: the values start the pool's mapping, and `pages` has a byte for each of its pages.
        assert_eq!(unsafe { libc::mincore(start, bytes, pages.as_mut_ptr()) }, 0);
        // The values, the slots and the owners may each have got a huge page.
        let touched = pages.iter().filter(|&&page| page & 1 == 1).count();
        assert!((1..=3 * 512).contains(&touched), "{touched} pages");
    }
}
