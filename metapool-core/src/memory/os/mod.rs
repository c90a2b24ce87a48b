//! Address space from the operating system.

#[cfg(all(feature = "trace", feature = "std"))]
mod allocator;
#[cfg(not(all(feature = "std", any(unix, windows))))]
mod none;
#[cfg(all(feature = "std", unix))]
mod unix;
#[cfg(all(feature = "std", windows))]
mod windows;

#[cfg(not(all(feature = "std", any(unix, windows))))]
use none as platform;
#[cfg(all(feature = "std", unix))]
use unix as platform;
#[cfg(all(feature = "std", windows))]
use windows as platform;

#[cfg(all(feature = "trace", feature = "std"))]
pub(crate) use allocator::TableAllocator;
pub(crate) use platform::{address_space_limit, page_size, populate, use_huge_pages};

use super::debug::tools;
use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Whether a [`Mapping`] comes from the operating system, and so starts out zeroed. Otherwise it
/// comes from the global allocator.
pub(crate) const CAN_MAP: bool = cfg!(all(feature = "std", any(unix, windows)));

/// Whether [`commit`] does anything. Elsewhere pages are committed by touching them.
pub(crate) const NEEDS_COMMIT: bool = cfg!(all(feature = "std", any(windows, asan)));

/// Whether [`discard`] also takes away the access to its pages. It then works only in a mapping,
/// and the pages need [`make_accessible`] before their next use.
pub(crate) const DISCARD_DECOMMITS: bool = cfg!(all(feature = "std", windows));

/// Reserved address space, released on drop.
pub(crate) struct Mapping {
    /// What the system returned, and was asked for.
    base: NonNull<u8>,
    reserved: Layout,
    start: NonNull<u8>,
}

// SAFETY: a mapping belongs to the process, not to a thread.
unsafe impl Send for Mapping {}

impl Mapping {
    /// Address space whose bytes may be used once they are [`commit`]ted.
    pub(crate) fn reserve(layout: Layout) -> Result<Self, Error> {
        Self::new(layout, platform::reserve)
    }

    /// Address space whose bytes may be used after [`make_accessible`]. Until then they count
    /// neither as committed memory nor in a core dump.
    pub(crate) fn reserve_inaccessible(layout: Layout) -> Result<Self, Error> {
        Self::new(layout, platform::reserve_inaccessible)
    }

    fn new(layout: Layout, map: impl FnOnce(Layout) -> Option<NonNull<u8>>) -> Result<Self, Error> {
        let reserved = Self::with_slack(layout).ok_or(Error::TooLarge)?;
        let base = map(reserved).ok_or(Error::MemoryUnavailable)?;
        let skip = base.addr().get().wrapping_neg() & (layout.align() - 1);
        // SAFETY: `skip` is zero, or less than the slack.
        Ok(Self { base, reserved, start: unsafe { base.add(skip) } })
    }

    /// The system aligns to a page; a larger alignment is found inside a larger mapping.
    fn with_slack(layout: Layout) -> Option<Layout> {
        let slack = if CAN_MAP && layout.align() > 4096 { layout.align() } else { 0 };
        Layout::from_size_align(layout.size().max(1).checked_add(slack)?, layout.align()).ok()
    }

    /// Gives up the mapping for the one word that [`release`](Self::release) needs.
    pub(super) fn into_base(self) -> NonNull<u8> {
        core::mem::ManuallyDrop::new(self).base
    }

    /// # Safety
    /// `base` came from [`into_base`](Self::into_base) of a mapping that was made for `layout`, and
    /// that is not used again.
    pub(super) unsafe fn release(base: NonNull<u8>, layout: Layout) {
        drop(Self::with_slack(layout).map(|reserved| Self { base, reserved, start: base }));
    }

    pub(crate) fn start(&self) -> NonNull<u8> {
        self.start
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the platform returned `base` for this layout.
        unsafe { platform::release(self.base, self.reserved) };
    }
}

/// Makes `len` bytes from [`Mapping::reserve`] usable. Bytes that already are keep their contents.
#[inline]
pub(crate) fn commit(start: NonNull<u8>, len: usize) -> Result<(), Error> {
    if cfg!(windows) {
        return make_accessible(start, len);
    }
    if CAN_MAP {
        tools::scan_for_leaks(start, len);
    }
    Ok(())
}

/// As [`commit`], for bytes from [`Mapping::reserve_inaccessible`].
pub(crate) fn make_accessible(start: NonNull<u8>, len: usize) -> Result<(), Error> {
    if len != 0 && !platform::make_accessible(start, len) {
        return Err(Error::MemoryUnavailable);
    }
    if CAN_MAP {
        tools::scan_for_leaks(start, len);
    }
    Ok(())
}

/// Gives pages back to the system, and returns whether it took them. They then read as zeros.
///
/// # Safety
/// They are whole pages of the system's, in a [`Mapping`] or a zeroed static. Nothing uses them.
pub(crate) unsafe fn discard(start: NonNull<u8>, len: usize) -> bool {
    // SAFETY: the caller's contract.
    unsafe { platform::discard(start, len) }
}

/// Unmaps the system's pages that lie wholly among `len` bytes.
///
/// # Safety
/// They are part of a [`Mapping`] that has been forgotten, and nothing uses them.
#[cfg(unloads)]
pub(crate) unsafe fn unmap(start: NonNull<u8>, len: usize) {
    let skip = start.addr().get().wrapping_neg() % page_size();
    let len = len.saturating_sub(skip) / page_size() * page_size();
    if let Ok(pages) = Layout::from_size_align(len, 1)
        && len != 0
    {
        // SAFETY: the caller's contract.
        unsafe { platform::release(start.add(skip), pages) };
    }
}
