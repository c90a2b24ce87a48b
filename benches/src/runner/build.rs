//! Builds `runner/main.rs` for one allocator. Only that file is compiled again.

use std::collections::BTreeSet;
use std::env::consts::EXE_SUFFIX;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs};

/// The path of the runner for `allocator`, which is built on first use. A name such as
/// `default+checked` also turns on that feature of metapool. `tuned-json` and `reserved-json` are sets
/// that the tuner writes for the program `json`.
pub fn binary(allocator: &str) -> PathBuf {
    static BUILT: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let path = release_folder().join(format!("runner-{allocator}{EXE_SUFFIX}"));
    if BUILT.lock().expect("no build has failed").insert(allocator.to_owned()) {
        fs::copy(build(allocator, None), &path).expect("a copy of the runner");
    }
    path
}

/// The path of a runner whose global allocator is `heap(bytes)`. The next call overwrites it.
pub fn binary_with_heap(bytes: usize) -> PathBuf {
    let path = release_folder().join(format!("runner-sized-heap{EXE_SUFFIX}"));
    fs::copy(build("heap", Some(bytes)), &path).expect("a copy of the runner");
    path
}

/// A benchmark's executable is `<target>/release/deps/<name>`.
pub(super) fn release_folder() -> PathBuf {
    let benchmark = env::current_exe().expect("this binary");
    benchmark.ancestors().nth(2).expect("the folder of the profile").to_owned()
}

fn build(allocator: &str, heap_bytes: Option<usize>) -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["rustc", "--quiet", "--release", "--bin", "runner"]);
    cargo.args(["--features", if cfg!(feature = "apps") { "apps" } else { "malloc-peers" }]);
    let mut words = allocator.split('+');
    let mut name = words.next().expect("a first word");
    if let Some(source) = super::tuned::source(name) {
        cargo.env("RUNNER_SET", source);
        name = "tuned";
    }
    for feature in words {
        cargo.args(["--features", &format!("metapool/{feature}")]);
    }
    match heap_bytes {
        Some(bytes) => cargo.env("RUNNER_HEAP_BYTES", bytes.to_string()),
        None => cargo.env_remove("RUNNER_HEAP_BYTES"),
    };
    cargo.arg("--target-dir").arg(release_folder().parent().expect("the target folder"));
    cargo.args(["--", "--cfg", "allocator_is_chosen", "--cfg"]);
    cargo.arg(format!("allocator=\"{name}\""));
    assert!(cargo.status().expect("cargo").success(), "no runner for {allocator}");
    release_folder().join(format!("runner{EXE_SUFFIX}"))
}
