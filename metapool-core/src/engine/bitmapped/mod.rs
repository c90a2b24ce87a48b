//! Equal blocks with one bit each.

mod algorithm;
mod bits;

use super::buddy_lists::region;
use super::space;
use super::{Engine, Instrumented, forward_engine, move_to_start, resize_in_place};
use crate::Error;
use crate::layout::block_align;
use crate::memory::{Borrowed, Memory, Parent, Region};
use algorithm::{BitmappedAlgorithm, footprint};
use allocator_api2::alloc::Allocator;
use core::alloc::Layout;
use core::mem::MaybeUninit;
use core::ptr::NonNull;

/// Hands out runs of equal blocks, and tracks them in a separate bitmap with one bit for each.
///
/// `BLOCK` is the block size, or zero if it is chosen at run time. Without `MULTI`, an allocation
/// is a single block.
///
/// | form | constructor |
/// | --- | --- |
/// | `Bitmapped<M>` | [`new`](Self::new), [`with_capacity`](Self::with_capacity) and the like |
/// | `Bitmapped<M, 0, false>` | [`single_block`](Self::single_block) |
/// | `Bitmapped<M, BLOCK, MULTI>` | [`fixed`](Self::fixed) |
///
/// - **Time:** first fit reads the bitmap a word at a time from the first free block. That is
///   O(blocks / 64) at worst, or O(blocks) for a request that needs more alignment than the blocks
///   have. Freeing only clears bits, so it needs no merging and never touches the blocks.
/// - **Overhead:** one bit for each block, and rounding up to whole blocks.
/// - **Alignment:** blocks are aligned to the largest power of two that divides their size, up to
///   4096. A request for more takes the first aligned address with room, which may be inside a block.
/// - **Resizing:** an allocation always shrinks in place, and grows into free blocks after it.
///
/// It follows the `BitmappedBlock` of D's standard library, with these differences: `clear` makes
/// used blocks [fresh](Self::allocate_fresh) again, the blocks' alignment follows from their size,
/// and a result has the length of its whole blocks.
///
/// ```
/// use core::alloc::Layout;
/// use metapool::{Engine, engine::Bitmapped, memory::Region};
///
/// let mut allocator = Bitmapped::with_capacity(64, 4096)?;
/// assert_eq!(allocator.allocate(Layout::new::<[u8; 100]>())?.len(), 128);
///
/// let region = Region::new(Bitmapped::region_layout(64, 4096)?)?;
/// let mut single = Bitmapped::<_, 64, false>::fixed(region)?;
/// assert!(single.allocate(Layout::new::<[u8; 100]>()).is_err());
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Bitmapped<M = Region, const BLOCK: usize = 0, const MULTI: bool = true> {
    inner: Instrumented<BitmappedAlgorithm<BLOCK, MULTI>>,
    _memory: M,
}

impl<M: Memory> Bitmapped<M> {
    /// As many blocks of `block_size` bytes as `memory` holds beside their bitmap.
    ///
    /// # Errors
    /// [`Error::InvalidBlockSize`] if the size is zero, [`Error::RegionTooSmall`] if none fits.
    pub fn new(block_size: usize, memory: M) -> Result<Self, Error> {
        Self::build(block_size, memory)
    }
}

impl<M: Memory> Bitmapped<M, 0, false> {
    /// Like [`new`](Bitmapped::new), for allocations of one block each.
    ///
    /// # Errors
    /// As for [`new`](Bitmapped::new).
    pub fn single_block(block_size: usize, memory: M) -> Result<Self, Error> {
        Self::build(block_size, memory)
    }
}

impl Bitmapped {
    /// The layout of a region that holds `bytes`, rounded up to whole blocks, and the bitmap.
    ///
    /// # Errors
    /// If `block_size` or `bytes` is zero or too large.
    pub const fn region_layout(block_size: usize, bytes: usize) -> Result<Layout, Error> {
        if block_size == 0 {
            return Err(Error::InvalidBlockSize);
        }
        let size = if bytes == 0 { 0 } else { footprint(block_size, bytes.div_ceil(block_size)) };
        space::region_layout(size, 1, 0, block_align(block_size))
    }

    /// Room for `bytes` in blocks of `block_size`, over a new [`Region`].
    ///
    /// # Errors
    /// As for [`region_layout`](Self::region_layout), or if the system refuses the memory.
    pub fn with_capacity(block_size: usize, bytes: usize) -> Result<Self, Error> {
        let layout = Self::region_layout(block_size, bytes)?;
        Self::new(block_size, region::map_aligned(layout, bytes)?)
    }
}

