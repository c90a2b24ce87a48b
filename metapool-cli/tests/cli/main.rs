//! The `metapool` command, from the outside and through its library.

mod check;
mod end_to_end;
mod output;
mod plot;
mod read;
mod release;
mod report;
mod traces;
mod tune;
mod tune_heap;

use metapool_cli::trace::{SetTrace, Trace};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

/// Version 1 of the format. It is never edited: every later release has to read it.
const VERSION_1: &str = include_str!("../fixtures/version-1.csv");
/// Version 2, with tags and every kind of part. It is never edited either.
const VERSION_2: &str = include_str!("../fixtures/version-2.csv");
const SEVEN_COLUMNS: &str = include_str!("../fixtures/seven-columns.csv");

fn parse(bytes: impl AsRef<[u8]>) -> Result<Vec<SetTrace>, String> {
    let mut trace = Trace::default();
    metapool_cli::read::parse("run.csv", bytes.as_ref(), &mut trace)?;
    Ok(trace.into_sets())
}

/// A new, empty folder.
fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("cli").join(name);
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

/// How a process ended.
#[derive(Debug)]
struct Ran {
    status: Option<i32>,
    out: String,
    err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }
}

impl Ran {
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self.out
    }

    #[track_caller]
    fn fails(self, status: i32, message: &str) {
        assert_eq!(self.status, Some(status), "{}", self.err);
        assert!(self.err.contains(message), "{}", self.err);
    }
}

fn metapool(args: &[&str], input: &str) -> Ran {
    let mut command = Command::new(env!("CARGO_BIN_EXE_metapool"));
    command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // A command that refuses its arguments reads nothing.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child.wait_with_output().unwrap().into()
}

/// A seven-column trace of `(size, alignment, count)` rows.
fn seven_columns(rows: impl IntoIterator<Item = (u64, u64, u64)>) -> String {
    let mut text = SEVEN_COLUMNS.lines().next().unwrap().to_owned() + "\n";
    for (size, align, count) in rows {
        let stride = size.next_multiple_of(16);
        text += &format!("{size},{align},0,{count},0,{},{}\n", size * count, stride * count);
    }
    text
}
