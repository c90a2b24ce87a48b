//! How much of its size a heap gives, and what it needs on top.

use crate::helpers::*;
use metapool::{Metaset, metaset};

/// The bytes that the heap gives in blocks of one size. It frees them again.
fn bytes_served<S: Metaset>(size: usize) -> usize {
    let blocks = exhaust::<S>(size);
    let bytes = blocks.len() * size;
    free_all::<S>(blocks);
    bytes
}

#[test]
#[cfg_attr(feature = "checked", ignore = "checking this many bytes is slow")]
fn one_size_gets_three_quarters_and_then_so_does_another_on_another_thread() {
    metaset! { Set = <heap(8 MiB)>; }
    // The worst sizes are just above a stride or a number of pages, or leave most of a block over.
    let above_strides = (7..14).flat_map(|power| [4, 5, 6, 7].map(|n| (n << power) / 4 + 8));
    let above_pages = [4, 5, 6, 16, 227, 255].map(|pages| pages * PAGE + 8);
    let workers = [(); 2].map(|()| Worker::new());
    for (turn, size) in above_strides.chain(above_pages).chain([72, MIB]).enumerate() {
        let bytes = workers[turn % 2].run(move || bytes_served::<Set>(size));
        assert!(bytes >= 6 * MIB, "{bytes} bytes in blocks of {size}");
    }
}

#[test]
fn the_smallest_sizes_get_three_quarters_too() {
    metaset! { Set = <heap(128 KiB)>; }
    for size in (8..=136).step_by(8) {
        assert!(bytes_served::<Set>(size) >= 96 * KIB, "{size}");
    }
}

#[test]
fn no_block_is_more_than_a_fifth_spare() {
    metaset! { Set = <heap(8 MiB)>; }
    for size in (8..=MIB).step_by(8) {
        let len = Set::stride_for(layout(size, 8)).unwrap();
        assert!(len >= size && (len - size) * 5 <= len, "{len} for {size}");
    }
}

#[test]
fn two_hundred_live_threads_with_a_small_block_each_fit_in_8_mib() {
    metaset! { Set = <heap(8 MiB)>; }
    let workers: Vec<_> = (0..200).map(|_| Worker::new()).collect();
    let make = |(index, worker): (usize, &Worker)| worker.run(move || Block::new::<Set>(8 + index));
    let blocks: Vec<_> = workers.iter().enumerate().map(make).collect();
    assert_disjoint(&blocks);
    assert!(usage::<Set>().used <= 4 * MIB, "{:?}", usage::<Set>());
    drop(workers);
    free_all::<Set>(blocks);
    assert_whole::<Set>();
}

#[test]
#[cfg_attr(feature = "checked", ignore = "checking this many bytes is slow")]
fn churn_with_a_drifting_mix_of_sizes_stays_flat() {
    metaset! { Set = <heap(64 MiB)>; }
    const LIVE: usize = 2 * MIB;
    let (mut random, mut blocks, mut live) = (Random(4), Vec::<Block>::new(), 0);
    let mut highest = 0;
    let start = Block::new::<Set>(8).addr();
    // Each round drifts from small sizes to large ones, and replaces the live bytes at each step.
    let peaks = [(); 6].map(|()| {
        for least in [128, 256, 512, 1024, 2048, 4096, 8192] {
            let mut replaced = 0;
            while replaced < 2 * LIVE {
                let block = Block::new::<Set>(random.size(least, 3));
                (live, replaced) = (live + block.layout.size(), replaced + block.layout.size());
                highest = highest.max(block.addr() + block.len() - start);
                blocks.push(block);
                while live > LIVE {
                    let old = blocks.swap_remove(random.below(blocks.len()));
                    live -= old.layout.size();
                    old.deallocate::<Set>();
                }
            }
        }
        highest
    });
    assert!(peaks[5] <= peaks[1] + peaks[1] / 10 && peaks[5] <= 3 * LIVE, "{peaks:?}");
}

#[test]
fn bookkeeping_is_under_one_and_a_half_percent_and_16_kib() {
    macro_rules! check {
        ($($size:expr),*) => {$({
            const SIZE: usize = $size;
            metaset! { Set = <heap(SIZE)>; }
            let extra = (Set::TOTAL_BYTES - SIZE) as u64;
            assert!(extra * 200 < SIZE as u64 * 3 + 200 * 16 * 1024, "{extra} beside {SIZE}");
        })*};
    }
    check!(4 * KIB, 4 * KIB + 1, 8 * KIB, 64 * KIB, 100_000, 384 * KIB, MIB, 3 * MIB + 1, 8 * MIB);
    check!(64 * MIB, 96 * MIB, 1024 * MIB);
    #[cfg(target_pointer_width = "64")]
    check!(4096 * MIB, 65_536 * MIB);
}

#[test]
fn a_tiny_heap_gives_every_byte() {
    fn check<S: Metaset>(bytes: usize) {
        assert_eq!(capacity::<S>(), bytes);
        for size in [16, 64, 2048, PAGE, bytes] {
            assert_eq!(bytes_served::<S>(size), bytes, "{size} in {bytes}");
            assert_eq!(on_thread(move || bytes_served::<S>(size)), bytes, "{size} in {bytes}");
        }
        // Some of these have a stride, or a span, that is larger than the heap.
        for size in (8..=bytes).step_by(248) {
            Block::new::<S>(size).fill(7).deallocate::<S>();
        }
        assert!(Block::aligned::<S>(bytes + 1, 1).is_none());
    }
    metaset! {
        One = <heap(4 KiB)>;
        Odd = <heap(4097)>;
        Three = <heap(12 KiB)>;
        Five = <heap(20 KiB)>;
    }
    check::<One>(4 * KIB);
    check::<Odd>(8 * KIB);
    check::<Three>(12 * KIB);
    check::<Five>(20 * KIB);
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64", not(feature = "checked")))]
fn a_heap_of_64_gib_serves_blocks_beyond_4_gib() {
    metaset! { Set = <heap(64 GiB)>; }
    let (vast, small) = (Block::new::<Set>(5 << 30), Block::new::<Set>(100).fill(7));
    unsafe { vast.ptr().add(vast.len() - 1).write(8) };
    assert_disjoint(&[vast, small]);
    assert!(small.holds(7));
    assert_eq!(usage::<Set>().used, (5 << 30) + PAGE);
    [vast, small].into_iter().for_each(Block::free::<Set>);
    Set::trim();
    assert_eq!(usage::<Set>().free, 64 << 30);
}
