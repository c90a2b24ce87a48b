//! A block that shrinks to half its stride or less moves if there is room, and stays if not.

use crate::{Block, exhaust, free_all, layout, on_thread};
use metapool::Metaset;

/// Shrinks a block of `from` bytes to `to`, and returns its length then.
fn shrunk<S: Metaset>(block: Block, from: usize, to: usize) -> usize {
    unsafe {
        block.ptr().write_bytes(9, to);
        let start = S::default().realloc(block.ptr().as_ptr(), layout(from, 1), to);
        assert_eq!(std::slice::from_raw_parts(start, to), vec![9; to]);
        S::usable_size(std::ptr::NonNull::new(start).expect("a shrink never fails"))
    }
}

fn new_shrunk<S: Metaset>(from: usize, to: usize) -> usize {
    shrunk::<S>(Block::new::<S>(from, 1).unwrap(), from, to)
}

#[test]
fn results_do_not_keep_their_buffers() {
    metapool::metaset! {
        Owned = <def(flat, 100, 16; 16, 64), def(flat, 1, 4096; 4096), threads(1)>;
        Shared = <def(flat, 100, 16; 16, 64), def(flat, 1, 4096; 4096), threads(0)>;
        IntoHeap = <def(flat, 1, 4096; 4096), heap(64 KiB)>;
        IntoOverflow = <def(flat, 1, 32; 32), def(flat, 1, 4096; 4096), overflow(segregated, 4 KiB)>;
    }
    for _ in 0..100 {
        assert_eq!(new_shrunk::<Owned>(4096, 30), 32);
        assert_eq!(new_shrunk::<Shared>(4096, 30), 32);
        assert_eq!(new_shrunk::<IntoHeap>(4096, 30), 32);
        assert_eq!(new_shrunk::<IntoOverflow>(4096, 30), 32);
    }
    assert_eq!(IntoOverflow::stats().overflow, 99);
    assert_eq!(new_shrunk::<Owned>(4096, 30), 48, "a larger class is still smaller");
}

#[test]
fn a_block_stays_above_half_and_in_its_first_choice() {
    metapool::metaset! { Set = <def(flat, 4, 16; 16, 64), heap(64 KiB)>; }
    assert_eq!(new_shrunk::<Set>(64, 33), 64);
    assert_eq!(new_shrunk::<Set>(64, 32), 32);
    assert_eq!(new_shrunk::<Set>(16, 8), 16);
}

#[test]
fn room_that_waits_in_an_outbox_is_found() {
    metapool::metaset! { Set = <def(flat, 1, 16; 16), def(flat, 2, 1024; 1024), threads(2)>; }
    let small = Block::new::<Set>(16, 1).unwrap();
    assert_eq!(new_shrunk::<Set>(1024, 16), 1024, "there is no room");
    let (freed, wait_freed) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        small.free::<Set>();
        freed.send(()).unwrap();
        std::thread::park();
    });
    wait_freed.recv().unwrap();
    assert_eq!(new_shrunk::<Set>(1024, 16), 16);
    assert_eq!(Set::stats().failures, 0);
}

#[test]
fn room_that_waits_in_a_cache_is_found() {
    metapool::metaset! { Set = <heap(256 KiB)>; }
    on_thread(|| {
        let [first, second] = [(); 2].map(|()| Block::new::<Set>(8192, 1).unwrap());
        let cached = Block::new::<Set>(4096, 1).unwrap();
        let others = exhaust::<Set>(2048, 1);
        let _rest = exhaust::<Set>(4096, 1);
        assert_eq!(shrunk::<Set>(first, 8192, 20), 8192, "there is no room");
        cached.free::<Set>();
        free_all::<Set>(others[..40].to_vec());
        assert_eq!(shrunk::<Set>(second, 8192, 20), 24);
    });
}

#[test]
fn a_block_of_a_slab_overflow_shrinks_into_a_slab() {
    metapool::metaset! { Set = <def(flat, 1, 8; 8), overflow(slab, 1 MiB)>; }
    assert_eq!(new_shrunk::<Set>(200_000, 100), 112);
    assert_eq!(new_shrunk::<Set>(512, 100), 112);
    assert_eq!(Set::stats().overflow_usage.unwrap().used, 224);
}

#[test]
fn results_in_overflow_do_not_keep_large_blocks_from_forming() {
    metapool::metaset! {
        Buddy = <def(flat, 1, 8; 8), overflow(buddy, 1 MiB)>;
        Segregated = <def(flat, 1, 8; 8), overflow(segregated, 1 MiB)>;
        Slab = <def(flat, 1, 8; 8), overflow(slab, 1 MiB)>;
    }
    fn check<S: Metaset>() {
        for _ in 0..100 {
            assert_eq!(new_shrunk::<S>(256 << 10, 1000), 1024);
        }
        assert_eq!(S::stats().overflow_usage.unwrap().used, 100 * 1024);
        assert!(S::stats().live_bytes.is_none_or(|bytes| bytes == 100 * 1024));
    }
    check::<Buddy>();
    check::<Segregated>();
    check::<Slab>();
}
