//! Telling the user that a set has run out.

use super::advice;
use super::heap::HeapEntry;
use super::overflow::{Overflow, Source};
use super::spelling::{InUnitOf, SizedEntry, Spelling};
use super::units::Rounded;
use crate::Error;
use crate::engine::Usage;
use crate::layout::{Class, Def, MAX_ALIGN, MAX_STRIDE};
use core::alloc::Layout;
use core::fmt;

/// The first request that a set refused through `GlobalAlloc` or `construct`, which includes the
/// `construct` of its regions and private arenas.
///
/// The function named by `on_failure(path)` has the type `fn(Failure)`. It runs once, with no lock
/// held; the request then fails as usual. If it panics, the program aborts. Displaying a `Failure`
/// gives the default message, and does not allocate.
///
/// ```
/// use std::alloc::{GlobalAlloc, Layout};
/// use std::sync::OnceLock;
///
/// metapool::metaset! { Audio = <def(flat, 4, 64; 64), on_failure(note)>; }
///
/// static FIRST: OnceLock<metapool::Failure> = OnceLock::new();
///
/// fn note(failure: metapool::Failure) {
///     FIRST.get_or_init(|| failure);
/// }
///
/// assert!(unsafe { Audio.alloc(Layout::new::<[u8; 100]>()) }.is_null());
/// let failure = FIRST.get().unwrap();
/// assert_eq!((failure.set(), failure.layout().size()), ("Audio", 100));
/// eprintln!("{failure}"); // says which entry to add or grow
/// ```
#[derive(Clone, Copy)]
pub struct Failure {
    pub(super) set: &'static str,
    pub(super) layout: Layout,
    pub(super) error: Error,
    pub(super) cause: Cause,
    pub(super) spelling: &'static Spelling,
    pub(super) overflow: &'static Overflow,
    /// Whether a private arena refused it. That has no overflow, and no trace shows it.
    pub(super) is_private: bool,
}

/// How a set tells of its first failure.
#[derive(Clone, Copy, Debug)]
pub struct OnFailure {
    /// What replaces the line on standard error.
    pub(crate) handler: Option<fn(Failure)>,
    pub(super) spelling: &'static Spelling,
}

impl OnFailure {
    /// `None` if there is neither a handler nor standard error, so that the text takes no flash.
    pub const fn new(handler: Option<fn(Failure)>, spelling: &'static Spelling) -> Option<Self> {
        match handler.is_some() || cfg!(feature = "std") {
            true => Some(Self { handler, spelling }),
            false => None,
        }
    }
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
        /// How many threads have found every arena taken.
        sharing: usize,
    },
    NoClass,
    HeapFull {
        entry: &'static HeapEntry<'static>,
        state: Option<HeapState>,
    },
    RegionFull {
        index: usize,
        engine: &'static str,
        size: u64,
        block_size: u64,
    },
    /// No size of this region would help, because of its blocks' size or alignment.
    NoBlockFits {
        index: usize,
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
    #[must_use]
    pub fn set(&self) -> &'static str {
        self.set
    }

    /// The request.
    #[must_use]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The cause.
    #[must_use]
    pub fn error(&self) -> Error {
        self.error
    }
}

/// Writes the ways to make room, as alternatives.
struct Remedies<'a, 'b> {
    f: &'a mut fmt::Formatter<'b>,
    any: bool,
}

impl Remedies<'_, '_> {
    fn add(&mut self, what: fmt::Arguments<'_>) -> fmt::Result {
        let joint = if core::mem::replace(&mut self.any, true) { ", or" } else { ";" };
        write!(self.f, "{joint} add {what}")
    }

    fn add_to(&mut self, entry: &SizedEntry, bytes: Option<u64>) -> fmt::Result {
        let Some(bytes) = bytes else { return Ok(()) };
        self.add(format_args!("{} to {}", InUnitOf(bytes, entry.size), entry.text))
    }
}

impl Failure {
    /// The same, in a set where this many threads have found every arena taken.
    pub(crate) fn with_threads_sharing(mut self, threads: usize) -> Self {
        if let Cause::ClassUsedUp { sharing, .. } = &mut self.cause {
            *sharing = threads;
        }
        self
    }

    /// The request, at the alignment that the set gives every block.
    fn widened(&self) -> Layout {
        self.overflow.widen(self.layout).unwrap_or(self.layout)
    }

    /// The overflow engine's name and size, if the request could have gone there.
    fn overflow_engine(&self) -> Option<(&'static str, u64)> {
        match (&self.overflow.source, self.cause) {
            (_, Cause::RegionFull { .. }) => None,
            (Source::Engine(engine), _) if !self.is_private => Some((engine.name, engine.size)),
            _ => None,
        }
    }

