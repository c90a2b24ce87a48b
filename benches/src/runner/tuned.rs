//! Writes a program's set as a user would: traces it under `DefaultSet`, and runs `metapool tune`.

use super::build::{binary, release_folder};
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Mutex;

/// The passes of the traced run.
pub const TRACED_PASSES: usize = 30;

/// The source of the set `Tuned`, if `allocator` is `tuned-PROGRAM` for the tuner's defaults, or
/// `reserved-PROGRAM` for `--reserve`.
pub(super) fn source(allocator: &str) -> Option<PathBuf> {
    let (flags, program): (&[&str], _) = match allocator.split_once('-')? {
        ("tuned", program) => (&[], program),
        ("reserved", program) => (&["--reserve"], program),
        _ => return None,
    };
    let source = release_folder().join(format!("{allocator}.rs"));
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args(["run", "--quiet", "-p", "metapool-cli", "--", "tune", "--name", "Tuned"]);
    cargo.args(flags).arg(trace(program)).arg("-o").arg(&source);
    let output = cargo.output().expect("cargo");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(source)
}

/// The path of the program's trace, which is recorded on first use.
fn trace(program: &str) -> PathBuf {
    static TRACED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let path = release_folder().join(format!("{program}.csv"));
    if TRACED.lock().expect("no run has failed").insert(program.to_owned()) {
        let mut runner = Command::new(binary("default+trace"));
        runner.args([program, &TRACED_PASSES.to_string()]).env("METAPOOL_TRACE", &path);
        let status = runner.stdout(Stdio::null()).status().expect("a built binary");
        assert!(status.success(), "{program} failed under the tracer");
    }
    path
}
