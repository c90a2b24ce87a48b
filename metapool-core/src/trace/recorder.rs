//! The trace of one set, behind a lock.

use super::Event;
use super::counts::Counts;
use super::csv::{Source, Writer};
use super::ledger::Ledger;
use crate::layout::lookup::Lookup;
use crate::sync::{Lock, const_unless_loom};
use core::fmt;
#[cfg(feature = "std")]
use {
    super::counts::Boxed,
    super::{exit, file},
    core::cell::Cell,
    std::{io, path::Path},
};

/// What a trace says of the set itself.
#[derive(Clone, Copy)]
pub(crate) struct Subject {
    pub(crate) name: &'static str,
    pub(crate) lookup: Lookup<'static>,
}

/// The trace of one set. It starts as all zeros.
pub struct Recorder {
    /// No other lock is taken, and no user's code runs, while it is held.
    state: Lock<State>,
    #[cfg(feature = "std")]
    pub(super) listing: exit::Listing,
}

struct State {
    ledger: Ledger,
    #[cfg(feature = "std")]
    counts: Option<Boxed>,
    #[cfg(not(feature = "std"))]
    counts: Counts,
}

impl Recorder {
    const_unless_loom! {
        /// An empty trace.
        pub fn empty() -> Self {
            Self {
                state: Lock::new(State {
                    ledger: Ledger::new(),
                    #[cfg(feature = "std")]
                    counts: None,
                    #[cfg(not(feature = "std"))]
                    counts: Counts::ZERO,
                }),
                #[cfg(feature = "std")]
                listing: exit::Listing::new(),
            }
        }
    }

    fn with<R>(&self, f: impl FnOnce(&mut Ledger, &mut Counts) -> R) -> R {
        self.state.with(|state| {
            #[cfg(feature = "std")]
            let counts = state.counts.get_or_insert_with(|| {
                Counts::boxed().unwrap_or_else(|| {
                    crate::report::abort(format_args!("the system has no memory for the tracer"))
                })
            });
            #[cfg(not(feature = "std"))]
            let counts = &mut state.counts;
            f(&mut state.ledger, counts)
        })
    }

    /// Records an event of a thread that allocates from `arena`.
    #[inline(never)]
    pub(crate) fn record(&self, arena: usize, event: Event) {
        self.with(|ledger, counts| {
            ledger.record(counts, arena, event);
        });
        #[cfg(all(feature = "std", unix))]
        if let Event::Failed { .. } = event {
            exit::write_before_abort();
        }
    }

    /// Starts a new phase.
    pub(crate) fn clear(&self) {
        self.with(Ledger::clear);
    }

    /// Writes a whole trace of this set.
    pub(crate) fn write(&self, subject: &Subject, out: &mut dyn fmt::Write) -> fmt::Result {
        #[cfg(feature = "std")]
        let source = &*self.snapshot(false).ok_or(fmt::Error)?;
        #[cfg(not(feature = "std"))]
        let source = self;
        write_alone(subject, source, out)
    }
}

fn write_alone(subject: &Subject, source: &impl Source, out: &mut dyn fmt::Write) -> fmt::Result {
    let mut writer = Writer::begin(out)?;
    writer.set(subject, 1, source)?;
    writer.end()
}

impl Source for Recorder {
    fn read<R>(&self, f: impl FnOnce(&Counts) -> R) -> R {
        self.with(|_, counts| f(counts))
    }
}

#[cfg(feature = "std")]
impl Recorder {
    /// The counts at one instant, which is also that of the clearing.
    pub(super) fn snapshot(&self, clear: bool) -> Option<Boxed> {
        let mut copy = Counts::boxed()?;
        self.with(|ledger, counts| {
            counts.copy_to(&mut copy);
            if clear {
                ledger.clear(counts);
            }
        });
        Some(copy)
    }

    /// Replaces the file at `path` with a trace of this set. If that fails, nothing is cleared.
    pub(crate) fn export(&self, subject: &Subject, path: &Path, clear: bool) -> io::Result<()> {
        let copy = self.snapshot(clear).ok_or(io::ErrorKind::OutOfMemory)?;
        let written = file::replace(path, &|out| write_alone(subject, &*copy, out));
        if written.is_err() && clear {
            self.with(|_, counts| counts.restore(&copy));
        }
        written
    }
}

/// A thread-local that counts its thread among the users of one set until the thread exits.
#[cfg(feature = "std")]
pub struct Visitor(Cell<Option<&'static Recorder>>);

#[cfg(feature = "std")]
impl Visitor {
    /// A thread that has not used the set.
    pub const fn absent() -> Self {
        Self(Cell::new(None))
    }

    /// Notes that this thread uses the set. The first to do so enlists it for `METAPOOL_TRACE`.
    #[inline]
    pub(crate) fn enter(&self, recorder: &'static Recorder, subject: fn() -> Subject) {
        if self.0.replace(Some(recorder)).is_none() {
            recorder.with(|_, counts| counts.totals.threads.raise(1));
            exit::enlist(recorder, subject());
        }
    }
}

#[cfg(feature = "std")]
impl Drop for Visitor {
    fn drop(&mut self) {
        if let Some(recorder) = self.0.get() {
            recorder.with(|_, counts| counts.totals.threads.now -= 1);
        }
    }
}
