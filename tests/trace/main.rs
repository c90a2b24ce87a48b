//! The tracer, through the public API. Run with `--features trace`.

mod endings;
mod export;
mod heap;
mod peaks;
mod requests;
mod usage;

use std::alloc::Layout;
use std::fs;
use std::path::{Path, PathBuf};

fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("trace").join(name);
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn read(path: &Path) -> Trace {
    Trace(fs::read_to_string(path).unwrap())
}

/// The text of a trace.
struct Trace(String);

impl Trace {
    fn of(write: fn(&mut dyn std::fmt::Write) -> std::fmt::Result) -> Self {
        let mut text = String::new();
        write(&mut text).unwrap();
        Self(text)
    }

    fn cells(&self, record: &str, column: &str) -> Vec<&str> {
        let mut rows = self.0.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let header = rows.next().unwrap();
        let at = |name| header.iter().position(|cell| *cell == name).unwrap();
        rows.filter(|row| row[at("record")] == record).map(|row| row[at(column)]).collect()
    }

    fn column(&self, record: &str, column: &str) -> Vec<u64> {
        self.cells(record, column).iter().map(|cell| cell.parse().unwrap()).collect()
    }

    /// Some columns of the row whose `raw_size` or `bound` is `key`.
    fn row<const N: usize>(&self, record: &str, key: u64, columns: [&str; N]) -> [u64; N] {
        let keys = self.column(record, if record == "size" { "raw_size" } else { "bound" });
        let row = keys.iter().position(|&found| found == key);
        let row = row.unwrap_or_else(|| panic!("no {record} {key} in\n{}", self.0));
        columns.map(|column| self.column(record, column)[row])
    }

    /// The rows that do not change as time passes.
    fn timeless(&self) -> Vec<&str> {
        let timed = [",clock,", "sample,", ",end,"];
        self.0.lines().filter(|line| !timed.iter().any(|record| line.contains(record))).collect()
    }

    fn peak(&self, size: u64) -> u64 {
        self.row("size", size, ["peak"])[0]
    }

    fn value(&self, record: &str) -> u64 {
        self.column(record, "value")[0]
    }
}
