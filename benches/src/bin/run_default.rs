//! The programs on `DefaultSet`.

#[global_allocator]
static ALLOCATOR: metapool::DefaultSet = metapool::DefaultSet;

fn main() {
    metapool_benches::programs::main();
}
