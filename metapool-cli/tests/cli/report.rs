//! Reports, as text and as JSON.

use crate::traces::{Made, many_tags};
use crate::{SEVEN_COLUMNS, VERSION_1, VERSION_2, metapool, parse};
use serde_json::{Value, json};

fn has_line(text: &str, words: &str) -> bool {
    text.lines().any(|line| line.split_whitespace().eq(words.split_whitespace()))
}

#[test]
fn every_kind_of_row_of_version_1_is_read() {
    let [audio, game] = &parse(VERSION_1).unwrap()[..] else { panic!("not two sets") };
    assert_eq!((audio.name.as_str(), audio.total().failures, audio.arenas), ("game::Audio", 1, 0));
    assert_eq!((game.threads, game.arenas, game.classes.len()), (3, 3, 6));
    let (hundred, rest) =
        (game.rows.iter().find(|row| row.0.size == 100), game.rows.last_key_value());
    assert_eq!(hundred.map(|(_, tally)| (tally.peak.arena, tally.peak.all)), Some((30, 60)));
    assert_eq!(
        rest.map(|(request, tally)| (request.rest, request.size, tally.count)),
        Some((true, 56, 7))
    );
    assert_eq!((game.bands[&48].all, game.octaves[&64].all, game.tails[&65_536]), (3, 16, 140_000));
}

#[test]
fn the_text_has_the_table_the_waste_and_the_classes_to_change() {
    let text = metapool(&["report", "--set", "game::Game"], VERSION_1).ok();
    for line in [
        "raw_size | align | proxy | count | fallbacks | raw_total | stride_total | peak | peak_bytes | waste",
        "24 | 8 | 0 | 11200 | 200 | 268800 | 364800 | 1200 | 39085 | 96000",
        "70000 | 16 | - | 2 | 0 | 140000 | 140000 | 2 | 140000 | 0",
        "0 | 32 | 1000 | 1000 | 11200 | 200 | 0",
        "ran out: stride 32",
        "never used: stride 96, 160..=192",
        "peak threads: 3",
    ] {
        assert!(has_line(&text, line), "no `{line}` in\n{text}");
    }
    assert!(text.contains("the exact size of 7 requests") && !text.contains("Audio"));
    let text = metapool(&["report"], SEVEN_COLUMNS).ok();
    assert!(has_line(&text, "ran out: proxy 1") && text.contains("no live peak"), "{text}");
}

#[test]
fn the_json_has_the_same_figures() {
    let report: Value =
        serde_json::from_str(&metapool(&["report", "--json"], VERSION_1).ok()).unwrap();
    let audio = &report["sets"][0];
    assert_eq!((&report["ok"], &audio["name"]), (&json!(false), &json!("game::Audio")));
    let size = json!({
        "raw_size": 960, "alignment": 4, "exact": true, "proxy_index": 0, "count": 3, "fallbacks": 0,
        "overflow": 0, "failures": 1, "raw_total_bytes": 1920, "stride_total_bytes": 2048,
        "waste_bytes": 128, "peak": 2, "peak_all": 2, "peak_bytes": 2048,
    });
    assert_eq!((&audio["sizes"], &audio["classes"][0]["ran_out"]), (&json!([size]), &json!(true)));
}

fn json(trace: &str) -> Value {
    serde_json::from_str(&metapool(&["report", "--json"], trace).ok()).unwrap()
}

/// The first screen, which has to fit and to be the start of the whole report.
#[track_caller]
fn screen(trace: &str) -> String {
    let screen = metapool(&["report", "--summary"], trace).ok();
    assert!(metapool(&["report"], trace).ok().starts_with(&screen));
    let widest = screen.lines().map(unicode_width::UnicodeWidthStr::width).max();
    assert!(screen.lines().count() <= 40 && widest <= Some(80), "{screen}");
    screen
}

#[track_caller]
fn assert_lines(text: &str, lines: &[&str]) {
    let mut rest = text.lines();
    for line in lines {
        assert!(rest.any(|found| has_line(found, line)), "no `{line}` at its place in\n{text}");
    }
}

#[test]
fn the_first_screen_says_how_much_when_and_by_what() {
    let screen = screen(VERSION_2);
    assert_lines(
        &screen,
        &[
            "budget: 6.9 MiB, of which components and regions take 110 KiB",
            "peak: 3.6 MiB live, 52.7% of the budget, after 67.4 ms of 106 ms",
            "heap 6.1 MiB 6 MiB 3.7 MiB 61.3% ######....",
            "component(bodies) 43 KiB 1,000 920 92% #########.",
            "bookkeeping 5.3 KiB",
            "textures 2.3 MiB 63.1% 2.3 MiB 66 ms 0 B",
            "=level 2, \"décor\" <b> 1.3 MiB 36.8% 1.3 MiB 67.4 ms 0 B",
            "physics 0 B 0% 640.6 KiB 23.9 ms 2.9 KiB",
            "closest to running out: component(bodies) 92%, heap 61.3%, region(gpu) 37.5%",
            "classes that filled up: 1 of 4; the heap takes over",
            "live at exit: 3.5 KiB in 2 blocks: physics 2.9 KiB, (no tag) 544 B",
        ],
    );
    assert!(!screen.contains("waste") && !screen.contains("estimate"), "{screen}");
}

