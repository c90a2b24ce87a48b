//! Keeping the tracer usable in the child of a `fork`.

use super::{registry, run_file, signals};
use crate::host::fork::{self, Hooks, Party};
use crate::sync::RawLock;

static HOOKS: Hooks = Hooks {
    lock_all,
    unlock_all,
    #[cfg(unloads)]
    unload: |_| (),
};

/// Has the tracer's locks held during every `fork`. No lock is held now.
pub(super) fn join() {
    fork::join(Party::Tracer, &HOOKS);
}

/// No thread waits for one of these while it holds a later one.
fn for_each_lock(f: fn(&RawLock)) {
    registry::sets().for_each(|(_, subject)| f((subject.replica_lock)()));
    registry::sets().for_each(|(recorder, _)| f(recorder.lock()));
}

fn lock_all() {
    registry::ADDING.raw().acquire();
    for_each_lock(RawLock::acquire);
}

/// # Safety
/// This thread called [`lock_all`] last.
unsafe fn unlock_all(is_child: bool) {
    if is_child {
        if !run_file::is_wanted() {
            signals::uninstall();
        }
        signals::start_child();
    }
    // SAFETY: the caller's contract, and no set was added since.
    for_each_lock(|lock| unsafe { lock.release() });
    // SAFETY: the caller's contract.
    unsafe { registry::ADDING.raw().release() };
}
