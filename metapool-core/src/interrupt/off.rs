//! Stands in for `on` where no signal is handled.

#[inline(always)]
pub(crate) fn enter() {}

#[inline(always)]
pub(crate) fn leave() {}

#[cfg(all(feature = "trace", feature = "std"))]
pub(crate) fn is_in_section() -> bool {
    false
}

#[cfg(forks)]
pub(crate) use {enter as enter_fork, leave as leave_fork, leave as leave_fork_as_child};
