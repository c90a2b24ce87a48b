//! Reading environment variables without allocating.

#[cfg(any(unix, windows))]
use core::ffi::CStr;

/// Calls `f` with the value of a variable, unless it is unset or empty.
#[cfg(unix)]
pub(crate) fn with_value<R>(name: &CStr, f: impl FnOnce(&[u8]) -> R) -> Option<R> {
    // SAFETY: `getenv` gives null or a C string. Code that changes the environment is itself unsafe,
    // and must make sure that no other thread is reading it.
    let value = unsafe {
        let value = core::ptr::NonNull::new(libc::getenv(name.as_ptr()))?;
        CStr::from_ptr(value.as_ptr())
    };
    (!value.is_empty()).then(|| f(value.to_bytes()))
}

#[cfg(unix)]
pub(crate) fn has_value(name: &CStr) -> bool {
    with_value(name, |_| ()).is_some()
}

#[cfg(windows)]
pub(crate) fn has_value(name: &CStr) -> bool {
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetEnvironmentVariableA(name: *const u8, buffer: *mut u8, len: u32) -> u32;
    }
    // SAFETY: the name ends in a zero. With no room, the call only returns the length that it needs,
    // which includes a zero.
    unsafe { GetEnvironmentVariableA(name.as_ptr().cast(), core::ptr::null_mut(), 0) > 1 }
}
