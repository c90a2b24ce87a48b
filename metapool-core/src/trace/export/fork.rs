//! Keeping the tracer usable in the child of a `fork`.
//!
//! The child has only the thread that forked, so that thread first takes every lock that recording
//! or writing a trace needs, and both processes release them afterwards.

use super::{registry, run_file, signals};
use crate::sync::RawLock;
use crate::trace::tag::names;

pub(super) fn install() {
    // This fails only for want of memory, and then the tracer still serves this process.
    // SAFETY: the system calls one of the last two after each call of the first.
    unsafe { libc::pthread_atfork(Some(lock_all), Some(unlock_all), Some(start_child)) };
}

/// No thread waits for one of these while it holds a later one.
fn for_each_lock(f: fn(&RawLock)) {
    registry::sets().for_each(|(_, subject)| (subject.for_each_lock)(f));
    registry::sets().for_each(|(recorder, _)| f(recorder.lock()));
    f(names::lock());
}

extern "C" fn lock_all() {
    registry::ADDING.raw().acquire();
    for_each_lock(RawLock::acquire);
}

/// # Safety
/// This thread called [`lock_all`] last.
unsafe extern "C" fn unlock_all() {
    // SAFETY: the caller's contract, and no set was added since.
    for_each_lock(|lock| unsafe { lock.release() });
    // SAFETY: the caller's contract.
    unsafe { registry::ADDING.raw().release() };
}

/// # Safety
/// As for [`unlock_all`].
unsafe extern "C" fn start_child() {
    if !run_file::is_wanted() {
        signals::uninstall();
    }
    signals::start_child();
    // SAFETY: the caller's contract.
    unsafe { unlock_all() };
}
