//! Counting the threads that use a set.

use super::exit;
use crate::trace::{Recorder, Subject};
use core::cell::Cell;

/// Lives in a thread-local, and counts its thread as a user of one set until the thread exits.
pub struct Visitor(Cell<Option<&'static Recorder>>);

impl Visitor {
    /// A thread that has not used the set.
    pub const fn absent() -> Self {
        Self(Cell::new(None))
    }

    /// Counts this thread, the first time that it uses the set. The first thread also registers the
    /// set for `METAPOOL_TRACE`.
    #[inline]
    pub(crate) fn enter(&self, recorder: &'static Recorder, subject: fn() -> Subject) {
        if self.0.replace(Some(recorder)).is_none() {
            exit::register(recorder, subject());
            recorder.with(|_, counts| counts.totals.threads.raise(1));
        }
    }
}

impl Drop for Visitor {
    fn drop(&mut self) {
        // A signal handler that calls `exit` may have interrupted this thread under the lock.
        let may_lock = !crate::interrupt::is_in_section() && !crate::host::ending::is_ending();
        if let Some(recorder) = self.0.get().filter(|_| may_lock) {
            recorder.with(|_, counts| counts.totals.threads.now -= 1);
        }
    }
}
