//! What the program around us may do at any time: fork, unload a library, end, switch fibers, or make
//! a backtrace.

pub(crate) mod backtrace;
pub(crate) mod ending;
#[cfg(exit_key)]
pub(crate) mod exit_key;
pub(crate) mod fibers;
#[cfg(all(feature = "std", unix, not(target_family = "wasm")))]
mod stack;
#[cfg(unloads)]
pub(crate) mod unload;
#[cfg(feature = "std")]
pub(crate) mod variable;

#[cfg(forks)]
pub(crate) mod fork;
#[cfg(not(forks))]
pub(crate) mod fork {
    pub(crate) fn excluded<R>(f: impl FnOnce() -> R) -> R {
        f()
    }
}
