//! Each limit, from just inside.

use std::alloc::Layout;

#[repr(align(4096))]
struct Page(u8);

const MOST_THREADS: usize = 4096;

metapool::metaset! {
    Adjacent = <def(flat, 1, 8; 8, 64), def(flat, 1, 8; 72)>;
    Largest = <def(flat, 1, 8 MiB; 1 GiB), threads(0)>;
    MostClasses = <def(flat, 1, 8; 8, 32 KiB), threads(0)>;
    Aligned = <def(flat, 1, 8; 4096), align(4096), threads(1)>;
    LeastAligned = <def(flat, 1, 8; 8), align(8), threads(4096)>;
    Threads = <def(flat, 1, 8; 8), threads(MOST_THREADS)>;
    Vast = <region(all: bump, 131_071 GiB)>;
    Unlimited = <def(flat, 3, 8; 8, 64), region(one: pool, 64, 64)>;
    Exact = <def(flat, 3, 8; 8, 64), region(one: pool, 64, 64), budget(Unlimited::TOTAL_BYTES)>;
    MostParts = <component(bytes: u8, u32::MAX), region(ranges: offset, 1, 1 << 28)>;
    LeastHeap = <heap(4096), keep(0)>;
    LargestHeap = <heap(4096 GiB), keep(u64::MAX)>;
    ExactHeap = <heap(4 KiB), budget(LeastHeap::TOTAL_BYTES)>;
    Parts = <
        component(page: Page, 1),
        region(narrow: offset, 0xffff_ffff, 1),
        region(wide: offset, 4 GiB, 1),
    >;
}

fn main() {
    assert_eq!(Adjacent::CLASSES.len(), 9);
    assert_eq!(Largest::stride_for(Layout::new::<u8>()), Some(1 << 30));
    assert_eq!(MostClasses::CLASSES.len(), 4096);
    assert_eq!(Aligned::construct(Page(7)).0, 7);
    assert_eq!(LeastAligned::TOTAL_BYTES, Threads::TOTAL_BYTES);
    assert_eq!(Vast::TOTAL_BYTES >> 30, 131_071);
    assert_eq!(Exact::TOTAL_BYTES, Unlimited::TOTAL_BYTES);
    assert_eq!(*ExactHeap::construct([7u8; 4096]), [7; 4096]);
    assert_eq!(LargestHeap::stats().heap_usage.unwrap().free, 1 << 42);
    assert!(MostParts::TOTAL_BYTES > 1 << 32);
    assert!(Parts::take_page().unwrap().insert(Page(1)).is_ok());
    assert_eq!(Parts::take_narrow().unwrap().largest_free(), u32::MAX);
    assert_eq!(Parts::take_wide().unwrap().largest_free(), 1u64 << 32);
}
