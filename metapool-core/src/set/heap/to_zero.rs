//! Large blocks for a caller that zeroes them itself, once it holds no lock.

use super::allocator::Heap;
use super::cache::HeapCache;
use crate::layout::heap::PAGE;
use core::alloc::Layout;
use core::ptr::NonNull;

impl Heap {
    /// A large block from the free pages, and how many of its first bytes may be other than zero.
    pub(crate) fn allocate_large_to_zero(
        &self,
        cache: Option<&HeapCache>,
        layout: Layout,
    ) -> Option<(NonNull<[u8]>, usize)> {
        if !self.lookup().takes(layout) || self.lookup().class_for(layout).is_some() {
            return None;
        }
        let (shard, len) = (self.shard_of(cache), layout.size().div_ceil(PAGE));
        let taken = self.spans.pages.take_large(shard, len, layout.align()).ok()?;
        let dirty = if taken.dirty.is_empty() { 0 } else { taken.dirty.end - taken.run.first };
        Some((self.table().memory(taken.run), dirty * PAGE))
    }
}