impl<A: Allocator> Bitmapped<Parent<A>> {
    /// Room for `bytes` in blocks of `block_size`, over one block of `parent`.
    ///
    /// # Errors
    /// As for [`region_layout`](Bitmapped::region_layout), or if the parent refuses the memory.
    pub fn with_capacity_in(block_size: usize, bytes: usize, parent: A) -> Result<Self, Error> {
        Self::new(block_size, Parent::new(Bitmapped::region_layout(block_size, bytes)?, parent)?)
    }
}

impl<'a> Bitmapped<Borrowed<'a>> {
    /// As many blocks of `block_size` bytes as `slice` holds beside their bitmap.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn from_slice(block_size: usize, slice: &'a mut [MaybeUninit<u8>]) -> Result<Self, Error> {
        Self::new(block_size, Borrowed::new(slice))
    }
}

impl<M: Memory, const BLOCK: usize, const MULTI: bool> Bitmapped<M, BLOCK, MULTI> {
    /// As many blocks of `BLOCK` bytes as `memory` holds. A `BLOCK` of zero does not compile.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if none fits.
    pub fn fixed(memory: M) -> Result<Self, Error> {
        const { assert!(BLOCK != 0, "`Bitmapped::fixed` needs a block size above zero") };
        Self::build(BLOCK, memory)
    }

    fn build(block_size: usize, memory: M) -> Result<Self, Error> {
        Ok(Self {
            inner: Instrumented::new(BitmappedAlgorithm::new(block_size, &memory)?),
            _memory: memory,
        })
    }

    /// The bytes in a block.
    #[inline]
    pub fn block_size(&self) -> usize {
        self.inner.algorithm.block_size()
    }

    /// What a request of `size` takes: `size` rounded up to whole blocks, or `usize::MAX` if that
    /// overflows.
    #[inline]
    #[must_use]
    pub fn good_size(&self, size: usize) -> usize {
        size.checked_next_multiple_of(self.block_size()).unwrap_or(usize::MAX)
    }

    /// Whether no block is in use.
    #[inline]
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.usage().used == 0
    }

    /// Allocates beyond the highest block that has been in use since construction or the last
    /// `clear`.
    ///
    /// D's `allocateFresh` promises memory that has never been used. Here `clear` makes every block
    /// fresh again, so a fresh block may hold old bytes. For zeros, use `Allocator::allocate_zeroed`.
    ///
    /// ```
    /// use core::alloc::Layout;
    /// use metapool::{Engine, engine::Bitmapped};
    ///
    /// let (mut engine, layout) = (Bitmapped::with_capacity(64, 64)?, Layout::new::<u8>());
    /// let only = engine.allocate_fresh(layout)?;
    /// // SAFETY: the block is live, and was allocated with this layout.
    /// unsafe { engine.deallocate(only.cast(), layout) };
    /// assert!(engine.allocate_fresh(layout).is_err());
    /// engine.clear();
    /// assert_eq!(engine.allocate_fresh(layout)?, only);
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// When those have no room for `layout`, even if freed blocks do.
    pub fn allocate_fresh(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        self.inner
            .allocate_with(layout, |algorithm| algorithm.allocate_from(algorithm.fresh, layout))
    }

    /// Gives an allocation another size or alignment: in place if it can, or else by moving it.
    ///
    /// # Errors
    /// When there is no room for `new`. The allocation is then unchanged.
    ///
    /// # Safety
    /// `ptr` is a live block of this engine, and `old` fits it. On success only the result is live.
    pub unsafe fn reallocate(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: the caller's contract; two live blocks do not overlap.
        unsafe {
            let kept = old.size().min(new.size());
            resize_in_place(self, ptr, old, new).or_else(|_| match self.allocate(new) {
                Ok(block) => {
                    ptr.copy_to_nonoverlapping(block.cast(), kept);
                    self.deallocate(ptr, old);
                    Ok(block)
                }
                Err(error) => {
                    let block = self.resize_when_full(ptr, old, new).or(Err(error))?;
                    move_to_start(block, ptr, kept);
                    Ok(block)
                }
            })
        }
    }
}

impl<M: Memory, const BLOCK: usize> Bitmapped<M, BLOCK> {
    /// Allocates the whole capacity, as one block with an alignment of 1 in its layout.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] unless the engine [is empty](Self::is_empty).
    pub fn allocate_all(&mut self) -> Result<NonNull<[u8]>, Error> {
        // SAFETY: a region has at most `isize::MAX` bytes.
        self.allocate(unsafe { Layout::from_size_align_unchecked(self.capacity(), 1) })
    }
}

forward_engine!(
    [M: Memory, const BLOCK: usize, const MULTI: bool] Bitmapped<M, BLOCK, MULTI>,
    "Bitmapped"
);
