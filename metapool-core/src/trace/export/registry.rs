//! The list of the sets that were used.

use crate::sync::Lock;
use crate::trace::{Recorder, Subject};
use std::sync::OnceLock;

static FIRST: OnceLock<&Recorder> = OnceLock::new();
/// Held while a set is added. Reading the list needs no lock.
pub(super) static ADDING: Lock<()> = Lock::new(());

/// A recorder's node in the list, which only grows.
pub(in crate::trace) struct Registration {
    subject: OnceLock<Subject>,
    next: OnceLock<&'static Recorder>,
}

impl Registration {
    pub(in crate::trace) const fn new() -> Self {
        Self { subject: OnceLock::new(), next: OnceLock::new() }
    }
}

/// Adds a set, unless it is there already. Returns whether that made it the first of the list.
pub(super) fn add(recorder: &'static Recorder, subject: Subject) -> bool {
    recorder.registration.subject.get().is_none()
        && ADDING.with(|()| {
            if recorder.registration.subject.set(subject).is_err() {
                return false;
            }
            let last = sets().last();
            let link = last.map_or(&FIRST, |(last, _)| &last.registration.next);
            link.set(recorder).is_ok() && last.is_none()
        })
}

/// The sets, in the order of their first use.
pub(super) fn sets() -> impl Iterator<Item = (&'static Recorder, &'static Subject)> {
    let next = |recorder: &&'static Recorder| recorder.registration.next.get().copied();
    core::iter::successors(FIRST.get().copied(), next)
        .filter_map(|recorder| Some((recorder, recorder.registration.subject.get()?)))
}
