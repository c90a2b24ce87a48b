//! The two-level segregated fit allocator.
//!
//! ```text
//! ┌───────┬─────┬──────┬─────┬───────┬────────┬─────┬──────┬─────────────────┐
//! │ heads │ tag │ live │ tag │ links │ footer │ tag │ live │ the tail: free  │
//! └───────┴─────┴──────┴─────┴───────┴────────┴─────┴──────┴─────────────────┘
//!                      └─────── a hole ───────┘
//! ```

mod lists;
mod resize;

use super::dirty::DirtyEnd;
use super::space::{self, REGION_ALIGN, Space, WORD, ensure, round_up};
use super::{Algorithm, FindsLayout, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::ops::Range;
use core::ptr::NonNull;
use lists::{Lists, heads_bytes};

/// A general-purpose allocator that finds a close fit in constant time, and merges neighbours at
/// once.
///
/// Allocating, freeing and resizing take O(1) in the worst case. Each block has a header of one
/// word. Together they take a multiple of two words, and at least four. A block gets two words
/// more if that is all that is left of its hole.
///
/// Holes are sorted into bins: one for each size up to 1 KiB (256 B on 32 bits), and then eight for
/// each doubling. Only the first hole of a bin is tried. So a nearly full engine may refuse a larger
/// request that a hole of less than an eighth more could have served. For an alignment above two
/// words, count the alignment as part of the size.
///
/// ```
/// use metapool::{Local, Vec, engine::Tlsf};
///
/// let allocator = Local::new(Tlsf::with_capacity(16 << 10)?);
/// let mut samples = Vec::new_in(&allocator);
/// samples.extend(0..4000u32);
/// drop(samples);
/// assert_eq!(allocator.usage().used, 0);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Tlsf<M = Region> {
    inner: Instrumented<TlsfAlgorithm>,
    _memory: M,
}

impl<M: Memory> Tlsf<M> {
    /// An engine over all of `memory`, which also holds its bins.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let dirty = DirtyEnd::new(memory.holds_only_zeros());
        let space = Space::new(memory.bytes(), UNIT, WORD, UNIT)?;
        let start = heads_bytes(space.len);
        if space.len < start + MIN_BLOCK {
            return Err(Error::RegionTooSmall);
        }
        // SAFETY: the memory is the engine's, and no hole is larger than all of it.
        let lists = unsafe { Lists::new(space, start) };
        let algorithm = TlsfAlgorithm { space, lists, tail: start, used: 0, peak: 0, dirty };
        Ok(Self { inner: Instrumented::new(algorithm), _memory: memory })
    }
}

impl Tlsf {
    /// The layout of a region with room for one block of `capacity` bytes.
    ///
    /// ```
    /// use metapool::{Engine, engine::Tlsf, memory::StaticMemory};
    ///
    /// const BYTES: usize = match Tlsf::region_layout(4096) {
    ///     Ok(layout) => layout.size(),
    ///     Err(_) => panic!("too large"),
    /// };
    /// static MEMORY: StaticMemory<BYTES> = StaticMemory::new();
    ///
    /// Tlsf::new(MEMORY.take()?)?.allocate(core::alloc::Layout::new::<[u8; 4096]>())?;
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        // The header, its rounding, the smallest block, and a word that aligns the first one.
        let extra = MIN_BLOCK + WORD;
        // The heads count towards the region's length, and so add to their own number. They take
        // less than all bins would.
        let heads = heads_bytes(capacity.saturating_add(extra + heads_bytes(usize::MAX)));
        space::region_layout(capacity, UNIT, extra + heads, REGION_ALIGN)
    }
}

forward_engine!([M: Memory] Tlsf<M>, "Tlsf");
region_constructors!(Tlsf);

impl<M: Memory> FindsLayout for Tlsf<M> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        let space = self.inner.algorithm.space;
        // SAFETY: a live block follows its tag, and is shorter than the space.
        unsafe {
            let tag = space.read(space.offset_of(ptr) - WORD);
            Layout::from_size_align_unchecked((tag & !FLAGS) - WORD, 1)
        }
    }
}

/// Sizes are multiples of this, and the byte after each tag is aligned to it.
const UNIT: usize = 2 * WORD;
/// The smallest block, and the smallest hole: a tag, two links and a footer.
const MIN_BLOCK: usize = 4 * WORD;

/// Set in the tag of a block that is allocated.
const LIVE: usize = 1;
/// Set in the tag of a block that follows a hole.
const AFTER_HOLE: usize = 2;
const FLAGS: usize = LIVE | AFTER_HOLE;

