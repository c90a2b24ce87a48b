//! `mmap` and its relatives.

use core::alloc::Layout;
use core::ptr::{self, NonNull};
use libc::{c_int, c_void};

const READ_WRITE: c_int = libc::PROT_READ | libc::PROT_WRITE;

/// What only Linux's kernel offers.
#[cfg(any(target_os = "linux", target_os = "android"))]
mod kernel {
    use super::{NonNull, c_int, whole_pages};

    /// A budget is mostly untouched, so it is not charged against the overcommit limit.
    pub(super) const NO_RESERVE: c_int = libc::MAP_NORESERVE;

    /// Gives advice that changes no contents, about the pages that hold `len` bytes.
    fn advise(start: NonNull<u8>, len: usize, advice: c_int) -> bool {
        let (first, len) = whole_pages(start, len);
        // SAFETY: the advice changes no contents, and the call fails on pages that are not mapped.
        unsafe { libc::madvise(first, len, advice) == 0 }
    }

    /// Says whether `len` bytes should lie in huge pages, whatever the system's default is.
    pub(crate) fn use_huge_pages(start: NonNull<u8>, len: usize, wanted: bool) {
        if len >= 2 << 20 {
            advise(start, len, if wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE });
        }
    }

    /// Backs `len` bytes with pages now, without changing them. Returns whether that worked.
    pub(crate) fn populate(start: NonNull<u8>, len: usize) -> bool {
        /// `libc` lacks the name for Android.
        const MADV_POPULATE_WRITE: c_int = 23;
        advise(start, len, MADV_POPULATE_WRITE)
    }

    pub(super) fn include_in_dumps(start: NonNull<u8>, len: usize, wanted: bool) {
        advise(start, len, if wanted { libc::MADV_DODUMP } else { libc::MADV_DONTDUMP });
    }

    pub(crate) unsafe fn discard(start: NonNull<u8>, len: usize) -> bool {
        // SAFETY: the caller passes unused private pages, which Linux replaces with zeros.
        unsafe { libc::madvise(start.as_ptr().cast(), len, libc::MADV_DONTNEED) == 0 }
    }
}

#[cfg(not(any(target_os = "linux", target_os = "android")))]
mod kernel {
    use super::{NonNull, READ_WRITE, c_int};

    pub(super) const NO_RESERVE: c_int = 0;

    pub(crate) fn use_huge_pages(_: NonNull<u8>, _len: usize, _wanted: bool) {}

    pub(crate) fn populate(_: NonNull<u8>, _len: usize) -> bool {
        false
    }

    pub(super) fn include_in_dumps(_: NonNull<u8>, _len: usize, _wanted: bool) {}

    /// `MADV_DONTNEED` may keep the contents here, so new pages are mapped over the old ones.
    pub(crate) unsafe fn discard(start: NonNull<u8>, len: usize) -> bool {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED;
        // SAFETY: the caller passes whole pages of its own that nothing uses.
        unsafe {
            libc::mmap(start.as_ptr().cast(), len, READ_WRITE, flags, -1, 0) != libc::MAP_FAILED
        }
    }
}

pub(super) use kernel::discard;
pub(crate) use kernel::{populate, use_huge_pages};

pub(crate) fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// The limit that `ulimit -v` sets, if there is one.
pub(crate) fn address_space_limit() -> Option<usize> {
    #[cfg(not(target_os = "openbsd"))]
    let resource = libc::RLIMIT_AS;
    #[cfg(target_os = "openbsd")]
    let resource = libc::RLIMIT_DATA;
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call writes only to `limit`.
    let known = unsafe { libc::getrlimit(resource, &mut limit) } == 0;
    usize::try_from(limit.rlim_cur).ok().filter(|_| known && limit.rlim_cur != libc::RLIM_INFINITY)
}

/// Extends a range back to the start of its first page. The system rounds up its end.
fn whole_pages(start: NonNull<u8>, len: usize) -> (*mut c_void, usize) {
    let before = start.addr().get() % page_size();
    (start.as_ptr().wrapping_sub(before).cast(), before + len)
}

fn map(len: usize, access: c_int) -> Option<NonNull<u8>> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANON | kernel::NO_RESERVE;
    // SAFETY: a new anonymous mapping at an address of the system's choice affects nothing.
    let base = unsafe { libc::mmap(ptr::null_mut(), len, access, flags, -1, 0) };
    if base == libc::MAP_FAILED { None } else { NonNull::new(base.cast()) }
}

pub(super) fn reserve(layout: Layout) -> Option<NonNull<u8>> {
    map(layout.size(), READ_WRITE)
}

pub(super) fn reserve_inaccessible(layout: Layout) -> Option<NonNull<u8>> {
    let base = map(layout.size(), libc::PROT_NONE)?;
    kernel::include_in_dumps(base, layout.size(), false);
    Some(base)
}

pub(super) fn make_accessible(start: NonNull<u8>, len: usize) -> bool {
    let (first, whole) = whole_pages(start, len);
    // SAFETY: granting access changes no contents, and fails outside a mapping.
    let granted = unsafe { libc::mprotect(first, whole, READ_WRITE) } == 0;
    if granted {
        kernel::include_in_dumps(start, len, true);
    }
    granted
}

pub(super) unsafe fn release(base: NonNull<u8>, layout: Layout) {
    // SAFETY: the caller passes a whole mapping that is no longer used.
    unsafe { libc::munmap(base.as_ptr().cast(), layout.size()) };
}
