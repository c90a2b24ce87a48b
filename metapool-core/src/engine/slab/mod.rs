//! Size-class caches over a parent engine.

mod cache;
mod class;
mod heap;

use super::halves::region;
use super::{Buddy, Engine, FindsLayout, Instrumented, forward_engine};
use crate::Error;
use crate::memory::{Memory, in_band};
use core::alloc::Layout;
use core::ptr::NonNull;
use heap::Heap;

/// Cuts slabs from a parent engine into equal objects, and passes large requests on.
///
/// - **Time:** allocating and freeing an object take O(1), besides the parent's time for a slab.
/// - **Overhead:** objects have no header. There are 17 classes from 8 to 512 bytes, 16 bytes apart
///   up to 128 and at most 25% apart above. A slab has 4096 bytes and a header of 32.
/// - **Giving back:** each class keeps one empty slab, and up to a slab's worth of freed objects
///   and 128 more, or a 128th of the capacity if that is more; other slabs go back as they empty.
///   Before a request fails, [`trim`](Self::trim) gives back the rest.
/// - **Resizing:** an object stays in place within its class; a large block as the parent allows.
/// - **Limits:** the parent must serve slabs aligned to their size, so one that puts a word beside
///   each block can fill only every other slab's place. An object needs a whole slab to be free,
///   and a large block cannot shrink into a class in place. Under 128 KiB of capacity, a slab is at
///   most a 32nd of it and an object an eighth of a slab; under 8 KiB, every request is passed on.
///   `clear` clears the parent.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Slab};
///
/// let mut heap = Slab::with_capacity(1 << 20)?;
/// assert_eq!(heap.allocate(Layout::new::<[u8; 40]>())?.len(), 48);
/// assert_eq!(heap.parent().usage().used, 4096);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Slab<P: Engine = Buddy> {
    inner: Instrumented<Heap<P>>,
}

impl<P: Engine> Slab<P> {
    /// Caches over any engine. Dropping them gives every slab back to it.
    pub fn over(parent: P) -> Self {
        Self { inner: Instrumented::new(Heap::new(parent)) }
    }

    /// The engine that provides slabs and large blocks.
    pub fn parent(&self) -> &P {
        &self.inner.algorithm.parent
    }

    /// Gives every slab without a live object back to the parent.
    pub fn trim(&mut self) {
        let _context = Instrumented::<Heap<P>>::enter();
        self.inner.algorithm.trim();
    }
}

impl<M: Memory> Slab<Buddy<M>> {
    /// Caches over a [`Buddy`] in `memory`.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        Buddy::new(memory).map(Self::over)
    }
}

region::constructors!(Slab, Slab<Buddy<Parent<A>>>, Slab<Buddy<Borrowed<'a>>>);
forward_engine!([P: Engine] Slab<P>, "Slab");

impl<M: Memory> FindsLayout for Slab<Buddy<M>> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        let size = self.inner.algorithm.slab.size();
        // SAFETY: `ptr` is an object or starts a block of the parent. The parent aligns blocks of up
        // to a slab's size naturally and larger ones to that size, so a piece starts where `ptr`
        // rounds down to. If that is a live block that holds `ptr` in its interior, it is a slab.
        unsafe {
            match cache::slab_of(self.parent().rebase(ptr), size) {
                Some(slab)
                    if slab.cast() != ptr && self.parent().halves().is_live(slab.cast(), size) =>
                {
                    Layout::from_size_align_unchecked(in_band::read(slab).stride as usize, 1)
                }
                _ => self.parent().layout_of(ptr),
            }
        }
    }
}
