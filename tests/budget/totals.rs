//! `TOTAL_BYTES`, `budget`, `describe` and `stats` cover every part.

use metapool::engine::{Bump, Offset};
use metapool::{Components, metaset};

const UNITS: usize = 250;

macro_rules! declare {
    ($name:ident, $budget:expr) => {
        metaset! {
            $name = <
                def(flat, UNITS * 2, 16; 16, 64),
                threads(1 + 1),
                overflow(free_tree, 128 KiB),
                component(units: [u64; 5], UNITS * 4),
                region(frame: bump, UNITS * 400),
                region(vram: offset, 256 MiB, UNITS + 6),
                budget($budget),
            >;
        }
    };
}
declare!(Game, 1 << 20);
// A budget that is met to the byte compiles.
declare!(Exact, Game::TOTAL_BYTES);

fn part_bytes() -> [usize; 3] {
    let units = Components::<[u64; 5]>::region_layout(1000);
    [units, Bump::region_layout(100_000), Offset::region_layout(256)].map(|l| l.unwrap().size())
}

#[test]
fn the_total_is_the_parts_and_a_little_bookkeeping() {
    let parts = 3 * Game::ARENA_BYTES + (128 << 10) + part_bytes().iter().sum::<usize>();
    assert!((parts..parts + (16 << 10)).contains(&Game::TOTAL_BYTES), "{}", Game::describe());
}

#[test]
fn const_expressions_set_the_capacities() {
    assert_eq!(Exact::CLASSES[0].blocks, 500);
    assert_eq!(Exact::take_units().unwrap().capacity(), 1000);
    assert!(Exact::take_frame().unwrap().capacity() >= 100_000);
    assert_eq!(Exact::take_vram().unwrap().max_allocations(), 256);
}

#[test]
fn describe_and_stats_list_every_part() {
    let _frame = Game::take_frame().unwrap();
    let stats = Game::stats();
    let [units, frame, vram] = part_bytes();
    let listed: Vec<_> = stats.parts().iter().map(|p| (p.name, p.bytes, p.taken)).collect();
    assert_eq!(listed, [("units", units, false), ("frame", frame, true), ("vram", vram, false)]);
    for text in [Game::describe().to_string(), stats.to_string()] {
        for part in ["free_tree", "units", "frame", "vram"] {
            assert!(text.contains(part), "no {part} in {text}");
        }
    }
    assert!(Game::describe().to_string().contains("256.0 MiB is not counted"));
}
