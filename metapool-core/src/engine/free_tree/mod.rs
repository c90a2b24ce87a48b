//! The best-fit allocator with boundary tags.

mod tree;

use super::dirty::DirtyEnd;
use super::space::{self, REGION_ALIGN, Space, WORD, ensure, round_up, space_methods};
use super::{Algorithm, FindsLayout, Instrumented, Usage, forward_engine, region_constructors};
use crate::Error;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::ops::Range;
use core::ptr::NonNull;
use tree::{NODE_BYTES, Tree};

/// A general-purpose allocator that finds the best fit in a red-black tree, and merges neighbours
/// at once.
///
/// Allocation and freeing take O(log holes). Each block has a header of one word. Together they
/// take a multiple of two words, and at least six.
///
/// ```
/// use metapool::{HashMap, Local, engine::FreeTree};
///
/// let allocator = Local::new(FreeTree::with_capacity(1 << 16)?);
/// let mut scores = HashMap::new_in(&allocator);
/// scores.insert("red", 3);
/// drop(scores);
/// assert_eq!(allocator.usage().used, 0);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct FreeTree<M = Region> {
    inner: Instrumented<FreeTreeAlgorithm>,
    _memory: M,
}

impl<M: Memory> FreeTree<M> {
    /// An engine over all of `memory`.
    ///
    /// # Errors
    /// [`Error::RegionTooSmall`] if no block would fit.
    pub fn new(memory: M) -> Result<Self, Error> {
        let dirty = DirtyEnd::new(memory.holds_only_zeros());
        let space = Space::new(memory.bytes(), UNIT, WORD, UNIT)?;
        if space.len < MIN_BLOCK {
            return Err(Error::RegionTooSmall);
        }
        let mut algorithm =
            FreeTreeAlgorithm { space, tree: Tree::new(space), used: 0, peak: 0, dirty };
        algorithm.clear();
        Ok(Self { inner: Instrumented::new(algorithm), _memory: memory })
    }
}

impl FreeTree {
    /// The layout of a region with room for one block of `capacity` bytes.
    ///
    /// # Errors
    /// If `capacity` is zero or too large.
    pub const fn region_layout(capacity: usize) -> Result<Layout, Error> {
        let small = capacity != 0 && capacity < NODE_BYTES;
        // Three extra words: the header, the rounding that it causes, and a word before it that
        // aligns the first block.
        space::region_layout(
            if small { NODE_BYTES } else { capacity },
            UNIT,
            3 * WORD,
            REGION_ALIGN,
        )
    }
}

forward_engine!([M: Memory] FreeTree<M>, "FreeTree");
region_constructors!(FreeTree);

impl<M: Memory> FindsLayout for FreeTree<M> {
    #[inline]
    unsafe fn layout_of(&self, ptr: NonNull<u8>) -> Layout {
        // SAFETY: a live block follows its tag, and is shorter than the space.
        unsafe {
            let (_, tag) = self.inner.algorithm.tag_of(ptr);
            Layout::from_size_align_unchecked((tag & !FLAGS) - WORD, 1)
        }
    }
}

/// Sizes are multiples of this, and the byte after each tag is aligned to it.
const UNIT: usize = 2 * WORD;
/// The smallest block that can hold a tree node and a footer. A smaller free block is not in the
/// tree, and is unused until a neighbour is freed or grows into it.
const MIN_BLOCK: usize = round_up(NODE_BYTES + WORD, UNIT);

/// Set in the tag of a block that is allocated.
const LIVE: usize = 1;
/// Set in the tag of a block that follows a free one.
const AFTER_FREE: usize = 2;
const FLAGS: usize = LIVE | AFTER_FREE;

/// Blocks cover the space without gaps. Each starts with a *tag* that holds its size and flags. A
/// free block has no flags set, because it never follows another free block. It repeats its size in
/// its last word, the *footer*, from which the next block finds its start.
struct FreeTreeAlgorithm {
    space: Space,
    tree: Tree,
    used: usize,
    peak: usize,
    dirty: DirtyEnd,
}

/// The size of the block for `layout`, including its tag.
#[inline]
fn block_size(layout: Layout) -> usize {
    round_up(layout.size() + WORD, UNIT).max(MIN_BLOCK)
}