    fn write_cause(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cause {
            Cause::SystemRefused => write!(f, "{}", Error::MemoryUnavailable),
            Cause::NotMapped { bytes } => write!(f, "the system refused to map its {bytes} bytes"),
            Cause::ClassUsedUp { class: Class { stride, blocks }, sharing, .. } => {
                match blocks {
                    1 => write!(f, "the only block of stride {stride} is in use")?,
                    _ => write!(f, "all {blocks} blocks of stride {stride} are in use")?,
                }
                let (threads, plural) =
                    (self.spelling.threads, if sharing == 1 { "" } else { "s" });
                match sharing {
                    0 => Ok(()),
                    _ => write!(f, ", and {threads} had no arena for {sharing} thread{plural}"),
                }
            }
            Cause::NoClass if self.overflow_engine().is_some() => {
                f.write_str("no class fits and overflow has no room")
            }
            Cause::NoClass => f.write_str("no class fits"),
            Cause::HeapFull { state: None, .. } => f.write_str("its heap has no room"),
            Cause::HeapFull {
                state: Some(HeapState { usage, in_caches, largest_free }), ..
            } => {
                let [used, cached, free, largest] =
                    [usage.used, in_caches, usage.free, largest_free].map(|n| Rounded(n as u64));
                write!(f, "its heap has {used} in use")?;
                if in_caches != 0 {
                    write!(f, " ({cached} of that for threads' caches)")?;
                }
                write!(f, " and {free} free, and the largest free run is {largest}")
            }
            Cause::RegionFull { .. } => f.write_str("a region has no room"),
            Cause::NoBlockFits { index } => {
                let entry = self.spelling.parts.get(index).ok_or(fmt::Error)?;
                write!(f, "no block of {} can hold it", entry.text)
            }
        }
    }

    /// Writes what the entry that is to blame lacks.
    fn write_remedy(&self, out: &mut Remedies<'_, '_>) -> fmt::Result {
        let layout = self.widened();
        match self.cause {
            Cause::SystemRefused | Cause::NotMapped { .. } | Cause::NoBlockFits { .. } => Ok(()),
            Cause::ClassUsedUp { class: Class { stride, blocks }, defs, .. } => {
                let mut spelled = defs.iter().zip(self.spelling.defs);
                let (def, text) =
                    spelled.find(|(def, _)| def.last() >= stride).ok_or(fmt::Error)?;
                let Some(count) = advice::for_def(def, stride, blocks) else { return Ok(()) };
                out.add(format_args!("{count} to the count of {text}"))
            }
            Cause::NoClass if self.overflow_engine().is_some() => Ok(()),
            Cause::NoClass => {
                let stride = layout.pad_to_align().size();
                if stride <= MAX_STRIDE && layout.align() <= MAX_ALIGN {
                    return out.add(format_args!("def(flat, 1, 8; {stride})"));
                }
                let Some(bytes) = advice::for_heap(0, true, layout) else { return Ok(()) };
                out.add(format_args!("heap({})", InUnitOf(bytes, "KiB")))
            }
            // No source declares the heap of `DefaultSet`.
            Cause::HeapFull { entry, .. } if entry.is_default => Ok(()),
            Cause::HeapFull { entry, state } => {
                let is_empty = state.is_some_and(|state| state.usage.used == 0);
                let Some(bytes) = advice::for_heap(entry.size, is_empty, layout) else {
                    return Ok(());
                };
                out.add(format_args!("{} to heap({})", InUnitOf(bytes, entry.text), entry.text))
            }
            Cause::RegionFull { index, engine, size, block_size } => {
                let entry = self.spelling.parts.get(index).ok_or(fmt::Error)?;
                out.add_to(entry, advice::for_engine(engine, size, block_size, self.layout))
            }
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, align) = (self.layout.size(), self.layout.align());
        let whose = if self.is_private { "a private arena of " } else { "" };
        write!(f, "{whose}set `{}` cannot serve {size} bytes at alignment {align}: ", self.set)?;
        self.write_cause(f)?;
        if let Cause::SystemRefused | Cause::NotMapped { .. } | Cause::NoBlockFits { .. } =
            self.cause
        {
            return Ok(());
        }
        let mut remedies = Remedies { f, any: false };
        self.write_remedy(&mut remedies)?;
        if let Some((engine, size)) = self.overflow_engine() {
            let bytes = advice::for_engine(engine, size, 0, self.widened());
            remedies.add_to(&self.spelling.overflow, bytes)?;
        }
        let is_region = matches!(self.cause, Cause::RegionFull { .. });
        if let Some(next) = self.overflow.next_set().filter(|_| !self.is_private && !is_region) {
            remedies.add(format_args!("room to its overflow, the set `{}`", next.name))?;
        }
        if remedies.any && self.spelling.has_budget {
            remedies.f.write_str(", and raise the budget if that no longer fits")?;
        }
        let ending = match (remedies.any, self.is_private) {
            (false, _) => "; no entry can grow enough",
            (true, true) => "; later requests may need more",
            (true, false) => "; later requests may need more, so a new trace is due",
        };
        f.write_str(ending)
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
