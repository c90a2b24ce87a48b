//! The statics that the feature `trace` adds to a set.

/// The tracer's statics of a set. They lie outside its `TOTAL_BYTES`.
pub trait Traced {
    #[cfg(feature = "trace")]
    #[doc(hidden)]
    fn recorder() -> &'static crate::trace::Recorder;

    /// One for each component and region.
    #[cfg(feature = "trace")]
    #[doc(hidden)]
    fn meters() -> &'static [crate::memory::meter::Meter];

    #[cfg(all(feature = "trace", feature = "std"))]
    #[doc(hidden)]
    fn replica() -> &'static super::replica::Replica;

    /// Calls `f` with this thread's visitor, unless the thread is exiting.
    #[cfg(all(feature = "trace", feature = "std"))]
    #[doc(hidden)]
    fn with_visitor(f: fn(&crate::trace::Visitor));
}

#[cfg(not(feature = "trace"))]
impl<S> Traced for S {}
