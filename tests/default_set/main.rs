//! `DefaultSet`. There is only one in a process, so each test runs in a process of its own.
#![allow(clippy::undocumented_unsafe_blocks)]

mod address_space;
#[allow(dead_code, reason = "the tests of heaps use the rest")]
#[path = "../heap/helpers.rs"]
mod helpers;
mod reset;
mod resident;

use std::process::Command;

/// The variable that tells a child process that it is one.
const CHILD: &str = "METAPOOL_TEST_CHILD";

/// Runs the calling test again in a new process, and `test` there.
fn alone(test: impl FnOnce()) {
    alone_with(&[""], |_| test());
}

/// As [`alone`], with a process for each of the arguments.
fn alone_with(arguments: &[&str], test: impl FnOnce(&str)) {
    if let Ok(argument) = std::env::var(CHILD) {
        return test(&argument);
    }
    let thread = std::thread::current();
    for argument in arguments {
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.args(["--exact", thread.name().unwrap(), "--include-ignored"]);
        let output = child.env(CHILD, argument).output().unwrap();
        let [stdout, stderr] = [&output.stdout, &output.stderr].map(|b| String::from_utf8_lossy(b));
        assert!(
            output.status.success() && stdout.contains(" 1 passed"),
            "{argument} {}\n{stdout}{stderr}",
            output.status
        );
    }
}

/// A figure of `/proc/self/status`, in bytes.
#[cfg(all(target_os = "linux", not(any(feature = "trace", feature = "checked"))))]
fn status(name: &str) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let row = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).unwrap();
    row.split_whitespace().next().unwrap().parse::<usize>().unwrap() << 10
}
