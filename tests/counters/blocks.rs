//! What counts, and at which length.

use crate::helpers::*;
use crate::{allocate, live};
use metapool::metaset;

#[test]
fn a_leak_shows_and_a_clean_run_does_not() {
    metaset! { Set = <def(flat, 8, 16; 16, 64), threads(0)>; }
    assert_eq!(live::<Set>(), (0, 0));
    drop(Set::construct([0u8; 20]));
    assert_eq!(live::<Set>(), (0, 0));
    std::mem::forget(Set::construct([0u8; 20]));
    assert_eq!(live::<Set>(), (1, 32));
    let stats = Set::stats();
    assert!(stats.to_string().contains("\n  live: 32 B in 1 block\n"), "{stats}");
    assert!(format!("{stats:?}").contains("live_bytes: 32, live_blocks: 1"), "{stats:?}");
}

#[test]
fn a_fallback_counts_at_the_stride_that_served_it_and_a_failure_not_at_all() {
    metaset! { Set = <def(flat, 2, 16; 16, 32), threads(0)>; }
    let blocks = exhaust::<Set>(16);
    assert_eq!(live::<Set>(), (4, 2 * 16 + 2 * 32));
    assert!(blocks[0].resize::<Set>(32).is_none());
    assert_eq!(live::<Set>(), (4, 2 * 16 + 2 * 32));
    free_all::<Set>(blocks);
    assert_eq!(live::<Set>(), (0, 0));
}

#[test]
fn empty_blocks_do_not_count() {
    metaset! { Set = <heap(256 KiB), threads(0)>; }
    let empty = Block::new::<Set>(0);
    assert_eq!(live::<Set>(), (0, 0));
    let grown = empty.resize::<Set>(64).unwrap();
    assert_eq!(live::<Set>(), (1, 64));
    grown.resize::<Set>(0).unwrap().deallocate::<Set>();
    Block::new::<Set>(0).free::<Set>();
    assert_eq!(live::<Set>(), (0, 0));

    // At this alignment it takes a real block.
    let real = Block::aligned::<Set>(0, 2 * PAGE).unwrap();
    assert_eq!(live::<Set>(), (1, real.len()));
    real.free::<Set>();
    assert_eq!(live::<Set>(), (0, 0));
}

#[test]
fn a_large_block_counts_at_its_pages_as_it_grows_slides_and_shrinks() {
    metaset! { Set = <heap(1 MiB), threads(0)>; }
    let [first, second] = allocate::<Set>(2, 100 * PAGE - 1)[..] else { unreachable!() };
    assert_eq!(live::<Set>(), (2, 200 * PAGE));
    let grown = second.resize::<Set>(120 * PAGE).unwrap();
    assert_eq!((grown.addr(), live::<Set>()), (second.addr(), (2, 220 * PAGE)));
    first.free::<Set>();
    let slid = grown.resize::<Set>(200 * PAGE).unwrap();
    assert!(slid.addr() < grown.addr());
    assert_eq!(live::<Set>(), (1, slid.len()));
    let shrunk = slid.resize::<Set>(50 * PAGE - 1).unwrap();
    assert_eq!((shrunk.addr(), live::<Set>()), (slid.addr(), (1, 50 * PAGE)));
    shrunk.deallocate::<Set>();
    assert_eq!(live::<Set>(), (0, 0));
}

#[cfg(feature = "std")]
#[test]
fn a_block_of_the_system_counts_at_its_size() {
    metaset! { Set = <def(flat, 1, 8; 8), threads(1), overflow(system)>; }
    for align in [1, 16, 8192] {
        let block = Block::aligned::<Set>(1001, align).unwrap();
        assert_eq!(live::<Set>(), (1, 1001));
        let grown = block.resize::<Set>(50_003).unwrap();
        assert_eq!(live::<Set>(), (1, 50_003));
        let realigned = grown.resize_to::<Set>(layout(60_000, 4 * align.max(16))).unwrap();
        assert_eq!(live::<Set>(), (1, 60_000));
        realigned.free::<Set>();
        Block::new::<Set>(0).free::<Set>();
        assert_eq!(live::<Set>(), (0, 0));
    }
}

#[test]
fn parts_and_private_arenas_do_not_count() {
    metaset! {
        Set = <def(flat, 8, 8; 8), heap(256 KiB), component(ids: u32, 8), region(frame: bump, 1 KiB), threads(0)>;
    }
    let kept = Set::construct(1u64);
    let (mut ids, frame) = (Set::take_ids().unwrap(), Set::take_frame().unwrap());
    ids.insert(1).unwrap();
    std::mem::forget(frame.construct(1u64));
    let mut local = Set::local().unwrap();
    std::mem::forget((local.construct(1u64), local.construct([0u8; 100])));
    assert_eq!(live::<Set>(), (1, 8));
    local.reset();
    assert_eq!(live::<Set>(), (1, 8));
    drop(kept);
}