/// Live blocks and holes cover the space from the heads to the tail. Each starts with a *tag* that
/// holds its size and flags. A hole repeats its size in its last word, the *footer*. A live block
/// follows every hole.
struct TlsfAlgorithm {
    space: Space,
    lists: Lists,
    /// Where the free bytes at the end start. They have no tag and are in no list, and are used
    /// only when no hole has room.
    tail: usize,
    used: usize,
    peak: usize,
    /// The highest that the tail has been before it fell.
    dirty: DirtyEnd,
}

/// The least size of a block for `layout`, including its tag.
#[inline(always)]
fn block_size(layout: Layout) -> usize {
    round_up(layout.size() + WORD, UNIT).max(MIN_BLOCK)
}

impl TlsfAlgorithm {
    /// Makes `size` bytes a hole. The caller flags the block after it.
    ///
    /// # Safety
    /// The bytes are free and in no list, and there are `MIN_BLOCK` or more.
    #[inline(always)]
    unsafe fn make_hole(&mut self, hole: usize, size: usize) {
        // SAFETY: the caller's contract.
        unsafe {
            self.space.write(hole, size);
            self.space.write(hole + size - WORD, size);
            self.lists.link(hole, size);
        }
    }

    /// Ends a block at `from`, when the free bytes that it was cut from reach to `to`. It takes them
    /// all if the rest is too small for a hole. Returns where it ends.
    ///
    /// # Safety
    /// The bytes between the two are in no list. A block that is flagged `AFTER_HOLE` is at `to`.
    #[inline(always)]
    unsafe fn leave_rest(&mut self, from: usize, to: usize) -> usize {
        // SAFETY: the caller's contract.
        unsafe {
            if to - from < MIN_BLOCK {
                self.space.write(to, self.space.read(to) & !AFTER_HOLE);
                return to;
            }
            self.make_hole(from, to - from);
        }
        from
    }

    /// Frees the bytes from `from` to `to`, and merges them with the free bytes after them.
    ///
    /// # Safety
    /// There are `MIN_BLOCK` or more. They are in no list and no live block, and no hole comes before
    /// them. A tag or the tail is at `to`.
    #[inline(always)]
    unsafe fn release(&mut self, from: usize, mut to: usize) {
        if to == self.tail {
            self.dirty.raise(to);
            self.tail = from;
            return;
        }
        // SAFETY: the caller's contract. The tag of a hole is its size.
        unsafe {
            let tag = self.space.read(to);
            if tag & LIVE == 0 {
                self.lists.unlink(to);
                to += tag;
            } else {
                self.space.write(to, tag | AFTER_HOLE);
            }
            self.make_hole(from, to - from);
        }
    }

    /// # Safety
    /// A live block of `size` bytes starts at `block`, and is not used again.
    #[inline(always)]
    unsafe fn free(&mut self, block: usize, size: usize) {
        self.used -= size;
        // SAFETY: the caller's contract, and the flag says whether a footer lies before the tag.
        unsafe {
            let mut from = block;
            if self.space.read(block) & AFTER_HOLE != 0 {
                from -= self.space.read(block - WORD);
                self.lists.unlink(from);
            }
            self.release(from, block + size);
        }
    }

    /// # Safety
    /// A live block starts at `block`, and is not used again.
    #[inline(never)]
    unsafe fn free_longer(&mut self, block: usize) {
        // SAFETY: the caller's contract.
        unsafe { self.free(block, self.space.read(block) & !FLAGS) }
    }

    /// Takes bytes from a hole or the tail, and returns their range. No hole comes before it. At an
    /// offset it takes what `need` says or a few bytes more, which is within `sizes`.
    #[inline(always)]
    fn cut(
        &mut self,
        sizes: [usize; 2],
        need: impl Fn(usize) -> usize + Copy,
    ) -> Option<Range<usize>> {
        let bin = match self.lists.first_with_room(sizes[1]) {
            Some(bin) => bin,
            None if need(self.tail) <= self.space.len - self.tail => {
                let start = self.tail;
                self.tail += need(start);
                return Some(start..self.tail);
            }
            None => self.lists.first_that_fits(sizes[0], need)?,
        };
        // SAFETY: the bin's first hole has room, and starts with its size.
        unsafe {
            let hole = self.lists.pop(bin);
            Some(hole..self.leave_rest(hole + need(hole), hole + self.space.read(hole)))
        }
    }

    /// Writes the tag of a block that was just cut, and returns the bytes after the tag.
    ///
    /// # Safety
    /// The range is in no list and no other block. `flag` is `AFTER_HOLE` if it follows one, or 0.
    #[inline(always)]
    unsafe fn make_live(&mut self, block: Range<usize>, flag: usize) -> NonNull<[u8]> {
        let size = block.end - block.start;
        self.used += size;
        // SAFETY: the caller's contract.
        unsafe {
            self.space.write(block.start, size | LIVE | flag);
            self.space.block(block.start + WORD, size - WORD)
        }
    }

