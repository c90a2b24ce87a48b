//! Traces that the tracer of release 0.1.0 wrote still open whole. The files are never edited.

use crate::{folder, metapool, parse};
use metapool_cli::trace::{Peak, SetTrace};

/// Written at exit. Two threads each held 12 blocks of 16 bytes and one of 70,000 in `World`;
/// `Audio` ran out and was reset; two more sets have the same name.
const SEVERAL_SETS: &str = include_str!("../fixtures/release-0.1.0-several-sets.csv");
/// From `export_and_clear_trace`, after 10 requests for 24 bytes.
const PHASE_1: &str = include_str!("../fixtures/release-0.1.0-phase-1.csv");
/// From `export_trace`, after 100 short-lived requests for 64 bytes, while those 10 were live.
const PHASE_2: &str = include_str!("../fixtures/release-0.1.0-phase-2.csv");
/// From `write_trace` without `std`: five requests for each size from 1 to 120, which is more than
/// both of the tracer's tables hold, and one that failed.
const NO_STD: &str = include_str!("../fixtures/release-0.1.0-no-std.csv");

const ALL: [&str; 4] = [SEVERAL_SETS, PHASE_1, PHASE_2, NO_STD];

/// The requests, fallbacks, overflows, failures, bytes asked for and bytes handed out.
fn totals(set: &SetTrace) -> [u64; 6] {
    let sum = set.total();
    [sum.count, sum.fallbacks, sum.overflow, sum.failures, sum.raw_total, sum.stride_total]
}

#[test]
fn no_row_is_dropped() {
    for text in ALL {
        let sets = parse(text).unwrap();
        let in_file = |record| text.matches(&format!(",{record},")).count();
        let read = |rows: fn(&SetTrace) -> usize| sets.iter().map(rows).sum::<usize>();
        assert_eq!(read(|set| set.rows.len()), in_file("size") + in_file("rest"));
        assert_eq!(read(|set| set.classes.len()), in_file("class"));
        assert_eq!(read(|set| set.bands.len()), in_file("band"));
        assert_eq!(read(|set| set.octaves.len()), in_file("octave"));
        assert_eq!(read(|set| set.tails.len()), in_file("tail"));
        assert_eq!(sets.len(), in_file("threads"));
    }
}

#[test]
fn several_sets_keep_their_own_figures() {
    let sets = parse(SEVERAL_SETS).unwrap();
    let set = |name| sets.iter().find(|set| set.name == name).unwrap();
    let (world, audio) = (set("game::World"), set("game::Audio"));

    assert_eq!(totals(world), [26, 8, 2, 0, 140_384, 262_656]);
    assert_eq!((world.threads, world.arenas, world.tails[&65_536]), (2, 2, 140_000));
    assert_eq!([world.bands[&16], world.octaves[&16]], [Peak { arena: 12, all: 24 }; 2]);
    assert_eq!((world.classes[&32].blocks, world.classes[&32].peak), (8, Some(4)));
    assert_eq!(totals(audio), [5, 2, 0, 1, 800, 1536]);
    assert_eq!((audio.threads, audio.arenas, audio.resets), (1, 0, 1));
    assert_eq!(totals(set("game::main::Twin")), [1, 0, 0, 0, 4, 8]);
    assert_eq!(totals(set("game::main::Twin #2")), [1, 0, 0, 0, 8, 8]);
}

#[test]
fn phases_open_alone_and_joined() {
    let second = parse(PHASE_2).unwrap().remove(0);
    let rows = second.rows.iter().map(|(request, row)| (request.size, row.count, row.peak.all));
    assert!(rows.eq([(24, 0, 10), (64, 100, 1)]));

    let both = parse([PHASE_1, PHASE_2].concat()).unwrap().remove(0);
    assert_eq!((both.runs, totals(&both)), (2, [110, 2, 0, 0, 6640, 6752]));
}

#[test]
fn full_tables_without_std_lose_no_request() {
    let set = parse(NO_STD).unwrap().remove(0);
    let sum = set.total();
    assert_eq!((sum.count, sum.failures, sum.raw_total), (601, 1, 5 * (1..=120).sum::<u64>()));
    assert_eq!((set.rows.keys().filter(|row| !row.rest).count(), set.untracked), (96, 600 - 512));
}

#[test]
fn every_command_takes_them() {
    let folder = folder("release");
    for (index, text) in ALL.into_iter().enumerate() {
        let name = parse(text).unwrap().remove(0).name;
        let picture = folder.join(format!("{index}.svg"));
        assert!(metapool(&["report"], text).ok().contains(&name));
        assert!(metapool(&["tune", "--set", &name], text).ok().contains("metaset!"));
        metapool(&["plot", "--set", &name, "-o", picture.to_str().unwrap()], text).ok();
        assert!(std::fs::read_to_string(picture).unwrap().contains("</svg>"));
    }
}
