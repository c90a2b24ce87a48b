//! The syn program on the set that was tuned for it.

include!("../../budgets/syn.rs");

#[global_allocator]
static ALLOCATOR: Tuned = Tuned;

fn main() {
    metapool_benches::programs::main();
}
