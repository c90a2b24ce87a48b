//! Every way to write a `metaset!` call. The ways not to are in `ui-tests/`.
#![allow(clippy::undocumented_unsafe_blocks)]

mod attributes;
mod forms;
mod heap;
pub mod lints;
mod numbers;
mod parts;
mod shadowing;

/// The `(stride, blocks)` pairs of a set.
fn classes<S: metapool::Metaset>() -> Vec<(usize, usize)> {
    S::CLASSES.iter().map(|class| (class.stride, class.blocks)).collect()
}
