//! A heap works in the child of a `fork`, whatever the other threads were doing.

use crate::alone;
use crate::helpers::*;
use metapool::DefaultSet as Set;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Goes through every lock of the heap.
fn work() {
    let blocks =
        [700, 700, 700, 20_000, 29_000, 100_000].map(|size| Block::new::<Set>(size).fill(7));
    assert!(blocks.iter().all(|block| block.holds(7)));
    free_all::<Set>(blocks);
    Set::trim();
}

fn child_can_work() -> bool {
    match unsafe { libc::fork() } {
        0 => unsafe {
            // A child that waits for a lock ends by this signal.
            libc::alarm(30);
            // Unlike `_exit`, this runs the set's exit handler.
            libc::exit(std::panic::catch_unwind(work).is_err().into())
        },
        child => {
            let mut status = 0;
            unsafe { libc::waitpid(child, &mut status, 0) == child && status == 0 }
        }
    }
}

#[test]
fn a_child_allocates_while_the_parents_threads_held_locks() {
    alone(|| {
        work();
        let stop = AtomicBool::new(false);
        let all_could = std::thread::scope(|scope| {
            for _ in 0..2 {
                scope.spawn(|| {
                    while !stop.load(Relaxed) {
                        work();
                        on_thread(work);
                    }
                });
            }
            let all_could = (0..40).all(|_| child_can_work());
            stop.store(true, Relaxed);
            all_could
        });
        assert!(all_could);
    });
}
