//! Having the file of `METAPOOL_TRACE` written when the program ends.

#[cfg(windows)]
use super::console;
#[cfg(forks)]
use super::fork;
#[cfg(unix)]
use super::signals;
use super::{registry, run_file};
#[cfg(any(unix, windows))]
use crate::trace::variable;
use crate::trace::{Recorder, Subject};
use crate::{interrupt, report};

/// Includes a set in the file. The first call installs the hooks, if a file is wanted.
#[cold]
pub(super) fn register(recorder: &'static Recorder, subject: Subject) {
    #[cfg(forks)]
    fork::join();
    if !(registry::add(recorder, subject) && run_file::start()) {
        return;
    }
    if !call_at_exit() {
        report::line(format_args!("METAPOOL_TRACE is set, but there is no exit hook"));
    }
    #[cfg(unix)]
    if variable::allows_handlers() {
        signals::install();
    }
    #[cfg(windows)]
    if variable::allows_handlers() {
        console::install();
    }
}

/// A request has failed. The program is likely to abort next, and then no exit hook runs.
#[cold]
pub(crate) fn prepare_for_abort() {
    #[cfg(unix)]
    if run_file::is_wanted() && !signals::handle_abort() {
        run_file::write_once();
    }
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
