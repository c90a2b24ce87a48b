//! Reports, and the figures of the version 1 fixture.

use crate::{SEVEN_COLUMNS, VERSION_1, metapool, parse, seven_columns};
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
    assert!(text.contains("the exact size of 7 requests is unknown") && !text.contains("Audio"));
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
