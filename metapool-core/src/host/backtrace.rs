//! Running out while `std` holds its lock for backtraces.
//!
//! `std` takes that lock to report a failed request, so it would wait for itself. A panic never gets
//! here, because the system allocator stands in for it. `std::backtrace::Backtrace` does.

/// A request through `GlobalAlloc` is about to fail: aborts if `std` would hang.
#[cfg(all(feature = "std", unix, not(target_family = "wasm")))]
#[cold]
pub(crate) fn before_failure() {
    use core::fmt::{Debug, Display};
    use std::backtrace::Backtrace;
    let holders = [
        Backtrace::capture as *const (),
        Backtrace::force_capture as *const (),
        <Backtrace as Display>::fmt as *const (),
        <Backtrace as Debug>::fmt as *const (),
    ];
    if super::stack::is_called_from(&holders) {
        crate::report::abort(format_args!("out of memory while `std` makes a backtrace; {ADVICE}"));
    }
}

/// Here the callers cannot be told, so the first failure names the danger if backtraces are on.
#[cfg(all(feature = "std", windows))]
#[cold]
pub(crate) fn before_failure() {
    use super::variable::has_value;
    use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
    static IS_SAID: AtomicBool = AtomicBool::new(false);
    let may_be_on = || has_value(c"RUST_BACKTRACE") || has_value(c"RUST_LIB_BACKTRACE");
    if !IS_SAID.swap(true, Relaxed) && may_be_on() {
        crate::report::line(format_args!(
            "if the program hangs now, it ran out while `std` makes a backtrace; {ADVICE}"
        ));
    }
}

#[cfg(not(all(feature = "std", any(unix, windows), not(target_family = "wasm"))))]
#[inline(always)]
pub(crate) fn before_failure() {}

#[cfg(all(feature = "std", any(unix, windows), not(target_family = "wasm")))]
const ADVICE: &str = "printing one takes tens of MiB, so make room or set RUST_LIB_BACKTRACE=0";
