//! The file of `METAPOOL_TRACE`, however a program ends. Each test runs itself as a child process.
#![allow(clippy::undocumented_unsafe_blocks, reason = "plain calls of the system")]

#[cfg(windows)]
mod console;
#[cfg(unix)]
mod fork;
#[cfg(unix)]
mod signals;
mod stale;

use crate::{Trace, folder, read};
use std::path::PathBuf;
use std::process::{Command, Output};

metapool::metaset! {
    Set = <def(flat, 64, 8; 8, 64), heap(1 MiB), overflow(free_tree, 32 MiB)>;
}

/// The argument of this run, if it is a child.
fn child_case() -> Option<String> {
    std::env::var("CASE").ok()
}

/// Makes `count` requests of 8 bytes.
fn request(count: u64) {
    (0..count).for_each(|value| drop(Set::construct(value)));
}

/// Keeps a thread inside the tracer, the heap, overflow or `malloc` nearly all the time.
#[cfg(unix)]
fn churn() -> ! {
    loop {
        request(1);
        drop(metapool::tag("churn"));
        drop([100_000, 200_000, 2 << 20].map(Set::vault_with_capacity::<u8>));
        drop(std::hint::black_box(Vec::<u8>::with_capacity(5000)));
    }
}

/// The runs of the current test as a child, in a folder of their own.
struct Runs {
    test: String,
    folder: PathBuf,
}

impl Runs {
    fn new() -> Self {
        let test = std::thread::current().name().unwrap().to_owned();
        Self { folder: folder(test.rsplit(':').next().unwrap()), test }
    }

    fn command(&self, case: &str) -> Command {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", &self.test, "--nocapture"]).current_dir(&self.folder);
        command.env("CASE", case).env("METAPOOL_TRACE", "run.csv");
        // Whatever started the tests may have had these ignored.
        #[cfg(unix)]
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(&mut command, || {
                for signal in signals::FATAL {
                    libc::signal(signal, libc::SIG_DFL);
                }
                Ok(())
            });
        }
        command
    }

    fn run(&self, case: &str) -> Output {
        self.command(case).output().unwrap()
    }

    fn files(&self) -> Vec<String> {
        let entries = std::fs::read_dir(&self.folder).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The requests of 8 bytes in a trace, which has to be whole.
    fn requests_in(&self, file: &str) -> u64 {
        let trace: Trace = read(&self.folder.join(file));
        assert_eq!(trace.value("end"), trace.0.lines().count() as u64 - 2);
        trace.row("size", 8, ["count"])[0]
    }

    /// The same for the only file, which is then removed.
    fn take_requests(&self) -> u64 {
        assert_eq!(self.files(), ["run.csv"]);
        let requests = self.requests_in("run.csv");
        std::fs::remove_file(self.folder.join("run.csv")).unwrap();
        requests
    }
}
