//! Keeping the tracer usable in the child of a `fork`.
//!
//! The child has only the thread that forked, so that thread first takes every lock that recording
//! or writing a trace needs, and both processes release them afterwards.

use super::{registry, run_file, signals};
use crate::interrupt;
use crate::sync::RawLock;
use crate::trace::tag::names;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The system calls the earliest handlers last before a `fork`, and first after it. With ours
/// installed before `main`, the program's may use a set.
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static AT_START: extern "C" fn() = install;

/// Only the first call counts.
pub(super) extern "C" fn install() {
    static IS_INSTALLED: AtomicBool = AtomicBool::new(false);
    if !IS_INSTALLED.swap(true, Relaxed) {
        // This fails only for want of memory, and then the tracer still serves this process.
        // SAFETY: the system calls one of the last two after each call of the first.
        unsafe { libc::pthread_atfork(Some(lock_all), Some(resume_parent), Some(start_child)) };
    }
}

/// No thread waits for one of these while it holds a later one.
fn for_each_lock(f: fn(&RawLock)) {
    registry::sets().for_each(|(_, subject)| (subject.for_each_lock)(f));
    registry::sets().for_each(|(recorder, _)| f(recorder.lock()));
    f(names::lock());
}

extern "C" fn lock_all() {
    interrupt::enter_fork();
    registry::ADDING.raw().acquire();
    for_each_lock(RawLock::acquire);
}

/// # Safety
/// This thread called [`lock_all`] last.
unsafe fn unlock_all() {
    // SAFETY: the caller's contract, and no set was added since.
    for_each_lock(|lock| unsafe { lock.release() });
    // SAFETY: the caller's contract.
    unsafe { registry::ADDING.raw().release() };
}

/// # Safety
/// As for [`unlock_all`].
unsafe extern "C" fn resume_parent() {
    // SAFETY: the caller's contract.
    unsafe { unlock_all() };
    interrupt::leave_fork();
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
    interrupt::leave_fork_as_child();
}
