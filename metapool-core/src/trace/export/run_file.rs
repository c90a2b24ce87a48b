//! The file that `METAPOOL_TRACE` names, with all sets of the run.
//!
//! On Unix nothing here allocates, not even with `malloc`, because a signal handler calls it.

use super::file::{self, Destination};
use super::registry;
use crate::trace::csv::Writer;
use crate::{interrupt, report};
use core::fmt;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Release};
use std::sync::OnceLock;

static DESTINATION: OnceLock<Destination> = OnceLock::new();

/// Reads the variable and sets the trace of an earlier run aside. Returns whether a file is wanted.
pub(super) fn start() -> bool {
    let Some(destination) = Destination::from_environment() else { return false };
    destination.with_path(|path| {
        if let Err(error) = file::set_aside(path) {
            let (path, kind) = (path.display(), error.kind());
            report::line(format_args!(
                "cannot rename the old trace {path} to {path}.stale: {kind}"
            ));
        }
    });
    DESTINATION.set(destination).is_ok()
}

/// Whether this process has a file to write. The child of a `fork` may not.
#[cfg(unix)]
pub(super) fn is_wanted() -> bool {
    let mut is_wanted = false;
    DESTINATION.get().inspect(|destination| destination.with_path(|_| is_wanted = true));
    is_wanted
}

/// Writes the file. This thread holds no lock.
pub(super) fn write() {
    write_if(|| true);
}

/// Writes the file, on the first call only.
#[cfg(unix)]
pub(super) fn write_once() {
    use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
    static HAS_WRITTEN: AtomicBool = AtomicBool::new(false);
    // Other callers wait their turn, so that none aborts while the file is half written.
    write_if(|| !HAS_WRITTEN.swap(true, Relaxed));
}

/// Waits until no other thread is writing, and then asks `is_due`.
fn write_if(is_due: impl FnOnce() -> bool) {
    /// The process in which a thread is writing, or 0. Unlike a lock, it is free in a forked child.
    static WRITING: AtomicU32 = AtomicU32::new(0);

    let Some(destination) = DESTINATION.get() else { return };
    let process = std::process::id();
    interrupt::enter();
    while WRITING.swap(process, Acquire) == process {
        std::thread::sleep(core::time::Duration::from_millis(1));
    }
    if is_due() {
        write_to(destination);
    }
    WRITING.store(0, Release);
    interrupt::leave();
}

#[inline(never)]
fn write_to(destination: &Destination) {
    destination.with_path(|path| match file::replace(path, &contents) {
        Ok(()) => file::remove_stale(path),
        Err(error) => {
            // Only the kind is shown, because formatting the error itself would allocate.
            let (path, kind) = (path.display(), error.kind());
            report::line(format_args!("cannot write the trace to {path}: {kind}"));
        }
    });
}

fn contents(out: &mut dyn fmt::Write) -> fmt::Result {
    let mut writer = Writer::begin(out)?;
    for (index, (recorder, subject)) in registry::sets().enumerate() {
        let mut ordinal = 1;
        for (_, earlier) in registry::sets().take(index) {
            ordinal += usize::from(earlier.name == subject.name);
        }
        writer.set(subject, ordinal, &*recorder.snapshot(false).ok_or(fmt::Error)?)?;
    }
    writer.end()
}
