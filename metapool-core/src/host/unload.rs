//! The last thing that a shared library does.
//!
//! Its destructors run at `dlclose` and at `exit` alike. At `exit` other threads go on, so memory is
//! given back only if `dlclose` is seen among the callers.

use super::{fork, stack};
use crate::sync::latch_pool;
use core::ffi::c_void;
use core::mem::MaybeUninit;

/// The lowest number runs last: after the library's own destructors and `atexit` functions, which
/// may still allocate and free.
#[used]
#[unsafe(link_section = ".fini_array.00001")]
static AT_END: extern "C" fn() = finish;

/// Refers to this module, so that a C linker takes it from a static library.
pub(super) fn link() {
    core::hint::black_box(&AT_END);
}

/// The start of the program or library that holds `address`.
fn image_of(address: *const ()) -> Option<*mut c_void> {
    let mut info = MaybeUninit::<libc::Dl_info>::uninit();
    // SAFETY: the address is only compared, and a call that succeeds has written `info`.
    unsafe {
        (libc::dladdr(address.cast(), info.as_mut_ptr()) != 0).then(|| info.assume_init().dli_fbase)
    }
}

/// Whether this code lies in a shared library, and not in the program. It takes no lock, whereas
/// `dladdr` waits for a `dlopen` that may be waiting for the caller.
pub(crate) fn is_in_library() -> bool {
    unsafe extern "C" {
        /// The linker's name for the ELF header of what it links.
        static __ehdr_start: u8;
    }
    // SAFETY: the call has no preconditions.
    let programs_headers = unsafe { libc::getauxval(libc::AT_PHDR) } as usize;
    // They follow the program's ELF header within its page.
    programs_headers.wrapping_sub((&raw const __ehdr_start).addr()) >= 4096
}

extern "C" fn finish() {
    if !is_in_library() {
        return;
    }
    let own = image_of(finish as *const ());
    let is_dlclose = stack::is_called_from(&[libc::dlclose as *const ()]);
    // SAFETY: this runs once. Whoever calls `dlclose` promises that the library is no longer used.
    unsafe {
        if is_dlclose {
            latch_pool::finish_statics(|address| own.is_some() && image_of(address) == own);
        }
        let parties = fork::PARTIES.with(|parties| *parties);
        parties.iter().flatten().for_each(|hooks| (hooks.unload)(is_dlclose));
    }
}
