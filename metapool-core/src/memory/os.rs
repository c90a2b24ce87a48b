//! Address space from the operating system.

use crate::Error;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Whether a [`Mapping`] comes from the operating system, and so starts out zeroed. Otherwise it
/// comes from the global allocator.
pub(crate) const CAN_MAP: bool = cfg!(all(feature = "std", any(unix, windows)));

/// Reserved address space, released on drop. Bytes may be used once they are [`commit`]ted.
pub(crate) struct Mapping {
    /// What the system returned, and was asked for.
    base: NonNull<u8>,
    reserved: Layout,
    start: NonNull<u8>,
}

// SAFETY: a mapping belongs to the process, not to a thread.
unsafe impl Send for Mapping {}

impl Mapping {
    pub(crate) fn reserve(layout: Layout) -> Result<Self, Error> {
        // The system aligns to a page; a larger alignment is found inside a larger mapping.
        let slack = if CAN_MAP && layout.align() > 4096 { layout.align() } else { 0 };
        let size = layout.size().max(1).checked_add(slack).ok_or(Error::TooLarge)?;
        let reserved = Layout::from_size_align(size, layout.align()).or(Err(Error::TooLarge))?;
        let base = system::reserve(reserved).ok_or(Error::MemoryUnavailable)?;
        let skip = base.addr().get().wrapping_neg() & (layout.align() - 1);
        // SAFETY: `skip` is zero, or less than the slack.
        Ok(Self { base, reserved, start: unsafe { base.add(skip) } })
    }

    pub(crate) fn start(&self) -> NonNull<u8> {
        self.start
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: `reserve` returned `base` for this layout.
        unsafe { system::release(self.base, self.reserved) };
    }
}

/// Whether [`commit`] does anything. Elsewhere pages are committed by touching them.
pub(crate) const NEEDS_COMMIT: bool = cfg!(all(feature = "std", any(windows, asan)));

/// Makes `len` bytes of a [`Mapping`] usable. Bytes that already are keep their contents.
#[inline]
pub(crate) fn commit(start: NonNull<u8>, len: usize) -> Result<(), Error> {
    #[cfg(all(feature = "std", windows))]
    if len != 0 && !system::commit(start, len) {
        return Err(Error::MemoryUnavailable);
    }
    if CAN_MAP {
        super::debug::tools::scan_for_leaks(start, len);
    }
    Ok(())
}

/// Tells Linux whether to back `len` bytes with huge pages, whatever its default is.
pub(crate) fn use_huge_pages(start: NonNull<u8>, len: usize, wanted: bool) {
    #[cfg(all(feature = "std", target_os = "linux"))]
    if len >= 2 << 20 {
        let advice = if wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        system::advise(start, len, advice);
    }
    let _ = (start, len, wanted);
}

/// Asks the system to back `len` bytes with pages now, without changing them. Tells whether it did.
pub(crate) fn populate(start: NonNull<u8>, len: usize) -> bool {
    #[cfg(all(feature = "std", target_os = "linux"))]
    return system::advise(start, len, libc::MADV_POPULATE_WRITE);
    #[cfg(not(all(feature = "std", target_os = "linux")))]
    {
        let _ = (start, len);
        false
    }
}

#[cfg(all(feature = "std", unix))]
mod system {
    use super::{Layout, NonNull};

    /// A budget is mostly untouched, so it is not charged against the overcommit limit.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    const NO_RESERVE: libc::c_int = libc::MAP_NORESERVE;
    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    const NO_RESERVE: libc::c_int = 0;

    pub(super) fn reserve(layout: Layout) -> Option<NonNull<u8>> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | NO_RESERVE;
        // SAFETY: a new anonymous mapping at an address of the system's choice affects nothing.
        let base =
            unsafe { libc::mmap(core::ptr::null_mut(), layout.size(), access, flags, -1, 0) };
        if base == libc::MAP_FAILED { None } else { NonNull::new(base.cast()) }
    }

    /// Gives advice that keeps contents, about the pages that hold `len` bytes.
    #[cfg(target_os = "linux")]
    pub(super) fn advise(start: NonNull<u8>, len: usize, advice: libc::c_int) -> bool {
        // SAFETY: `sysconf` has no preconditions.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let before = start.addr().get() % page;
        let first_page = start.as_ptr().wrapping_sub(before);
        // SAFETY: the advice changes no contents, and the call fails on pages that are not mapped.
        unsafe { libc::madvise(first_page.cast(), before + len, advice) == 0 }
    }

    pub(super) unsafe fn release(base: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller passes a whole mapping that is no longer used.
        unsafe { libc::munmap(base.as_ptr().cast(), layout.size()) };
    }
}

#[cfg(all(feature = "std", windows))]
mod system {
    use super::{Layout, NonNull};
    use windows_sys::Win32::System::Memory::{
        MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_READWRITE, VirtualAlloc, VirtualFree,
    };

    pub(super) fn reserve(layout: Layout) -> Option<NonNull<u8>> {
        let anywhere = core::ptr::null();
        // SAFETY: a new reservation at an address of the system's choice affects nothing.
        let base = unsafe { VirtualAlloc(anywhere, layout.size(), MEM_RESERVE, PAGE_READWRITE) };
        NonNull::new(base.cast())
    }

    pub(super) fn commit(start: NonNull<u8>, len: usize) -> bool {
        // SAFETY: committing never changes contents, and fails outside a reservation.
        !unsafe { VirtualAlloc(start.as_ptr().cast(), len, MEM_COMMIT, PAGE_READWRITE) }.is_null()
    }

    pub(super) unsafe fn release(base: NonNull<u8>, _layout: Layout) {
        // SAFETY: the caller passes a whole reservation that is no longer used.
        unsafe { VirtualFree(base.as_ptr().cast(), 0, MEM_RELEASE) };
    }
}

#[cfg(not(all(feature = "std", any(unix, windows))))]
mod system {
    use super::{Layout, NonNull};

    pub(super) fn reserve(layout: Layout) -> Option<NonNull<u8>> {
        // SAFETY: `Mapping::reserve` never asks for zero bytes.
        NonNull::new(unsafe { alloc::alloc::alloc(layout) })
    }

    pub(super) unsafe fn release(base: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller passes what `reserve` returned for this layout.
        unsafe { alloc::alloc::dealloc(base.as_ptr(), layout) };
    }
}
