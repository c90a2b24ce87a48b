//! Counts the sections that each thread is in.
#![forbid(unsafe_code)]

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicUsize, compiler_fence};
use std::sync::OnceLock;

static ACTION: OnceLock<fn() -> !> = OnceLock::new();
static IS_REQUESTED: AtomicBool = AtomicBool::new(false);

std::thread_local! {
    /// Atomic because a signal handler reads it.
    static DEPTH: AtomicUsize = const { AtomicUsize::new(0) };
}

#[inline]
fn add_to_depth(change: isize) {
    compiler_fence(SeqCst);
    let _ = DEPTH
        .try_with(|depth| depth.store(depth.load(Relaxed).wrapping_add_signed(change), Relaxed));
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
    DEPTH.try_with(|depth| depth.load(Relaxed) != 0).unwrap_or(false)
}

#[inline]
fn run_if_due() {
    if IS_REQUESTED.load(Acquire)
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
    IS_REQUESTED.store(true, Release);
    run_if_due();
}

/// Takes a request back, in the child of a `fork`.
pub(crate) fn cancel() {
    IS_REQUESTED.store(false, Relaxed);
}
