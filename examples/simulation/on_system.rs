//! The work of the `simulation` example on the system allocator. Prints milliseconds and a checksum.

mod world;

fn main() {
    let (milliseconds, checksum) = world::simulate();
    println!("{milliseconds} {checksum}");
}
