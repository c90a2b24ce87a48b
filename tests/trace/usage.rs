//! Live bytes, tags, samples and the use of each part.

use crate::{Trace, layout};
use metapool::{Engine, tag};
use std::alloc::GlobalAlloc;
use std::collections::BTreeMap;
use std::time::Duration;

const ACCOUNT: [&str; 4] = ["value", "peak_use", "live_bytes", "live_blocks"];

impl Trace {
    fn named<const N: usize>(&self, record: &str, name: &str, columns: [&str; N]) -> [u64; N] {
        let row = self.cells(record, "name").iter().position(|cell| *cell == name);
        let row = row.unwrap_or_else(|| panic!("no {record} {name} in\n{}", self.0));
        columns.map(|column| self.cells(record, column)[row].parse().unwrap())
    }

    /// The peaks of the samples, or of a tag in them.
    fn samples(&self, tag: Option<&str>) -> Vec<u64> {
        let Some(tag) = tag else { return self.column("sample", "peak_use") };
        let [number] = self.named("tag", tag, ["bound"]);
        let rows = self.column("tag_sample", "bound").into_iter();
        let rows = rows.zip(self.column("tag_sample", "peak_use"));
        rows.filter(|row| row.0 == number).map(|row| row.1).collect()
    }
}

/// Allocates, resizes and frees at random under three tags, and compares with its own counts.
fn agrees_with_a_model(
    set: impl GlobalAlloc,
    write: fn(&mut dyn std::fmt::Write) -> std::fmt::Result,
) {
    const NAMES: [&str; 3] = ["", "ai", "net"];
    let mut seed = 7u64;
    let mut random = |below: usize| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) as usize % below
    };
    let (mut blocks, mut model) = (Vec::new(), [[0u64; 4]; 4]);
    for _ in 0..20_000 {
        let (current, size) = (
            random(3),
            1 + {
                let limit = [40, 600, 30_000][random(3)];
                random(limit)
            },
        );
        let _guard = tag(NAMES[current]);
        let (owner, old, new) = if blocks.len() < random(200) + 1 {
            let layout = layout(size, 1 << random(7));
            // SAFETY: the size is not zero.
            blocks.push((unsafe { set.alloc(layout) }, layout, current));
            (current, 0, size)
        } else {
            let (ptr, old, owner) = blocks.swap_remove(random(blocks.len()));
            let new = if random(2) == 0 { size } else { 0 };
            // SAFETY: the block is live, and has that layout.
            unsafe {
                match new {
                    0 => set.dealloc(ptr, old),
                    _ => blocks.push((set.realloc(ptr, old, new), layout(new, old.align()), owner)),
                }
            }
            (owner, old.size(), new)
        };
        for account in [owner, 3] {
            let [allocations, peak, bytes, live] = &mut model[account];
            *allocations += u64::from(old == 0);
            *live = *live + u64::from(old == 0) - u64::from(new == 0);
            *bytes = *bytes + new as u64 - old as u64;
            *peak = (*peak).max(*bytes);
        }
    }
    let trace = Trace::of(write);
    assert_eq!(trace.named("live", "", ACCOUNT), model[3]);
    assert_eq!(trace.samples(None).into_iter().max(), Some(model[3][1]));
    for (name, account) in NAMES.into_iter().zip(model) {
        assert_eq!(trace.named("tag", name, ACCOUNT), account, "{name}");
        assert_eq!(trace.samples(Some(name)).into_iter().max(), Some(account[1]), "{name}");
    }
    let mut stacks = BTreeMap::<u64, u64>::new();
    for (time, bytes) in
        trace.column("tag_sample", "time").into_iter().zip(trace.column("tag_sample", "live_bytes"))
    {
        *stacks.entry(time).or_default() += bytes;
    }
    assert!(stacks.into_values().eq(trace.samples(None).into_iter().filter(|&peak| peak != 0)));
}

#[test]
fn live_bytes_are_exact_under_every_kind_of_set() {
    metapool::metaset! {
        Defs = <def(flat, 8, 8; 8, 64), def(flat, 4, 64; 128, 512), overflow(free_tree, 8 MiB)>;
        Heap = <heap(8 MiB)>;
        Both = <def(flat, 8, 8; 8, 64), heap(256 KiB), overflow(system)>;
    }
    agrees_with_a_model(Defs, Defs::write_trace);
    agrees_with_a_model(Heap, Heap::write_trace);
    agrees_with_a_model(Both, Both::write_trace);
}

