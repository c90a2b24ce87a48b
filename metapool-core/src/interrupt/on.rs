//! Counts the sections that each thread is in.
#![forbid(unsafe_code)]

use crate::host::fibers::on_this_thread;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicUsize, compiler_fence};
use std::sync::OnceLock;

static ACTION: OnceLock<fn() -> !> = OnceLock::new();
static IS_REQUESTED: AtomicBool = AtomicBool::new(false);
/// The threads that are in `fork`.
static FORKING: AtomicUsize = AtomicUsize::new(0);

std::thread_local! {
    /// Atomic because a signal handler reads it.
    static DEPTH: AtomicUsize = const { AtomicUsize::new(0) };
}

#[inline]
fn add_to_depth(change: isize) {
    compiler_fence(SeqCst);
    let add = |depth: &AtomicUsize| {
        depth.store(depth.load(Relaxed).wrapping_add_signed(change), Relaxed);
    };
    let _ = on_this_thread(|| DEPTH.try_with(add));
    compiler_fence(SeqCst);
}

/// Starts a section in which this thread does not run the action. Sections nest.
#[inline]
pub(crate) fn enter() {
    add_to_depth(1);
}

/// Ends a section. After the outermost, runs the action if that has been requested.
#[inline]
pub(crate) fn leave() {
    add_to_depth(-1);
    run_if_due();
}

pub(crate) fn is_in_section() -> bool {
    on_this_thread(|| DEPTH.try_with(|depth| depth.load(Relaxed) != 0).unwrap_or(false))
}

#[inline]
fn run_if_due() {
    if IS_REQUESTED.load(SeqCst)
        && !is_in_section()
        && let Some(action) = ACTION.get()
    {
        action();
    }
}

/// Sets what [`request`] runs. Only the first call counts.
pub(crate) fn set_action(action: fn() -> !) {
    let _ = ACTION.set(action);
}

/// Has every thread run the action when it next leaves its sections, and this one now if it is in
/// none. A signal handler may call it.
pub(crate) fn request() {
    IS_REQUESTED.store(true, SeqCst);
    // A forking thread holds the action's locks while it waits for those of `malloc`, where this
    // one may have been interrupted. It sees the request before it takes them or afterwards.
    if FORKING.load(SeqCst) == 0 {
        run_if_due();
    }
}

/// Starts a section that lasts over a `fork`, unless the action is due.
pub(crate) fn enter_fork() {
    FORKING.fetch_add(1, SeqCst);
    run_if_due();
    enter();
}

/// Ends it, in the parent.
pub(crate) fn leave_fork() {
    FORKING.fetch_sub(1, SeqCst);
    leave();
}

/// Ends it in the child, which neither its parent's request nor its other threads concern.
pub(crate) fn leave_fork_as_child() {
    IS_REQUESTED.store(false, Relaxed);
    FORKING.store(0, Relaxed);
    leave();
}
