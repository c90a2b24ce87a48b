//! Telling a user who asks for a trace that the program cannot write one.

/// Writes a line if `METAPOOL_TRACE` is set, on the first call only. Every slow path that
/// can be the first use of a set calls it.
#[cfg(all(feature = "std", not(feature = "trace")))]
#[cold]
#[inline(never)]
pub(crate) fn warn_if_trace_is_wanted() {
    use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
    static HAS_LOOKED: AtomicBool = AtomicBool::new(false);
    if !HAS_LOOKED.swap(true, Relaxed) && super::variable::is_set() {
        crate::report::line(format_args!(
            "METAPOOL_TRACE is set, but this program has no tracer, so any such file is from an \
             earlier run; build it with `--features metapool/trace`"
        ));
    }
}

/// With the tracer there is nothing to warn of, and without `std` no variable.
#[cfg(not(all(feature = "std", not(feature = "trace"))))]
#[inline(always)]
pub(crate) fn warn_if_trace_is_wanted() {}
