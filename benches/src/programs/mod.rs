//! Whole programs, which use whatever global allocator their binary has.
//!
//! They are compiled once, in this library, so every allocator runs the same machine code and is
//! called as it would be from a dependency. `runner/main.rs` adds the allocator.

mod collections;
mod parsers;
pub mod vectors;
mod walks;

use crate::race::median;
use std::io::BufRead;
use std::time::Instant;

/// One pass over a program's input. It returns a digest of its result.
pub type Pass = Box<dyn FnMut() -> u64>;

/// The name of a program, and the function that prepares its input.
pub type Program = (&'static str, fn() -> Pass);

/// The programs that are also run with a tuned set.
pub const WHOLE: [Program; 5] = [
    ("json", parsers::json),
    ("syn", parsers::rust_source),
    ("regex", parsers::regexes),
    ("btree", collections::btree),
    ("ecs", collections::ecs),
];

/// Walks over structures that were built after long random churn.
pub const WALKS: [Program; 3] = [
    ("list-10k", || walks::list(10_000)),
    ("list-200k", || walks::list(200_000)),
    ("tree-200k", || walks::tree(200_000)),
];

/// Prepares the input of the program called `name`.
pub fn prepare(name: &str) -> Pass {
    match WHOLE.iter().chain(&WALKS).find(|program| program.0 == name) {
        Some((_, prepare)) => prepare(),
        None => vectors::pass::<Vec<u8>>(name),
    }
}

/// For each line of standard input, runs three passes and answers with their median nanoseconds,
/// the last digest, and the peak resident KiB so far.
pub fn run_on_request(mut pass: Pass) {
    for _ in std::io::stdin().lock().lines() {
        let mut digest = 0;
        let mut times = [(); 3].map(|()| {
            let start = Instant::now();
            digest = pass();
            start.elapsed().as_secs_f64() * 1e9
        });
        println!("{} {digest} {}", median(&mut times), peak_resident_kib().unwrap_or(0));
    }
}

fn peak_resident_kib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}
