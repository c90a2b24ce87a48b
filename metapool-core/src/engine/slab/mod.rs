//! Size-class caches over a parent engine.

mod algorithm;
mod cache;
mod class;
mod misfits;
mod strays;

use super::buddy_lists::region;
use super::{Buddy, Engine, FindsLayout, Instrumented, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, in_band};
use algorithm::SlabAlgorithm;
use core::alloc::Layout;
use core::ptr::NonNull;

/// Takes slabs from a parent engine and cuts them into equal objects. Large requests go straight to
/// the parent.
///
/// - **Time:** allocating and freeing an object take O(1), besides the parent's time for a slab.
///   Only a request that finds the parent full takes longer: it runs [`trim`](Self::trim), which
///   visits every cached object. So does a block that cannot grow in place to a sixteenth of the
///   capacity or more.
/// - **Overhead:** objects have no header. There are 17 classes from 8 to 512 bytes, 16 bytes apart
///   up to 128 and at most 25% apart above. A slab has 4096 bytes and a header of 32.
/// - **Giving back:** each class keeps one empty slab. It also caches freed objects: one slab's
///   worth, plus 128 objects or a 128th of the capacity, whichever is more. Other slabs go back to
///   the parent as they become empty. Before a request fails, [`trim`](Self::trim) gives back the
///   rest.
/// - **Resizing:** an object is resized in place within its class, and a large block as far as the
///   parent allows. Through `Local` or `Locked`, a block that shrinks moves to its new class, or
///   stays where it is if that has no room. While `n` such blocks are live, freeing an object takes
///   O(log n).
/// - **Limits:** slabs must be aligned to their size, so a parent that puts a header or footer
///   beside each block can use only half of its region for them. A small request fails if its class
///   has no free object and the parent has no room for a whole slab. `clear` clears the
///   parent.
/// - **Small capacities:** under 128 KiB, a slab is at most a 32nd of the capacity, and an object
///   at most an eighth of a slab. Under 8 KiB, every request goes to the parent.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Slab};
///
/// let mut allocator = Slab::with_capacity(1 << 20)?;
/// assert_eq!(allocator.allocate(Layout::new::<[u8; 40]>())?.len(), 48);
/// assert_eq!(allocator.parent().usage().used, 4096);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Slab<P: Engine = Buddy> {
    inner: Instrumented<SlabAlgorithm<P>>,
}

impl<P: Engine> Slab<P> {
    /// A slab allocator over any engine. Dropping it gives every slab back to that engine.
    ///
    /// ```
    /// use metapool::{Local, engine::{Slab, Tlsf}};
    ///
    /// let objects = Local::new(Slab::over(Tlsf::with_capacity(1 << 20)?));
    /// let _bullet = objects.construct([0u8; 40]);
    /// assert_eq!(objects.usage().used, 48);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    #[must_use]
    pub fn over(parent: P) -> Self {
        Self { inner: Instrumented::new(SlabAlgorithm::new(parent)) }
    }

    /// The engine that provides slabs and large blocks.
    pub fn parent(&self) -> &P {
        &self.inner.algorithm.parent
    }

    /// Gives every slab without a live object back to the parent.
    ///
    /// ```
    /// use metapool::{Engine, Local, engine::Slab};
    ///
    /// let mut objects = Local::new(Slab::with_capacity(1 << 20)?);
    /// drop(objects.construct(1u8));
    /// assert_eq!(objects.get_mut().parent().usage().used, 4096);
    /// objects.trim();
    /// assert_eq!(objects.get_mut().parent().usage().used, 0);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    pub fn trim(&mut self) {
        let _context = Instrumented::<SlabAlgorithm<P>>::enter();
        self.inner.algorithm.trim();
    }
}

impl<M: Memory> Slab<Buddy<M>> {
    /// A slab allocator over a [`Buddy`] in `memory`.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        Buddy::new(memory).map(Self::over)
    }
}

impl Slab {
    /// The layout of a region that holds `capacity` bytes of blocks and the bookkeeping.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        region::layout(capacity)
    }
}

region_constructors!(aligned Slab, Slab<Buddy<Parent<A>>>, Slab<Buddy<Borrowed<'a>>>);
forward_engine!([P: Engine] Slab<P>, "Slab");

impl<M: Memory> FindsLayout for Slab<Buddy<M>> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        let size = self.inner.algorithm.slab_size().max(1);
        // SAFETY: `ptr` is an object or starts a block of the parent. The parent aligns blocks of
        // up to a slab's size naturally and larger ones to that size, so a piece starts where `ptr`
        // rounds down to. If that is a live block that holds `ptr` in its interior, it is a slab.
        unsafe {
            match cache::slab_of(self.parent().rebase(ptr), size) {
                Some(slab)
                    if slab.cast() != ptr && self.parent().lists().is_live(slab.cast(), size) =>
                {
                    Layout::from_size_align_unchecked(in_band::read(slab).stride as usize, 1)
                }
                _ => self.parent().layout_of(ptr),
            }
        }
    }
}
