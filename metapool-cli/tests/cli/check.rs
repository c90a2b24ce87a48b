//! `report --check` and `report --max-use`.

use crate::traces::Made;
use crate::{Ran, SEVEN_COLUMNS, VERSION_1, VERSION_2, metapool, seven_columns};
use serde_json::{Value, json};

fn max_use(percent: &str, trace: &str) -> Ran {
    metapool(&["report", "--max-use", percent], trace)
}

#[test]
fn check_fails_on_a_fallback_a_failure_or_a_bad_file_and_on_nothing_else() {
    let check = |set, trace| metapool(&["report", "--check", "--set", set], trace);
    check("Game", VERSION_1).fails(1, "game::Game had 200 fallbacks and 0 failures");
    check("Audio", VERSION_1).fails(1, "game::Audio had 0 fallbacks and 1 failure");
    check("Game", &VERSION_1[..400]).fails(2, "standard input:");
    check("Video", VERSION_1).fails(2, "the trace has game::Audio, game::Game");
    // What is left went to overflow without ever having a class.
    check("Game", &VERSION_1.replace("11200,200,", "11200,0,")).ok();
    metapool(&["report", "--check"], &seven_columns([(8, 8, 1)])).ok();
}

#[test]
fn a_class_that_goes_on_to_the_heap_is_healthy() {
    // 11,000 blocks of 48 bytes were live, and their class has 512.
    let ran = metapool(&["report", "--check", "--max-use", "93"], VERSION_2);
    assert_eq!((ran.status, ran.err.as_str()), (Some(0), ""));
}

#[test]
fn every_part_that_can_run_out_fails_once_it_reaches_the_limit() {
    for (record, name, label) in [
        ("heap", "", "heap"),
        ("overflow", "free_tree", "overflow(free_tree)"),
        ("component", "ships", "component(ships)"),
        ("region", "frame", "region(frame)"),
        ("offset", "vram", "region(vram)"),
    ] {
        let trace = Made::new("Game").part(record, name, 1000, 980).text();
        metapool(&["report", "--check"], &trace).ok();
        max_use("98.01", &trace).ok();
        let message = format!("--max-use 98% failed: {label} of Game reached 98% (980 ");
        max_use("98%", &trace).fails(1, &message);
    }
}

#[test]
fn a_class_counts_only_without_a_heap_or_overflow() {
    let classes = || Made::new("Game").class(16, 100, Some(95)).class(32, 100, Some(0));
    max_use("90", &classes().text()).fails(1, "stride 16 of Game reached 95% (95 of 100)");
    max_use("96", &classes().part("defs", "", 4800, 4800).text()).ok();
    for (record, name) in [("heap", ""), ("overflow", "free_tree"), ("overflow", "system")] {
        max_use("90", &classes().part(record, name, 1000, 0).text()).ok();
    }
}

#[test]
fn max_use_allows_a_fallback_but_no_failure() {
    let set = || Made::new("Game").class(16, 4, Some(4)).part("overflow", "free_tree", 1000, 10);
    let fell_back = set().requests(3, 0).text();
    max_use("90", &fell_back).ok();
    metapool(&["report", "--check", "--max-use", "1"], &fell_back)
        .fails(1, "check failed: Game had 3 fallbacks and 0 failures. --max-use 1% failed");
    max_use("90", &set().requests(0, 2).text()).fails(1, "Game refused 2 requests");
}

#[test]
fn the_fullest_of_several_runs_counts() {
    let runs = [10, 950, 20].map(|peak| Made::new("Game").part("heap", "", 1000, peak).text());
    max_use("90", &runs.concat()).fails(1, "heap of Game reached 95%");
}

#[test]
fn a_heap_counts_with_its_gaps_and_without_what_threads_would_give_back() {
    let run = |peak: u64, reach: u64| {
        let made = Made::new("Game").part("heap", "", 4096 << 10, peak << 10);
        made.part("reach", "", reach << 10, 0).text()
    };
    max_use("95", &run(3000, 4000)).fails(1, "heap of Game reached 97.65%");
    max_use("50", &run(4096, 2880)).fails(1, "heap of Game reached 75%");
    max_use("50", &run(3072, 3000)).fails(1, "heap of Game reached 75%");
    max_use("50", &run(3000, 5000)).fails(1, "heap of Game reached 100%");
    let split = Made::new("Game").part("heap", "", 1000, 500).part("reach", "", 600, 990);
    max_use("95", &split.text()).fails(1, "heap of Game reached 99%");
}

#[test]
fn max_use_never_passes_silently_on_what_it_cannot_judge() {
    max_use("90", VERSION_1).fails(2, "cannot judge game::Audio: a version 1 trace");
    max_use("99", &format!("{VERSION_2}{SEVEN_COLUMNS}")).fails(2, "a seven-column trace");
    max_use("90", &Made::new("Game").class(16, 4, None).text()).fails(2, "METAPOOL_TRACE_SIZES");
    let default = Made::new("metapool::default_set::DefaultSet").part("heap", "", 1000, 999);
    max_use("90", &default.text()).fails(0, "DefaultSet has no part that can run out");
}

#[test]
fn a_bad_percentage_is_refused() {
    for percent in ["", "0", "-5", "100.01", "ninety", "9,5", "1e1", "NaN", "90%%", "1.234", "."] {
        max_use(percent, VERSION_2).fails(2, "expected a percentage above 0 and up to 100");
    }
    for percent in ["100", " 92.5 % ", "93."] {
        max_use(percent, VERSION_2).ok();
    }
}

#[test]
fn the_json_has_the_verdict_of_each_check() {
    let ran = metapool(&["report", "--json", "--max-use", "90"], VERSION_2);
    let report: Value = serde_json::from_str(&ran.out).unwrap();
    let faults = ["component(bodies) of game::Game reached 92% (920 of 1,000)"];
    assert_eq!(report["max_use"], json!({ "percent": 90.0, "ok": false, "faults": faults }));
    assert_eq!((ran.status, &report["ok"]), (Some(1), &json!(true)));
}
