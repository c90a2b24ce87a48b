//! `METAPOOL_TRACE`: the list of the sets that were used, and writing them all at exit.

use super::csv::Writer;
use super::file::{self, Destination};
use super::{Recorder, Subject};
use core::fmt;
use std::sync::OnceLock;

static FIRST: OnceLock<&Recorder> = OnceLock::new();
static DESTINATION: OnceLock<Option<Destination>> = OnceLock::new();

/// A recorder's place in the list, which only grows.
pub(super) struct Listing {
    subject: OnceLock<Subject>,
    next: OnceLock<&'static Recorder>,
}

impl Listing {
    pub(super) const fn new() -> Self {
        Self { subject: OnceLock::new(), next: OnceLock::new() }
    }
}

/// Has a set written at exit. It may be called any number of times.
#[cold]
pub(super) fn enlist(recorder: &'static Recorder, subject: Subject) {
    if recorder.listing.subject.set(subject).is_err() {
        return;
    }
    let mut link = &FIRST;
    while link.set(recorder).is_err() {
        link = &link.wait().listing.next;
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

/// Writes the file at the first failed request, because a program that aborts runs no exit hook.
#[cfg(unix)]
pub(super) fn write_before_abort() {
    // Other threads that fail wait here, so that none aborts while the file is half written.
    static WRITTEN: std::sync::Once = std::sync::Once::new();
    WRITTEN.call_once(|| write_all());
}

fn listed() -> impl Iterator<Item = (&'static Recorder, &'static Subject)> {
    let next = |recorder: &&'static Recorder| recorder.listing.next.get().copied();
    core::iter::successors(FIRST.get().copied(), next)
        .map(|recorder| (recorder, recorder.listing.subject.wait()))
}

extern "C" fn write_all() {
    let Some(Some(destination)) = DESTINATION.get() else { return };
    destination.with_path(|path| {
        if let Err(error) = file::replace(path, &contents) {
            // The error's own message would allocate.
            let (path, kind) = (path.display(), error.kind());
            crate::report::line(format_args!("cannot write the trace to {path}: {kind}"));
        }
    });
}

fn contents(out: &mut dyn fmt::Write) -> fmt::Result {
    let mut writer = Writer::begin(out)?;
    for (index, (recorder, subject)) in listed().enumerate() {
        let mut ordinal = 1;
        for (_, earlier) in listed().take(index) {
            ordinal += usize::from(earlier.name == subject.name);
        }
        writer.set(subject, ordinal, &*recorder.snapshot(false).ok_or(fmt::Error)?)?;
    }
    writer.end()
}
