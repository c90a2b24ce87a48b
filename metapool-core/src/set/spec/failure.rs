//! Telling the user that a set has run out.

use super::heap::HeapEntry;
use super::overflow::EngineSource;
use super::units::Rounded;
use crate::Error;
use crate::engine::Usage;
use crate::layout::heap::PAGE;
use crate::layout::{Class, Def, MAX_ALIGN, MIN_ALIGN};
use core::alloc::Layout;
use core::fmt;

/// The first request that a set refused through `GlobalAlloc`.
///
/// The function named by `on_failure(path)` has the type `fn(Failure)`. It runs once, with no lock
/// held; the request then fails as usual. If it panics, the program aborts. Displaying a `Failure`
/// gives the default message, and does not allocate.
#[derive(Clone, Copy)]
pub struct Failure {
    pub(super) set: &'static str,
    pub(super) layout: Layout,
    pub(super) error: Error,
    pub(super) cause: Cause,
    pub(super) overflow_engine: Option<&'static EngineSource>,
}

/// What the message blames.
#[derive(Clone, Copy)]
pub(super) enum Cause {
    /// The set has `overflow(system)`, and even that had no memory.
    SystemRefused,
    NotMapped {
        bytes: usize,
    },
    /// The request's class, which one of `defs` declares, has no free block.
    ClassUsedUp {
        class: Class,
        defs: &'static [Def<'static>],
    },
    NoClass,
    HeapFull {
        entry: &'static HeapEntry<'static>,
        state: HeapState,
    },
}

/// How full a heap was when it refused a request.
#[derive(Clone, Copy)]
pub(crate) struct HeapState {
    pub(crate) usage: Usage,
    /// The part of the used bytes that is threads' caches.
    pub(crate) in_caches: usize,
    /// The bytes of the longest run of free pages.
    pub(crate) largest_free: usize,
}

impl Failure {
    /// The name of the set.
    pub fn set(&self) -> &'static str {
        self.set
    }

    /// The request.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The cause.
    pub fn error(&self) -> Error {
        self.error
    }
}

/// Writes the def that declares `stride`, as the source spells it.
fn write_def(defs: &[Def<'_>], stride: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let def = defs.iter().find(|def| def.last() >= stride).ok_or(fmt::Error)?;
    write!(f, "def({}, {}, {}; {}", def.growth.name(), def.base_count, def.step, def.first())?;
    for pivot in &def.pivots[1..] {
        write!(f, ", {pivot}")?;
    }
    f.write_str(")")
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, align) = (self.layout.size(), self.layout.align());
        write!(f, "set `{}` cannot serve {size} bytes at alignment {align}: ", self.set)?;
        match (self.cause, self.overflow_engine) {
            (Cause::SystemRefused, _) => write!(f, "{}", Error::MemoryUnavailable),
            (Cause::NotMapped { bytes }, _) => {
                write!(f, "the system refused to map its {bytes} bytes")
            }
            (Cause::ClassUsedUp { class: Class { stride, blocks }, defs }, engine) => {
                write!(
                    f,
                    "all {blocks} blocks of stride {stride} are in use; raise the count of "
                )?;
                write_def(defs, stride, f)?;
                engine.map_or(Ok(()), |engine| write!(f, ", or {engine}"))
            }
            (Cause::HeapFull { entry, state }, engine) => {
                let [used, free, largest] =
                    [state.usage.used, state.usage.free, state.largest_free]
                        .map(|bytes| Rounded(bytes as u64));
                write!(f, "its heap has {used} in use")?;
                if state.in_caches != 0 {
                    write!(
                        f,
                        " ({} of that for threads' caches)",
                        Rounded(state.in_caches as u64)
                    )?;
                }
                write!(f, " and {free} free, and the largest free run is {largest}; ")?;
                let padding = align.saturating_sub(PAGE);
                entry.write_advice(size as u64 + padding as u64, state.usage.used == 0, f)?;
                engine.map_or(Ok(()), |engine| write!(f, ", or raise {engine}"))
            }
            (Cause::NoClass, Some(engine)) => {
                write!(f, "no class fits and overflow has no room; raise {engine}")
            }
            (Cause::NoClass, None) if align > MAX_ALIGN => {
                write!(f, "classes are aligned to {MAX_ALIGN} at most; add an overflow(..) entry")
            }
            (Cause::NoClass, None) => {
                let stride = size.next_multiple_of(align.max(MIN_ALIGN));
                write!(
                    f,
                    "no class fits; add a def(..) with stride {stride}, or an overflow(..) entry"
                )
            }
        }
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Failure")
            .field("set", &self.set)
            .field("layout", &self.layout)
            .field("error", &self.error)
            .finish()
    }
}