#[test]
fn many_tags_and_parts_are_folded_and_then_listed_in_full() {
    let mut made = many_tags("game::Game");
    for index in 0..50 {
        made = made.part("component", &format!("kind_{index}"), 100, index);
    }
    let trace = made.text();
    assert_lines(
        &screen(&trace),
        &[
            "heap 1 MiB 1 MiB 512 KiB 50% #####.....",
            "component(kind_49) 100 B 100 49 49% ####......",
            "40 more parts 3.9 KiB <=39%",
            "tag 254 254 B 0.7% 254 B 0 ms 0 B",
            // It was small at the set's peak, and the largest at another time.
            "tag 1 1 B <0.1% 19.5 KiB 0 ms 0 B",
            "243 more tags 29.2 KiB 92.2% each <=244 B 0 B",
        ],
    );
    let whole = metapool(&["report"], &trace).ok();
    assert!((1..=254).all(|tag| whole.contains(&format!("\ntag {tag} "))));
    assert!((0..50).all(|part| whole.contains(&format!("\ncomponent(kind_{part}) "))));
}

#[test]
fn many_sets_and_classes_fit_the_screen_and_a_set_that_failed_comes_first() {
    let mut failed = Made::new("game::Small").requests(0, 1);
    for stride in 1..=500 {
        failed = failed.class(8 * stride, 1000, Some(stride));
    }
    let others = (0..30).map(|index| many_tags(&format!("game::Set{index}")).text());
    let trace = String::from_iter(others) + &failed.text();
    assert_lines(
        &screen(&trace),
        &[
            "set budget peak fullest failures at exit",
            "game::Small 2 MiB 0 B 50% 1 0 B",
            "24 more sets 48 MiB <=759 KiB 50% 0 0 B",
            "game::Small (1 trace)",
            "closest to running out: stride 4000 50%, stride 3992 49.9%, stride 3984 49.8%",
        ],
    );
}

#[test]
fn long_and_wide_names_keep_the_columns_and_are_whole_further_down() {
    let long = format!("assets/{}/level 1", "very-long-".repeat(18));
    let made = Made::new(&"module::".repeat(100)).tag(&long, 300, 300).tag("物理演算", 200, 200);
    let screen = screen(&made.text());
    assert!(screen.contains("\nassets/very...g-/level 1    300 B"), "{screen}");
    assert!(screen.contains("\n物理演算                    200 B"), "{screen}");
    assert!(metapool(&["report"], &made.text()).ok().contains(&format!("\n{long}\n")));
}

#[test]
fn the_default_set_has_no_budget() {
    let trace =
        Made::new("metapool::default_set::DefaultSet").part("heap", "", 1 << 34, 4096).text();
    let lines = ["heap - - 4 KiB -", "closest to running out: no part can run out"];
    assert_lines(&screen(&trace), &lines);
    assert_eq!(json(&trace)["sets"][0]["budget_bytes"], Value::Null);
}

#[test]
fn older_traces_say_what_is_an_estimate_and_what_is_missing() {
    assert_lines(
        &screen(VERSION_1),
        &[
            "game::Game (1 trace)",
            "budget: not in this trace; the classes of one arena hold 656.2 KiB",
            "peak: at most 171.7 KiB live (an estimate)",
        ],
    );
    assert_lines(
        &screen(SEVEN_COLUMNS),
        &["peak: at most 2.2 MiB live (an estimate)", "closest to running out: not in this trace"],
    );
    let audio = &json(VERSION_1)["sets"][0];
    assert_eq!((&audio["usage"], &audio["budget_bytes"]), (&Value::Null, &Value::Null));
    assert_eq!(audio["peak_bytes_at_most"], 2 * 960);
    assert!(audio["notes"][0].as_str().unwrap().contains("version 1 trace has no budget"));
}

#[test]
fn the_estimate_is_an_upper_bound_that_bands_and_tails_keep_close() {
    let mut sets = parse(VERSION_2).unwrap();
    let peak = sets[0].usage.take().unwrap().live.peak;
    let report: Value = serde_json::from_str(&metapool_cli::report::json(&sets, None)).unwrap();
    let estimate = report["sets"][0]["peak_bytes_at_most"].as_u64().unwrap();
    let sum: u64 = sets[0].rows.iter().map(|(request, tally)| request.size * tally.peak.all).sum();
    assert!(peak <= estimate && estimate < peak * 5 / 4 && peak * 5 / 4 < sum, "{estimate}");
}

#[test]
fn the_json_has_the_parts_the_tags_and_the_samples() {
    let set = &json(VERSION_2)["sets"][0];
    let usage = &set["usage"];
    assert_eq!(
        (&set["budget_bytes"], &usage["peak_bytes"]),
        (&json!(7_201_392), &json!(3_802_180))
    );
    let part = json!({
        "kind": "component", "name": "bodies", "budget_bytes": 44_024, "unit": "values",
        "room": 1000, "peak": 920, "used_percent": 92.0, "can_run_out": true,
    });
    let tag = json!({
        "kind": "named", "name": "=level 2, \"décor\" <b>", "allocations": 2,
        "bytes_at_peak": 1_400_000, "peak_bytes": 1_400_000, "peak_time": 67_371,
        "live_bytes": 0, "live_blocks": 0,
    });
    assert_eq!((&usage["parts"][3], &usage["tags"][1]), (&part, &tag));
    let figures = |list: &str, key: &str| -> Vec<u64> {
        usage[list].as_array().unwrap().iter().map(|row| row[key].as_u64().unwrap()).collect()
    };
    assert_eq!(figures("tags", "bytes_at_peak").iter().sum::<u64>(), 3_802_180);
    assert_eq!(figures("samples", "peak_bytes").iter().max(), Some(&3_802_180));
}
