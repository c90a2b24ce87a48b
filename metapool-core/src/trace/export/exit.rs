//! `METAPOOL_TRACE`: the list of the sets that were used, and writing them all at exit.

use super::file::{self, Destination};
use crate::trace::csv::Writer;
use crate::trace::{Recorder, Subject};
use core::fmt;
use std::sync::OnceLock;

static FIRST: OnceLock<&Recorder> = OnceLock::new();
static DESTINATION: OnceLock<Option<Destination>> = OnceLock::new();

/// A recorder's node in the linked list of sets to write at exit. The list only grows.
pub(in crate::trace) struct Registration {
    subject: OnceLock<Subject>,
    next: OnceLock<&'static Recorder>,
}

impl Registration {
    pub(in crate::trace) const fn new() -> Self {
        Self { subject: OnceLock::new(), next: OnceLock::new() }
    }
}

/// Adds a set to the list, unless it is there already. The first call also installs the exit hook,
/// if `METAPOOL_TRACE` asks for a file.
#[cold]
pub(super) fn register(recorder: &'static Recorder, subject: Subject) {
    if recorder.registration.subject.set(subject).is_err() {
        return;
    }
    let mut link = &FIRST;
    while link.set(recorder).is_err() {
        link = &link.wait().registration.next;
    }
    DESTINATION.get_or_init(|| {
        let destination = Destination::from_environment()?;
        if !call_at_exit() {
            crate::report::line(format_args!("METAPOOL_TRACE is set, but there is no exit hook"));
        }
        Some(destination)
    });
}

fn call_at_exit() -> bool {
    #[cfg(any(unix, windows))]
    {
        unsafe extern "C" {
            safe fn atexit(hook: extern "C" fn()) -> core::ffi::c_int;
        }
        atexit(write_all) == 0
    }
    #[cfg(not(any(unix, windows)))]
    {
        let _ = write_all;
        false
    }
}

/// On Unix, writes the file when a request first fails. The program is likely to abort next, and
/// then no exit hook runs.
pub(in crate::trace) fn write_before_abort() {
    // Other threads that fail wait here, so that none aborts while the file is half written.
    static WRITTEN: std::sync::Once = std::sync::Once::new();
    if cfg!(unix) {
        WRITTEN.call_once(|| write_all());
    }
}

fn registered() -> impl Iterator<Item = (&'static Recorder, &'static Subject)> {
    let next = |recorder: &&'static Recorder| recorder.registration.next.get().copied();
    core::iter::successors(FIRST.get().copied(), next)
        .map(|recorder| (recorder, recorder.registration.subject.wait()))
}

extern "C" fn write_all() {
    let Some(Some(destination)) = DESTINATION.get() else { return };
    destination.with_path(|path| {
        if let Err(error) = file::replace(path, &contents) {
            // Only the kind is shown, because formatting the error itself would allocate.
            let (path, kind) = (path.display(), error.kind());
            crate::report::line(format_args!("cannot write the trace to {path}: {kind}"));
        }
    });
}

fn contents(out: &mut dyn fmt::Write) -> fmt::Result {
    let mut writer = Writer::begin(out)?;
    for (index, (recorder, subject)) in registered().enumerate() {
        let mut ordinal = 1;
        for (_, earlier) in registered().take(index) {
            ordinal += usize::from(earlier.name == subject.name);
        }
        writer.set(subject, ordinal, &*recorder.snapshot(false).ok_or(fmt::Error)?)?;
    }
    writer.end()
}
