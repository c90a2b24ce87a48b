//! `reset` forgets only an arena that the calling thread has allocated from.

use crate::{exhaust, on_thread};
use std::sync::mpsc::channel;

#[test]
fn a_thread_that_shares_resets_the_shared_arena_and_not_a_vacant_one() {
    metapool::metaset! { Set = <def(flat, 4, 8; 8), threads(1)>; }
    let ((claimed, wait_claimed), (go, wait_go)) = (channel(), channel());
    let worker = std::thread::spawn(move || {
        let result = Set::construct(1u64);
        claimed.send(()).unwrap();
        wait_go.recv().unwrap();
        result
    });
    wait_claimed.recv().unwrap();
    assert_eq!(exhaust::<Set>(8, 8).len(), 4);
    go.send(()).unwrap();
    let result = worker.join().unwrap();

    unsafe { Set::reset() };
    assert_eq!(exhaust::<Set>(8, 8).len(), 3, "the vacant arena keeps its live block");
    assert_eq!(on_thread(|| exhaust::<Set>(8, 8).len()), 4, "the shared one is empty");
    assert_eq!(*result, 1);
}

#[test]
fn a_thread_that_has_not_allocated_resets_nothing() {
    metapool::metaset! {
        Plain = <def(flat, 4, 8; 8), threads(1)>;
        WithHeap = <def(flat, 4, 8; 8), threads(1), heap(64 KiB)>;
    }
    fn check<S: metapool::Metaset>() {
        let result = on_thread(|| S::construct(1u64));
        on_thread(|| unsafe {
            S::reset();
            S::reset();
            std::mem::forget(S::construct(2u64));
        });
        assert_eq!((*result, S::stats().classes()[0].high_water), (1, 2));
    }
    check::<Plain>();
    check::<WithHeap>();
}
