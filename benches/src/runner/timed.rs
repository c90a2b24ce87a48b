//! Times a program on several allocators, whose processes take turns.

use super::binary;
use crate::race::{Race, Standings, median};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

/// Times `program` in one process for each allocator. Returns the nanoseconds of a pass divided by
/// `unit`, and the peak resident KiB.
pub fn measure_once(
    allocators: &[&str],
    program: &str,
    unit: u64,
    rounds: usize,
) -> (Standings, Vec<u64>) {
    let mut runners: Vec<_> = allocators.iter().map(|name| Runner::start(name, program)).collect();
    let mut race = Race::default();
    for (name, runner) in allocators.iter().zip(&mut runners) {
        race.enter_self_timed(name, move || (runner.lap(), unit));
    }
    let standings = race.run(rounds);
    let agree = runners.iter().all(|runner| runner.digest == runners[0].digest);
    assert!(agree, "{program} gives different results");
    (standings, runners.iter().map(|runner| runner.peak_kib).collect())
}

/// The medians of five [`measure_once`], because the physical pages that a process happens to get
/// shift its time by a few percent.
pub fn measure(
    allocators: &[&str],
    program: &str,
    unit: u64,
    rounds: usize,
) -> (Standings, Vec<u64>) {
    let runs = [(); 5].map(|()| measure_once(allocators, program, unit, rounds));
    let (mut standings, mut peaks) = runs[0].clone();
    for (index, peak) in peaks.iter_mut().enumerate() {
        standings.0[index].1 = median(&mut runs.each_ref().map(|(times, _)| times.0[index].1));
        *peak = median(&mut runs.each_ref().map(|(_, peaks)| peaks[index] as f64)) as u64;
    }
    (standings, peaks)
}

/// A process that runs one program on one allocator, a few passes at a time.
struct Runner {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// The result of the latest pass, which is the same on every allocator.
    digest: u64,
    /// The peak resident memory so far.
    peak_kib: u64,
}

impl Runner {
    /// Starts the process, and runs one lap to warm it up.
    fn start(allocator: &str, program: &str) -> Self {
        let mut command = Command::new(binary(allocator));
        command.arg(program).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().expect("a built binary");
        let answers = BufReader::new(child.stdout.take().expect("piped output"));
        let mut runner = Self { child, answers, digest: 0, peak_kib: 0 };
        runner.lap();
        runner
    }

    /// Runs three passes, and returns their median time.
    fn lap(&mut self) -> Duration {
        let mut line = String::new();
        writeln!(self.child.stdin.as_ref().expect("piped input")).expect("a live runner");
        self.answers.read_line(&mut line).expect("an answer");
        let [time, digest, peak] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            panic!("the runner died")
        };
        self.digest = digest.parse().expect("a digest");
        self.peak_kib = peak.parse().expect("a size");
        Duration::from_secs_f64(time.parse::<f64>().expect("a time") / 1e9)
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        // `wait` closes the runner's input, which ends it.
        let _ = self.child.wait();
    }
}
