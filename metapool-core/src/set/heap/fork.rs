//! Keeping heaps usable in the child of a `fork`.
//!
//! The child has only the thread that forked, so a lock that another thread held would never be
//! released. The forking thread therefore takes every lock of every heap first, and both processes
//! release them afterwards. The paths without a lock leave the heap valid after each store.

use super::allocator::Heap;
use crate::interrupt;
use crate::sync::Lock;
use core::ptr::NonNull;

/// The guarded heaps, which `Heap::next_guarded` links.
struct Heaps(Option<NonNull<Heap>>);

// SAFETY: threads share a heap anyway.
unsafe impl Send for Heaps {}

static HEAPS: Lock<Heaps> = Lock::new(Heaps(None));

impl Heaps {
    fn iter(&self) -> impl Iterator<Item = &Heap> {
        // SAFETY: a guarded heap is never released.
        let heap = |link: Option<NonNull<Heap>>| link.map(|heap| unsafe { heap.as_ref() });
        core::iter::successors(heap(self.0), move |previous| heap(previous.next_guarded.get()))
    }
}

/// # Safety
/// The heap is never released, and is passed here only once.
pub(crate) unsafe fn guard_against_fork(heap: NonNull<Heap>) {
    let is_first = HEAPS.with(|heaps| {
        let next = heaps.0.replace(heap);
        // SAFETY: the caller's contract.
        unsafe { heap.as_ref() }.next_guarded.set(next);
        next.is_none()
    });
    if is_first {
        // This fails only for want of memory, and then the heap still serves this process.
        // SAFETY: the system calls one of the last two after each call of the first.
        unsafe { libc::pthread_atfork(Some(lock_all), Some(resume_parent), Some(start_child)) };
    }
}

/// Runs `f`, which uses no heap, while no other thread can fork.
#[cfg(all(target_os = "linux", any(target_env = "gnu", target_env = "musl")))]
pub(crate) fn without_fork<R>(f: impl FnOnce() -> R) -> R {
    HEAPS.with(|_| f())
}

extern "C" fn lock_all() {
    interrupt::enter_fork();
    HEAPS.lock(|heaps| heaps.iter().for_each(Heap::lock_all));
}

/// # Safety
/// This thread called [`lock_all`] last.
unsafe fn unlock_all() {
    // SAFETY: the caller's contract.
    unsafe { HEAPS.unlock(|heaps| heaps.iter().for_each(|heap| heap.unlock_all())) }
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
    // SAFETY: the caller's contract.
    unsafe { unlock_all() };
    interrupt::leave_fork_as_child();
}
