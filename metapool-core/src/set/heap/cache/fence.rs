//! A pair of memory fences of which one costs nothing, because the other does the work of both.
//!
//! If one thread stores, calls [`light`] and loads, and another stores, calls [`heavy`] and loads,
//! then at least one of them sees the other's store. The heavy fence achieves that by having the
//! system run a full fence on every processor that runs a thread of this process.

/// Keeps the compiler from moving memory accesses across it, and emits no instruction.
#[cfg(not(loom))]
#[inline(always)]
pub(super) fn light() {
    core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::SeqCst);
}

/// Returns false if the system cannot do it.
#[cfg(all(not(loom), target_os = "linux"))]
pub(super) fn heavy() -> bool {
    // SAFETY: the call has no pointer arguments, and fails on a kernel that lacks the command.
    let membarrier =
        |command: libc::c_int| unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 };
    // A process has to register once. With several threads running, that takes milliseconds.
    membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED)
        || membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
            && membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED)
}

/// Makes the first [`heavy`] fence cheap, if that is cheap now: the main thread's first request
/// usually comes before there are other threads.
pub(super) fn prepare() {
    #[cfg(all(not(loom), target_os = "linux"))]
    {
        use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
        static IS_PREPARED: AtomicBool = AtomicBool::new(false);
        // SAFETY: neither call has preconditions.
        if unsafe { libc::syscall(libc::SYS_gettid) == libc::c_long::from(libc::getpid()) }
            && !IS_PREPARED.swap(true, Relaxed)
        {
            heavy();
        }
    }
}

#[cfg(all(not(loom), windows))]
pub(super) fn heavy() -> bool {
    // SAFETY: the call has no preconditions.
    unsafe { windows_sys::Win32::System::Threading::FlushProcessWriteBuffers() };
    true
}

#[cfg(not(any(loom, target_os = "linux", windows)))]
pub(super) fn heavy() -> bool {
    false
}

/// In a model both are full fences, which is what the pair amounts to.
#[cfg(loom)]
pub(super) fn light() {
    loom::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst); // light
}

#[cfg(loom)]
pub(super) fn heavy() -> bool {
    loom::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst); // heavy
    true
}
