//! Whole programs, which use whatever global allocator their binary has.
//!
//! They are compiled once, in this library, so every allocator runs the same machine code and is
//! called as it would be from a dependency. `runner/main.rs` adds the allocator.

#[cfg(feature = "apps")]
pub mod apps;
mod collections;
mod inputs;
mod parsers;
pub mod patterns;
pub mod spikes;
#[cfg_attr(not(feature = "apps"), expect(dead_code, reason = "only the apps take a seed"))]
mod variant;
pub mod vectors;
mod walks;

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
    #[cfg(feature = "apps")]
    if let Some(pass) = apps::prepare(name) {
        return pass;
    }
    let mut all = [&WHOLE[..], &WALKS, &spikes::SPIKES, &patterns::PATTERNS].into_iter().flatten();
    match all.find(|program| program.0 == name) {
        Some((_, prepare)) => prepare(),
        None => vectors::pass::<Vec<u8>>(name),
    }
}
