//! Threads race on a nearly full heap, where `trim` and every refusal empty the others' caches.
//!
//! Each block holds a pattern. One that is handed out twice, or whose page goes back to the system
//! while it is live, loses it.

use crate::helpers::*;
use metapool::{Metaset, metaset};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// A block and its pattern.
type Held = Option<(Block, u8)>;

fn check_and_free<S: Metaset>(held: Held) {
    if let Some((block, pattern)) = held {
        assert!(block.holds(pattern), "a live block changed");
        if pattern % 4 == 0 { block.free::<S>() } else { block.deallocate::<S>() }
    }
}

fn trade<S: Metaset>(seed: u64, exchange: &[Mutex<Held>]) {
    let (mut random, mut own) = (Random(seed), [None; 48]);
    for _ in 0..4000 {
        let (slot, pattern) = (&mut own[random.below(48)], 1 + random.below(255) as u8);
        let doublings = if random.below(6) == 0 { 13 } else { 5 };
        let size = random.size(8, doublings);
        match (random.below(50), *slot) {
            (0, _) => _ = S::trim(),
            (1..12, _) => {
                std::mem::swap(slot, &mut *exchange[random.below(exchange.len())].lock().unwrap());
            }
            (12..18, Some((old, old_pattern))) => {
                if let Some(new) = old.resize::<S>(size) {
                    assert!(new.starts_with(old_pattern, size.min(old.layout.size())));
                    *slot = Some((new.fill(pattern), pattern));
                }
            }
            _ => {
                check_and_free::<S>(slot.take());
                *slot = Block::aligned::<S>(size, 8).map(|block| (block.fill(pattern), pattern));
            }
        }
    }
    own.into_iter().for_each(check_and_free::<S>);
}

fn trade_on_threads<S: Metaset>() {
    let exchange = [(); 160].map(|()| Mutex::new(None));
    std::thread::scope(|scope| {
        let exchange = &exchange;
        // Each lane starts a new thread now and then, so that exits race with the rest too.
        for lane in 0..5 {
            scope.spawn(move || {
                for seed in lane * 10..lane * 10 + 3 {
                    scope.spawn(move || trade::<S>(seed, exchange)).join().unwrap();
                }
            });
        }
    });
    assert!(S::stats().failures > 20, "the heap was rarely full: {}", S::stats());
    on_thread(|| exchange.map(|held| check_and_free::<S>(held.into_inner().unwrap())));
    assert_eq!(usage::<S>().used, 0);
    assert_whole::<S>();
}

#[test]
fn threads_trade_blocks_and_trim() {
    metaset! { Set = <heap(384 KiB)>; }
    trade_on_threads::<Set>();
}

#[test]
fn threads_trade_blocks_beside_arenas_while_pages_go_back() {
    metaset! { Set = <def(flat, 4, 16; 16, 64), threads(2), heap(384 KiB), keep(16 KiB)>; }
    trade_on_threads::<Set>();
}

/// The owner keeps its stack nearly empty, so that it and the thief go for the same blocks.
#[test]
fn a_cache_is_emptied_while_its_owner_uses_it() {
    metaset! { Set = <heap(32 MiB)>; }
    let (trims, is_over) = (AtomicUsize::new(0), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let thief = scope.spawn(|| {
            while !is_over.load(Relaxed) {
                Set::trim();
                trims.fetch_add(1, Relaxed);
            }
        });
        let (trims, is_over) = (&trims, &is_over);
        let owner = scope.spawn(move || {
            let mut round = 0u64;
            while (round < 20_000 || trims.load(Relaxed) < 2000) && !thief.is_finished() {
                round += 1;
                let boxes = [0, 1, 2].map(|index| Set::construct([3 * round + index; 256]));
                for (index, words) in (0..).zip(&boxes) {
                    assert_eq!([words[0], words[255]], [3 * round + index; 2]);
                }
            }
            thief
        });
        let thief = owner.join();
        is_over.store(true, Relaxed);
        thief.unwrap().join().unwrap();
    });
    assert_eq!(usage::<Set>().used, 0);
    assert_whole::<Set>();
}

/// The live blocks never need all pages, so a refusal means that room was hidden from a request.
#[test]
#[cfg(any(target_os = "linux", windows))]
fn no_request_is_refused_while_other_threads_only_cache_its_room() {
    metaset! { Set = <heap(32 MiB)>; }
    Block::new::<Set>(32 * MIB - 256 * KIB);
    std::thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || {
                let mut random = Random(seed);
                for _ in 0..5000 {
                    let block = Block::new::<Set>(random.size(8, 9)).fill(seed as u8 + 1);
                    assert!(block.holds(seed as u8 + 1));
                    block.deallocate::<Set>();
                }
            });
        }
    });
    assert_eq!(Set::stats().failures, 0);
}
