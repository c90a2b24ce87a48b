//! What a set tells about its heap: `stats`, `describe` and `stride_for`.

use crate::helpers::*;
use metapool::{Metaset, Usage, metaset};

#[test]
fn heap_usage_counts_whole_pages_and_keeps_its_peak() {
    metaset! {
        Set = <heap(1 MiB)>;
        Without = <def(flat, 1, 8; 8)>;
    }
    assert_eq!((Without::stats().heap_usage, usage::<Set>()), (None, Usage::new(MIB, 0, 0)));
    let [small, large] = [8, 10 * PAGE + 1].map(Block::new::<Set>);
    assert_eq!(usage::<Set>(), Usage::new(MIB, 12 * PAGE, 12 * PAGE));
    large.deallocate::<Set>();
    assert_eq!(usage::<Set>(), Usage::new(MIB, PAGE, 12 * PAGE));
    small.deallocate::<Set>();
    Set::trim();
    assert_eq!(usage::<Set>(), Usage::new(MIB, 0, 12 * PAGE));
    assert_eq!(Set::stats().high_water_bytes, 12 * PAGE);
}

#[test]
fn the_peak_counts_a_large_block_that_was_freed_and_taken_again() {
    metaset! { Set = <heap(32 MiB)>; }
    let worker = Worker::new();
    let [hole, _fence] = [MIB, 20 * KIB].map(Block::new::<Set>);
    hole.deallocate::<Set>();
    let cycle = || Block::new::<Set>(2 * MIB).deallocate::<Set>();
    worker.run(cycle);
    let in_the_hole = Block::new::<Set>(MIB);
    worker.run(cycle);
    in_the_hole.deallocate::<Set>();
    assert_eq!(usage::<Set>().peak, 3 * MIB + 20 * KIB);
}

/// What `stats()` displays, without the line that the feature `counters` adds.
fn displayed_stats<S: metapool::Metaset>() -> String {
    let text = S::stats().to_string();
    text.lines().filter(|line| !line.starts_with("  live:")).collect::<Vec<_>>().join("\n")
}

#[test]
fn stats_show_the_heap_beside_the_classes() {
    metaset! {
        Plain = <heap(1 MiB)>;
        Both = <def(flat, 2, 8; 1024), threads(2), heap(1 MiB)>;
    }
    Block::new::<Plain>(100 * KIB).resize::<Plain>(20 * KIB);
    assert_eq!(
        displayed_stats::<Plain>(),
        "set Plain: 0 fallbacks, 0 overflowed, 0 failures\n  \
         heap: 20.0 KiB in use, peak 100.0 KiB of 1.0 MiB"
    );
    let _blocks = [1024; 3].map(Block::new::<Both>);
    assert_eq!(Both::stats().high_water_bytes, 2048 + PAGE);
    let expected = "\
set Both: 0 fallbacks, 0 overflowed, 0 failures
  arenas: 2.0 KiB of 4.0 KiB touched; 1 of 2 thread-owned ones used, 0 threads sharing
      stride high-water     blocks   use  fallbacks
        1024          2          2  100%          0
  heap: 4.0 KiB in use, peak 4.0 KiB of 1.0 MiB";
    assert_eq!(displayed_stats::<Both>(), expected);
    assert!(format!("{:?}", Both::stats()).contains("heap_usage: Some(Usage { used: 4096,"));
}

#[test]
fn describe_lists_the_heap_and_adds_up() {
    metaset! {
        Game = <def(flat, 512, 16; 16, 32), threads(4), heap(2 MiB), keep(512 KiB)>;
        Tool = <heap(160 MiB), overflow(system)>;
    }
    let (total, rest) = (Game::TOTAL_BYTES, Game::TOTAL_BYTES - 2 * MIB - 98_304);
    let home = if cfg!(windows) { "mapped on first use" } else { "in a static" };
    let expected = format!(
        "\
set Game: 2.1 MiB {home}
         bytes  part
         98304  arenas: 4 thread-owned, each 24576 B in 2 classes
                  512 x each of 16..=32 B, step 16 = 24576 B
       2097152  heap: 2.0 MiB for any size on any thread, keeping 512.0 KiB of free pages
{rest:>14}  bookkeeping and padding
{total:>14}  total"
    );
    assert_eq!(Game::describe().to_string(), expected);

    let text = Tool::describe().to_string();
    let rows: Vec<_> = text.lines().collect();
    assert!(rows[0].ends_with(" MiB mapped on first use"), "{text}");
    assert_eq!(rows[2], "     167772160  heap: 160.0 MiB for any size on any thread");
    assert_eq!((Tool::CLASSES.len(), Tool::ARENA_BYTES), (0, 0));
}

#[test]
fn stride_for_is_the_length_of_the_block() {
    fn check<S: Metaset>() {
        let mut random = Random(6);
        for _ in 0..3000 {
            let (size, align) = (random.size(1, 17), 1 << random.below(15));
            let block = Block::aligned::<S>(size, align).unwrap();
            assert_eq!(S::stride_for(block.layout), Some(block.len()), "{size} at {align}");
            block.deallocate::<S>();
        }
        assert_eq!(S::stride_for(layout(4 * MIB, 8)), Some(4 * MIB));
        assert_eq!(S::stride_for(layout(4 * MIB + 1, 8)), None);
    }
    metaset! {
        Plain = <heap(4 MiB)>;
        Aligned = <heap(4 MiB), align(64)>;
        WithDefs = <def(flat, 1, 8; 40, 136), def(flat, 1, 512; 5120, 9216), heap(4 MiB)>;
    }
    check::<Plain>();
    check::<Aligned>();
    check::<WithDefs>();
    const STRIDE: Option<usize> = Plain::stride_for(std::alloc::Layout::new::<[u8; 65]>());
    assert_eq!(STRIDE, Some(80));
}
