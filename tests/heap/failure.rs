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

/// The message for a request that the set refuses as its first, without its usual ending.
fn message<S: Metaset>(size: usize) -> String {
    assert!(unsafe { S::default().alloc(layout(size, 8)) }.is_null());
    let [failure] = FAILURES.take()[..] else { panic!("the handler did not run once") };
    let message = failure.to_string();
    let ending = "; later requests may need more, so a new trace is due";
    message.strip_suffix(ending).expect(&message).to_owned()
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
         add 1 MiB to heap(1 MiB)"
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
    assert_eq!(advice::<Units>(), "add 16 KiB to heap(64 KiB)");
    assert_eq!(advice::<Joined>(), "add 16 KiB to heap(64KiB)");
    assert_eq!(advice::<Plain>(), "add 16384 bytes to heap(65_536)");
    assert_eq!(advice::<Constant>(), "add 16384 bytes to heap(4 * BYTES)");
    assert_eq!(advice::<ConstantWithUnit>(), "add 16 KiB to heap((N + N) KiB)");
    assert_eq!(advice::<WithDefs>(), "add 16 KiB to heap(64 KiB)");
    assert_eq!(
        advice::<Spills>(),
        "add 16 KiB to heap(64 KiB), or add 1 KiB to overflow(free_tree, 4 KiB)"
    );
}

#[test]
fn the_advised_heap_serves_the_request() {
    metaset! {
        Small = <heap(64 KiB), on_failure(note)>;
        Advised = <heap((64 + 980) KiB)>;
    }
    Block::new::<Small>(60 * KIB);
    assert!(message::<Small>(1_000_000).ends_with("add 980 KiB to heap(64 KiB)"));
    assert_disjoint(&[60 * KIB, 1_000_000].map(Block::new::<Advised>));
}

#[test]
fn the_advice_counts_the_whole_last_page_as_used() {
    metaset! {
        Small = <heap(20_481), on_failure(note)>;
        Advised = <heap(20_481 + 28_671)>;
    }
    Block::new::<Small>(24 * KIB);
    assert!(message::<Small>(20_481).ends_with("add 28671 bytes to heap(20_481)"));
    assert_disjoint(&[24 * KIB, 20_481].map(Block::new::<Advised>));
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
