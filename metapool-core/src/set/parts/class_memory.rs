//! The bytes of one class of one arena.

use super::class_list::ClassList;
use crate::sync::Cell;
use core::ops::Range;
use core::ptr::NonNull;

/// Where a class lies, and how much of it has been cut into blocks.
///
/// ```text
/// start                    carved                 bytes
///   | live and freed blocks  | fresh, in no list    |
/// ```
///
/// Fresh blocks are *carved* off one at a time, so a page is touched only when it is first used.
#[repr(C)]
pub(crate) struct ClassMemory {
    /// The first block, with the provenance of the whole set.
    pub(crate) start: NonNull<u8>,
    pub(crate) stride: usize,
    /// The bytes carved since the last reset.
    pub(super) carved: Cell<usize>,
    pub(super) bytes: usize,
}

impl ClassMemory {
    /// The offset of `ptr`, if it lies in a carved block.
    #[inline(always)]
    pub(crate) fn offset_of(&self, ptr: NonNull<u8>) -> Option<usize> {
        let offset = ptr.addr().get().wrapping_sub(self.start.addr().get());
        (offset < self.carved.get()).then_some(offset)
    }

    pub(crate) fn is_all_carved(&self) -> bool {
        self.carved.get() == self.bytes
    }

    /// Makes `list` accept the blocks at these offsets.
    ///
    /// # Safety
    /// `list` is this class's, and `offsets` lie within `0..bytes`.
    #[inline(always)]
    pub(super) unsafe fn set_range(&self, list: &ClassList, offsets: Range<usize>) {
        // SAFETY: the caller's contract.
        unsafe { list.set_range(self.start.add(offsets.start), offsets.len()) };
    }
}
