//! The two-level segregated fit allocator.
//!
//! ```text
//! ┌───────┬─────┬──────┬─────┬───────┬────────┬─────┬──────┬─────────────────┐
//! │ heads │ tag │ live │ tag │ links │ footer │ tag │ live │ the tail: free  │
//! └───────┴─────┴──────┴─────┴───────┴────────┴─────┴──────┴─────────────────┘
//!                      └─────── a hole ───────┘
//! ```

mod lists;

use super::space::{self, REGION_ALIGN, Space, WORD, ensure, round_up};
use super::{Algorithm, FindsLayout, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::hint::select_unpredictable;
use core::ptr::NonNull;
use lists::{Lists, ZERO, heads_bytes};

/// A general-purpose allocator that finds a close fit in constant time, and merges neighbours at
/// once.
///
/// Allocating, freeing and resizing take O(1) in the worst case. Each block has a header of one
/// word. Together they take a multiple of two words, and at least four.
///
/// Holes are sorted into eight bins for each doubling of size, and no bin is searched. So a nearly
/// full engine may refuse a request that a hole of less than an eighth more could have served. For
/// an alignment above two words, count the alignment as part of the size.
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
        let space = Space::new(memory.bytes(), UNIT, WORD, UNIT)?;
        let start = heads_bytes(space.len);
        if space.len < start + MIN_BLOCK {
            return Err(Error::RegionTooSmall);
        }
        // SAFETY: the memory is the engine's, and no hole is larger than all of it.
        let lists = unsafe { Lists::new(space, start) };
        let algorithm = TlsfAlgorithm { space, lists, tail: start, used: 0, peak: 0 };
        Ok(Self { inner: Instrumented::new(algorithm), _memory: memory })
    }
}

impl Tlsf {
    /// The layout of a region with room for one block of `capacity` bytes.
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
/// The smallest hole that has room for its links. A smaller one is in no list, and is unused until
/// a neighbour is freed or grows into it.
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
}

/// The size of the block for `layout`, including its tag. It is the same for every layout that fits
/// the block, so a free need not wait for the tag to find the next block.
#[inline(always)]
fn block_size(layout: Layout) -> usize {
    round_up(layout.size() + WORD, UNIT).max(MIN_BLOCK)
}

/// The size in a tag if it is a hole's, else 0.
#[inline(always)]
fn hole_size(tag: usize) -> usize {
    select_unpredictable(tag & LIVE == 0, tag, 0)
}

impl TlsfAlgorithm {
    /// Makes `size` bytes a hole. The caller flags the block after it.
    ///
    /// # Safety
    /// The bytes are free and in no list, and `size` is not 0.
    #[inline(always)]
    unsafe fn make_hole(&mut self, hole: usize, size: usize) {
        // SAFETY: the caller's contract.
        unsafe {
            self.space.write(hole, size);
            self.space.write(hole + size - WORD, size);
            if size >= MIN_BLOCK {
                self.lists.link(hole, size);
            }
        }
    }

    /// Ends a block at `from`, when the free bytes that it was cut from reach to `to`.
    ///
    /// # Safety
    /// The bytes between the two are in no list. A block that is flagged `AFTER_HOLE` is at `to`.
    #[inline(always)]
    unsafe fn leave_rest(&mut self, from: usize, to: usize) {
        // SAFETY: the caller's contract.
        unsafe {
            if from == to {
                self.space.write(to, self.space.read(to) & !AFTER_HOLE);
            } else {
                self.make_hole(from, to - from);
            }
        }
    }

    /// Frees the bytes from `from` to `to`, and merges them with the free bytes after them.
    ///
    /// # Safety
    /// They are in no list and no live block, and no hole comes before them. A tag or the tail is
    /// at `to`.
    #[inline(always)]
    unsafe fn release(&mut self, from: usize, to: usize) {
        if to == self.tail {
            self.tail = from;
            return;
        }
        // SAFETY: the caller's contract. The flag does no harm in the tag of a hole, which goes.
        unsafe {
            let tag = self.space.read(to);
            self.space.write(to, tag | AFTER_HOLE);
            self.lists.unlink(to, hole_size(tag));
            self.make_hole(from, to + hole_size(tag) - from);
        }
    }

