//! A block of a set, of any size, that is freed when it is dropped.

use metapool::Metaset;
use std::alloc::Layout;
use std::ptr::NonNull;

pub struct Block<S: Metaset> {
    set: S,
    start: NonNull<u8>,
    layout: Layout,
}

// SAFETY: any thread may free a block of a set.
unsafe impl<S: Metaset> Send for Block<S> {}

impl<S: Metaset> Block<S> {
    /// Allocates `size` bytes at alignment 8 and writes to them, unless the set is full.
    pub fn new(size: usize) -> Option<Self> {
        assert_ne!(size, 0);
        let layout = Layout::from_size_align(size, 8).expect("a valid layout");
        let start = S::try_alloc(layout).ok()?.cast::<u8>();
        // SAFETY: the block is new, and not empty.
        unsafe { start.write_volatile(1) };
        Some(Self { set: S::default(), start, layout })
    }

    pub fn size(&self) -> usize {
        self.layout.size()
    }
}

impl<S: Metaset> Drop for Block<S> {
    fn drop(&mut self) {
        // SAFETY: the block is live, and was allocated with this layout.
        unsafe { self.set.dealloc(self.start.as_ptr(), self.layout) };
    }
}
