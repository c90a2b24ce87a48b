//! The tracer's environment variables.

#[cfg(any(unix, windows, feature = "trace"))]
use core::ffi::CStr;

/// The variable that names the file to write at exit.
#[cfg(any(unix, windows, feature = "trace"))]
pub(super) const NAME: &CStr = c"METAPOOL_TRACE";

/// Whether that is set and not empty. No file can be written at exit on other systems.
#[cfg(not(all(unix, feature = "trace")))]
pub(super) fn is_set() -> bool {
    cfg_select! {
        any(unix, windows) => crate::host::variable::has_value(NAME),
        _ => false,
    }
}

/// Whether the user lets the tracer handle signals and Ctrl-C.
#[cfg(all(any(unix, windows), feature = "trace"))]
pub(super) fn allows_handlers() -> bool {
    !crate::host::variable::has_value(c"METAPOOL_NO_SIGNALS")
}
