//! A heap in a section of the user's choice.
#![cfg(target_os = "linux")]

use crate::helpers::*;
use metapool::metaset;

#[test]
fn a_placed_heap_lies_in_its_section_and_keeps_its_pages() {
    metaset! {
        #[unsafe(link_section = "heap_memory")]
        Set = <def(flat, 2, 8; 72), threads(2), heap(128 KiB), keep(0)>;
    }
    unsafe extern "C" {
        static __start_heap_memory: u8;
        static __stop_heap_memory: u8;
    }
    let section = (&raw const __start_heap_memory).addr()..(&raw const __stop_heap_memory).addr();
    assert!(section.len() >= Set::TOTAL_BYTES);

    let blocks = [fill_with_mixed_sizes::<Set>(1), exhaust::<Set>(72)].concat();
    for block in &blocks {
        assert!(section.contains(&block.addr()) && block.addr() + block.len() <= section.end);
        block.fill(0xff);
    }
    on_thread(|| free_all::<Set>(blocks));
    assert_eq!(Set::trim(), 0);
    assert!(Block::zeroed::<Set>(128 * KIB).holds(0));
}

/// Start-up code need not clear a section, as with external RAM.
#[test]
fn a_placed_heap_may_start_with_any_contents() {
    metaset! {
        #[unsafe(link_section = "uncleared_memory")]
        Set = <heap(256 KiB)>;
    }
    unsafe extern "C" {
        static mut __start_uncleared_memory: u8;
    }
    unsafe { (&raw mut __start_uncleared_memory).write_bytes(0xa5, Set::TOTAL_BYTES) };

    let zeroed = [100, 100 * KIB].map(Block::zeroed::<Set>);
    assert!(zeroed.iter().all(|block| block.holds(0)));
    free_all::<Set>(zeroed);
    on_thread(|| free_all::<Set>(fill_with_mixed_sizes::<Set>(2)));
    assert_whole::<Set>();
}