impl FreeTreeAlgorithm {
    /// The offset and tag of a block.
    ///
    /// # Safety
    /// `ptr` is a live block.
    #[inline]
    unsafe fn tag_of(&self, ptr: NonNull<u8>) -> (usize, usize) {
        let block = self.space.offset_of(ptr) - WORD;
        // SAFETY: the caller's contract.
        (block, unsafe { self.space.read(block) })
    }

    /// The size of the block at `offset` if it is free, else 0.
    ///
    /// # Safety
    /// A block ends at `offset`.
    #[inline]
    unsafe fn free_size_at(&self, offset: usize) -> usize {
        // SAFETY: unless the space ends there, a tag follows.
        let tag = if offset == self.space.len { LIVE } else { unsafe { self.space.read(offset) } };
        if tag & LIVE == 0 { tag } else { 0 }
    }

    /// Makes `size` bytes a free block, unless `size` is 0, and updates the `AFTER_FREE` flag of
    /// the block after them.
    ///
    /// # Safety
    /// The bytes are free and in no tree, and a live block's tag or the space's end follows them.
    #[inline]
    unsafe fn make_free(&mut self, block: usize, size: usize) {
        let end = block + size;
        // SAFETY: the caller's contract.
        unsafe {
            if end != self.space.len {
                let flag = if size == 0 { 0 } else { AFTER_FREE };
                self.space.write(end, self.space.read(end) & !AFTER_FREE | flag);
            }
            if size != 0 {
                self.space.write(block, size);
                self.space.write(end - WORD, size);
            }
            if size >= MIN_BLOCK {
                self.tree.insert(block);
            }
        }
    }

    /// Makes `size` bytes at `block` a live block, and the rest of `free` free blocks. Returns the
    /// bytes after the tag.
    ///
    /// # Safety
    /// `free` holds the block, is in no tree, and has live neighbours.
    #[inline(always)]
    unsafe fn make_live(&mut self, free: Range<usize>, block: usize, size: usize) -> NonNull<[u8]> {
        // SAFETY: the caller's contract.
        unsafe {
            self.space.write(block, size | LIVE);
            self.make_free(block + size, free.end - block - size);
            if block != free.start {
                self.make_free(free.start, block - free.start);
            }
            self.space.block(block + WORD, size - WORD)
        }
    }

    /// Takes a free block out of the tree, if it is large enough to be there.
    ///
    /// # Safety
    /// `size` is 0, or that of the free block at `block`.
    #[inline]
    unsafe fn remove_from_tree(&mut self, block: usize, size: usize) {
        if size >= MIN_BLOCK {
            // SAFETY: the caller's contract.
            unsafe { self.tree.remove(block) };
        }
    }

    /// The size and offset of a free block with room for `size` bytes at `align`.
    #[inline]
    fn find(&self, size: usize, align: usize) -> Option<(usize, usize)> {
        let fits = |(room, block)| self.space.padding(block + WORD, align) <= room - size;
        let mut found = self.tree.first_from((size, 0))?;
        if fits(found) {
            return Some(found);
        }
        // A block with room for the worst padding fits wherever it lies.
        if let Some(roomy) = self.tree.first_from((size.saturating_add(align - UNIT), 0)) {
            return Some(roomy);
        }
        // Before giving up, try each smaller block that might fit thanks to its address.
        while !fits(found) {
            found = self.tree.first_from((found.0, found.1 + 1))?;
        }
        Some(found)
    }

    #[inline]
    fn set_used(&mut self, used: usize) {
        self.used = used;
        self.peak = self.peak.max(used);
    }
}

// SAFETY: live blocks are cut from free ones, and the tags keep the two apart.
unsafe impl Algorithm for FreeTreeAlgorithm {
    const NAME: &'static str = "FreeTree";

    #[inline]
    fn allocate(&mut self, layout: Layout) -> Result<NonNull<[u8]>, Error> {
        let size = block_size(layout);
        let Some((room, hole)) = self.find(size, layout.align()) else {
            return Err(self.space.no_room_error(size, [WORD, layout.align()]));
        };
        let padding = self.space.padding(hole + WORD, layout.align());
        self.set_used(self.used + size);
        // SAFETY: the hole has room for the padding and the block, and has live neighbours.
        unsafe {
            self.tree.remove(hole);
            Ok(self.make_live(hole..hole + room, hole + padding, size))
        }
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let block = self.allocate(layout)?;
        let start = self.space.offset_of(block.cast());
        // SAFETY: the block is not handed out yet. Its last word may have been its hole's footer.
        unsafe { self.space.write(start + block.len() - WORD, 0) };
        // A node may be left where the block starts, and where freed bytes ended.
        Ok((block, self.dirty.count_from(start, 0).saturating_add(NODE_BYTES)))
    }

