//! The tuner's default form: a heap, behind defs where they pay.

use crate::tune::{EXACT, demand, least_budget};
use crate::{SEVEN_COLUMNS, VERSION_1, VERSION_2, metapool, parse};
use metapool_cli::trace::{Peak, SetTrace};
use metapool_cli::tune::{Options, Refusal, Tuned, tune};
use metapool_cli::usage::{Account, Part, PartKind, Usage};
use metapool_core::layout::lookup::covers_from;
use metapool_core::layout::rules;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
pub const HEAP: Options = Options { reserve: false, ..EXACT };

/// A run with 10 MiB of live bytes that reached so far into its heap.
fn measured(threads: u64, heap_reach: u64) -> SetTrace {
    let live = Account { peak: 10 * MIB, ..Account::default() };
    let usage = Usage { live, rounded_peak: 11 * MIB, heap_reach, ..Usage::default() };
    let set = demand([(640, 8, 16_384)]);
    SetTrace { threads, arenas: threads, usage: Some(usage), ..set }
}

/// Whether the heap is `bytes`, rounded up by at most 1/64.
#[track_caller]
fn assert_heap(tuned: Result<Tuned, Refusal>, bytes: u64) {
    let size = tuned.unwrap().heap.unwrap().size;
    assert!((bytes..=bytes + bytes / 64).contains(&size), "{size}, and not {bytes}");
}

#[test]
fn the_heap_has_the_gaps_that_the_run_left_and_headroom() {
    assert_heap(tune(&measured(1, 11 * MIB), &HEAP), 11 * MIB + 192 * KIB);
    assert_heap(tune(&measured(1, 30 * MIB), &HEAP), 30 * MIB + 192 * KIB);
    let roomy = Options { headroom: 100, ..HEAP };
    assert_heap(tune(&measured(1, 30 * MIB), &roomy), 60 * MIB + 384 * KIB);
}

#[test]
fn threads_get_what_they_keep_in_a_full_heap() {
    let kept = |threads, spare| {
        let mut set = measured(threads, 11 * MIB);
        set.usage.as_mut().unwrap().spare = spare;
        set
    };
    // With threads, rounding and gaps count as a sixth of the live bytes at least.
    let blocks = 10 * MIB + 10 * MIB / 6;
    assert_heap(tune(&kept(8, 4 * MIB), &HEAP), blocks + 8 * 192 * KIB);
    // These were idle.
    assert_heap(tune(&kept(200, MIB), &HEAP), blocks + 2 * MIB + 200 * 16 * KIB);
    let more = Options { threads: Some(32), ..HEAP };
    assert_heap(tune(&kept(8, 4 * MIB), &more), blocks + 32 * 192 * KIB);
    let fewer = Options { threads: Some(2), ..HEAP };
    assert_heap(tune(&kept(8, 4 * MIB), &fewer), blocks + 8 * 192 * KIB);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), ..Default::default() })]

    #[test]
    fn a_further_run_never_makes_the_heap_smaller(
        runs in prop::array::uniform2((1..40u64, 11 * MIB..30 * MIB, 0..8 * MIB)),
    ) {
        let [mut both, other] = runs.map(|(threads, reach, spare)| {
            let mut set = measured(threads, reach);
            set.usage.as_mut().unwrap().spare = spare;
            set
        });
        let heap = |set: &SetTrace| tune(set, &HEAP).unwrap().heap.unwrap().size;
        let alone = heap(&both).max(heap(&other));
        both.add_run(&other);
        prop_assert!(heap(&both) >= alone);
    }
}

#[test]
fn blocks_in_overflow_get_room_for_gaps_only_if_their_sizes_differ() {
    let with = |sizes: &[u64]| {
        let mut set = measured(1, 3 * MIB);
        set.rows = demand(sizes.iter().map(|&size| (size, 8, 1))).rows;
        set.rows.values_mut().for_each(|tally| tally.overflow = 1);
        let (kind, name) = (PartKind::Overflow, "system".into());
        let system = Part { kind, name, bytes: 0, room: None, peak: 8 * MIB };
        set.usage.as_mut().unwrap().parts.push(system);
        tune(&set, &HEAP)
    };
    assert_heap(with(&[8 * MIB]), 11 * MIB + 192 * KIB);
    assert_heap(with(&[3 * MIB, 5 * MIB, 8 * MIB]), 15 * MIB + 192 * KIB);
}

