//! Growing and shrinking the large blocks of a heap in place.

use super::allocator::Heap;
use super::cache::HeapCache;
use super::table::Run;
use crate::layout::heap::PAGE;
use core::alloc::Layout;
use core::ptr::NonNull;

impl Heap {
    /// Whether a block lies in a span.
    ///
    /// # Safety
    /// `ptr` is a live block of this heap.
    pub(crate) unsafe fn is_small(&self, ptr: NonNull<u8>) -> bool {
        self.large_run(ptr).is_none()
    }

    /// The pages of a block, if it is a large one.
    fn large_run(&self, ptr: NonNull<u8>) -> Option<Run> {
        let page = self.table().page_of(ptr);
        self.table().tag(page).class().is_none().then(|| self.table().run_at(page))
    }

    /// The length to which [`shrink`](Self::shrink) would cut a block that has to hold `size`
    /// bytes.
    ///
    /// # Safety
    /// `block` is live and whole, and at least `size` long.
    pub(crate) unsafe fn shrunk_len(&self, block: NonNull<[u8]>, size: usize) -> usize {
        if self.large_run(block.cast()).is_some() {
            size.next_multiple_of(PAGE)
        } else {
            block.len()
        }
    }

    /// Frees the pages of a large block beyond its first `len` bytes.
    ///
    /// # Safety
    /// `len` came from [`shrunk_len`](Self::shrunk_len), and the bytes beyond are not used again.
    pub(crate) unsafe fn shrink(&self, block: NonNull<[u8]>, len: usize) {
        if let Some(run) = self.large_run(block.cast()).filter(|_| len < block.len()) {
            // SAFETY: the caller's contract.
            unsafe { self.spans.pages.shrink_large(run, len / PAGE) };
        }
    }

    /// Extends a large block with the free pages next to it, until it holds `new`. The result
    /// contains the old block, and starts before it only if `may_start_earlier` is set. It then
    /// belongs to this thread's shard, as it would if it had moved.
    ///
    /// # Safety
    /// `ptr` is a live block of this heap, and is shorter than `new`.
    pub(crate) unsafe fn grow(
        &self,
        cache: Option<&HeapCache>,
        ptr: NonNull<u8>,
        new: Layout,
        may_start_earlier: bool,
    ) -> Option<NonNull<[u8]>> {
        let run = self.large_run(ptr).filter(|_| self.lookup().takes(new))?;
        if ptr.addr().get() & (new.align() - 1) != 0 {
            return None;
        }
        let len = new.size().div_ceil(PAGE);
        let step_back = may_start_earlier.then_some(new.align().div_ceil(PAGE));
        // SAFETY: the caller's contract.
        Some(self.table().memory(unsafe {
            self.spans.pages.grow_large(self.shard_of(cache), run, len, step_back)
        }?))
    }
}
