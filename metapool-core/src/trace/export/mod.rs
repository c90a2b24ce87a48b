//! The parts of the tracer that need `std`: snapshots, files, the hooks at the end of a program, and
//! the thread count.

#[cfg(windows)]
mod console;
mod exit;
mod file;
#[cfg(forks)]
mod fork;
mod registry;
mod run_file;
#[cfg(unix)]
mod signals;
mod snapshot;
mod visitor;

pub(crate) use exit::prepare_for_abort;
pub(super) use registry::Registration;
pub use visitor::Visitor;

use super::csv::write_one_set;
use super::{Recorder, Subject};
use core::fmt;
use std::{io, path::Path};

/// Writes a trace of one set, as it was at one instant.
pub(super) fn write(
    recorder: &Recorder,
    subject: &Subject,
    out: &mut dyn fmt::Write,
) -> fmt::Result {
    write_one_set(subject, &*recorder.snapshot(false).ok_or(fmt::Error)?, out)
}

impl Recorder {
    /// Includes the set in the file of `METAPOOL_TRACE`, even if it never gets a request.
    pub(crate) fn register(&'static self, subject: Subject) {
        exit::register(self, subject);
    }

    /// Replaces the file at `path` with a trace of this set. If that fails, nothing is cleared.
    pub(crate) fn export(&self, subject: &Subject, path: &Path, clear: bool) -> io::Result<()> {
        let mut copy = self.snapshot(clear).ok_or(io::ErrorKind::OutOfMemory)?;
        let written = file::replace(path, &|out| write_one_set(subject, &*copy, out));
        if written.is_err() && clear {
            self.with(|_, counts| counts.restore(&mut copy));
        }
        written
    }
}
