//! Three parsers in turn, so that the memory of one mix of sizes has to be reused for the next.

use crate::programs::Pass;
use crate::programs::inputs::{PATTERNS, json_records, rust_items};
use crate::programs::variant::Variant;
use regex::Regex;
use serde_json::Value;
use std::sync::Barrier;

/// The share of a JSON record's bytes that are text.
const STRETCHED_PERCENT: usize = 13;

struct Inputs {
    documents: Vec<String>,
    sources: Vec<String>,
    patterns: Vec<String>,
}

/// One thread's part of the work.
struct Share<'a> {
    index: usize,
    threads: usize,
    barrier: &'a Barrier,
}

impl Share<'_> {
    /// Parses this thread's texts, and keeps the results until every thread has parsed its own.
    fn parse_all<T>(&self, texts: &[String], parse: fn(&str) -> T, digest: fn(&T) -> usize) -> u64 {
        let own = texts.iter().skip(self.index).step_by(self.threads);
        let parsed: Vec<_> = own.map(|text| parse(text)).collect();
        let sum = parsed.iter().map(digest).sum::<usize>();
        self.barrier.wait();
        drop(parsed);
        self.barrier.wait();
        sum as u64
    }

    fn run(&self, inputs: &Inputs) -> u64 {
        let records = self.parse_all(
            &inputs.documents,
            |text| serde_json::from_str::<Value>(text).expect("valid JSON"),
            |document| document.as_array().map_or(0, Vec::len),
        );
        let items = self.parse_all(
            &inputs.sources,
            |text| syn::parse_file(text).expect("valid Rust"),
            |file| file.items.len(),
        );
        let matches = self.parse_all(
            &inputs.patterns,
            |text| Regex::new(text).expect("a valid pattern"),
            |regex| regex.find_iter("Fatal Error level=3; at v1.20.3").count(),
        );
        records + items + matches
    }
}

/// A pass parses 24 JSON documents, then 24 Rust files, then compiles 156 patterns.
pub(super) fn prepare(threads: usize, variant: Variant) -> Pass {
    let mut random = variant.random(8);
    let records = |file: usize| variant.count(20 + 20 * file, STRETCHED_PERCENT);
    let inputs = Inputs {
        documents: (0..24).map(|file| json_records(variant, &mut random, records(file))).collect(),
        sources: (0..24).map(|file| rust_items(variant, &mut random, 1 + file / 3)).collect(),
        patterns: (0..156).map(|rule| format!("{}|rule{rule}", PATTERNS[rule % 12])).collect(),
    };
    Box::new(move || {
        let (inputs, barrier) = (&inputs, &Barrier::new(threads));
        let run = move |index| Share { index, threads, barrier }.run(inputs);
        std::thread::scope(|scope| {
            let others: Vec<_> =
                (1..threads).map(|index| scope.spawn(move || run(index))).collect();
            run(0) + others.into_iter().map(|other| other.join().expect("a share")).sum::<u64>()
        })
    })
}
