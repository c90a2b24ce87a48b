//! Writing the trace when Ctrl-C, Ctrl-Break or closing its console ends a Windows program.
//!
//! Windows calls the handlers on a new thread, the latest first, until one says that it has dealt
//! with the event. So this one may take locks, and does not run if a later one keeps the program
//! alive. If an earlier one does, the file is written again at exit.

use super::run_file;
use core::ffi::c_void;
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;

const PIN: u32 = 1;
const FROM_ADDRESS: u32 = 4;

#[link(name = "kernel32")]
unsafe extern "system" {
    fn GetModuleHandleExW(flags: u32, name: *const u16, module: *mut *mut c_void) -> i32;
}

pub(super) fn install() {
    // The handler is never removed, so a library that holds it has to stay loaded.
    // SAFETY: with these flags the name is an address in the module. The handler may run at any time.
    unsafe {
        let mut module = core::ptr::null_mut();
        if GetModuleHandleExW(PIN | FROM_ADDRESS, on_event as *const u16, &mut module) != 0 {
            SetConsoleCtrlHandler(Some(on_event), 1);
        }
    }
}

/// Returns false, which passes the event on.
extern "system" fn on_event(_event: u32) -> i32 {
    run_file::write();
    0
}