#[test]
fn defs_have_to_serve_nearly_all_requests_with_few_bytes() {
    let defs = |small_peak, large_requests| {
        let mut set = measured(1, 11 * MIB);
        set.rows = demand([(32, 8, 1_000_000), (640, 8, 16_000)]).rows;
        let mut rows = set.rows.values_mut();
        rows.next().unwrap().peak = Peak { arena: small_peak, all: small_peak };
        rows.next().unwrap().count = large_requests;
        let tuned = tune(&set, &HEAP);
        assert_heap(tuned.clone(), 11 * MIB + 192 * KIB);
        let defs = tuned.unwrap().defs;
        defs.iter().flat_map(|def| def.as_def().classes().collect::<Vec<_>>()).collect::<Vec<_>>()
    };
    assert_eq!(defs(1000, 16_000), [(32, 1000)]);
    assert_eq!(defs(1000, 100_000), []);
    assert_eq!(defs(50_000, 16_000), []);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(6), ..Default::default() })]

    #[test]
    fn an_old_trace_gets_a_heap_for_all_its_blocks_and_defs_that_cover_their_sizes(
        rows in prop::collection::btree_map(
            prop_oneof![4 => 1..300u64, 2 => 1..20_000u64],
            prop_oneof![1..4u64, 1..500u64],
            1..40,
        ),
        asset in prop_oneof![Just(1), Just(200 * MIB)],
    ) {
        let rows = || rows.iter().map(|(&size, &count)| (size, 1, count)).chain([(asset, 16, 1)]);
        let tuned = tune(&demand(rows()), &HEAP).unwrap();
        let lookup = metapool_core::layout::heap::HeapLookup { align: 8, max_size: usize::MAX, max_align: 16 };
        let len = |size, align| lookup.block_len(std::alloc::Layout::from_size_align(size as usize, align as usize).unwrap());
        let blocks: u64 = rows().map(|(size, align, count)| len(size, align).unwrap() as u64 * count).sum();
        prop_assert!((blocks..=2 * blocks + 200 * KIB).contains(&tuned.heap.unwrap().size));

        let defs: Vec<_> = tuned.defs.iter().map(|def| def.as_def()).collect();
        prop_assert!(defs.is_empty() || rules::defs(&defs).is_ok());
        let is_covered = |need: usize| defs.iter().any(|def| {
            (covers_from(def.pivots[0], 8) + 1..=*def.pivots.last().unwrap()).contains(&need)
        });
        let covered = rows().filter(|&(size, align, _)| is_covered(size.next_multiple_of(align.max(8)) as usize));
        prop_assert_eq!(covered.map(|row| row.2).sum::<u64>(), tuned.pooled_requests);
    }
}

#[test]
fn the_summary_names_the_real_peak_and_adds_up_to_the_total() {
    let peak = parse(VERSION_2).unwrap()[0].usage.as_ref().unwrap().live.peak;
    let bytes = |text: &str| {
        let (number, unit) = text.split_once(' ').unwrap();
        let power = ["B", "KiB", "MiB"].iter().position(|name| unit.starts_with(name)).unwrap();
        number.parse::<f64>().unwrap() * 1024f64.powi(power as i32)
    };
    for args in [&["tune"][..], &["tune", "--reserve"], &["tune", "--threads", "0"]] {
        let source = metapool(args, VERSION_2).ok();
        let after = |words| bytes(source.split_once(words).unwrap().1);
        let listed: f64 = source.split("/// - ").skip(1).map(bytes).sum();
        assert!((after("real peak of ") / peak as f64 - 1.0).abs() < 0.02, "{source}");
        assert!((listed / after("It takes ") - 1.0).abs() < 0.02, "{source}");
        assert!(source.contains("bodies, frame, gpu"), "{source}");
    }
}

#[test]
fn reserve_firmware_and_reset_get_no_heap() {
    let has_heap = |args: &[&str], trace: &str| {
        let source = metapool(&[&["tune", "--set", "Game"], args].concat(), trace).ok();
        assert_ne!(source.contains("heap("), source.contains("overflow(tlsf"), "{source}");
        source.contains("heap(")
    };
    for trace in [VERSION_1, VERSION_2] {
        assert!(has_heap(&[], trace) && has_heap(&["--threads", "2"], trace));
        assert!(!has_heap(&["--reserve"], trace) && !has_heap(&["--threads", "0"], trace));
        assert!(!has_heap(&[], &trace.replace(",resets,,0,", ",resets,,3,")));
    }
}

#[test]
fn a_budget_gives_up_the_defs_and_then_the_heap() {
    let set = &parse(SEVEN_COLUMNS).unwrap()[0];
    let within = |budget| tune(set, &Options { budget, ..HEAP }).unwrap();
    let below = |tuned: &Tuned| within(Some(tuned.plan().total_bytes() - 1));
    let whole = within(None);
    let alone = below(&whole);
    let reserved = below(&alone);
    assert!(!whole.defs.is_empty() && alone.defs.is_empty() && alone.heap.is_some());
    assert!(reserved.heap.is_none() && reserved.notes.concat().contains("the set has no heap"));
}

#[test]
fn a_budget_gives_up_the_bins_of_tlsf_before_anything_else() {
    let (set, firmware) = (&parse(SEVEN_COLUMNS).unwrap()[0], Options { threads: Some(0), ..HEAP });
    let fast = tune(set, &firmware).unwrap();
    let budget = fast.plan().total_bytes() - 1;
    let small = tune(set, &Options { budget: Some(budget), ..firmware }).unwrap();
    assert_eq!((small.overflow, &small.notes), (fast.overflow, &fast.notes));
    let args = ["tune", "--threads", "0", "--headroom", "0", "--budget", &budget.to_string()];
    assert!(metapool(&args[..5], SEVEN_COLUMNS).ok().contains("overflow(tlsf, "));
    assert!(metapool(&args, SEVEN_COLUMNS).ok().contains("overflow(free_tree, "));
}

/// The least budgets are those that the release met.
#[test]
fn every_budget_that_was_met_still_is() {
    for (trace, released) in
        [(SEVEN_COLUMNS, 2_931_696), (include_str!("../fixtures/release-0.1.0-phase-2.csv"), 898)]
    {
        assert!(least_budget(trace) <= released);
        for budget in [released, released * 3 / 2, released * 100] {
            metapool(&["tune", "--budget", &budget.to_string()], trace).ok();
        }
    }
}

#[test]
fn a_heap_beyond_the_limit_is_refused() {
    assert_eq!(tune(&demand([(8, 8, 1 << 59)]), &HEAP).unwrap_err(), Refusal::TooLarge);
    assert_eq!(tune(&measured(1, u64::MAX), &HEAP).unwrap().heap.map(|heap| heap.size), None);
}
