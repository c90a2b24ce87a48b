//! Keeping allocators usable in the child of a `fork`.
//!
//! The child has only the thread that forked, so a lock that another thread held would never be
//! released. The forking thread therefore takes every lock first, and both processes release them
//! afterwards. A thread that holds one of these waits only for later ones:
//!
//! 1. the locks of `Locked`
//! 2. the lock of [`excluded`]
//! 3. those of the sets, and then those of the tracer
//! 4. that of `LeafLock`

use crate::interrupt;
use crate::sync::{Lock, latch_pool, leaf};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A later layer that has locks of its own.
#[derive(Clone, Copy)]
pub(crate) enum Party {
    Sets,
    #[cfg(feature = "trace")]
    Tracer,
}

/// What a [`Party`] does.
pub(crate) struct Hooks {
    pub(crate) lock_all: fn(),
    /// It is called once after each `lock_all`, and told whether this is the child.
    pub(crate) unlock_all: unsafe fn(bool),
    /// It is called once, after the library's other destructors, and told whether that is certain
    /// to be the work of `dlclose`, and not of `exit`.
    #[cfg(unloads)]
    pub(crate) unload: unsafe fn(bool),
}

type Parties = [Option<&'static Hooks>; 2];

pub(super) static PARTIES: Lock<Parties> = Lock::new([None; 2]);

/// The system calls the earliest handlers last before a `fork`, and first after it. With ours
/// installed before `main`, the program's may allocate.
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static AT_START: extern "C" fn() = install;

/// Only the first call counts. Whoever needs the handlers calls it too, because a C linker leaves
/// out the parts of a static library that nothing refers to.
pub(crate) extern "C" fn install() {
    static IS_INSTALLED: AtomicBool = AtomicBool::new(false);
    if !IS_INSTALLED.swap(true, Relaxed) {
        // This fails only for want of memory, and then we still serve this process.
        // SAFETY: the system calls one of the last two after each call of the first.
        unsafe { libc::pthread_atfork(Some(lock_all), Some(resume_parent), Some(start_child)) };
        #[cfg(unloads)]
        super::unload::link();
    }
}

pub(crate) fn join(party: Party, hooks: &'static Hooks) {
    install();
    PARTIES.with(|parties| parties[party as usize] = Some(hooks));
}

/// Runs `f` while no other thread can fork, or is in this function. The caller holds no lock of a
/// set or of the tracer.
pub(crate) fn excluded<R>(f: impl FnOnce() -> R) -> R {
    PARTIES.with(|_| f())
}

extern "C" fn lock_all() {
    interrupt::enter_fork();
    latch_pool::lock_all();
    PARTIES.lock(|parties| parties.iter().flatten().for_each(|hooks| (hooks.lock_all)()));
    leaf::SHARED.acquire();
}

/// # Safety
/// This thread called [`lock_all`] last.
unsafe fn unlock_all(is_child: bool) {
    // SAFETY: the caller's contract.
    unsafe {
        leaf::SHARED.release();
        PARTIES.unlock(|parties| {
            parties.iter().flatten().rev().for_each(|hooks| (hooks.unlock_all)(is_child));
        });
        latch_pool::unlock_all();
    }
}

/// # Safety
/// As for [`unlock_all`].
unsafe extern "C" fn resume_parent() {
    // SAFETY: the caller's contract.
    unsafe { unlock_all(false) };
    interrupt::leave_fork();
}

/// # Safety
/// As for [`unlock_all`].
unsafe extern "C" fn start_child() {
    // SAFETY: the caller's contract.
    unsafe { unlock_all(true) };
    interrupt::leave_fork_as_child();
}
