//! Thread-locals in code that may move between threads.
//!
//! The compiler takes a thread-local's address for a constant within a function, so inlined code may
//! keep it across a switch of fibers. No switch happens inside the allocator, so it is enough to get
//! the address anew in each call.

/// Runs `f`, which uses a thread-local. With the feature `fibers`, that is a call which the compiler
/// can neither inline, nor merge with an earlier one.
#[cfg(feature = "std")]
#[cfg_attr(feature = "fibers", inline(never))]
#[cfg_attr(not(feature = "fibers"), inline(always))]
pub(crate) fn on_this_thread<R>(f: impl FnOnce() -> R) -> R {
    if cfg!(feature = "fibers") {
        static EFFECT: u8 = 0;
        // SAFETY: it is a static. A volatile read keeps the function from counting as pure.
        unsafe { core::ptr::read_volatile(&EFFECT) };
    }
    f()
}

#[cfg(not(feature = "std"))]
#[inline(always)]
pub(crate) fn on_this_thread<R>(f: impl FnOnce() -> R) -> R {
    f()
}

/// A number that identifies this thread among the live ones. It is 0 where threads cannot be told
/// apart.
pub(crate) fn thread_token() -> usize {
    #[cfg(feature = "std")]
    {
        std::thread_local!(static TOKEN: u8 = const { 0 });
        on_this_thread(|| TOKEN.try_with(|token| core::ptr::from_ref(token).addr()).unwrap_or(0))
    }
    #[cfg(not(feature = "std"))]
    0
}
