//! What the heap's reservation costs: in core dumps, in the commit charge, and under `ulimit -v`.
#![cfg(all(target_os = "linux", target_pointer_width = "64"))]
#![cfg(not(any(feature = "trace", feature = "checked")))]

use crate::helpers::*;
use crate::{alone, alone_with, status};
use metapool::DefaultSet as Set;
use std::ops::Range;

/// The addresses and the `VmFlags` of each mapping.
fn mappings() -> Vec<(Range<usize>, String)> {
    let smaps = std::fs::read_to_string("/proc/self/smaps").unwrap();
    let addresses = smaps.lines().filter_map(|line| {
        let (from, to) = line.split(' ').next()?.split_once('-')?;
        Some(usize::from_str_radix(from, 16).ok()?..usize::from_str_radix(to, 16).ok()?)
    });
    let flags = smaps.lines().filter_map(|line| line.strip_prefix("VmFlags:"));
    addresses.zip(flags.map(str::to_owned)).collect()
}

#[test]
fn unused_address_space_is_neither_dumped_nor_writable() {
    alone(|| {
        let first = Block::new::<Set>(8);
        let heap = first.addr()..first.addr() + Set::TOTAL_BYTES;
        let bytes_where = |wanted: fn(&str) -> bool| -> usize {
            let overlap =
                |range: Range<usize>| range.start.max(heap.start)..range.end.min(heap.end);
            let found = mappings().into_iter().filter(|(_, flags)| wanted(flags));
            found.map(|(range, _)| overlap(range).len()).sum()
        };
        assert!(bytes_where(|_| true) >= 16 << 30);
        for (blocks, most) in [(0, 8 * MIB), (100, 140 * MIB)] {
            (0..blocks).for_each(|_| _ = Block::new::<Set>(MIB));
            let writable = bytes_where(|flags| flags.contains(" wr"));
            let dumped = bytes_where(|flags| !flags.contains(" dd"));
            let in_use = bytes_where(|flags| flags.contains(" wr") && !flags.contains(" dd"));
            assert!(in_use > blocks * MIB && writable.max(dumped) <= most, "{writable}, {dumped}");
        }
    });
}

#[test]
fn a_dropped_local_gives_its_address_space_back() {
    alone(|| {
        let before = status("VmSize");
        for value in 0..100 {
            assert_eq!(*Set::local().unwrap().construct(value), value);
        }
        assert!(status("VmSize") <= before + MIB);
    });
}

#[test]
fn large_vectors_have_room_under_any_limit_on_the_address_space() {
    alone_with(&["256", "1024", "4096", "16384", "17000", "22118", "65536"], |mebibytes| {
        let limit = mebibytes.parse::<usize>().unwrap() * MIB;
        let limits = libc::rlimit { rlim_cur: limit as _, rlim_max: limit as _ };
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limits) }, 0);
        let room = limit - status("VmSize");

        let small = Set::construct(7u8);
        assert_eq!((usage::<Set>().used, Set::stats().overflow), (PAGE, 0));
        // Each is small enough that the system does not refuse it for want of memory.
        let size = (room / 100).min(256 * MIB);
        let vectors: Vec<_> = std::iter::repeat_with(Set::vault::<u8>)
            .map_while(|mut vector| vector.try_reserve_exact(size).ok().map(|()| vector))
            .collect();
        let served = vectors.len() * size;
        drop(vectors);
        assert!(served >= room / 10 * 9, "{served} of {room}");

        assert!(Set::vault::<u8>().try_reserve_exact((room / 2).min(1024 * MIB)).is_ok());
        // Small blocks go on beyond the end of a heap that the limit has made small.
        let blocks = [(); 1000].map(|()| Block::new::<Set>(16 * KIB));
        assert_disjoint(&blocks);
        assert_eq!((*small, *Set::local().unwrap().construct(8)), (7, 8));
    });
}

#[test]
fn large_blocks_leave_a_small_heap_to_those_that_a_reset_frees() {
    alone(|| {
        let limits = libc::rlimit { rlim_cur: 4 << 30, rlim_max: 4 << 30 };
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limits) }, 0);
        let large = [(); 16].map(|()| Block::new::<Set>(4 * MIB));
        assert_eq!((usage::<Set>().used, Set::stats().overflow), (8 * MIB, 14));
        (0..20_000).for_each(|_| _ = Block::new::<Set>(2000));
        assert_eq!(Set::stats().overflow, 14);
        free_all::<Set>(large);
    });
}
