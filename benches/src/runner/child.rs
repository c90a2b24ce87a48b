//! What happens inside a runner process. Its arguments are `PROGRAM [PASSES]`.

use crate::process::status_kib;
use crate::programs::Pass;
use crate::race::median;
use std::io::BufRead;
use std::time::Instant;

/// Runs the program. `peak_bytes` is the allocator's own figure for its peak, or zero.
pub fn main(prepare: fn(&str) -> Pass, peak_bytes: fn() -> usize) {
    let resident_before = status_kib("RssAnon");
    let mut pass = prepare(&std::env::args().nth(1).expect("the name of a program"));
    let Some(passes) = std::env::args().nth(2) else { return time_on_request(pass) };
    let mut digest = 0;
    for _ in 0..passes.parse().expect("a number of passes") {
        digest = pass();
    }
    let not_data = status_kib("RssFile") + resident_before;
    println!("{digest} {} {}", status_kib("VmHWM").saturating_sub(not_data), peak_bytes());
}

/// For each line of standard input, runs three passes and answers with their median nanoseconds,
/// the last digest, and the peak resident KiB so far.
fn time_on_request(mut pass: Pass) {
    for _ in std::io::stdin().lock().lines() {
        let mut digest = 0;
        let mut times = [(); 3].map(|()| {
            let start = Instant::now();
            digest = pass();
            start.elapsed().as_secs_f64() * 1e9
        });
        println!("{} {digest} {}", median(&mut times), status_kib("VmHWM"));
    }
}
