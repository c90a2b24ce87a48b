//! Runs a program from start to end, for the memory that it takes.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

/// A process that runs longer has hung, and is ended.
const TIME_LIMIT_SECONDS: u32 = 120;

/// What one run reports.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    /// The result of the last pass.
    pub digest: u64,
    /// The peak resident memory, less the pages of files and less what was resident at the start.
    pub resident_bytes: usize,
    /// The peak of live bytes for the allocator `counting`, and of used pages for `heap`. For a tuned
    /// set it is its `TOTAL_BYTES`.
    pub peak_bytes: usize,
}

/// Runs `passes` passes of `program` in a new process. Returns `None` if it runs out of memory.
///
/// # Panics
/// If it fails in any other way, so that a crash is never taken for a heap that is too small.
pub fn run_once(runner: &Path, program: &str, passes: usize) -> Option<Footprint> {
    let mut command = Command::new(runner);
    command.args([program, &passes.to_string()]).env_remove("RUST_BACKTRACE");
    // SAFETY: between `fork` and `exec`, the closure makes two system calls and nothing else.
    unsafe {
        command.pre_exec(|| {
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            libc::alarm(TIME_LIMIT_SECONDS);
            Ok(())
        });
    }
    let output = command.output().expect("a built binary");
    if !output.status.success() {
        let errors = String::from_utf8_lossy(&output.stderr);
        let out_of_memory = errors.contains("memory allocation of");
        assert!(out_of_memory, "{command:?} failed: {}\n{errors}", output.status);
        return None;
    }
    let answer = String::from_utf8_lossy(&output.stdout);
    let mut numbers = answer.split_whitespace().map(|number| number.parse().expect("a number"));
    let [digest, resident_kib, peak]: [u64; 3] =
        [(); 3].map(|()| numbers.next().expect("a figure"));
    Some(Footprint {
        digest,
        resident_bytes: resident_kib as usize * 1024,
        peak_bytes: peak as usize,
    })
}
