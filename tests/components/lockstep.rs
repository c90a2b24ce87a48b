//! What the handles of a declared pool depend on. `tests/release` has their exact bits.

use crate::helpers::{churn, fill};
use metapool::{Components, metaset};

#[test]
fn other_pools_refuse_a_declared_pools_handles() {
    mod elsewhere {
        metapool::metaset! { pub Game = <component(units: u32, 10)>; }
    }
    metaset! {
        Game = <component(units: u32, 10), component(others: u32, 10)>;
        Menu = <component(units: u32, 10)>;
    }
    let mut pools = [
        Game::take_units().unwrap(),
        Game::take_others().unwrap(),
        Menu::take_units().unwrap(),
        elsewhere::Game::take_units().unwrap(),
        Components::with_capacity(10).unwrap(),
    ];
    for handle in pools.each_mut().map(fill).concat() {
        assert_eq!(pools.iter().filter(|pool| pool.contains(handle)).count(), 1);
    }
}

#[test]
fn a_take_does_not_depend_on_what_earlier_ones_did() {
    // These have the same names in the same module, as the sets of two peers do.
    fn busy_peer() -> Components<u32> {
        metaset! { Peer = <component(units: u32, 10)>; }
        let mut pool = Peer::take_units().unwrap();
        churn(&mut pool);
        let snapshot = pool.clone();
        (0..3).for_each(|_| pool.clone_from(&snapshot));
        drop(pool);
        Peer::take_units().unwrap()
    }
    fn idle_peer() -> Components<u32> {
        metaset! { Peer = <component(units: u32, 10)>; }
        drop(Peer::take_units());
        Peer::take_units().unwrap()
    }
    assert_eq!(fill(&mut busy_peer()), fill(&mut idle_peer()));
}

#[test]
fn a_new_take_refuses_handles_that_were_rolled_back() {
    metaset! { Game = <component(units: u32, 10)>; }
    let start = Game::take_units().unwrap().clone();
    let mut stale = Vec::new();
    for _ in 0..4 {
        let mut pool = Game::take_units().unwrap();
        let handles = fill(&mut pool);
        assert!(stale.iter().all(|&old| !pool.contains(old)));
        stale.extend(handles);
        pool.clone_from(&start);
        stale.extend(fill(&mut pool));
        pool.clone_from(&start);
    }
}

#[test]
fn takes_start_as_far_apart_as_the_manual_says() {
    metaset! { Game = <component(units: u32, 10_000)>; }
    let first_handle = |_| Game::take_units().unwrap().insert(0).unwrap().to_bits();
    let mut starts = Vec::from_iter((0..1000).map(first_handle));
    starts.sort_unstable();
    let generation = 10_000u64.next_power_of_two();
    assert!(starts.windows(2).all(|pair| (pair[1] - pair[0]) / generation > 10u64.pow(10)));
}

#[test]
fn a_peer_that_joins_late_stays_in_step_over_the_next_take() {
    fn host() -> Components<u32> {
        metaset! { Match = <component(units: u32, 10)>; }
        Match::take_units().unwrap()
    }
    fn guest() -> Components<u32> {
        metaset! { Match = <component(units: u32, 10)>; }
        Match::take_units().unwrap()
    }
    drop(host());
    let (mut hosts, mut guests) = (host(), guest());
    let stale = fill(&mut hosts);
    guests.clone_from(&hosts);
    drop((hosts, guests));

    let mut guests = guest();
    assert_eq!(fill(&mut guests), fill(&mut host()));
    assert!(stale.iter().all(|&old| !guests.contains(old)));
}
