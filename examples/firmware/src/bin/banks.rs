//! A firmware with two banks of RAM: a small fast one, and a large one that takes what is left.
//!
//! It needs a board with PSRAM: `cargo run --release --bin banks -- -machine mps2-an385`.
#![no_std]
#![no_main]

extern crate alloc;

#[path = "../exit.rs"]
mod exit;

use alloc::{boxed::Box, vec, vec::Vec};
use core::{alloc::Layout, hint::black_box};
use cortex_m_semihosting::{debug, hprintln};

metapool::metaset! {
    /// Small blocks, in the chip's own RAM. cortex-m-rt provides the section.
    #[unsafe(link_section = ".uninit.fast")]
    pub Fast = <def(flat, 32, 16; 16, 64), threads(0), overflow(set, Large), budget(6 KiB)>;

    /// All other blocks, in the external RAM. `memory.x` provides the section.
    #[unsafe(link_section = ".psram")]
    pub Large = <heap(1 MiB)>;
}

#[global_allocator]
static ALLOCATOR: Fast = Fast;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Bank {
    Ram,
    Psram,
}

/// Where the board has all of `bytes`.
fn bank_of(bytes: &[u8]) -> Bank {
    let range = black_box(bytes).as_ptr_range();
    match (range.start.addr(), range.end.addr()) {
        (0x2000_0000.., ..=0x2001_0000) => Bank::Ram,
        (0x2100_0000.., ..=0x2200_0000) => Bank::Psram,
        _ => panic!("{range:?} is in neither bank"),
    }
}

/// QEMU's RAM starts zeroed. A real board's does not.
fn scramble_both_sections() {
    unsafe extern "C" {
        static mut __suninit: u8;
        static mut __euninit: u8;
        static mut __spsram: u8;
        static mut __epsram: u8;
    }
    for (start, end, set_bytes) in [
        (&raw mut __suninit, &raw mut __euninit, Fast::TOTAL_BYTES),
        (&raw mut __spsram, &raw mut __epsram, Large::TOTAL_BYTES),
    ] {
        assert!(end.addr() - start.addr() >= set_bytes, "a set is not in its section");
        for address in start.addr()..end.addr() {
            // SAFETY: the section holds only a set's memory, which is not in use yet.
            unsafe { core::ptr::with_exposed_provenance_mut::<u8>(address).write_volatile(0xa5) };
        }
    }
}

/// How many blocks of 16 bytes each bank can still give. It frees them again.
fn room() -> [usize; 2] {
    struct Link(Option<metapool::Box<Link, Fast>>, [u8; 12]);
    let (mut last, mut counts) = (None, [0; 2]);
    while let Ok(mut link) = metapool::Box::try_new_in(Link(None, [0; 12]), Fast) {
        counts[bank_of(&link.1) as usize] += 1;
        link.0 = last;
        last = Some(link);
    }
    // Dropping the list at once would recurse.
    while let Some(mut link) = last {
        last = link.0.take();
    }
    counts
}

fn the_size_chooses_the_bank() {
    let (small, large) = (vec![0u8; 64], vec![0u8; 300_000]);
    assert_eq!([bank_of(&small), bank_of(&large)], [Bank::Ram, Bank::Psram]);
    assert!(black_box(&small).iter().chain(black_box(&large)).all(|&byte| byte == 0));
    assert!(Large::stats().heap_usage.unwrap().used >= 300_000);
}

fn small_blocks_spill_and_return() {
    let overflow = Fast::stats().overflow;
    let mut boxes: [_; 40] = core::array::from_fn(|n| Some(Box::new([n as u8; 64])));
    for (n, bytes) in boxes.iter().flatten().enumerate() {
        assert_eq!(bank_of(&**bytes), if n < 32 { Bank::Ram } else { Bank::Psram });
        assert_eq!(**bytes, [n as u8; 64]);
    }
    assert_eq!(Fast::stats().overflow, overflow + 8);

    // A block goes back to the bank that it came from, and the fast one is asked first.
    for (freed, bank) in [(35, Bank::Psram), (3, Bank::Ram)] {
        boxes[freed] = None;
        assert_eq!(bank_of(&**boxes[freed].insert(Box::new([0; 64]))), bank);
    }
}

fn a_vector_moves_between_the_banks() {
    let mut bytes = Vec::from(*b"sixteen bytes...");
    assert_eq!(bank_of(&bytes), Bank::Ram);
    bytes.resize(100_000, 7);
    assert_eq!(bank_of(&bytes), Bank::Psram);
    bytes.truncate(16);
    bytes.shrink_to_fit();
    assert_eq!((bank_of(&bytes), &*bytes), (Bank::Ram, &b"sixteen bytes..."[..]));
}

fn a_request_fails_when_neither_has_room() {
    let failures = Fast::stats().failures;
    let most = black_box(Vec::<u8>::with_capacity(900 << 10));
    let mut more = Vec::<u8>::new();
    assert!(black_box(&mut more).try_reserve_exact(200 << 10).is_err());
    assert_eq!(Fast::stats().failures, failures + 1);
    drop(most);
    assert!(black_box(&mut more).try_reserve_exact(200 << 10).is_ok());
}

/// A set without overflow or a heap resizes in a way of its own.
fn a_set_with_no_second_bank_shrinks_within_its_classes() {
    metapool::metaset! { Plain = <def(flat, 1, 8; 8, 32), threads(0)>; }
    let layout = |size| Layout::from_size_align(size, 8).unwrap();
    let take = |size| Plain::try_alloc(layout(size)).unwrap().cast::<u8>();
    // SAFETY: each block is live, and is not used after it was resized or freed.
    unsafe {
        let shrink = |block, size| Plain::try_realloc(block, layout(size)).unwrap();
        let (eight, sixteen, other, largest) = (take(8), take(16), take(24), take(32));
        largest.cast::<u64>().write(77);
        assert_eq!(shrink(largest, 8).cast(), largest, "there is no room");
        Plain::free(sixteen);
        assert_eq!(shrink(largest, 17).cast(), largest, "it keeps more than half");
        assert_eq!(shrink(largest, 8).cast(), sixteen, "its first choice is used up");
        assert_eq!(shrink(sixteen, 8).cast(), sixteen, "only a larger block is free");
        Plain::free(eight);
        assert_eq!(shrink(sixteen, 8).cast(), eight);
        assert_eq!((eight.cast::<u64>().read(), Plain::stats().failures), (77, 0));
        assert_eq!([take(16), take(32)], [sixteen, largest]);
        assert!(Plain::try_realloc(other, layout(32)).is_err());
        assert_eq!(Plain::stats().failures, 1);
    }
}

const TESTS: [(&str, fn()); 5] = [
    ("the size chooses the bank", the_size_chooses_the_bank),
    ("small blocks spill and return", small_blocks_spill_and_return),
    ("a vector moves between the banks", a_vector_moves_between_the_banks),
    ("a request fails when neither has room", a_request_fails_when_neither_has_room),
    ("a set with no second bank shrinks", a_set_with_no_second_bank_shrinks_within_its_classes),
];

#[cortex_m_rt::entry]
fn main() -> ! {
    scramble_both_sections();
    hprintln!("{}\n{}", Fast::describe(), Large::describe());
    for (name, test) in TESTS {
        test();
        assert_eq!(room(), [4 * 32, (1 << 20) / 16], "{name} lost blocks");
        hprintln!("{}: ok", name);
    }
    hprintln!("banks: {} passed, 0 failed", TESTS.len());
    exit::exit(debug::EXIT_SUCCESS)
}
