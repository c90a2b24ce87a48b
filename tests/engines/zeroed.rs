//! A zeroed block holds zeros whatever its memory held, and a new one is not written.

use crate::helpers::{KIB, bytes};
use allocator_api2::alloc::Allocator;
use metapool::engine::{Bump, FreeTree, Tlsf};
use metapool::memory::{Memory, Region, StaticMemory};
use metapool::{Local, metaset};

/// Takes a zeroed block, and leaves it full of ones.
fn assert_zeroed(allocator: impl Allocator, size: usize) {
    let block = allocator.allocate_zeroed(bytes(size)).unwrap();
    // SAFETY: the block is live, and zeroed.
    unsafe {
        assert!(*block.as_ref() == vec![0; block.len()]);
        block.cast::<u8>().write_bytes(0xff, block.len());
        allocator.deallocate(block.cast(), bytes(size));
    }
}

#[test]
fn a_region_that_its_user_has_written_is_zeroed() {
    let region = Region::new(bytes(64 * KIB)).unwrap();
    // SAFETY: the region is this long, and has no engine yet.
    unsafe { region.bytes().cast::<u8>().write_bytes(0xff, 64 * KIB) };
    assert_zeroed(&Local::new(Bump::new(region).unwrap()), 64 * KIB);
}

#[test]
fn memory_that_is_taken_again_or_borrowed_is_zeroed() {
    static MEMORY: StaticMemory<{ 64 * KIB }> = StaticMemory::new();
    metaset! { Set = <region(frame: bump, 64 KiB)>; }
    let mut slice = vec![std::mem::MaybeUninit::new(0xff); 64 * KIB];
    let parent = Local::new(Tlsf::with_capacity(65 * KIB).unwrap());
    for _ in 0..2 {
        assert_zeroed(&Local::new(FreeTree::new(MEMORY.take().unwrap()).unwrap()), 60 * KIB);
        assert_zeroed(&Set::take_frame().unwrap(), 64 * KIB);
        assert_zeroed(&Local::new(Tlsf::from_slice(&mut slice).unwrap()), 60 * KIB);
        assert_zeroed(&Local::new(Bump::with_capacity_in(64 * KIB, &parent).unwrap()), 64 * KIB);
    }
}

#[test]
fn a_reused_block_of_a_scope_or_of_overflow_is_zeroed() {
    metaset! { Set = <def(flat, 1, 8; 8), threads(0), overflow(segregated, 256 KiB)>; }
    let frame = Local::new(Bump::with_capacity(64 * KIB).unwrap());
    for size in [20 * KIB, 64 * KIB, 30 * KIB] {
        frame.scope(|scratch| assert_zeroed(scratch, size));
        assert_zeroed(Set, 4 * size);
    }
}

#[cfg(all(target_os = "linux", feature = "std"))]
mod pages {
    use super::*;
    use crate::helpers::{MIB, layout};
    use metapool::engine::*;
    use metapool::{Engine, Locked};
    use std::alloc::GlobalAlloc;

    const BLOCK: usize = 64 * MIB;

    /// A quarter of the block may be resident, since one word of bookkeeping can take a huge page.
    #[track_caller]
    fn assert_untouched(start: *mut u8) {
        // SAFETY: both calls only ask, and the vector has a byte for each page.
        unsafe {
            let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let mut pages = vec![0; BLOCK / page];
            let first = start.map_addr(|address| address / page * page);
            assert_eq!(libc::mincore(first.cast(), BLOCK, pages.as_mut_ptr()), 0);
            assert!(pages.iter().filter(|&&page| page & 1 == 1).count() < pages.len() / 4);
        }
    }

    /// Small blocks that come and go do not make the rest of the memory count as used.
    #[track_caller]
    fn spares_pages(allocator: impl Allocator) {
        assert_zeroed(&allocator, 5000);
        assert_untouched(allocator.allocate_zeroed(bytes(BLOCK)).unwrap().cast().as_ptr());
    }

    #[test]
    fn every_engine_leaves_a_new_block_untouched() {
        let size = BLOCK + BLOCK / 2;
        let engines: [Box<dyn Engine>; _] = [
            Box::new(Bump::with_capacity(size).unwrap()),
            Box::new(Stack::with_capacity(size).unwrap()),
            Box::new(FreeList::with_capacity(size).unwrap()),
            Box::new(FreeTree::with_capacity(size).unwrap()),
            Box::new(Tlsf::with_capacity(size).unwrap()),
            Box::new(Buddy::with_capacity(size).unwrap()),
            Box::new(Buddy::with_capacity(BLOCK).unwrap()),
            Box::new(Segregated::with_capacity(size).unwrap()),
            Box::new(Slab::with_capacity(size).unwrap()),
            Box::new(Bitmapped::with_capacity(4096, size).unwrap()),
            Box::new(Tracking::new(Tlsf::with_capacity(size).unwrap())),
        ];
        engines.into_iter().for_each(|engine| spares_pages(&Local::new(engine)));
        Local::new(Bump::with_capacity(size).unwrap()).scope(|scratch| spares_pages(scratch));
        let pool = Locked::new(Pool::with_capacity(layout(BLOCK, 8), 2).unwrap());
        // SAFETY: the size is not zero.
        assert_untouched(unsafe { pool.alloc_zeroed(bytes(BLOCK)) });
    }

    #[test]
    fn the_parts_of_a_set_and_a_static_leave_it_untouched() {
        static MEMORY: StaticMemory<{ BLOCK + MIB }> = StaticMemory::new();
        metaset! {
            Parts = <def(flat, 1, 8; 8), overflow(tlsf, 65 MiB), region(level: free_tree, 65 MiB)>;
            Heap = <heap(65 MiB)>;
        }
        spares_pages(Locked::lazy(|| Tlsf::new(MEMORY.take()?)));
        spares_pages(Parts);
        spares_pages(&Parts::take_level().unwrap());
        spares_pages(&Heap::local().unwrap());
    }
}
