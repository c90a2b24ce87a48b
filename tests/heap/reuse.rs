//! Freed bytes serve any size on any thread, whoever freed them and whatever their thread does now.

use crate::helpers::*;
use metapool::{Metaset, metaset};

#[test]
fn the_heap_is_one_block_again_after_frees_in_any_order() {
    metaset! { Set = <heap(1 MiB)>; }
    for seed in 0..24 {
        let mut blocks = fill_with_mixed_sizes::<Set>(seed);
        match seed % 3 {
            0 => blocks.sort_by_key(|block| block.addr()),
            1 => blocks.sort_by_key(|block| !block.addr()),
            _ => {}
        }
        free_all::<Set>(blocks);
        assert_whole::<Set>();
    }
}

#[test]
fn a_block_is_freed_by_its_address_or_with_any_size_that_fits() {
    fn check<S: Metaset>() {
        let ways: [fn(Block); 2] = [Block::free::<S>, |block| unsafe {
            S::default().deallocate(block.ptr(), layout(block.len(), 8))
        }];
        for (seed, free) in (0..).zip(ways) {
            fill_with_mixed_sizes::<S>(seed).into_iter().for_each(free);
            assert_whole::<S>();
            let blocks = fill_with_mixed_sizes::<S>(seed);
            on_thread(move || blocks.into_iter().for_each(free));
            assert_whole::<S>();
        }
    }
    metaset! {
        Plain = <heap(1 MiB)>;
        // Some blocks of the heap are as long as a class that does not cover their request.
        WithDefs = <def(flat, 4, 8; 64, 128), def(flat, 4, 8; 1280), heap(1 MiB)>;
    }
    check::<Plain>();
    check::<WithDefs>();
}

#[test]
fn the_blocks_of_an_exited_thread_come_back_without_a_call() {
    metaset! { Set = <heap(1 MiB)>; }
    on_thread(|| free_all::<Set>(fill_with_mixed_sizes::<Set>(1)));
    assert_eq!(usage::<Set>().used, 0);

    let blocks = on_thread(|| fill_with_mixed_sizes::<Set>(2));
    on_thread(|| free_all::<Set>(blocks));
    assert_eq!(usage::<Set>().used, 0);
    assert_whole::<Set>();
}

#[test]
fn one_thread_allocates_and_another_frees_in_bounded_memory() {
    metaset! { Set = <heap(16 MiB)>; }
    let (sender, receiver) = std::sync::mpsc::sync_channel(4);
    let consumer = std::thread::spawn(|| receiver.into_iter().for_each(free_all::<Set>));
    let mut random = Random(3);
    // That is about 50 MiB in all, and under 600 KiB at a time.
    for _ in 0..1000 {
        sender.send([(); 100].map(|()| Block::new::<Set>(random.size(8, 9)))).unwrap();
    }
    drop(sender);
    consumer.join().unwrap();
    assert!(usage::<Set>().peak <= MIB, "{:?}", usage::<Set>());
}

#[test]
#[cfg_attr(feature = "checked", ignore = "checking this many bytes is slow")]
fn threads_that_take_turns_at_a_job_need_the_room_of_one() {
    metaset! { Set = <heap(64 MiB)>; }
    let workers = [(); 32].map(|()| Worker::new());
    for worker in &workers {
        worker.run(|| free_all::<Set>(Vec::from_iter((0..4096).map(|_| Block::new::<Set>(PAGE)))));
    }
    assert!((16 * MIB..18 * MIB).contains(&usage::<Set>().peak), "{:?}", usage::<Set>());
}

#[test]
fn a_thread_holds_back_a_bounded_part_of_what_it_frees_in_order() {
    metaset! { Set = <heap(64 MiB)>; }
    for size in (3..=14).flat_map(|power| [4, 5, 6, 7].map(|quarters| (quarters << power) / 4)) {
        free_all::<Set>((0..200).map(|_| Block::new::<Set>(size)).collect::<Vec<_>>());
    }
    assert!(usage::<Set>().used <= MIB, "{:?}", usage::<Set>());
}

