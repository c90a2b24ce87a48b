//! `Bump` with its scopes, and `Stack` with its markers.

use crate::helpers::layout;
use allocator_api2::alloc::Global;
use metapool::engine::{Bump, Stack};
use metapool::{Box, Engine, Error, Local, Vec};
use proptest::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};

#[test]
fn a_bump_has_no_overhead_and_grows_its_last_block_in_place() {
    let bump = Local::new(Bump::with_capacity(1000).unwrap());
    let _first = bump.construct(1u8);
    let mut bytes = Vec::<u8, _>::with_capacity_in(1, &bump);
    let start = bytes.as_ptr();
    bytes.reserve_exact(999);
    assert_eq!((bytes.as_ptr(), bump.usage().free), (start, 0));
    assert!(bytes.try_reserve_exact(1000).is_err());
    assert_eq!(bump.try_alloc(layout(1, 1)), Err(Error::OutOfMemory));
}

#[test]
fn scopes_nest_and_free_their_blocks_also_on_a_panic() {
    let bump = Local::new(Bump::with_capacity(1000).unwrap());
    let kept = bump.construct([1u8; 10]);
    bump.scope(|outer| {
        let middle = Box::leak(outer.construct([2u8; 20]));
        let unwound = catch_unwind(AssertUnwindSafe(|| {
            outer.scope(|inner| {
                Box::leak(inner.construct([3u8; 40]));
                panic!("in the scope");
            })
        }));
        assert!(unwound.is_err());
        assert_eq!((outer.usage().used, *middle), (30, [2; 20]));
    });
    assert_eq!((bump.usage().used, bump.usage().peak, *kept), (10, 70, [1; 10]));
}

#[test]
fn what_an_outer_allocator_makes_during_a_scope_survives_it() {
    let bump = Local::new(Bump::with_capacity(1000).unwrap());
    let made = bump.scope(|scope| {
        Box::leak(scope.construct([1u8; 10]));
        let made = bump.construct([2u8; 20]);
        Box::leak(scope.construct([3u8; 40]));
        made
    });
    assert_eq!(bump.usage().used, 30);
    drop(bump.construct([4u8; 900]));
    assert_eq!(*made, [2; 20]);
}

#[test]
fn a_scope_frees_all_of_a_block_that_grew_after_an_outer_one_came_and_went() {
    let bump = Local::new(Bump::with_capacity(1000).unwrap());
    bump.scope(|scope| {
        let mut bytes = Vec::<u8, _>::with_capacity_in(10, scope);
        let outer = bump.construct(1u8);
        drop(scope.construct(2u8));
        drop(outer);
        bytes.reserve_exact(20);
        std::mem::forget(bytes);
    });
    assert_eq!((bump.usage().used, *bump.construct([3u8; 30])), (0, [3; 30]));
}

/// Applies one step to vectors that each repeat one byte.
fn step<'a, E: Engine>(local: &'a Local<E>, held: &mut Vec<Vec<u8, &'a Local<E>>, Global>, n: u8) {
    match (n % 4, held.last_mut()) {
        (0, _) => drop(held.pop()),
        (1, Some(last)) => last.extend_from_slice(&[last[0]; 8]),
        (2, Some(last)) => {
            last.truncate(8);
            last.shrink_to_fit();
        }
        _ => held.push(local.construct_slice(8, |_| n).into_vec()),
    }
    assert!(held.iter().all(|bytes| bytes.iter().all(|&byte| byte == bytes[0])));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn interleaved_scopes_never_free_an_outer_block(
        rounds in prop::collection::vec(prop::collection::vec((0..3u8, any::<u8>()), 0..12), 1..6),
    ) {
        let bump = Local::new(Bump::with_capacity(1 << 16).unwrap());
        let mut of_bump = Vec::new_in(Global);
        bump.scope(|outer| {
            let mut of_outer = Vec::new_in(Global);
            for round in &rounds {
                outer.scope(|inner| {
                    let mut of_inner = Vec::new_in(Global);
                    for &(level, n) in round {
                        match level {
                            0 => step(&bump, &mut of_bump, n),
                            1 => step(outer, &mut of_outer, n),
                            _ => step(inner, &mut of_inner, n),
                        }
                    }
                    of_inner.into_iter().for_each(std::mem::forget);
                });
                let before = format!("{of_bump:?} {of_outer:?}");
                drop(outer.construct_slice(512, |index| index as u8));
                assert_eq!(format!("{of_bump:?} {of_outer:?}"), before);
            }
            of_outer.into_iter().for_each(std::mem::forget);
        });
        let before = format!("{of_bump:?}");
        drop(bump.construct_slice(4096, |index| index as u8));
        assert_eq!(format!("{of_bump:?}"), before);
    }
}

#[test]
fn a_stack_reclaims_out_of_order_frees_when_they_surface() {
    let stack = Local::new(Stack::with_capacity(1000).unwrap());
    let [first, second, third] = [1u64, 2, 3].map(|value| stack.construct(value));
    let used = stack.usage().used;
    drop((first, second));
    assert_eq!(stack.usage().used, used);
    drop(stack.construct([9u64; 8]));
    assert_eq!(*third, 3);
    drop(third);
    assert_eq!(stack.usage().used, 0);
}

#[test]
fn a_marker_frees_what_came_after_it() {
    let mut stack = Local::new(Stack::with_capacity(1000).unwrap());
    let (below, freed_below) = (stack.construct(1u64), stack.construct(2u64));
    let marker = stack.marker();
    stack.try_alloc(layout(100, 64)).unwrap();
    drop(freed_below);
    // SAFETY: the one block above the marker is never used.
    unsafe { stack.free_to(marker) }.unwrap();
    assert_eq!((*below, stack.usage().used), (1, 8 + size_of::<usize>()));
    drop(below);
    stack.get_mut().free_to(marker).unwrap();
    assert_eq!(stack.usage().used, 0);
}

#[test]
fn a_stale_or_foreign_marker_is_harmless() {
    let [mut stack, other] = [(); 2].map(|()| Stack::with_capacity(1000).unwrap());
    stack.allocate(layout(8, 8)).unwrap();
    let stale = stack.marker();
    stack.clear();
    stack.allocate(layout(200, 8)).unwrap();
    let used = stack.usage().used;
    stack.free_to(stale).unwrap();
    assert_eq!(stack.free_to(other.marker()), Err(Error::StaleHandle));
    assert_eq!((stack.usage().used, stack.check()), (used, Ok(())));
}
