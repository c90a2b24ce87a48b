//! The methods of a set, one by one.

use crate::{Block, exhaust, layout, on_thread};
use allocator_api2::alloc::Allocator;
use metapool::{Error, Failure, metaset};
use std::alloc::GlobalAlloc;
use std::rc::Rc;
use std::sync::Mutex;

#[test]
fn empty_blocks_are_aligned_take_no_room_and_are_harmless_to_free() {
    metaset! { Set = <def(flat, 1, 8; 8)>; Open = <def(flat, 1, 8; 8), overflow(system)>; }
    for align in (0..=12).map(|power| 1 << power) {
        let block = Block::new::<Set>(0, align).unwrap();
        assert_eq!(block.addr() % align, 0);
        block.free::<Set>();
        Block::new::<Open>(0, align).unwrap().free::<Open>();
    }
    let vast = layout(0, 1 << 20);
    let block = Set.allocate(vast).unwrap();
    assert_eq!(block.addr().get() % (1 << 20), 0);
    unsafe { Set.deallocate(block.cast(), vast) };
    Block::new::<Open>(0, 1 << 20).unwrap().free::<Open>();
    assert_eq!(exhaust::<Set>(8, 8).len(), 1);
}

#[test]
fn free_gives_back_the_room_of_an_empty_block_of_vast_alignment() {
    metaset! { Set = <def(flat, 1, 8; 8), overflow(segregated, 64 KiB)>; }
    let used = || Set::stats().overflow_usage.unwrap().used;
    let block = Block::new::<Set>(0, 8192).unwrap();
    assert_eq!(block.addr() % 8192, 0);
    assert_ne!(used(), 0);
    block.free::<Set>();
    assert_eq!(used(), 0);
}

#[test]
fn realloc_stays_in_place_while_the_size_fits_the_block() {
    metaset! { Set = <def(flat, 1, 64; 64, 128)>; }
    unsafe {
        let ptr = Set.alloc(layout(40, 8));
        ptr.write_bytes(7, 40);
        assert_eq!(Set.realloc(ptr, layout(40, 8), 64), ptr);
        let moved = Set.realloc(ptr, layout(64, 8), 65);
        assert_ne!(moved, ptr);
        assert_eq!(moved.cast::<[u8; 40]>().read(), [7; 40]);
        // It would move to the smaller class, if that had room.
        let other = Set.alloc(layout(64, 8));
        assert_eq!(Set.realloc(moved, layout(65, 8), 3), moved);
        Set.dealloc(other, layout(64, 8));
        assert_eq!(Set.realloc(moved, layout(3, 8), 128), moved);
        assert!(
            Set.grow(std::ptr::NonNull::new(moved).unwrap(), layout(128, 8), layout(129, 8))
                .is_err()
        );
        assert_eq!(moved.cast::<[u8; 3]>().read(), [7; 3]);
        Set.dealloc(moved, layout(128, 8));
    }
    assert_eq!(exhaust::<Set>(1, 1).len(), 2);
}

#[test]
fn alloc_zeroed_zeroes_blocks_that_were_freed_or_reset() {
    metaset! { Set = <def(flat, 1, 64; 64)>; }
    for round in 0..4 {
        unsafe {
            let ptr = Set.alloc_zeroed(layout(64, 8));
            assert_eq!(ptr.cast::<[u8; 64]>().read(), [0; 64]);
            ptr.write_bytes(0xff, 64);
            if round % 2 == 0 { Set.dealloc(ptr, layout(64, 8)) } else { Set::reset() }
        }
    }
}

#[test]
fn construct_drops_once_and_gives_the_value_back_when_full() {
    metaset! { Set = <def(flat, 1, 8; 8)>; }
    #[repr(align(256))]
    struct Marker;

    let value = Rc::new(());
    let boxed = Set::construct(value.clone());
    let refused = Set::try_construct(value.clone()).unwrap_err();
    assert_eq!(Rc::strong_count(&value), 3);
    drop((boxed, refused));
    assert_eq!(Rc::strong_count(&value), 1);
    assert_eq!(*Set::construct(5u64), 5);
    assert_eq!(std::ptr::from_ref(&*Set::construct(Marker)).addr() % 256, 0);
}

#[test]
fn construct_adds_little_to_a_frame_in_a_debug_build() {
    metaset! { Set = <def(flat, 5000, 8; 8)>; }
    fn depth(left: usize) -> usize {
        if left == 0 { 0 } else { *Set::construct(1usize) + depth(left - 1) }
    }
    let thread = std::thread::Builder::new().stack_size(4 << 20).spawn(|| depth(5000));
    assert_eq!(thread.unwrap().join().unwrap(), 5000);
}