    /// Leaves a hole before the block, unless it is aligned by chance.
    #[inline(never)]
    fn allocate_aligned(&mut self, size: usize, align: usize) -> Result<NonNull<[u8]>, Error> {
        let space = self.space;
        let padding = |free: usize| match space.padding(free + WORD, align) {
            // That is too little for a hole.
            UNIT => UNIT + align,
            padding => padding,
        };
        let most = size.checked_add(align + UNIT).ok_or(Error::TooLarge)?;
        let Some(free) = self.cut([size, most], |free| padding(free) + size) else {
            return Err(space::no_room_error(padding(self.lists.start) + size <= self.capacity()));
        };
        let block = free.start + padding(free.start);
        // SAFETY: the range was just cut, and has room for the padding and the block.
        unsafe {
            if block == free.start {
                return Ok(self.make_live(free, 0));
            }
            self.make_hole(free.start, block - free.start);
            Ok(self.make_live(block..free.end, AFTER_HOLE))
        }
    }
}

// SAFETY: live blocks are cut from holes and the tail, and the tags keep them apart.
unsafe impl Algorithm for TlsfAlgorithm {
    const NAME: &'static str = "Tlsf";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let size = block_size(layout);
        let found = match layout.align() {
            ..=UNIT => match self.cut([size; 2], move |_| size) {
                // SAFETY: the range was just cut.
                Some(block) => Ok(unsafe { self.make_live(block, 0) }),
                None => Err(space::no_room_error(size <= self.capacity())),
            },
            align => self.allocate_aligned(size, align),
        };
        self.peak = self.peak.max(self.used);
        found
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let tail = self.tail;
        let block = self.allocate(layout)?;
        Ok((block, self.dirty.count_from(self.space.offset_of(block.cast()), tail)))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let (block, size) = (self.space.offset_of(ptr) - WORD, block_size(layout));
        // SAFETY: the block is live, and starts with its tag.
        unsafe {
            // A block nearly always has the size that its layout leads to. With that size, the
            // processor can go on while the tag is still on its way from memory.
            match (self.space.read(block) ^ size) <= FLAGS {
                true => self.free(block, size),
                false => self.free_longer(block),
            }
        }
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, _: Layout, new: Layout) -> Option<usize> {
        // SAFETY: the caller's contract.
        unsafe { self.resize_in_place(ptr, new) }
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        _: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        // SAFETY: the caller's contract.
        unsafe { self.grow_into_hole_before(ptr, new) }
    }

    fn clear(&mut self) {
        self.dirty.raise(self.tail);
        (self.tail, self.used) = (self.lists.start, 0);
        // SAFETY: the heads stay where they were.
        self.lists = unsafe { Lists::new(self.space, self.lists.start) };
    }

    #[inline]
    fn capacity(&self) -> usize {
        self.space.len - self.lists.start
    }

    #[inline]
    fn owns(&self, ptr: NonNull<u8>) -> bool {
        (self.lists.start..self.space.len).contains(&self.space.offset_of(ptr))
    }

    #[inline]
    fn payload(&self) -> Option<NonNull<[u8]>> {
        Some(self.space.bytes())
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.capacity(), self.used, self.peak)
    }

    fn check(&self) -> Result<(), &'static str> {
        let mut listed = self.lists.check(self.tail)?;
        let (mut block, mut used, mut after_hole) = (self.lists.start, 0, false);
        while block != self.tail {
            // SAFETY: a block starts here.
            let tag = unsafe { self.space.read(block) };
            let (size, is_hole) = (tag & !FLAGS, tag & LIVE == 0);
            let is_sound =
                (MIN_BLOCK..=self.tail - block).contains(&size) && size.is_multiple_of(UNIT);
            ensure(is_sound, "a tag has a bad size")?;
            ensure((tag & AFTER_HOLE != 0) == after_hole, "a tag is wrong about its neighbour")?;
            if is_hole {
                ensure(!after_hole && block + size != self.tail, "free bytes are not merged")?;
                // SAFETY: a hole ends with its footer, and has links.
                unsafe {
                    ensure(self.space.read(block + size - WORD) == size, "a footer is wrong")?;
                    ensure(listed != 0 && self.lists.is_linked(block), "a hole is in no list")?;
                    listed -= 1;
                }
            } else {
                used += size;
            }
            (block, after_hole) = (block + size, is_hole);
        }
        ensure(listed == 0, "a list holds a block that is not free")?;
        ensure(used == self.used, "the live blocks do not add up to the used bytes")
    }
}