#[test]
fn a_block_counts_towards_its_tag_whoever_frees_it() {
    metapool::metaset! { Set = <def(flat, 16, 8; 8, 64), heap(1 MiB)> }
    let guard = tag("loader");
    let (level, _kept) = (Set::construct([0u8; 5000]), Set::construct([0u8; 10]));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            drop(Set::construct(1u16));
            let _guard = tag("renderer");
            drop((level, Set::construct([0u8; 30])));
        });
    });
    drop(guard);
    let trace = Trace::of(Set::write_trace);
    assert_eq!(trace.named("tag", "loader", ACCOUNT), [2, 5010, 10, 1]);
    assert_eq!(trace.named("tag", "renderer", ACCOUNT), [1, 30, 0, 0]);
    assert_eq!(trace.named("tag", "", ACCOUNT), [1, 2, 0, 0]);
}

#[test]
fn tags_nest_and_end_in_any_order() {
    metapool::metaset! { Set = <heap(1 MiB)> }
    let request = |size| assert!(Set::try_alloc(layout(size, 1)).is_ok());
    let outer = tag("outer");
    let inner = tag(&String::from("inner"));
    let again = tag("outer");
    request(1);
    drop(again);
    request(20);
    drop(outer);
    request(300);
    drop(inner);
    request(4000);
    let trace = Trace::of(Set::write_trace);
    let peaks = ["outer", "inner", ""].map(|name| trace.named("tag", name, ["peak_use"])[0]);
    assert_eq!(peaks, [1, 320, 4000]);
}

#[test]
fn the_innermost_tag_counts_after_a_guard_is_replaced() {
    metapool::metaset! { Set = <heap(1 MiB)> }
    drop(tag("level"));
    let _outer = tag("scene");
    let _inner = tag(" level ");
    let mut step = tag("load");
    drop(std::mem::replace(&mut step, tag("scene")));
    drop(step);
    assert!(Set::try_alloc(layout(7, 1)).is_ok());
    assert_eq!(Trace::of(Set::write_trace).named("tag", "level", ["peak_use"]), [7]);
}

#[test]
fn a_reset_ends_blocks_and_a_phase_starts_from_what_is_live() {
    metapool::metaset! { Set = <def(flat, 16, 8; 8, 64), heap(1 MiB)> }
    let _guard = tag("frame");
    for size in [60, 60, 1000] {
        Set::try_alloc(layout(size, 1)).unwrap();
    }
    // SAFETY: no block is used.
    unsafe { Set::reset() };
    assert_eq!(Trace::of(Set::write_trace).named("tag", "frame", ACCOUNT), [3, 1120, 1000, 1]);
    Set::clear_trace();
    let trace = Trace::of(Set::write_trace);
    assert_eq!(trace.named("tag", "frame", ACCOUNT), [0, 1000, 1000, 1]);
    assert!(trace.samples(None).iter().all(|&peak| peak == 1000));
    assert_eq!(trace.column("rounded", "peak_use"), [1024]);
}

#[test]
fn a_short_spike_shows_at_its_time() {
    metapool::metaset! { Set = <heap(1 MiB)> }
    let _base = Set::construct([0u8; 100]);
    std::thread::sleep(Duration::from_millis(20));
    let start = std::time::Instant::now();
    drop(Set::construct([0u8; 50_000]));
    let lifetime = start.elapsed().as_micros() as u64;
    std::thread::sleep(Duration::from_millis(20));
    let trace = Trace::of(Set::write_trace);
    let (samples, [time]) = (trace.samples(None), trace.named("live", "", ["time"]));
    assert!(time >= 20_000 && trace.column("clock", "time")[0] >= time + 20_000);
    assert!((129..=256).contains(&samples.len()));
    assert_eq!(samples[(time / trace.value("sample")) as usize], 50_100);
    let most = (lifetime / trace.value("sample")) as usize + 2;
    assert!(samples.iter().filter(|&&peak| peak != 100).count() <= most && samples[0] == 100);
}

