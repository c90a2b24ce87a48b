//! The methods by which a program gets at the trace of a set.
//!
//! They exist without the `trace` feature too, and then report that: `--features metapool/trace`
//! sets no feature of the user's crate, so its code could not tell whether to call them.
#![cfg_attr(not(feature = "trace"), allow(unused_variables, clippy::extra_unused_type_parameters))]

use super::Backing;
#[cfg(feature = "trace")]
use super::observe::subject;
use core::fmt;
#[cfg(feature = "std")]
pub use std::{io, path::Path};

/// `write_trace` of the set `S`.
pub fn write<S: Backing>(out: &mut dyn fmt::Write) -> fmt::Result {
    #[cfg(feature = "trace")]
    return S::recorder().write(&subject::<S>(), out);
    #[cfg(not(feature = "trace"))]
    Err(fmt::Error)
}

/// `clear_trace` of the set `S`.
pub fn clear<S: Backing>() {
    #[cfg(feature = "trace")]
    S::recorder().clear();
}

/// `export_trace` and `export_and_clear_trace` of the set `S`.
#[cfg(feature = "std")]
pub fn to_file<S: Backing>(path: &Path, clear: bool) -> io::Result<()> {
    #[cfg(feature = "trace")]
    return S::recorder().export(&subject::<S>(), path, clear);
    #[cfg(not(feature = "trace"))]
    Err(io::Error::new(
        io::ErrorKind::Unsupported,
        "metapool was built without its `trace` feature",
    ))
}

/// The tracer's statics and inherent methods of a set.
#[doc(hidden)]
#[macro_export]
macro_rules! trace_methods {
    ($set:ident) => {
        $crate::trace_statics!($set);

        impl $set {
            $crate::trace_file_methods!();

            /// Writes this set's trace as CSV. `out` may allocate from the set.
            ///
            /// # Errors
            /// If `out` fails, or metapool was built without its `trace` feature.
            pub fn write_trace(out: &mut dyn ::core::fmt::Write) -> ::core::fmt::Result {
                $crate::set::export::write::<Self>(out)
            }

            /// Starts a new phase of this set's trace: counts go to zero, and peaks to what is
            /// live now. It does nothing without metapool's `trace` feature.
            pub fn clear_trace() {
                $crate::set::export::clear::<Self>();
            }
        }
    };
}

#[cfg(feature = "std")]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_file_methods {
    () => {
        /// Writes this set's trace to a file, which is replaced whole or not at all.
        ///
        /// # Errors
        /// If the file cannot be written; `Unsupported` without metapool's `trace` feature.
        pub fn export_trace(
            path: impl ::core::convert::AsRef<$crate::set::export::Path>,
        ) -> $crate::set::export::io::Result<()> {
            $crate::set::export::to_file::<Self>(path.as_ref(), false)
        }

        /// [`export_trace`](Self::export_trace) and [`clear_trace`](Self::clear_trace) in one
        /// step, so that no request of another thread falls between two phases.
        ///
        /// # Errors
        /// As for `export_trace`. Nothing is cleared then.
        pub fn export_and_clear_trace(
            path: impl ::core::convert::AsRef<$crate::set::export::Path>,
        ) -> $crate::set::export::io::Result<()> {
            $crate::set::export::to_file::<Self>(path.as_ref(), true)
        }
    };
}

#[cfg(not(feature = "std"))]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_file_methods {
    () => {};
}

#[cfg(feature = "trace")]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_statics {
    ($set:ident) => {
        impl $crate::set::Observed for $set {
            #[inline]
            fn recorder() -> &'static $crate::trace::Recorder {
                static __RECORDER: $crate::trace::Recorder = $crate::trace::Recorder::empty();
                &__RECORDER
            }

            $crate::trace_visitor!();
        }
    };
}

#[cfg(not(feature = "trace"))]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_statics {
    ($set:ident) => {};
}

#[cfg(feature = "std")]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_visitor {
    () => {
        #[inline]
        fn with_visitor(__visit: fn(&$crate::trace::Visitor)) {
            type __Visitor = $crate::trace::Visitor;
            $crate::set::thread_local!(static __VISITOR: __Visitor = const { __Visitor::absent() });
            let _ = __VISITOR.try_with(__visit);
        }
    };
}

#[cfg(not(feature = "std"))]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_visitor {
    () => {};
}
