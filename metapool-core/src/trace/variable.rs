//! Reading `METAPOOL_TRACE` without allocating.

/// The variable that names the file to write at exit.
#[cfg(any(unix, windows, feature = "trace"))]
pub(super) const NAME: &core::ffi::CStr = c"METAPOOL_TRACE";

/// Calls `f` with its value, unless it is unset or empty.
#[cfg(unix)]
pub(super) fn with_value<R>(f: impl FnOnce(&[u8]) -> R) -> Option<R> {
    // SAFETY: `getenv` gives null or a C string. Code that changes the environment is itself unsafe,
    // and must make sure that no other thread is reading it.
    let value = unsafe {
        let value = core::ptr::NonNull::new(libc::getenv(NAME.as_ptr()))?;
        core::ffi::CStr::from_ptr(value.as_ptr())
    };
    (!value.is_empty()).then(|| f(value.to_bytes()))
}

/// Whether it is set and not empty.
#[cfg(all(unix, not(feature = "trace")))]
pub(super) fn is_set() -> bool {
    with_value(|_| ()).is_some()
}

/// Whether it is set and not empty.
#[cfg(windows)]
pub(super) fn is_set() -> bool {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetEnvironmentVariableA(name: *const u8, buffer: *mut u8, len: u32) -> u32;
    }
    // SAFETY: the name ends in a zero. With no room, the call only returns the length that it needs,
    // which includes a zero.
    unsafe { GetEnvironmentVariableA(NAME.as_ptr().cast(), core::ptr::null_mut(), 0) > 1 }
}

/// No file can be written at exit here.
#[cfg(not(any(unix, windows)))]
pub(super) fn is_set() -> bool {
    false
}
