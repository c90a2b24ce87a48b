//! The part of an engine's memory that holds blocks, addressed by offsets, and helpers for laying
//! it out.

use crate::Error;
use crate::memory::in_band;
use core::alloc::Layout;
use core::ops::Range;
use core::ptr::NonNull;

pub(super) const WORD: usize = size_of::<usize>();

/// The offset that stands for "no block".
pub(super) const NONE: usize = usize::MAX;

/// The bytes that an algorithm divides into blocks.
///
/// Its length is at most `isize::MAX`, and so is a layout's size plus its alignment padding. Adding
/// a size and a padding to an offset therefore never wraps.
#[derive(Clone, Copy)]
pub(super) struct Space {
    base: NonNull<u8>,
    pub(super) len: usize,
}

// SAFETY: it only points into its engine's memory. The engine owns that too, so the memory's type
// decides whether the engine is `Send`.
unsafe impl Send for Space {}
// SAFETY: as above; a shared engine only reads its bookkeeping.
unsafe impl Sync for Space {}

impl Space {
    /// The longest part of `bytes` that is a whole number of `unit`s, and starts `lead` bytes
    /// before a multiple of `align`. The lead leaves room for a header before an aligned block.
    pub(super) fn new(
        bytes: NonNull<[u8]>,
        align: usize,
        lead: usize,
        unit: usize,
    ) -> Result<Self, Error> {
        let skip = padding(bytes.addr().get().wrapping_add(lead), align);
        let len = bytes.len().saturating_sub(skip) / unit * unit;
        if len == 0 {
            return Err(Error::RegionTooSmall);
        }
        // SAFETY: `skip` is less than the length of `bytes`.
        Ok(Self { base: unsafe { bytes.cast::<u8>().add(skip) }, len })
    }

    #[inline]
    pub(super) fn address(self, offset: usize) -> usize {
        self.base.addr().get() + offset
    }

    /// The offset of `ptr`. If it lies outside the space, the result is at least `len`.
    #[inline]
    pub(super) fn offset_of(self, ptr: NonNull<u8>) -> usize {
        ptr.addr().get().wrapping_sub(self.base.addr().get())
    }

    /// The bytes from `offset` to the next address that is a multiple of `align`.
    #[inline]
    pub(super) fn padding(self, offset: usize, align: usize) -> usize {
        padding(self.address(offset), align)
    }

    #[inline]
    pub(super) fn contains(self, ptr: NonNull<u8>) -> bool {
        self.offset_of(ptr) < self.len
    }

    #[inline]
    pub(super) fn bytes(self) -> NonNull<[u8]> {
        NonNull::slice_from_raw_parts(self.base, self.len)
    }

    /// # Safety
    /// `offset` is at most the space's length.
    #[inline]
    pub(super) unsafe fn block(self, offset: usize, len: usize) -> NonNull<[u8]> {
        // SAFETY: the caller's contract.
        NonNull::slice_from_raw_parts(unsafe { self.base.add(offset) }, len)
    }

    /// # Safety
    /// As for [`in_band::read`], of the word at `offset`.
    #[inline]
    pub(super) unsafe fn read(self, offset: usize) -> usize {
        debug_assert!(offset < self.len);
        // SAFETY: the caller's contract.
        unsafe { in_band::read(self.base.add(offset).cast()) }
    }

    /// # Safety
    /// As for [`in_band::write`], of the word at `offset`.
    #[inline]
    pub(super) unsafe fn write(self, offset: usize, word: usize) {
        debug_assert!(offset < self.len);
        // SAFETY: the caller's contract.
        unsafe { in_band::write(self.base.add(offset).cast(), word) }
    }

    /// Where a block that has the bytes `old` can start if it grows to `len` within `free`: as late
    /// as it can, and `lead` bytes before a multiple of `align`. It then still contains `old`, so
    /// that no bookkeeping is written over contents that have yet to move.
    pub(super) fn earlier_start(
        self,
        old: Range<usize>,
        free: Range<usize>,
        len: usize,
        [lead, align]: [usize; 2],
    ) -> Option<usize> {
        let latest = free.end.checked_sub(len)?.min(old.start);
        let start = latest.checked_sub(self.address(latest + lead) & (align - 1))?;
        (start >= free.start && start + len >= old.end).then_some(start)
    }

    /// The error for a request that found no room for `len` bytes, `lead` bytes before a multiple
    /// of `align`.
    #[inline]
    pub(super) fn no_room_error(self, len: usize, [lead, align]: [usize; 2]) -> Error {
        no_room_error(len <= self.len.saturating_sub(self.padding(lead, align)))
    }
}

/// The error for a request that found no room, given whether the engine serves it when it is empty.
#[inline]
pub(super) fn no_room_error(fits_when_empty: bool) -> Error {
    core::hint::cold_path();
    if fits_when_empty { Error::OutOfMemory } else { Error::TooLarge }
}

#[inline]
fn padding(address: usize, align: usize) -> usize {
    address.wrapping_neg() & (align - 1)
}

/// Rounds a layout's size up to `unit`, a small power of two. The result may be `isize::MAX + 1`.
#[inline]
pub(super) const fn round_up(size: usize, unit: usize) -> usize {
    (size + (unit - 1)) & !(unit - 1)
}

/// The layout of a region that has `capacity` bytes, rounded up to `unit`, plus `extra` bytes of
/// bookkeeping.
pub(super) const fn region_layout(
    capacity: usize,
    unit: usize,
    extra: usize,
    align: usize,
) -> Result<Layout, Error> {
    if capacity == 0 {
        return Err(Error::RegionTooSmall);
    }
    if capacity > isize::MAX as usize {
        return Err(Error::TooLarge);
    }
    match Layout::from_size_align(round_up(capacity, unit).saturating_add(extra), align) {
        Ok(layout) => Ok(layout),
        Err(_) => Err(Error::TooLarge),
    }
}

/// The alignment of a new region, unless the engine needs more: a cache line.
pub(super) const REGION_ALIGN: usize = 64;

/// An assertion for structure checks: returns `Err(fault)` unless `holds`.
pub(super) fn ensure(holds: bool, fault: &'static str) -> Result<(), &'static str> {
    if holds { Ok(()) } else { Err(fault) }
}

/// Implements `capacity`, `owns` and `payload` for an `Algorithm` with a field `space`.
macro_rules! space_methods {
    () => {
        #[inline]
        fn capacity(&self) -> usize {
            self.space.len
        }

        #[inline]
        fn owns(&self, ptr: NonNull<u8>) -> bool {
            self.space.contains(ptr)
        }

        #[inline]
        fn payload(&self) -> Option<NonNull<[u8]>> {
            Some(self.space.bytes())
        }
    };
}
pub(super) use space_methods;
