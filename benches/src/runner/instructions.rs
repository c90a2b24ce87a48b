//! Counts the instructions of a program, by callgrind.

use super::binary;
use std::process::Command;

/// The passes that come before the counted ones, so that the allocator has reached its steady state.
const WARM_UP: usize = 2;
const COUNTED: usize = 4;

/// The instructions of one pass of `program`, without preparing its input and without the kernel's
/// share.
pub fn instructions_per_pass(allocator: &str, program: &str) -> f64 {
    let [short, long] =
        [WARM_UP, WARM_UP + COUNTED].map(|passes| count(allocator, program, passes));
    (long - short) as f64 / COUNTED as f64
}

/// The instructions of a whole process.
fn count(allocator: &str, program: &str, passes: usize) -> u64 {
    let mut command = Command::new("valgrind");
    command.args(["--tool=callgrind", "--callgrind-out-file=/dev/null"]);
    command.arg(binary(allocator)).args([program, &passes.to_string()]);
    let output = command.output().expect("valgrind is installed");
    let report = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed: {}\n{report}", output.status);
    let (_, totals) = report.split_once("Collected :").expect("callgrind's summary");
    totals.split_whitespace().next().and_then(|total| total.parse().ok()).expect("a count")
}
