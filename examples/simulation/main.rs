//! A multi-threaded `hecs` simulation with a set as its global allocator.
//!
//! It prints the budget, how much of it was used, and its time beside that of the same work on the
//! system allocator. A program has one global allocator, so that run is a second example.

mod world;

use std::error::Error;
use std::process::{Command, Stdio};

metapool::metaset! {
    /// All the memory of this program. `metapool tune` gave the heap's size, from a peak of 12.7 MiB.
    pub Game = < heap(17920 KiB), budget(18 MiB) >;
}

#[global_allocator]
static ALLOCATOR: Game = Game;

/// Runs the example `simulation_on_system`, and returns its milliseconds and checksum.
fn on_system_allocator() -> Result<(f64, u64), Box<dyn Error>> {
    let output = Command::new(env!("CARGO"))
        .args(["run", "--quiet", "--example", "simulation_on_system"])
        .args(if cfg!(debug_assertions) { None } else { Some("--release") })
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .stderr(Stdio::inherit())
        .output()?;
    let text = String::from_utf8(output.stdout)?;
    let (time, checksum) =
        text.trim().split_once(' ').ok_or("the run on the system allocator failed")?;
    Ok((time.parse()?, checksum.parse()?))
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("{}\n", Game::describe());
    let (mut ours, mut theirs) = (f64::MAX, f64::MAX);
    for _ in 0..3 {
        let (system, set) = (on_system_allocator()?, world::simulate());
        assert_eq!(system.1, set.1, "both allocators give the same result");
        (ours, theirs) = (ours.min(set.0), theirs.min(system.0));
    }
    println!("{}\n", Game::stats());
    println!("{} ticks of two worlds on two threads, best of 3:", world::TICKS);
    println!("  system allocator {theirs:8.1} ms");
    println!("  metapool         {ours:8.1} ms  ({:.2}x)", theirs / ours);
    Ok(())
}