#[test]
fn a_loop_over_the_edge_of_a_span_keeps_the_span() {
    metaset! { Set = <heap(1 MiB)>; }
    let _full_span = [64; PAGE / 64].map(Block::new::<Set>);
    for _ in 0..100 {
        Block::new::<Set>(64).deallocate::<Set>();
        assert_eq!(usage::<Set>().used, 2 * PAGE);
    }
}

/// Only these systems let one thread empty the cache of another.
#[cfg(any(target_os = "linux", windows))]
mod while_threads_sleep {
    use super::*;

    /// Three threads, which all stay alive: one fills the heap, one frees, and one takes it whole.
    fn whoever_frees<S: Metaset>() {
        let workers = [(); 3].map(|()| Worker::new());
        for (seed, [fills, frees, takes]) in (0..).zip([[0, 0, 1], [0, 1, 2], [1, 2, 1], [2, 0, 0]])
        {
            let blocks = workers[fills].run(move || fill_with_mixed_sizes::<S>(seed));
            workers[frees].run(|| free_all::<S>(blocks));
            workers[takes].run(assert_whole::<S>);
        }
    }

    #[test]
    #[cfg_attr(feature = "checked", ignore = "checking this many bytes is slow")]
    fn a_large_heap_is_one_block_again() {
        metaset! {
            Plain = <heap(32 MiB)>;
            WithDefs = <def(flat, 4, 8; 8, 64), threads(2), heap(32 MiB)>;
        }
        whoever_frees::<Plain>();
        whoever_frees::<WithDefs>();
    }

    /// The bookkeeping of a small heap has room for few caches. The others take pages.
    #[test]
    fn their_caches_do_not_split_a_small_heap() {
        metaset! { Set = <heap(1 MiB)>; }
        let workers = [(); 4].map(|()| Worker::new());
        let start = |worker: &Worker| worker.run(|| [200 * KIB, 64].map(Block::new::<Set>));
        free_all::<Set>(workers.iter().flat_map(start).collect::<Vec<_>>());
        Block::new::<Set>(MIB - 4 * 3 * PAGE).deallocate::<Set>();
        drop(workers);
        assert_whole::<Set>();
    }

    #[test]
    fn a_third_thread_fills_the_heap_that_one_filled_and_another_freed() {
        metaset! { Set = <heap(4 MiB)>; }
        let workers = [(); 3].map(|()| Worker::new());
        workers.iter().for_each(|worker| worker.run(Set::init));
        let blocks = workers[0].run(|| exhaust::<Set>(256));
        let bytes = blocks.len() * 256;
        workers[1].run(|| free_all::<Set>(blocks));
        let again = workers[2].run(|| exhaust::<Set>(1024));
        assert!(bytes > 4000 * KIB && again.len() * 1024 >= bytes, "{bytes}, {}", again.len());
    }

    #[test]
    fn room_in_a_cache_or_an_outbox_is_used_before_overflow() {
        metaset! { Set = <heap(32 MiB), overflow(system)>; }
        let [owner, other] = [(); 2].map(|()| Worker::new());
        let [cached, posted] = owner.run(|| [64, 512].map(Block::new::<Set>));
        owner.run(move || cached.deallocate::<Set>());
        other.run(move || posted.deallocate::<Set>());
        assert_eq!(usage::<Set>().used, 2 * PAGE);
        Block::new::<Set>(32 * MIB);
        assert_eq!(Set::stats().overflow, 0);
    }

    #[test]
    fn trim_empties_their_caches_and_they_go_on_afterwards() {
        metaset! { Set = <heap(32 MiB)>; }
        let worker = Worker::new();
        for seed in 0..10 {
            let kept = worker.run(move || {
                let mut random = Random(seed);
                let blocks = [(); 300].map(|()| Block::new::<Set>(random.size(8, 8)).fill(7));
                assert_disjoint(&blocks);
                free_all::<Set>(blocks[1..].to_vec());
                blocks[0]
            });
            Set::trim();
            assert!(kept.holds(7) && usage::<Set>().used <= 2 * PAGE, "{:?}", usage::<Set>());
            worker.run(move || kept.deallocate::<Set>());
        }
    }
}