#[test]
fn reset_frees_everything_once_including_what_other_threads_freed() {
    metaset! { Set = <def(flat, 50, 8; 8, 32)>; Shared = <def(flat, 5, 8; 8, 16), threads(0)>; }
    for _ in 0..3 {
        let mut blocks = exhaust::<Set>(8, 8);
        assert_eq!(blocks.len(), 200);
        blocks.pop().unwrap().free::<Set>();
        on_thread(move || blocks.into_iter().step_by(3).for_each(Block::free::<Set>));
        assert_eq!(exhaust::<Shared>(8, 8).len(), 10);
        unsafe { (Set::reset(), Shared::reset()) };
    }
}

#[test]
fn a_private_arena_leaves_the_set_alone() {
    metaset! { Set = <def(flat, 3, 8; 8, 16)>; }
    let mut local = Set::local().unwrap();
    for _ in 0..2 {
        let served = std::iter::from_fn(|| (&local).allocate(layout(8, 8)).ok()).count();
        assert_eq!(served, 6);
        local.reset();
    }
    assert_eq!(Set::stats().high_water_bytes, 0);
}

#[test]
fn stats_give_the_exact_high_water() {
    metaset! { Set = <def(flat, 100, 16; 16, 32)>; }
    Set::init();
    assert_eq!((Set::stats().arenas_used, Set::stats().high_water_bytes), (1, 0));
    for count in [3, 17, 5] {
        drop((0..count).map(|_| Set::construct([0u8; 20])).collect::<Vec<_>>());
    }
    let stats = Set::stats();
    assert_eq!(stats.classes().iter().map(|class| class.high_water).collect::<Vec<_>>(), [0, 17]);
    assert_eq!(stats.high_water_bytes, 17 * 32);
    let last_row =
        stats.to_string().lines().last().unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(last_row, "32 17 100 17% 0");
}

#[test]
fn the_rows_of_describe_add_up() {
    metaset! { Set = <def(mul2, 2, 8; 8, 24), threads(2), overflow(system)>; }
    let text = Set::describe().to_string();
    let mut rows: Vec<usize> =
        text.lines().filter_map(|line| line.get(..14)?.trim().parse().ok()).collect();
    assert_eq!(rows.pop(), Some(Set::TOTAL_BYTES));
    assert_eq!(rows.iter().sum::<usize>(), Set::TOTAL_BYTES);
    for part in ["2 x each of 8..=16 B, step 8 = 48 B", "4 x 24 B = 96 B", "system (not counted)"] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn on_failure_runs_once_and_may_use_the_set() {
    static SEEN: Mutex<Vec<(String, Error)>> = Mutex::new(Vec::new());
    fn note(failure: Failure) {
        assert!(unsafe { Set.alloc(failure.layout()) }.is_null());
        SEEN.lock().unwrap().push((failure.to_string(), failure.error()));
    }
    metaset! { Set = <def(div2, 2, 8; 8, 16), on_failure(note)>; }

    assert_eq!(exhaust::<Set>(16, 8).len(), 1);
    assert_eq!(SEEN.lock().unwrap().len(), 0);
    for _ in 0..2 {
        assert!(unsafe { Set.alloc(layout(12, 4)) }.is_null());
    }
    let message = "set `Set` cannot serve 12 bytes at alignment 4: the only block of stride 16 is in use; \
                   add 2 to the count of def(div2, 2, 8; 8, 16); \
                   later requests may need more, so a new trace is due";
    assert_eq!(*SEEN.lock().unwrap(), [(message.to_owned(), Error::OutOfMemory)]);
}

/// The page faults of this thread so far.
#[cfg(target_os = "linux")]
fn page_faults() -> u64 {
    let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
    stat.rsplit(')').next().unwrap().split_whitespace().nth(7).unwrap().parse().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn prefault_makes_the_arena_resident_and_keeps_live_blocks() {
    metaset! { Set = <def(flat, 4001, 4096; 4096), threads(1)>; }
    let kept = Set::construct([9u8; 4096]);
    Set::prefault();
    let before = page_faults();
    for _ in 0..4000 {
        unsafe { Set.alloc(layout(4096, 8)).write_volatile(1) };
    }
    // The test's own code may fault a few pages in, and `checked` its records.
    assert!(page_faults() - before < 4000 / 4);
    assert_eq!(*kept, [9; 4096]);
}

#[test]
fn live_counts_need_the_feature_counters() {
    metapool::metaset! { Set = <def(flat, 1, 8; 8)>; }
    let _block = Set::construct(1u64);
    let (stats, is_on) = (Set::stats(), cfg!(feature = "counters"));
    assert_eq!((stats.live_blocks, stats.live_bytes), (is_on.then_some(1), is_on.then_some(8)));
    assert_eq!(stats.to_string().contains("live"), is_on);
}