    #[inline]
    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, _: Layout) {
        // SAFETY: the block is live; the flag says that a footer lies before its tag.
        unsafe {
            let (block, tag) = self.tag_of(ptr);
            let size = tag & !FLAGS;
            self.dirty.raise(block + size);
            let before = if tag & AFTER_FREE == 0 { 0 } else { self.space.read(block - WORD) };
            let after = self.free_size_at(block + size);
            self.remove_from_tree(block - before, before);
            self.remove_from_tree(block + size, after);
            self.make_free(block - before, before + size + after);
            self.used -= size;
        }
    }

    unsafe fn resize(&mut self, ptr: NonNull<u8>, _: Layout, new: Layout) -> Option<usize> {
        let size = block_size(new);
        // SAFETY: the block is live, and takes or gives bytes only of the free block after it.
        unsafe {
            let (block, tag) = self.tag_of(ptr);
            let old = tag & !FLAGS;
            if size != old {
                let after = self.free_size_at(block + old);
                let rest = (old + after).checked_sub(size)?;
                self.dirty.raise(block + old);
                self.remove_from_tree(block + old, after);
                self.space.write(block, size | (tag & FLAGS));
                self.make_free(block + size, rest);
                self.set_used(self.used - old + size);
            }
        }
        Some(size - WORD)
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        _: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let size = block_size(new);
        // SAFETY: the block is live, and the flag says that a footer lies before its tag. The new
        // block is cut from it and its free neighbours.
        unsafe {
            let (block, tag) = self.tag_of(ptr);
            let end = block + (tag & !FLAGS);
            let hole = block - (tag & AFTER_FREE != 0).then(|| self.space.read(block - WORD))?;
            let free_end = end + self.free_size_at(end);
            let start =
                self.space.earlier_start(block..end, hole..free_end, size, [WORD, new.align()])?;
            self.remove_from_tree(hole, block - hole);
            self.remove_from_tree(end, free_end - end);
            self.set_used(self.used - (end - block) + size);
            Some(self.make_live(hole..free_end, start, size))
        }
    }

    fn clear(&mut self) {
        if self.used != 0 {
            self.dirty = DirtyEnd::ALL;
        }
        (self.tree, self.used) = (Tree::new(self.space), 0);
        // SAFETY: no block is live any more.
        unsafe { self.make_free(0, self.space.len) };
    }

    #[inline]
    fn usage(&self) -> Usage {
        Usage::new(self.space.len, self.used, self.peak)
    }

    fn check(&self) -> Result<(), &'static str> {
        let nodes = self.tree.check()?;
        let (mut block, mut used, mut listed, mut after_free) = (0, 0, 0, false);
        while block != self.space.len {
            // SAFETY: a block starts here.
            let tag = unsafe { self.space.read(block) };
            let (size, live) = (tag & !FLAGS, tag & LIVE != 0);
            let in_space = size != 0 && size <= self.space.len - block;
            ensure(in_space && size.is_multiple_of(UNIT), "a tag has a bad size")?;
            ensure((tag & AFTER_FREE != 0) == after_free, "a tag is wrong about its neighbour")?;
            if live {
                used += size;
            } else {
                ensure(!after_free, "two free blocks touch")?;
                // SAFETY: a free block ends with its footer.
                let footer = unsafe { self.space.read(block + size - WORD) };
                ensure(footer == size, "a footer differs from its tag")?;
                if size >= MIN_BLOCK {
                    let found = self.tree.first_from((size, block));
                    ensure(found == Some((size, block)), "a free block is not in the tree")?;
                    listed += 1;
                }
            }
            (block, after_free) = (block + size, !live);
        }
        ensure(listed == nodes, "the tree holds a block that is not free")?;
        ensure(used == self.used, "the live blocks do not add up to the used bytes")
    }

    space_methods!();
}
