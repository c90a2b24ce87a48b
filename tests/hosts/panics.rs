//! Backtraces take far more than these global allocators have.

use crate::global::NAMES;
use crate::{Ending, child_argument, run_child};
use metapool::{Locked, engine::Tlsf};
use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;

fn with_backtraces(name: &str) -> Ending {
    run_child(name, &[("RUST_BACKTRACE", "1")])
}

/// The harness still allocates after it has started a test, and must not be the one that runs out.
fn await_the_harness() {
    if !cfg!(target_os = "linux") {
        return std::thread::sleep(std::time::Duration::from_millis(100));
    }
    let stat = format!("/proc/{0}/task/{0}/stat", std::process::id());
    while !std::fs::read_to_string(&stat).unwrap().contains(") S ") {
        std::thread::yield_now();
    }
}

/// How many blocks of 2 KiB the global allocator has room for.
fn room() -> usize {
    await_the_harness();
    let mut blocks = Vec::with_capacity(1024);
    let block =
        || Some(Vec::<u8>::new()).and_then(|mut v| v.try_reserve_exact(2048).ok().map(|()| v));
    blocks.extend(std::iter::from_fn(block));
    blocks.len()
}

#[test]
fn a_panic_prints_its_backtrace_and_leaves_the_budget_alone() {
    if child_argument().is_some() {
        let before = room();
        assert!(std::panic::catch_unwind(|| panic!("a first {}", black_box("bug"))).is_err());
        // `std` keeps a few blocks that the thread had at hand.
        assert!(before > 300 && room() >= before * 9 / 10, "{before}, then {}", room());
        panic!("a second bug");
    }
    for name in NAMES {
        let Ending { status, stderr } = with_backtraces(name);
        assert_eq!(status.code(), Some(101), "{name}: {stderr}");
        assert!(stderr.contains("a first bug") && stderr.contains("a second bug"), "{stderr}");
        assert_eq!(stderr.matches("stack backtrace:").count(), 2, "{name}: {stderr}");
    }
}

#[test]
fn running_out_ends_the_process() {
    if child_argument().is_some() {
        await_the_harness();
        loop {
            std::mem::forget(black_box(vec![1u8; 1000]));
        }
    }
    for name in NAMES {
        let Ending { status, stderr } = with_backtraces(name);
        assert!(!status.success(), "{name}");
        assert!(stderr.contains("memory allocation of 1000 bytes failed"), "{name}: {stderr}");
    }
}

#[cfg(unix)]
#[test]
fn running_out_while_std_prints_a_backtrace_ends_with_a_message() {
    if child_argument().is_some() {
        let backtrace = std::backtrace::Backtrace::capture();
        // It leaves room for small requests, but not for reading the symbols.
        let _ballast: Vec<Vec<u8>> = (40..room()).map(|_| Vec::with_capacity(2048)).collect();
        return eprintln!("{backtrace}");
    }
    for name in NAMES {
        let Ending { status, stderr } = with_backtraces(name);
        assert!(!status.success() && stderr.contains("while `std` makes a backtrace"), "{stderr}");
    }
}

/// Runs `f` in a destructor, while this thread unwinds.
fn while_panicking<R>(f: impl FnOnce() -> R) -> R {
    struct OnDrop<F: FnOnce()>(Option<F>);
    impl<F: FnOnce()> Drop for OnDrop<F> {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }
    let mut result = None;
    let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        let _guard = OnDrop(Some(|| result = Some(f())));
        std::panic::resume_unwind(Box::new(()));
    }));
    result.unwrap()
}

#[test]
fn blocks_from_a_panic_are_resized_and_freed_like_any_other() {
    metapool::metaset! {
        Plain = <def(flat, 2, 64; 64, 128)>;
        WithEngine = <def(flat, 2, 64; 64), overflow(tlsf, 4 KiB)>;
        WithHeap = <heap(64 KiB)>;
        WithSet = <def(flat, 2, 64; 64), overflow(set, WithHeap)>;
    }
    let locked = Locked::new(Tlsf::with_capacity(4096).unwrap());
    let layout = |size| Layout::from_size_align(size, 64).unwrap();
    for allocator in [&Plain as &dyn GlobalAlloc, &WithEngine, &WithHeap, &WithSet, &locked] {
        unsafe {
            let own = allocator.alloc(layout(64));
            own.write_bytes(7, 64);
            let (grown, zeroed) = while_panicking(|| {
                let grown = allocator.realloc(own, layout(64), 1 << 20);
                (grown, allocator.alloc_zeroed(layout(1 << 20)))
            });
            assert!(!grown.is_null() && grown.addr().is_multiple_of(64));
            assert!(std::slice::from_raw_parts(zeroed, 1 << 20).iter().all(|&byte| byte == 0));
            assert!(allocator.alloc(layout(1 << 20)).is_null(), "the panic is over");
            assert!(allocator.realloc(grown, layout(1 << 20), 2 << 20).is_null());
            let shrunk = allocator.realloc(grown, layout(1 << 20), 900_000);
            let small = allocator.realloc(shrunk, layout(900_000), 64);
            assert_eq!(small.cast::<[u8; 64]>().read(), [7; 64]);
            allocator.dealloc(small, layout(64));
            allocator.dealloc(zeroed, layout(1 << 20));
        }
    }
    assert_eq!(locked.usage().used, 0);
    let block = while_panicking(|| unsafe { Plain.alloc(layout(5000)) });
    unsafe {
        assert_eq!(Plain::usable_size(std::ptr::NonNull::new(block).unwrap()), 5000);
        Plain::free(std::ptr::NonNull::new(block).unwrap());
    }
    assert!(while_panicking(|| Plain::try_alloc(layout(5000))).is_err(), "it is not global");
    assert_eq!(Plain::stats().live_blocks.unwrap_or(0), 0);
}
