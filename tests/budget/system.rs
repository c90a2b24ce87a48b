//! A set without `overflow(system)` never calls the system allocator.
//!
//! A counting `#[global_allocator]` would miss direct calls, so this asks the C library how much
//! it has handed out. The count covers all threads, so the test runs again in a process of its own.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use metapool::{Metaset, metaset};
use std::alloc::Layout;
use std::process::Command;

const ALONE: &str = "METAPOOL_TEST_ALONE";

#[repr(C)]
struct MallocInfo([usize; 10]);

unsafe extern "C" {
    safe fn mallinfo2() -> MallocInfo;
}

/// Bytes in use in mapped chunks, and in the heap.
fn malloc_bytes() -> usize {
    let MallocInfo(fields) = mallinfo2();
    fields[4] + fields[7]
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
            threads(0),
            overflow(buddy, 256 KiB),
            component(numbers: u64, 1000),
            region(frame: bump, 64 KiB),
            region(vram: offset, 1 MiB, 100),
        >;
        Open = <def(flat, 4, 16; 16, 64), threads(0), overflow(system)>;
    }
    // Lets the harness's main thread finish its own allocations and wait for this one.
    std::thread::sleep(std::time::Duration::from_millis(200));
    let before = malloc_bytes();
    assert!(exhaust::<Closed>() > 0);
    let (mut numbers, mut vram) = (Closed::take_numbers().unwrap(), Closed::take_vram().unwrap());
    let frame = Closed::take_frame().unwrap();
    while numbers.insert(1).is_ok() | vram.allocate(9).is_ok() {}
    while frame.try_alloc(Layout::new::<u64>()).is_ok() {}
    assert_eq!(malloc_bytes(), before);

    assert_eq!(exhaust::<Open>(), 0);
    assert!(malloc_bytes() >= before + 200 * 100_000);
}