    /// Takes `size` bytes at `align` from a hole or the tail, and returns where their tag belongs.
    /// It may leave a hole before them, and then also returns `AFTER_HOLE`.
    #[inline(always)]
    fn cut(&mut self, size: usize, align: usize) -> Option<(usize, usize)> {
        let padding =
            |free: usize| self.space.padding(free + WORD, align) * usize::from(align > UNIT);
        let hole = self.lists.first_with_room(size.checked_add(align - UNIT)?);
        let (free, padding) = match hole {
            None if self.space.len - self.tail >= size.saturating_add(padding(self.tail)) => {
                let (free, padding) = (self.tail, padding(self.tail));
                self.tail += padding + size;
                (free, padding)
            }
            _ => {
                let hole = hole.or_else(|| self.last_resort(size, align))?;
                let padding = padding(hole);
                // SAFETY: the hole has room for the padding and the block.
                unsafe {
                    let room = self.space.read(hole);
                    self.lists.unlink(hole, room.max(MIN_BLOCK));
                    self.leave_rest(hole + padding + size, hole + room);
                }
                (hole, padding)
            }
        };
        if padding == 0 {
            return Some((free, 0));
        }
        // SAFETY: the padding has just left its hole or the tail.
        unsafe { self.make_hole(free, padding) };
        Some((free + padding, AFTER_HOLE))
    }

    #[inline(never)]
    fn cut_aligned(&mut self, size: usize, align: usize) -> Option<(usize, usize)> {
        self.cut(size, align)
    }

    /// The first hole of the request's own bin, if that happens to have room. It lets a block that
    /// has just been freed be allocated again.
    #[cold]
    fn last_resort(&self, size: usize, align: usize) -> Option<usize> {
        let hole = self.lists.first_like(size)?;
        // SAFETY: a hole starts with its size.
        let spare = unsafe { self.space.read(hole) }.checked_sub(size)?;
        (self.space.padding(hole + WORD, align) <= spare).then_some(hole)
    }

    #[inline(always)]
    fn set_used(&mut self, used: usize) {
        self.used = used;
        self.peak = self.peak.max(used);
    }
}

// SAFETY: live blocks are cut from holes and the tail, and the tags keep them apart.
unsafe impl Algorithm for TlsfAlgorithm {
    const NAME: &'static str = "Tlsf";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let size = block_size(layout);
        let found = match layout.align() {
            ..=UNIT => self.cut(size, UNIT),
            align => self.cut_aligned(size, align),
        };
        let Some((block, flag)) = found else {
            let never_fits = size > self.capacity();
            return Err(if never_fits { Error::TooLarge } else { Error::OutOfMemory });
        };
        self.set_used(self.used + size);
        // SAFETY: the bytes have just been cut for this block.
        unsafe {
            self.space.write(block, size | LIVE | flag);
            Ok(self.space.block(block + WORD, size - WORD))
        }
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        let (block, size) = (self.space.offset_of(ptr) - WORD, block_size(layout));
        self.used -= size;
        // SAFETY: the block is live, and the flag says whether a footer lies before its tag.
        unsafe {
            let after_hole = self.space.read(block) & AFTER_HOLE != 0;
            let before = self.space.read(select_unpredictable(after_hole, block - WORD, ZERO));
            self.lists.unlink(block - before, before);
            self.release(block - before, block + size);
        }
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> Option<usize> {
        let (block, old, size) =
            (self.space.offset_of(ptr) - WORD, block_size(old), block_size(new));
        let end = block + old;
        // SAFETY: the block is live, and takes or gives only the free bytes after it.
        unsafe {
            if size < old {
                self.release(block + size, end);
            } else if end == self.tail {
                (size <= self.space.len - block).then(|| self.tail = block + size)?;
            } else if size > old {
                let room = hole_size(self.space.read(end));
                (size - old <= room).then(|| self.lists.unlink(end, room))?;
                self.leave_rest(block + size, end + room);
            }
            self.space.write(block, self.space.read(block) & FLAGS | size);
        }
        self.set_used(self.used - old + size);
        Some(size - WORD)
    }

    fn clear(&mut self) {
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
            let is_sound = (1..=self.tail - block).contains(&size) && size.is_multiple_of(UNIT);
            ensure(is_sound, "a tag has a bad size")?;
            ensure((tag & AFTER_HOLE != 0) == after_hole, "a tag is wrong about its neighbour")?;
            if is_hole {
                ensure(!after_hole && block + size != self.tail, "free bytes are not merged")?;
                // SAFETY: a hole ends with its footer, and has links if there is room.
                unsafe {
                    ensure(self.space.read(block + size - WORD) == size, "a footer is wrong")?;
                    if size >= MIN_BLOCK {
                        ensure(listed != 0 && self.lists.is_linked(block), "a hole is in no list")?;
                        listed -= 1;
                    }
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
