//! Counting the requests that a set refuses, and reporting the first.

use crate::set::spec::{Failure, OnFailure};
use crate::sync::{LeafLock, const_unless_loom};

struct State {
    count: usize,
    reported: bool,
}

/// The failures of one set. They are behind a lock because some targets have no atomic addition.
pub(crate) struct Failures(LeafLock<State>);

impl Failures {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self(LeafLock::new(State { count: 0, reported: false }))
        }
    }

    #[cold]
    pub(super) fn add(&self) {
        crate::trace::warn_if_trace_is_wanted();
        self.0.with(|state| state.count = state.count.saturating_add(1));
    }

    pub(crate) fn count(&self) -> usize {
        self.0.with(|state| state.count)
    }

    /// Gives the first failure to the user's handler, or else writes it to standard error. Later
    /// calls do nothing.
    pub(crate) fn report(&self, how: Option<OnFailure>, failure: impl FnOnce() -> Option<Failure>) {
        // The tracer has not seen the refusals of regions and private arenas.
        #[cfg(feature = "trace")]
        crate::trace::prepare_for_abort();
        let Some(OnFailure { handler, .. }) = how else { return };
        if self.0.with(|state| core::mem::replace(&mut state.reported, true)) {
            return;
        }
        match (handler, failure()) {
            (Some(handler), Some(failure)) => handler(failure),
            (None, Some(failure)) if cfg!(feature = "std") => {
                crate::report::line(format_args!("{failure}"));
            }
            _ => {}
        }
    }
}
