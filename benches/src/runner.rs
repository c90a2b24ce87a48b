//! Builds `runner/main.rs` for an allocator, and talks to the running process.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Mutex;
use std::time::Duration;
use std::{env, fs};

/// The path of the runner for `allocator`, which is built on first use.
pub fn binary(allocator: &str) -> PathBuf {
    static BUILT: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    // A benchmark's executable is `<target>/release/deps/<name>`.
    let benchmark = env::current_exe().expect("this binary");
    let release = benchmark.ancestors().nth(2).expect("the folder of the profile");
    let copy = release.join(format!("runner-{allocator}{}", env::consts::EXE_SUFFIX));
    if BUILT.lock().expect("no build has failed").insert(allocator.to_owned()) {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
        cargo.args(["rustc", "--quiet", "--release", "--bin", "runner"]);
        cargo.args(["--features", "malloc-peers"]);
        if allocator == "checked" {
            cargo.args(["--features", "metapool/checked"]);
        }
        cargo.arg("--target-dir").arg(release.parent().expect("the target folder"));
        cargo.args(["--", "--cfg", "allocator_is_chosen", "--cfg"]);
        cargo.arg(format!("allocator=\"{allocator}\""));
        assert!(cargo.status().expect("cargo").success(), "no runner for {allocator}");
        let built = release.join(format!("runner{}", env::consts::EXE_SUFFIX));
        fs::copy(built, &copy).expect("a copy of the runner");
    }
    copy
}

/// A process that runs one program on one allocator, a few passes at a time.
#[derive(Debug)]
pub struct Runner {
    child: Child,
    answers: BufReader<ChildStdout>,
    /// The result of the latest pass, which is the same on every allocator.
    pub digest: u64,
    /// The peak resident memory so far.
    pub peak_kib: u64,
}

impl Runner {
    /// Starts the process, and runs one lap to warm it up.
    pub fn start(allocator: &str, program: &str) -> Self {
        let mut command = Command::new(binary(allocator));
        command.arg(program).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().expect("a built binary");
        let answers = BufReader::new(child.stdout.take().expect("piped output"));
        let mut runner = Self { child, answers, digest: 0, peak_kib: 0 };
        runner.lap();
        runner
    }

    /// Runs three passes, and returns their median time.
    pub fn lap(&mut self) -> Duration {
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
