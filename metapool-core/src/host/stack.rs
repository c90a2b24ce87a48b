//! Asking the unwinder, which `std` links anyway, who has called us.

use core::ffi::{c_int, c_void};

/// The callers that we look for lie within some dozens of frames.
const MOST_FRAMES: usize = 256;

const GO_ON: c_int = 0;
const STOP: c_int = 5;

type Visit = unsafe extern "C" fn(frame: *mut c_void, search: *mut c_void) -> c_int;

unsafe extern "C" {
    fn _Unwind_Backtrace(visit: Visit, search: *mut c_void) -> c_int;
    fn _Unwind_GetRegionStart(frame: *mut c_void) -> usize;
}

struct Search<'a> {
    functions: &'a [*const ()],
    frames_left: usize,
    is_found: bool,
}

/// Whether one of `functions` is among the callers. It answers "no" if the stack cannot be walked.
pub(super) fn is_called_from(functions: &[*const ()]) -> bool {
    unsafe extern "C" fn visit(frame: *mut c_void, search: *mut c_void) -> c_int {
        // SAFETY: the unwinder passes a live frame, and the pointer that it was given below.
        let (start, search) =
            unsafe { (_Unwind_GetRegionStart(frame), &mut *search.cast::<Search<'_>>()) };
        // On ARM, the lowest bit of a function pointer tells its instruction set.
        search.is_found = search.functions.iter().any(|function| function.addr() | 1 == start | 1);
        search.frames_left -= 1;
        if search.is_found || search.frames_left == 0 { STOP } else { GO_ON }
    }
    let mut search = Search { functions, frames_left: MOST_FRAMES, is_found: false };
    // SAFETY: `visit` gets the pointer that it expects.
    unsafe { _Unwind_Backtrace(visit, (&raw mut search).cast()) };
    search.is_found
}
