//! The btree program on the set that was tuned for it.

include!("../../budgets/btree.rs");

#[global_allocator]
static ALLOCATOR: Tuned = Tuned;

fn main() {
    metapool_benches::programs::main();
}
