//! What real programs do to an allocator: panic, fork, unload libraries, switch fibers and end.
#![allow(clippy::undocumented_unsafe_blocks)]

#[cfg(windows)]
mod exit_process;
#[cfg(all(feature = "fibers", target_os = "linux", target_env = "gnu", target_arch = "x86_64"))]
mod fibers;
#[cfg(unix)]
mod fork;
mod global;
mod panics;
#[cfg(all(target_os = "linux", target_env = "gnu", target_arch = "x86_64"))]
mod plugins;
mod thread_exit;
#[cfg(all(unix, not(any(feature = "trace", feature = "checked"))))]
mod waiting;

use std::alloc::{GlobalAlloc, Layout};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

/// The variable that tells a child process that it is one, and what to do.
const CHILD: &str = "METAPOOL_TEST_CHILD";

/// How a child process ended.
struct Ending {
    status: ExitStatus,
    stderr: String,
}

/// The argument of this process, if it is a child.
fn child_argument() -> Option<String> {
    std::env::var(CHILD).ok()
}

/// Runs the calling test again in a new process, which must not hang.
fn run_child(argument: &str, variables: &[(&str, &str)]) -> Ending {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap(), "--nocapture"]);
    command.env(CHILD, argument).envs(variables.iter().copied());
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let pipe = child.stderr.take().unwrap();
    let reader = std::thread::spawn(|| std::io::read_to_string(pipe).unwrap());
    let start = Instant::now();
    let status = loop {
        match child.try_wait().unwrap() {
            Some(status) => break Some(status),
            None if start.elapsed() > Duration::from_secs(120) => {
                break child.kill().ok().and(None);
            }
            None => std::thread::sleep(Duration::from_millis(5)),
        }
    };
    let stderr = reader.join().unwrap();
    Ending { status: status.unwrap_or_else(|| panic!("{argument} hangs\n{stderr}")), stderr }
}

/// Runs `test` in a process of its own.
#[cfg(unix)]
fn alone(test: impl FnOnce()) {
    if child_argument().is_some() {
        test();
        return eprintln!("done");
    }
    let Ending { status, stderr } = run_child("alone", &[]);
    assert!(status.success() && stderr.ends_with("done\n"), "{status}\n{stderr}");
}

/// Allocates a block, writes to it and frees it.
fn touch(allocator: &(impl GlobalAlloc + ?Sized), size: usize) {
    let layout = Layout::from_size_align(size, 8).unwrap();
    unsafe {
        let block = allocator.alloc(layout);
        assert!(!block.is_null());
        block.write_volatile(1);
        allocator.dealloc(block, layout);
    }
}
