//! What a set says when its heap has run out.

use crate::helpers::*;
use metapool::{Error, Failure, Metaset, metaset};
use std::alloc::GlobalAlloc;
use std::cell::RefCell;

thread_local! {
    static FAILURES: RefCell<Vec<Failure>> = const { RefCell::new(Vec::new()) };
}

fn note(failure: Failure) {
    FAILURES.with_borrow_mut(|failures| failures.push(failure));
}

/// The message for a request that the set refuses, as its first.
fn message<S: Metaset>(size: usize) -> String {
    assert!(unsafe { S::default().alloc(layout(size, 8)) }.is_null());
    let [failure] = FAILURES.take()[..] else { panic!("the handler did not run once") };
    failure.to_string()
}

#[test]
fn the_message_has_the_request_the_usage_the_largest_run_and_advice() {
    metaset! { Set = <heap(1 MiB), on_failure(note)>; }
    let blocks = [100, 300, 200, 424].map(|size| Block::new::<Set>(size * KIB));
    free_all::<Set>([blocks[0], blocks[2]]);
    assert_eq!(
        message::<Set>(250_000),
        "set `Set` cannot serve 250000 bytes at alignment 8: its heap has 724.0 KiB in use and \
         300.0 KiB free, and the largest free run is 200.0 KiB; \
         write heap(2 MiB) in place of heap(1 MiB)"
    );
    assert_eq!(Block::new::<Set>(200 * KIB).addr(), blocks[2].addr());
}

#[test]
fn the_advice_is_in_the_units_of_the_source() {
    const BYTES: usize = 16 * KIB;
    const N: usize = 32;
    metaset! {
        Units = <heap(64 KiB), on_failure(note)>;
        Joined = <heap(64KiB), on_failure(note)>;
        Plain = <heap(65_536), on_failure(note)>;
        Constant = <heap(4 * BYTES), on_failure(note)>;
        ConstantWithUnit = <heap((N + N) KiB), on_failure(note)>;
        Spills = <heap(64 KiB), overflow(free_tree, 4 KiB), on_failure(note)>;
        WithDefs = <def(flat, 1, 8; 64), heap(64 KiB), on_failure(note)>;
    }
    fn advice<S: Metaset>() -> String {
        exhaust::<S>(64);
        let message = message::<S>(64);
        let state = "64 bytes at alignment 8: its heap has 64.0 KiB in use and 0 B free, \
                     and the largest free run is 0 B; ";
        message.split_once(state).expect(&message).1.to_owned()
    }
    assert_eq!(advice::<Units>(), "write heap(80 KiB) in place of heap(64 KiB)");
    assert_eq!(advice::<Joined>(), "write heap(80 KiB) in place of heap(64KiB)");
    assert_eq!(advice::<Plain>(), "write heap(81920) in place of heap(65_536)");
    assert_eq!(advice::<Constant>(), "write heap(81920) in place of heap(4 * BYTES)");
    assert_eq!(advice::<ConstantWithUnit>(), "write heap(80 KiB) in place of heap((N + N) KiB)");
    assert_eq!(advice::<WithDefs>(), "write heap(80 KiB) in place of heap(64 KiB)");
    assert_eq!(
        advice::<Spills>(),
        "write heap(80 KiB) in place of heap(64 KiB), or raise overflow(free_tree, 4096)"
    );
}

#[test]
fn the_advised_heap_serves_the_request() {
    metaset! {
        Small = <heap(64 KiB), on_failure(note)>;
        Advised = <heap(1044 KiB)>;
    }
    Block::new::<Small>(60 * KIB);
    assert!(message::<Small>(1_000_000).ends_with("write heap(1044 KiB) in place of heap(64 KiB)"));
    assert_disjoint(&[60 * KIB, 1_000_000].map(Block::new::<Advised>));
}

#[test]
fn the_handler_runs_once_and_may_use_the_set() {
    fn use_the_set(failure: Failure) {
        Set::trim();
        assert_eq!((*Set::construct(7), Set::stats().failures), (7, 2));
        note(failure);
    }
    metaset! { Set = <heap(64 KiB), on_failure(use_the_set)>; }
    let block = Block::new::<Set>(20 * KIB).fill(7);
    Block::new::<Set>(20 * KIB);
    assert!(Set::try_alloc(layout(60 * KIB, 8)).is_err() && FAILURES.take().is_empty());
    for _ in 0..2 {
        assert!(unsafe { Set.realloc(block.ptr().as_ptr(), block.layout, 60 * KIB) }.is_null());
    }
    let seen: Vec<_> = FAILURES.take().iter().map(|f| (f.set(), f.layout(), f.error())).collect();
    assert_eq!(seen, [("Set", layout(60 * KIB, 8), Error::OutOfMemory)]);
    assert!(block.holds(7) && Set::stats().failures == 3);
}
