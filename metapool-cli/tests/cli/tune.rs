//! The tuner's promises for sets without a heap, on made-up demand.

use crate::{SEVEN_COLUMNS, VERSION_1, metapool, parse, seven_columns};
use metapool_cli::trace::{Peak, SetTrace};
use metapool_cli::tune::{Options, Refusal, Tuned, print, tune};
use metapool_core::layout::{block_align, rules};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

pub const EXACT: Options =
    Options { headroom: 0, max_classes: 64, budget: None, threads: None, reserve: true };

/// A set whose `(size, alignment, count)` requests are all live at once.
pub fn demand(rows: impl IntoIterator<Item = (u64, u64, u64)>) -> SetTrace {
    SetTrace { seven_columns: false, ..parse(seven_columns(rows)).unwrap().remove(0) }
}

fn classes(tuned: &Tuned) -> Vec<(usize, u64)> {
    tuned.defs.iter().flat_map(|def| def.as_def().classes().collect::<Vec<_>>()).collect()
}

/// Checks that the set is valid, and holds all requests at once in their first choices or overflow.
pub fn assert_serves(tuned: &Tuned, requests: impl IntoIterator<Item = (u64, u64, u64)>) {
    let defs: Vec<_> = tuned.defs.iter().map(|def| def.as_def()).collect();
    assert!(defs.is_empty() && tuned.heap.is_some() || rules::defs(&defs).is_ok(), "{defs:?}");
    let (mut classes, mut overflow) = (classes(tuned), tuned.overflow);
    assert!(classes.is_sorted_by(|a, b| a.0 < b.0), "{classes:?}");
    for (size, align, count) in requests {
        let fits = |stride: usize| stride as u64 >= size && block_align(stride) as u64 >= align;
        let (room, taken) = match classes.iter_mut().find(|(stride, _)| fits(*stride)) {
            Some((_, blocks)) => (blocks, count),
            None => (&mut overflow, size.next_multiple_of(align) * count),
        };
        *room =
            room.checked_sub(taken).unwrap_or_else(|| panic!("no room for {size} in {tuned:?}"));
    }
}

/// The size that the command names when it refuses a budget.
pub fn least_budget(trace: &str) -> u64 {
    let refused = metapool(&["tune", "--budget", "1"], trace);
    assert_eq!((refused.status, refused.out.as_str()), (Some(1), ""), "{}", refused.err);
    let after = refused.err.split_once(" needs ").unwrap().1;
    after.split(' ').next().unwrap().replace(',', "").parse().unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(5), ..Default::default() })]

    #[test]
    fn every_request_has_room_in_its_first_choice(
        rows in prop::collection::vec((
            prop_oneof![4 => 1..300u64, 2 => 1..9000u64, 1 => 1..3_000_000_000u64],
            prop_oneof![5 => 0..4u32, 1 => 0..14u32].prop_map(|log2| 1 << log2),
            prop_oneof![1..4u64, 1..50_000u64],
        ), 1..40),
        max_classes in prop_oneof![1..6usize, Just(64)],
    ) {
        let rows: Vec<_> = rows.into_iter().map(|(size, align, count)| (size, align, if size > 9000 { 1 } else { count })).collect();
        let tuned = tune(&demand(rows.clone()), &Options { max_classes, ..EXACT }).unwrap();
        prop_assert!(classes(&tuned).len() <= max_classes);
        assert_serves(&tuned, rows);
    }

    #[test]
    fn the_arena_is_within_15_percent_of_the_demand(
        rows in prop::collection::btree_map(1..2000u64, 1..5000u64, 4..120),
    ) {
        let tuned = tune(&demand(rows.iter().map(|(&size, &count)| (size, 1, count))), &EXACT).unwrap();
        let pooled = rows.range(..=classes(&tuned).last().unwrap().0 as u64);
        let (bytes, count) = pooled.fold((0, 0), |sum, (size, count)| (sum.0 + size.next_multiple_of(8) * count, sum.1 + count));
        prop_assert!(tuned.plan().arena_bytes() as u64 * 100 <= bytes * 115);
        prop_assert!(count * 100 >= rows.values().sum::<u64>() * 99);
    }
}

#[test]
fn two_classes_are_placed_as_well_as_by_trying_every_pair() {
    let rows = [(16, 8, 9000), (24, 8, 100), (72, 8, 4000), (200, 8, 50), (640, 8, 300)];
    let split_at = |cut| {
        rows.iter().map(|&(size, _, count)| count * if size <= cut { cut } else { 640 }).sum()
    };
    let best: u64 = rows.iter().map(|row| split_at(row.0)).min().unwrap();
    let tuned = tune(&demand(rows), &Options { max_classes: 2, ..EXACT }).unwrap();
    assert_eq!(tuned.defs.iter().map(|def| def.as_def().bytes()).sum::<u64>(), best);
}

#[test]
fn demand_that_follows_a_def_becomes_that_def() {
    let count = |size| {
        if size < 64 {
            1280
        } else if size < 128 {
            2560
        } else {
            5120
        }
    };
    let tuned =
        tune(&demand((16..=128).step_by(8).map(|size| (size, 8, count(size)))), &EXACT).unwrap();
    assert_eq!(tuned.defs.len(), 1, "{}", print(&[("Set".into(), tuned.clone())], &EXACT));
}

