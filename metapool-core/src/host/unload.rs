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

extern "C" fn finish() {
    let own = image_of(finish as *const ());
    // SAFETY: the call has no preconditions.
    let entry = unsafe { libc::getauxval(libc::AT_ENTRY) };
    if own.is_none() || own == image_of(core::ptr::without_provenance(entry as usize)) {
        return;
    }
    let is_dlclose = stack::is_called_from(&[libc::dlclose as *const ()]);
    // SAFETY: this runs once. Whoever calls `dlclose` promises that the library is no longer used.
    unsafe {
        if is_dlclose {
            latch_pool::finish_statics(|address| image_of(address) == own);
        }
        let parties = fork::PARTIES.with(|parties| *parties);
        parties.iter().flatten().for_each(|hooks| (hooks.unload)(is_dlclose));
    }
}
