//! The programs on smalloc.

#[global_allocator]
static ALLOCATOR: smmalloc::Smalloc = smmalloc::Smalloc::new();

fn main() {
    metapool_benches::programs::main();
}
