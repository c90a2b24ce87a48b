//! Requests to AddressSanitizer and to Valgrind's memcheck. None of them touches the bytes.
//!
//! Requests to the sanitizer are compiled in whenever the build uses it. Requests to Valgrind are
//! compiled into debug builds and with the feature `valgrind`, and do nothing unless the program
//! runs under it.

use core::ptr::NonNull;

/// Whether the program runs under either tool.
#[inline(always)]
pub(crate) fn attached() -> bool {
    cfg!(asan) || valgrind::is_running()
}

/// Makes the tools report any access to these bytes.
#[inline(always)]
pub(crate) fn hide(start: NonNull<u8>, len: usize) {
    #[cfg(asan)]
    asan::__asan_poison_memory_region(start.as_ptr(), len);
    hide_vast(start, len);
}

/// As [`hide`], but tells only Valgrind. It is for ranges so large that marking them would be
/// costly for the sanitizer.
#[inline(always)]
pub(crate) fn hide_vast(start: NonNull<u8>, len: usize) {
    valgrind::mark(valgrind::NO_ACCESS, start, len);
}

/// Allows access to these bytes, and marks them as uninitialised.
#[inline(always)]
pub(crate) fn show(start: NonNull<u8>, len: usize) {
    #[cfg(asan)]
    asan::__asan_unpoison_memory_region(start.as_ptr(), len);
    valgrind::mark(valgrind::UNDEFINED, start, len);
}

/// Allows access to these bytes, and marks them as initialised.
#[inline(always)]
pub(crate) fn show_initialised(start: NonNull<u8>, len: usize) {
    #[cfg(asan)]
    asan::__asan_unpoison_memory_region(start.as_ptr(), len);
    valgrind::mark(valgrind::DEFINED, start, len);
}

/// Allows access to `len` hidden bytes while `access` runs, and then hides them again.
#[inline(always)]
pub(crate) fn peek<R>(start: NonNull<u8>, len: usize, access: impl FnOnce() -> R) -> R {
    #[cfg(asan)]
    let (start, len) = asan::with_hidden_prefix(start, len);
    show_initialised(start, len);
    let result = access();
    hide(start, len);
    result
}

/// Makes the leak checker search these mapped bytes for pointers, as it searches statics.
#[inline(always)]
pub(crate) fn scan_for_leaks(start: NonNull<u8>, len: usize) {
    #[cfg(all(asan, target_os = "linux"))]
    asan::__lsan_register_root_region(start.as_ptr(), len);
    let _ = (start, len);
}

#[cfg(asan)]
mod asan {
    use core::ptr::NonNull;

    // SAFETY: these are the sanitizer's public interface; they change only its own records.
    unsafe extern "C" {
        pub(super) safe fn __asan_poison_memory_region(start: *const u8, len: usize);
        pub(super) safe fn __asan_unpoison_memory_region(start: *const u8, len: usize);
        safe fn __asan_address_is_poisoned(address: *const u8) -> core::ffi::c_int;
        #[cfg(target_os = "linux")]
        pub(super) safe fn __lsan_register_root_region(start: *const u8, len: usize);
    }

    /// Widens a range that is about to be shown and hidden again. The sanitizer tracks groups of 8
    /// bytes, of which only a prefix can be accessible, so showing a range also shows the start of
    /// its group. If that start was hidden, it is added to the range, so that it is hidden again
    /// too.
    pub(super) fn with_hidden_prefix(start: NonNull<u8>, len: usize) -> (NonNull<u8>, usize) {
        let before = start.addr().get() % 8;
        match NonNull::new(start.as_ptr().wrapping_sub(before)) {
            Some(first) if __asan_address_is_poisoned(first.as_ptr()) != 0 => (first, before + len),
            _ => (start, len),
        }
    }
}

mod valgrind {
    use core::ptr::NonNull;

    const COMPILED_IN: bool = cfg!(all(
        any(feature = "valgrind", debug_assertions),
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        target_pointer_width = "64",
        not(any(miri, loom)),
    ));

    const RUNNING: u32 = 0x1001;
    /// Memcheck's request codes are numbered from the letters `MC` in the upper two bytes.
    pub(super) const NO_ACCESS: u32 = u32::from_be_bytes([b'M', b'C', 0, 0]);
    pub(super) const UNDEFINED: u32 = NO_ACCESS + 1;
    pub(super) const DEFINED: u32 = NO_ACCESS + 2;

    #[inline(always)]
    pub(super) fn is_running() -> bool {
        COMPILED_IN && request(RUNNING, core::ptr::null(), 0) != 0
    }

    #[inline(always)]
    pub(super) fn mark(state: u32, start: NonNull<u8>, len: usize) {
        if COMPILED_IN {
            request(state, start.as_ptr(), len);
        }
    }

    /// Makes a Valgrind client request. The rotations add up to two full turns, so a real processor
    /// changes nothing and the answer stays 0; Valgrind recognises the sequence.
    #[inline]
    #[allow(unused_mut, unused_variables)]
    fn request(code: u32, start: *const u8, len: usize) -> u64 {
        let (arguments, mut answer) =
            ([code.into(), start.addr() as u64, len as u64, 0, 0, 0], 0u64);
        // SAFETY: the sequence leaves every register but the answer's as it was.
        #[cfg(all(target_arch = "x86_64", target_pointer_width = "64"))]
        unsafe {
            core::arch::asm!(
                "rol rdi, 3", "rol rdi, 13", "rol rdi, 61", "rol rdi, 51", "xchg rbx, rbx",
                in("rax") &raw const arguments, inout("rdx") answer, options(nostack),
            );
        }
        // SAFETY: as above.
        #[cfg(all(target_arch = "aarch64", target_pointer_width = "64"))]
        unsafe {
            core::arch::asm!(
                "ror x12, x12, #3", "ror x12, x12, #13", "ror x12, x12, #51", "ror x12, x12, #61",
                "orr x10, x10, x10",
                in("x4") &raw const arguments, inout("x3") answer, options(nostack),
            );
        }
        answer
    }
}
