//! The ecs program on the set that was tuned for it.

include!("../../budgets/ecs.rs");

#[global_allocator]
static ALLOCATOR: Tuned = Tuned;

fn main() {
    metapool_benches::programs::main();
}
