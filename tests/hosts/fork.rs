//! The child of a `fork` allocates and frees, whatever the parent's other threads were doing.

use crate::{alone, touch};
use metapool::engine::{FreeTree, Tlsf};
use metapool::{Components, DefaultSet, Locked, Metaset};
use std::alloc::Layout;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Whether `work` succeeds in a child.
fn in_child(work: impl FnOnce()) -> bool {
    match unsafe { libc::fork() } {
        0 => unsafe {
            // A child that waits for a lock ends by this signal.
            libc::alarm(30);
            libc::exit(catch_unwind(AssertUnwindSafe(work)).is_err().into())
        },
        child => {
            let mut status = 0;
            unsafe { libc::waitpid(child, &mut status, 0) == child && status == 0 }
        }
    }
}

/// Runs `child` in 30 children, while two threads repeat `parent`.
fn fork_during(parent: impl Fn() + Sync, child: impl Fn()) {
    let stop = AtomicBool::new(false);
    let all_could = std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !stop.load(Relaxed) {
                    parent();
                }
            });
        }
        let all_could = (0..30).all(|_| in_child(&child));
        stop.store(true, Relaxed);
        all_could
    });
    assert!(all_could);
}

/// Goes through every lock of a set.
fn work<S: Metaset>() {
    for size in [16, 64, 700, 20_000, 100_000].repeat(4) {
        touch(&S::default(), size);
    }
    assert!(S::try_alloc(Layout::from_size_align(isize::MAX as usize - 4095, 8).unwrap()).is_err());
    assert!(S::stats().failures > 0);
    S::trim();
}

fn survives<S: Metaset>() {
    let of_parent = Mutex::new(std::thread::spawn(|| Some(S::construct(5u64))).join().unwrap());
    let parent = || {
        work::<S>();
        // Threads claim, free to each other and exit.
        let block = S::construct([1u8; 16]);
        std::thread::spawn(move || (drop(block), work::<S>())).join().unwrap();
    };
    fork_during(parent, || {
        assert_eq!(*of_parent.lock().unwrap().take().unwrap(), 5);
        work::<S>();
    });
}

#[test]
fn a_child_uses_every_kind_of_set() {
    metapool::metaset! {
        Shared = <def(flat, 64, 16; 16, 1024), threads(0), overflow(tlsf, 2 MiB)>;
        Owned = <def(flat, 64, 16; 16, 1024), threads(2), overflow(free_tree, 2 MiB)>;
        Heap = <def(flat, 4, 16; 16), threads(2), heap(4 MiB)>;
        Chained = <def(flat, 4, 16; 16), overflow(set, Heap)>;
    }
    alone(|| {
        survives::<Shared>();
        survives::<Owned>();
        survives::<Chained>();
        survives::<DefaultSet>();
    });
}

#[test]
fn a_child_uses_a_locked_engine_wherever_that_lies() {
    static LAZY: Locked<Tlsf> = Locked::lazy(|| Tlsf::with_capacity(1 << 20));
    alone(|| {
        let new = || Locked::new(FreeTree::with_capacity(4096).unwrap());
        // More than one page of locks, each of which moves after its first use.
        let used: Vec<_> = (0..200).map(|_| new()).inspect(|locked| touch(locked, 64)).collect();
        let work = || {
            for _ in 0..20 {
                touch(&LAZY, 4000);
                touch(&used[150], 64);
            }
            touch(&new(), 64);
        };
        fork_during(work, work);
    });
}

#[test]
fn a_fork_gets_past_locks_that_the_users_code_nests() {
    alone(|| {
        let [first, second] = [(); 2].map(|()| Locked::new(Tlsf::with_capacity(1 << 16).unwrap()));
        for (outer, inner) in [(&first, &second), (&second, &first)] {
            let nested = || outer.inspect(|_| touch(inner, 64)).unwrap();
            fork_during(nested, nested);
        }
        // Two nests at once, three deep, against the order of their first use.
        let six = [(); 6].map(|()| Locked::new(Tlsf::with_capacity(1 << 16).unwrap()));
        [4, 0, 2, 1, 3, 5].iter().for_each(|&index| touch(&six[index], 64));
        let turn = AtomicUsize::new(0);
        let nested = || {
            let nest = &six[turn.fetch_add(1, Relaxed) % 2 * 3..];
            nest[0].inspect(|_| nest[1].inspect(|_| touch(&nest[2], 64))).unwrap().unwrap();
        };
        fork_during(nested, nested);
        assert!(first.inspect(|_| in_child(|| touch(&second, 64))).unwrap());
    });
}

#[test]
fn a_child_takes_parts_and_makes_pools() {
    metapool::metaset! { Parts = <region(frame: bump, 1 KiB), component(units: u32, 8)>; }
    alone(|| {
        let work = || {
            drop((Parts::take_frame(), Parts::take_units()));
            Components::<u32>::with_capacity(4).unwrap().insert(1).unwrap();
        };
        fork_during(work, work);
    });
}

#[test]
fn the_programs_own_handlers_may_allocate() {
    metapool::metaset! { Set = <heap(1 MiB)>; }
    extern "C" fn allocate() {
        touch(&Set, 100_000);
    }
    alone(|| {
        unsafe {
            libc::alarm(60);
            libc::pthread_atfork(Some(allocate), Some(allocate), Some(allocate));
        }
        assert!(in_child(|| ()) && in_child(|| ()));
    });
}
