//! The list of the sets that have been used, for what concerns them all: a `fork`, a thread's exit,
//! and the unloading of their library.

#[cfg(exit_key)]
use crate::host::exit_key;
use crate::host::fork::{self, Hooks, Party};
use std::sync::OnceLock;

/// What the list does with a set.
pub(super) trait Listed: Sync {
    /// Takes every lock.
    fn lock_all(&self);

    /// # Safety
    /// The caller has called [`lock_all`](Self::lock_all), and nothing was set up since.
    unsafe fn unlock_all(&self);

    /// # Safety
    /// The set is not used again.
    #[cfg(unloads)]
    unsafe fn unmap(&self);
}

/// A set's node in the list, which only grows. It is filled within `fork::excluded`.
pub(super) struct Entry {
    member: OnceLock<Member>,
    next: OnceLock<&'static Entry>,
}

struct Member {
    set: &'static dyn Listed,
    #[cfg_attr(not(exit_key), expect(dead_code, reason = "each set has its own hook"))]
    on_thread_exit: fn(),
}

impl Entry {
    pub(super) const fn new() -> Self {
        Self { member: OnceLock::new(), next: OnceLock::new() }
    }
}

static FIRST: OnceLock<&Entry> = OnceLock::new();

static HOOKS: Hooks = Hooks {
    lock_all: || members().for_each(|member| member.set.lock_all()),
    unlock_all,
    #[cfg(unloads)]
    unload,
};

fn entries() -> impl Iterator<Item = &'static Entry> {
    core::iter::successors(FIRST.get().copied(), |entry| entry.next.get().copied())
}

fn members() -> impl Iterator<Item = &'static Member> {
    entries().filter_map(|entry| entry.member.get())
}

/// Adds a set, unless it is there already. That comes before any of its locks is taken.
pub(super) fn add(entry: &'static Entry, set: &'static dyn Listed, on_thread_exit: fn()) {
    if entry.member.get().is_some() {
        return;
    }
    fork::join(Party::Sets, &HOOKS);
    fork::excluded(|| {
        if entry.member.set(Member { set, on_thread_exit }).is_ok() {
            let _ = entries().last().map_or(&FIRST, |last| &last.next).set(entry);
        }
    });
}

/// Has the calling thread give back what it holds of each set when it exits. Returns whether that
/// worked.
#[cfg(exit_key)]
pub(crate) fn register_exit() -> bool {
    exit_key::register(|| members().for_each(|member| (member.on_thread_exit)()))
}

/// # Safety
/// This thread has called `HOOKS.lock_all`, and no set was added since.
unsafe fn unlock_all(is_child: bool) {
    // SAFETY: the caller's contract, and a child has only this thread.
    unsafe {
        members().for_each(|member| member.set.unlock_all());
        if is_child {
            #[cfg(exit_key)]
            exit_key::start_child();
        }
    }
}

/// # Safety
/// It is called once. With `is_dlclose`, no set is used again.
#[cfg(unloads)]
unsafe fn unload(is_dlclose: bool) {
    // SAFETY: the caller's contract.
    unsafe {
        #[cfg(exit_key)]
        exit_key::delete(is_dlclose);
        members().filter(|_| is_dlclose).for_each(|member| member.set.unmap());
    }
}
