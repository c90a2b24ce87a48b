//! The trace of one set, behind a lock.

use super::counts::Counts;
use super::csv::{Source, Subject};
use super::event::{Caller, Event};
use super::export;
use super::live::LiveState;
use super::storage::Zeroed;
use super::tag;
use crate::layout::Class;
use crate::sync::{Lock, const_unless_loom};
use core::fmt;

/// The trace of one set. It starts as all zeros.
pub struct Recorder {
    /// While this lock is held, no other lock is taken and none of the user's code runs.
    state: Lock<State>,
    #[cfg_attr(not(feature = "std"), expect(dead_code))]
    pub(super) registration: export::Registration,
}

struct State {
    live: LiveState,
    counts: Zeroed<Counts>,
}

impl Recorder {
    const_unless_loom! {
        /// An empty trace.
        pub fn empty() -> Self {
            Self {
                state: Lock::new(State { live: LiveState::new(), counts: Zeroed::new() }),
                registration: export::Registration::new(),
            }
        }
    }

    /// Runs `f` with the lock held.
    pub(super) fn with<R>(&self, f: impl FnOnce(&mut LiveState, &mut Counts) -> R) -> R {
        self.state.with(|state| f(&mut state.live, state.counts.get()))
    }

    /// The lock that [`with`](Self::with) takes.
    #[cfg(forks)]
    pub(super) fn lock(&self) -> &crate::sync::RawLock {
        self.state.raw()
    }

    /// Records an event of a thread that allocates from `arena`.
    #[inline(never)]
    pub(crate) fn record(&self, classes: &[Class], arena: usize, event: Event) {
        let tag = tag::open::current();
        self.with(|live, counts| live.record(counts, classes, Caller { arena, tag }, event));
        if let Event::Failed { .. } = event {
            export::prepare_for_abort();
        }
    }

    /// Starts a new phase: counts go to zero, and peaks to what is live.
    pub(crate) fn clear(&self) {
        self.with(|live, counts| {
            live.read_clock(counts);
            live.clear(counts);
        });
    }

    /// Writes a whole trace of this set.
    pub(crate) fn write(&self, subject: &Subject, out: &mut dyn fmt::Write) -> fmt::Result {
        export::write(self, subject, out)
    }
}

impl Source for Recorder {
    fn read<R>(&self, f: impl FnOnce(&Counts) -> R) -> R {
        self.with(|_, counts| f(counts))
    }
}
