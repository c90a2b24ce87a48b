//! The programs on the system allocator.

#[global_allocator]
static ALLOCATOR: std::alloc::System = std::alloc::System;

fn main() {
    metapool_benches::programs::main();
}
