//! A firmware whose whole heap is one `metaset!`. It tests itself, and tells QEMU the result.
#![no_std]
#![no_main]

extern crate alloc;

mod churn;
mod engines;
mod exit;
mod heap;
mod interrupts;
mod pages;
mod parts;

use cortex_m_rt::entry;
use cortex_m_semihosting::{debug, hprintln};
use parts::Sensor;

metapool::metaset! {
    /// All dynamic memory of the firmware.
    pub Heap = <
        def(flat, 32, 8; 8, 64),
        def(flat, 4, 128; 128, 512),
        threads(0),
        overflow(tlsf, 4 KiB),
        component(sensors: Sensor, 32),
        region(frame: bump, 1 KiB),
        region(storage: offset, 4095 MiB, 16),
        on_failure(heap::note_failure),
        budget(28 KiB),
    >;
}

#[global_allocator]
static HEAP: Heap = Heap;

const TESTS: [(&str, fn()); 12] = [
    ("bookkeeping", heap::bookkeeping),
    ("collections", heap::collections),
    ("exhaustion", heap::exhaustion),
    ("huge requests", heap::huge_requests),
    ("interrupts", interrupts::share_the_heap),
    ("pages of any size", pages::serve_any_size),
    ("pages under churn", pages::churn),
    ("engines", engines::all),
    ("huge engines", engines::huge),
    ("region", parts::region),
    ("offset", parts::offset),
    ("components", parts::components),
];

#[entry]
fn main() -> ! {
    hprintln!("{}", Heap::describe());
    let room = heap::room();
    for (name, test) in TESTS {
        test();
        assert_eq!(heap::room(), room, "{name} lost blocks");
        hprintln!("{}: ok", name);
    }
    hprintln!("firmware: {} passed, 0 failed", TESTS.len());
    exit::exit(debug::EXIT_SUCCESS)
}
