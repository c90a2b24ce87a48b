//! The entries `heap(..)` and `keep(..)`.

use crate::Error;
use crate::layout::MAX_ALIGN;
use crate::layout::heap::{HeapLookup, PAGE};
use crate::layout::saturate;
use crate::memory::os;
use crate::set::heap::{Heap, HeapOptions, HeapPlan, Keep};
use core::ptr::NonNull;

/// A `reset` of `DefaultSet` leaves larger blocks alone.
const DEFAULT_SET_RESET_SIZE: usize = 2 << 20;
/// It leaves larger blocks to the system, which can resize them without copying. A small heap has no
/// room for large ones.
const DEFAULT_SET_MAX_SIZE: usize =
    if usize::BITS >= 64 && os::CAN_MAP { 32 << 20 } else { DEFAULT_SET_RESET_SIZE };
/// Under a limit on the address space, `DefaultSet` reserves at most this fraction of it.
const DEFAULT_SET_SHARE: usize = 64;
/// The heap of a private arena of `DefaultSet` is this fraction of the set's, so that a process has
/// the address space for many.
const DEFAULT_SET_PRIVATE_SHARE: u64 = if usize::BITS >= 64 {
    8
} else if os::CAN_MAP {
    4
} else {
    1
};

/// A set's heap.
#[derive(Clone, Copy, Debug)]
pub struct HeapEntry<'a> {
    /// The room for blocks, in bytes.
    pub size: u64,
    /// The size as the source spells it.
    pub text: &'a str,
    /// The most bytes of free pages that stay resident, if the set declares `keep(..)`.
    pub keep: Option<u64>,
    /// The set's `align(..)`.
    pub align: usize,
    /// Whether this is the heap of `DefaultSet`, which no user can declare. It has no budget to
    /// stay in, and stands in for arenas:
    ///
    /// - It takes blocks up to a limit, aligned to at most 4096.
    /// - It keeps as many free pages as are in use, if that is more than `keep`.
    /// - It is always mapped, and is smaller under a limit on the address space.
    /// - `reset` frees the blocks of the calling thread's shard. Those over 2 MiB lie in no thread's.
    pub is_default: bool,
}

impl HeapEntry<'_> {
    pub(crate) const fn lookup(&self) -> HeapLookup {
        let capacity = saturate(self.size.div_ceil(PAGE as u64).saturating_mul(PAGE as u64));
        match self.is_default {
            true => HeapLookup {
                align: self.align,
                max_size: DEFAULT_SET_MAX_SIZE,
                max_align: MAX_ALIGN,
            },
            false => HeapLookup { align: self.align, max_size: capacity, max_align: usize::MAX },
        }
    }

    pub(crate) fn options(&self) -> HeapOptions {
        let keep = self.keep.map(|bytes| Keep { bytes, follows_use: self.is_default });
        HeapOptions { lookup: self.lookup(), keep, shares_shards: !self.is_default }
    }

    /// Whether a block of this size has to stay out of the threads' shards, for `reset` to spare it.
    #[inline]
    pub(crate) fn spares_at_reset(&self, size: usize) -> bool {
        self.is_default && size > DEFAULT_SET_RESET_SIZE
    }

    /// The plan of a heap that is about to be mapped: the `declared` one, unless that has to
    /// shrink.
    pub(crate) fn plan_to_map(&self, declared: HeapPlan) -> HeapPlan {
        let limit = if self.is_default { os::address_space_limit() } else { None };
        match limit.map(|limit| (limit / DEFAULT_SET_SHARE).max(PAGE) as u64) {
            Some(share) if share < self.size => declared.shrunk_to(share),
            _ => declared,
        }
    }

    /// Maps the heap of a private arena. It is accessible from the start, so that it stays one of
    /// the few thousand mappings that a process may have. Like the arena, it keeps its pages.
    pub(crate) fn map_private(
        &self,
        declared: HeapPlan,
    ) -> Result<(os::Mapping, NonNull<Heap>), Error> {
        let map = |plan: HeapPlan| {
            plan.map(os::Mapping::reserve, HeapOptions { keep: None, ..self.options() })
        };
        if !self.is_default {
            return map(declared);
        }
        // No overflow stands behind it, so it takes as much of its share as the system allows.
        let sizes = core::iter::successors(Some(self.size / DEFAULT_SET_PRIVATE_SHARE), |size| {
            Some(size / 2)
        });
        let mut sizes = sizes.take_while(|&size| size >= DEFAULT_SET_RESET_SIZE as u64);
        sizes.find_map(|size| map(HeapPlan::new(size, 0)).ok()).ok_or(Error::MemoryUnavailable)
    }
}
