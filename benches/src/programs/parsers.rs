//! Programs that build a tree from text and drop it.

use super::Pass;
use super::inputs::{PATTERNS, json_records, rust_items};
use super::variant::Variant;
use crate::random::Random;
use serde_json::Value;

/// Parses a document of 5,000 records into a `Value`.
pub(super) fn json() -> Pass {
    let text = json_records(Variant::USUAL, &mut Random::new(3), 5000);
    Box::new(move || {
        let document: Value = serde_json::from_str(&text).expect("valid JSON");
        document[4999]["position"]["x"].as_u64().expect("a number")
    })
}

/// Parses 150 generated structs, each with an `impl`, with `syn`.
pub(super) fn rust_source() -> Pass {
    let text = rust_items(Variant::USUAL, &mut Random::new(4), 150);
    Box::new(move || syn::parse_file(&text).expect("valid Rust").items.len() as u64)
}

/// Compiles twelve patterns, and matches each once.
pub(super) fn regexes() -> Pass {
    Box::new(|| {
        let compiled = PATTERNS.map(|pattern| regex::Regex::new(pattern).expect("a valid pattern"));
        let line = "Fatal Error level=3; at v1.20.3";
        compiled.iter().filter(|regex| regex.is_match(line)).count() as u64
    })
}
