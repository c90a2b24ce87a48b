//! Telling the user that a set has run out.

use super::overflow::Source;
use super::root::Events;
use super::{Set, Spec};
use crate::layout::{Def, MAX_ALIGN};
use crate::{Error, report};
use core::alloc::Layout;
use core::fmt;

/// The first request that a set refused through `GlobalAlloc`.
///
/// The function named by `on_failure(path)` has the type `fn(Failure)`. It runs once, with no lock
/// held; the request then fails as usual. If it panics, the program aborts. Displaying a `Failure`
/// gives the default message, and does not allocate.
#[derive(Clone, Copy)]
pub struct Failure {
    spec: &'static Spec,
    layout: Layout,
    error: Error,
}

impl Failure {
    /// The name of the set.
    pub fn set(&self) -> &'static str {
        self.spec.declaration.name
    }

    /// The request.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The cause.
    pub fn error(&self) -> Error {
        self.error
    }

    /// Names the def whose class is used up.
    fn raise_def(&self, class: usize, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let class = self.spec.classes()[class];
        write!(
            f,
            "all {} blocks of stride {} are in use; raise the count of ",
            class.blocks, class.stride
        )?;
        let holds = |def: &&Def<'_>| def.last() >= class.stride;
        let def = self.spec.declaration.defs.iter().find(holds).ok_or(fmt::Error)?;
        write!(f, "def({}, {}, {}; {}", def.growth.name(), def.base_count, def.step, def.first())?;
        for pivot in &def.pivots[1..] {
            write!(f, ", {pivot}")?;
        }
        f.write_str(")")
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, align) = (self.layout.size(), self.layout.align());
        write!(f, "set `{}` cannot serve {size} bytes at alignment {align}: ", self.set())?;
        match (self.spec.lookup.class_for(self.layout), self.spec.declaration.overflow.source) {
            (_, Source::System) => write!(f, "{}", Error::MemoryUnavailable),
            _ if self.error == Error::MemoryUnavailable => {
                write!(f, "the system refused to map its {} bytes", self.spec.total_bytes())
            }
            (Some(class), Source::None) => self.raise_def(class, f),
            (Some(class), Source::Engine(engine)) => {
                self.raise_def(class, f)?;
                write!(f, ", or overflow({}, {})", engine.name, engine.size)
            }
            (None, Source::Engine(engine)) => {
                write!(
                    f,
                    "no class fits and overflow has no room; raise overflow({}, {})",
                    engine.name, engine.size
                )
            }
            (None, Source::None) if align > MAX_ALIGN => {
                write!(f, "classes are aligned to {MAX_ALIGN} at most; add an overflow(..) entry")
            }
            (None, Source::None) => {
                let stride = size.next_multiple_of(align.max(8));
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
            .field("set", &self.set())
            .field("layout", &self.layout)
            .field("error", &self.error)
            .finish()
    }
}

impl Set {
    /// Reports a failure through `GlobalAlloc`, if it is the first. A panic of the user's handler
    /// cannot leave an `extern "C"` function.
    #[cold]
    #[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
    pub(super) extern "C" fn report_failure(&self, layout: Layout, error: Error) {
        let mark = |events: &mut Events| core::mem::replace(&mut events.failure_reported, true);
        if self.events.with(mark) {
            return;
        }
        let failure = Failure { spec: self.spec, layout, error };
        match self.spec.declaration.on_failure {
            Some(handler) => handler(failure),
            None if cfg!(feature = "std") => report::line(format_args!("{failure}")),
            None => {}
        }
    }
}
