//! Computing offsets in a stretch of memory.

use super::{MIN_ALIGN, saturate};
use core::alloc::Layout;

/// Lays things out one after the other. It saturates, so that an absurd set gets a clear error.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    pub(crate) end: u64,
    pub(crate) align: usize,
}

impl Cursor {
    pub(crate) const START: Self = Self { end: 0, align: MIN_ALIGN };

    /// Appends `bytes`, and returns their offset.
    pub(crate) const fn bytes(&mut self, bytes: u64, align: usize) -> usize {
        if align > self.align {
            self.align = align;
        }
        let offset = round_up(self.end, align);
        self.end = offset.saturating_add(bytes);
        saturate(offset)
    }

    pub(crate) const fn layout(&mut self, layout: Layout) -> usize {
        self.bytes(layout.size() as u64, layout.align())
    }

    pub(crate) const fn array<T>(&mut self, count: u64) -> usize {
        self.bytes(count.saturating_mul(size_of::<T>() as u64), align_of::<T>())
    }

    /// Appends `count` copies of `item`, and returns their offset and the distance between them.
    pub(crate) const fn repeat(&mut self, item: Self, count: usize) -> (usize, usize) {
        let stride = round_up(item.end, item.align);
        (self.bytes(stride.saturating_mul(count as u64), item.align), saturate(stride))
    }
}

/// `value` rounded up to a multiple of `align`. It saturates.
pub(crate) const fn round_up(value: u64, align: usize) -> u64 {
    match value.checked_next_multiple_of(align as u64) {
        Some(rounded) => rounded,
        None => u64::MAX,
    }
}
