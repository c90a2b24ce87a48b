//! The last moments of a process on Windows.
//!
//! `ExitProcess` kills all other threads, whatever locks they hold, and only then runs the
//! destructors of this one's thread-locals and of libraries. Other systems let the threads run on.

/// Whether the other threads have been killed. Requests then go to the system, and frees do nothing.
#[inline(always)]
pub(crate) fn is_ending() -> bool {
    #[cfg(all(feature = "std", windows))]
    {
        #[cfg_attr(not(target_arch = "x86"), link(name = "ntdll", kind = "raw-dylib"))]
        #[cfg_attr(
            target_arch = "x86",
            link(name = "ntdll", kind = "raw-dylib", import_name_type = "undecorated")
        )]
        unsafe extern "system" {
            safe fn RtlDllShutdownInProgress() -> u8;
        }
        RtlDllShutdownInProgress() != 0
    }
    #[cfg(not(all(feature = "std", windows)))]
    false
}

/// For a thread that waits for a lock: if the holder has been killed, skips the remaining
/// destructors, as Windows does for its own locks.
#[inline(always)]
#[cfg(not(all(feature = "critical-section", not(feature = "std"))))]
pub(crate) fn stop_if_ending() {
    #[cfg(all(feature = "std", windows))]
    if is_ending() {
        use windows_sys::Win32::System::Threading::{
            GetCurrentProcess, GetExitCodeProcess, TerminateProcess,
        };
        let mut code = 1;
        // SAFETY: the handle is this process's, and the code is written to a local.
        unsafe {
            GetExitCodeProcess(GetCurrentProcess(), &mut code);
            TerminateProcess(GetCurrentProcess(), code);
        }
    }
}
