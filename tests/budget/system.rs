//! A set without `overflow(system)` never calls the system allocator.
//!
//! A counting `#[global_allocator]` would miss direct calls, so this binary counts those of the C
//! library's own functions. The test runs again in a process of its own, where no other test
//! has made the pthread key that all sets share.
//! The records of the feature `checked` do come from the system allocator.
#![cfg(all(target_os = "linux", target_env = "gnu", not(feature = "checked")))]

use metapool::{Metaset, metaset};
use std::alloc::Layout;
use std::process::Command;

const ALONE: &str = "METAPOOL_TEST_ALONE";

thread_local!(static CALLS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

macro_rules! count_calls {
    ($($name:ident => $real:ident($($argument:ident: $type:ty),*);)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) -> *mut libc::c_void {
            unsafe extern "C" {
                fn $real($($argument: $type),*) -> *mut libc::c_void;
            }
            CALLS.set(CALLS.get() + 1);
            // SAFETY: it is the function that this one replaces.
            unsafe { $real($($argument),*) }
        }
    )*};
}

count_calls! {
    malloc => __libc_malloc(size: usize);
    calloc => __libc_calloc(count: usize, size: usize);
    realloc => __libc_realloc(block: *mut libc::c_void, size: usize);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn posix_memalign(
    block: *mut *mut libc::c_void,
    align: usize,
    size: usize,
) -> i32 {
    CALLS.set(CALLS.get() + 1);
    // SAFETY: the caller passes a place for the result, and a valid alignment.
    unsafe {
        *block = libc::memalign(align, size);
        if (*block).is_null() { libc::ENOMEM } else { 0 }
    }
}

/// Leaks up to 200 blocks of each of several sizes, and tells how many were refused.
fn exhaust<S: Metaset>() -> usize {
    let layouts = [8, 64, 1000, 100_000].map(|size| Layout::from_size_align(size, 8).unwrap());
    layouts.iter().cycle().take(800).filter(|&&layout| S::try_alloc(layout).is_err()).count()
}

#[test]
fn only_overflow_system_reaches_malloc() {
    if std::env::var_os(ALONE).is_none() {
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.args(["only_overflow_system_reaches_malloc", "--test-threads=1"]).env(ALONE, "1");
        let output = child.output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
        return;
    }
    metaset! {
        Closed = <
            def(flat, 4, 16; 16, 64),
            threads(2),
            overflow(buddy, 256 KiB),
            component(numbers: u64, 1000),
            region(frame: bump, 64 KiB),
            region(vram: offset, 1 MiB, 100),
        >;
        Open = <def(flat, 4, 16; 16, 64), threads(0), overflow(system)>;
    }
    let before = CALLS.get();
    assert!(exhaust::<Closed>() > 0);
    let (mut numbers, mut vram) = (Closed::take_numbers().unwrap(), Closed::take_vram().unwrap());
    let frame = Closed::take_frame().unwrap();
    while numbers.insert(1).is_ok() | vram.allocate(9).is_ok() {}
    while frame.try_alloc(Layout::new::<u64>()).is_ok() {}
    assert_eq!(CALLS.get(), before);

    assert_eq!(exhaust::<Open>(), 0);
    assert_eq!(CALLS.get() - before, Open::stats().overflow);
    assert!(Open::stats().overflow >= 400);
}
