//! Misuse is caught: by the feature `checked`, by AddressSanitizer and by Valgrind.
//!
//! The tools' tests need `METAPOOL_TOOL` set to `asan` or `valgrind`; `.ci/sanitize` does that.
#![allow(clippy::undocumented_unsafe_blocks)]

mod cases;
#[cfg(feature = "checked")]
mod checked;
mod tools;