#[test]
fn headroom_is_added_to_the_peak() {
    let tuned = tune(&demand([(40, 8, 1000)]), &Options { headroom: 25, ..EXACT }).unwrap();
    assert_eq!(classes(&tuned), [(40, 1250)]);
}

#[test]
fn sizes_that_take_turns_share_blocks() {
    let mut set = demand((513..=1024).map(|size| (size, 1, 1)));
    set.octaves.insert(1024, Peak { arena: 2, all: 2 });
    assert_eq!(classes(&tune(&set, &EXACT).unwrap()), [(1024, 2)]);
}

#[test]
fn rare_large_requests_overflow_unless_the_program_resets() {
    let mut set = demand([(32, 8, 10_000), (1 << 20, 8, 1)]);
    let tuned = tune(&set, &EXACT).unwrap();
    assert_eq!(classes(&tuned), [(32, 10_000)]);
    assert!((1 << 20..2 << 20).contains(&tuned.overflow), "{}", tuned.overflow);
    set.resets = 1;
    assert_eq!(classes(&tune(&set, &EXACT).unwrap()), [(32, 10_000), (1 << 20, 1)]);
}

#[test]
fn fewer_arenas_than_threads_hold_the_peak_of_all() {
    let mut set = demand([(32, 8, 400)]);
    (set.threads, set.arenas) = (4, 4);
    set.rows.values_mut().for_each(|tally| tally.peak.arena = 100);
    let own = tune(&set, &EXACT).unwrap();
    assert_eq!((own.threads, classes(&own)), (4, vec![(32, 100)]));
    // The threads may run one after the other next time, and so all in one arena.
    assert!(own.overflow >= 300 * 32);
    let shared = tune(&set, &Options { threads: Some(0), ..EXACT }).unwrap();
    assert_eq!((shared.threads, classes(&shared)), (0, vec![(32, 400)]));
}

#[test]
fn a_budget_is_met_to_the_byte_or_missed_by_a_stated_amount() {
    let least = least_budget(SEVEN_COLUMNS);
    let met = metapool(&["tune", "--budget", &least.to_string()], SEVEN_COLUMNS);
    assert!(met.err.contains("To meet the budget, all threads share one arena"), "{}", met.err);
    assert!(met.ok().contains("budget("));
    let short = (least - 100).to_string();
    metapool(&["tune", "--budget", &short], SEVEN_COLUMNS).fails(1, "over the budget by 100 bytes");
    let ample = metapool(&["tune", "--budget", "1 GiB"], SEVEN_COLUMNS).ok();
    assert_eq!(
        ample.replace("        budget(1 GiB),\n", ""),
        metapool(&["tune"], SEVEN_COLUMNS).ok()
    );
}

#[test]
fn a_hundred_thousand_sizes_are_tuned() {
    let rows = || (1..=100_000).map(|size| (size, 1, 1 + size % 3));
    let tuned = tune(&demand(rows()), &EXACT).unwrap();
    assert_serves(&tuned, rows());
    let ideal: u64 = rows().map(|(size, _, count)| size * count).sum();
    assert!(tuned.plan().arena_bytes() as u64 * 100 <= ideal * 115 && tuned.defs.len() < 20);
}

#[test]
fn impossible_demand_is_refused() {
    assert_eq!(tune(&demand([(8, 8, 1 << 59)]), &EXACT).unwrap_err(), Refusal::TooLarge);
    assert_eq!(tune(&demand([(1 << 62, 8, 2)]), &EXACT).unwrap_err(), Refusal::TooLarge);
    assert_eq!(tune(&demand([(8, 8, 0)]), &EXACT).unwrap_err(), Refusal::Empty);
}

#[test]
fn a_seven_column_trace_is_tuned_with_its_assumptions_stated() {
    let tuned = metapool(&["tune"], SEVEN_COLUMNS);
    assert!(tuned.err.contains("all of its requests were live at once"), "{}", tuned.err);
    let source = tuned.ok();
    assert!(
        source.contains("// A seven-column trace") && source.contains("pub Metapool = <"),
        "{source}"
    );
}

#[test]
fn each_set_gets_its_own_declaration_and_a_valid_name() {
    let both = metapool(&["tune"], VERSION_1).ok();
    assert!(both.contains("pub Game = <") && both.contains("pub Audio = <"), "{both}");
    metapool(&["tune", "--name", "Mine"], VERSION_1).fails(2, "choose with --set");
    let one = metapool(&["tune", "--name", "Größe", "--set", "Audio"], VERSION_1).ok();
    assert!(one.contains("pub Größe = <") && one.matches("pub ").count() == 1, "{one}");
    let odd = metapool(&["tune"], &VERSION_1.replace("Game", "x = <>").replace("Audio", "fn")).ok();
    assert!(odd.contains("pub Metapool = <") && odd.contains("pub Metapool2 = <"), "{odd}");
    for name in ["", "2d", "a b", "struct", "_"] {
        metapool(&["tune", "--name", name], VERSION_1).fails(2, "invalid value");
    }
}
