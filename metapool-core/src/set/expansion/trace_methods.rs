//! The methods by which a program gets at the trace of a set.
//!
//! They exist without the `trace` feature too, and then report that: `--features metapool/trace`
//! sets no feature of the user's crate, so its code could not tell whether to call them.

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
                $crate::set::expansion::trace::write::<Self>(out)
            }

            /// Starts a new phase of this set's trace: counts go to zero, and peaks to what is
            /// live now. It does nothing without metapool's `trace` feature.
            pub fn clear_trace() {
                $crate::set::expansion::trace::clear::<Self>();
            }
        }
    };
}

#[cfg(feature = "trace")]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_statics {
    ($set:ident) => {
        impl $crate::set::expansion::Traced for $set {
            #[inline]
            fn recorder() -> &'static $crate::trace::Recorder {
                static __RECORDER: $crate::trace::Recorder = $crate::trace::Recorder::empty();
                &__RECORDER
            }

            fn meters() -> &'static [$crate::memory::meter::Meter] {
                type __Meter = $crate::memory::meter::Meter;
                static __METERS: [__Meter; __SPEC.declaration.parts.len()] =
                    [const { __Meter::idle() }; _];
                &__METERS
            }

            $crate::trace_std_items!();
        }
    };
}

#[cfg(not(feature = "trace"))]
#[doc(hidden)]
#[macro_export]
macro_rules! trace_statics {
    ($set:ident) => {};
}
