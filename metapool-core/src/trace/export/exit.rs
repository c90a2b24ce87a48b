//! Having the file of `METAPOOL_TRACE` written when the program ends.

#[cfg(windows)]
use super::console;
#[cfg(unix)]
use super::{fork, signals};
use super::{registry, run_file};
use crate::trace::{Recorder, Subject};
use crate::{interrupt, report};

/// Includes a set in the file. The first call installs the hooks, if a file is wanted.
#[cold]
pub(super) fn register(recorder: &'static Recorder, subject: Subject) {
    if !(registry::add(recorder, subject) && run_file::start()) {
        return;
    }
    if !call_at_exit() {
        report::line(format_args!("METAPOOL_TRACE is set, but there is no exit hook"));
    }
    #[cfg(unix)]
    {
        fork::install();
        signals::install();
    }
    #[cfg(windows)]
    console::install();
}

fn call_at_exit() -> bool {
    #[cfg(any(unix, windows))]
    {
        unsafe extern "C" {
            safe fn atexit(hook: extern "C" fn()) -> core::ffi::c_int;
        }
        atexit(on_exit) == 0
    }
    #[cfg(not(any(unix, windows)))]
    {
        let _ = on_exit;
        false
    }
}

extern "C" fn on_exit() {
    if interrupt::is_in_section() {
        report::line(format_args!(
            "cannot write the trace: a signal handler called `exit` in the middle of a request"
        ));
    } else {
        run_file::write();
    }
    // This hook also runs when a library is unloaded, and the handler's code with it.
    #[cfg(unix)]
    signals::uninstall();
}