#[test]
fn every_part_has_its_room_and_its_peak() {
    metapool::metaset! {
        Set = <
            def(flat, 16, 8; 8, 16), threads(2), heap(64 KiB), overflow(free_tree, 256 KiB),
            component(bodies: [f32; 4], 100), component(idle: u8, 7),
            region(frame: bump, 4 KiB), region(gpu: offset, 1 GiB, 16),
        >
    }
    drop((Set::construct(1u8), Set::construct([0u8; 9]), Set::construct([0u8; 20_000])));
    drop(Set::vault_from_elem(0u8, 100_000));
    for count in [40, 10] {
        let mut bodies = Set::take_bodies().unwrap();
        (0..count).for_each(|_| assert!(bodies.insert([0.0; 4]).is_ok()));
    }
    let frame = Set::take_frame().unwrap();
    frame.scope(|scope| scope.try_alloc(layout(3000, 8)).map(drop)).unwrap();
    let mut gpu = Set::take_gpu().unwrap();
    let _mesh = gpu.allocate(5 << 20).unwrap();

    let (trace, stats) = (Trace::of(Set::write_trace), Set::stats());
    let part = |record, name| trace.named(record, name, ["value", "peak_use"]);
    assert_eq!(trace.value("total"), Set::TOTAL_BYTES as u64);
    assert_eq!(part("defs", ""), [2 * 16 * (8 + 16), 8 + 16]);
    assert_eq!(part("heap", ""), [64 << 10, stats.heap_usage.unwrap().peak as u64]);
    assert_eq!(part("overflow", "free_tree")[1], stats.overflow_usage.unwrap().peak as u64);
    assert!(part("heap", "")[1] > 20_000 && part("overflow", "free_tree")[1] >= 100_000);
    assert_eq!([part("component", "bodies"), part("component", "idle")], [[100, 40], [7, 0]]);
    assert_eq!(
        [part("region", "frame"), part("offset", "gpu")],
        [[4096, 3000], [1 << 30, 5 << 20]]
    );
}

#[test]
fn every_engine_of_a_region_reports_its_own_peak() {
    macro_rules! check {
        ($($engine:ident $(, $block:literal)?);*) => {$({
            metapool::metaset! { Set = <heap(4 KiB), region(part: $engine, 1 MiB $(, $block)?)> }
            let mut part = Set::take_part().unwrap();
            let engine = part.get_mut();
            let blocks = [0; 50].map(|_| engine.allocate(layout(60, 4)).unwrap());
            // SAFETY: the block is live, and has that layout.
            unsafe { engine.deallocate(blocks[49].cast(), layout(60, 4)) };
            // A slab is as full as its pages are taken.
            let peak = if stringify!($engine) == "slab" { 4096 } else { engine.usage().peak };
            let expected = [engine.capacity() as u64, peak as u64];
            let found = Trace::of(Set::write_trace).named("region", "part", ["value", "peak_use"]);
            assert_eq!(found, expected, stringify!($engine));
        })*};
    }
    check!(bump; stack; free_list; free_tree; segregated; buddy; slab; bitmapped, 64; pool, 64);
}

#[test]
fn the_system_has_no_room_and_the_peak_of_what_it_served() {
    metapool::metaset! { Set = <def(flat, 1, 8; 8), overflow(system)> }
    drop((Set::construct(1u64), Set::construct(2u64), Set::construct([0u8; 900])));
    let trace = Trace::of(Set::write_trace);
    assert_eq!(trace.cells("overflow", "value"), [""]);
    assert_eq!(trace.named("overflow", "system", ["bound", "peak_use"]), [0, 908]);
}

#[test]
fn the_reach_of_a_heap_includes_a_gap_that_was_too_short() {
    metapool::metaset! { Set = < heap(8 MiB) >; }
    let block = |kib: usize| Set::vault_from_elem(0u8, kib << 10);
    let (first, _second) = (block(100), block(100));
    drop(first);
    let mut third = block(200);
    let figures = || {
        let trace = Trace::of(Set::write_trace);
        [("heap", "peak_use"), ("reach", "peak_use"), ("reach", "value")]
            .map(|(record, column)| trace.column(record, column)[0] >> 10)
    };
    assert_eq!(figures(), [300, 400, 400]);
    third.reserve_exact(40 << 10);
    assert_eq!(figures(), [340, 440, 440]);
}

#[test]
fn the_replica_leaves_out_what_threads_keep_in_a_roomy_heap() {
    metapool::metaset! { Set = < heap(64 MiB) >; }
    let (turn, all_live) = (std::sync::Mutex::new(()), std::sync::Barrier::new(8));
    let work = || {
        let turn = turn.lock().unwrap();
        let blocks: Vec<_> = (1..100).map(|n| Set::vault_from_elem(0u8, n * 10)).collect();
        drop((blocks, turn));
        all_live.wait();
    };
    std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(work))));
    let trace = Trace::of(Set::write_trace);
    let [own, replica] = ["peak_use", "value"].map(|column| trace.column("reach", column)[0] >> 10);
    assert!((49..160).contains(&replica) && own > 4 * replica, "{own} and {replica}");
}
