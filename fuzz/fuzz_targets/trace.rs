//! The trace reader on any bytes, and the commands on whatever it accepts.
#![no_main]

use metapool_cli::plot::{self, Format};
use metapool_cli::trace::Trace;
use metapool_cli::{read, report, tune};

libfuzzer_sys::fuzz_target!(|bytes| {
    let mut trace = Trace::default();
    if let Err(message) = read::parse("input", bytes, &mut trace) {
        assert!(
            message.starts_with("input:") && !message.contains(char::is_control),
            "{message:?}"
        );
        assert!(trace.into_sets().is_empty(), "a refused file left something behind");
        return;
    }
    // A second copy makes every count a sum.
    if bytes.len().is_multiple_of(2) {
        read::parse("input", bytes, &mut trace).unwrap();
    }
    let sets = trace.into_sets();
    if sets.is_empty() {
        return;
    }
    report::text(&sets);
    report::check(&sets);
    let json = report::json(&sets, report::MaxUse::parse("50").ok());
    serde_json::from_str::<serde_json::Value>(&json).expect("the report is JSON");
    let _ = plot::plot(&sets, Format::Svg);

    let budget = bytes.len().is_multiple_of(3).then_some(1 << 20);
    let reserve = bytes.len().is_multiple_of(5);
    let options = tune::Options { headroom: 25, max_classes: 12, budget, threads: None, reserve };
    for set in &sets {
        if let Ok(tuned) = tune::tune(set, &options) {
            let call = tune::print(&[("Game".to_owned(), tuned)], &options);
            syn::parse_file(&call).expect("the tuner prints Rust");
        }
    }
});
