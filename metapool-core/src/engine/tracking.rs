//! A wrapper that counts an engine's blocks.

use super::{Engine, Usage};
use crate::Error;
use core::alloc::Layout;
use core::fmt;
use core::ptr::NonNull;

type BlockResult = Result<NonNull<[u8]>, Error>;

/// The most blocks that a report names one by one.
const LISTED: usize = 32;

/// Wraps any engine, and keeps track of its live blocks. It allocates nothing, and adds nothing to
/// a block.
///
/// Blocks are returned with exactly the requested length, so that the counts are exact. Empty
/// blocks are not counted. `usage` is that of the wrapped engine.
///
/// ```
/// use metapool::{Local, engine::{FreeTree, Tracking}};
///
/// let allocator = Local::new(Tracking::new(FreeTree::with_capacity(4096)?));
/// drop(allocator.construct([0u8; 100]));
/// core::mem::forget(allocator.construct([0u8; 24]));
///
/// let report = allocator.report();
/// assert_eq!((report.live_blocks(), report.live_bytes(), report.peak_bytes()), (1, 24, 100));
/// println!("{report}");
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Debug)]
pub struct Tracking<E> {
    engine: E,
    report: LeakReport,
}

/// What was live in a [`Tracking`] engine at one moment. `Display` prints all of it.
///
/// ```
/// use metapool::{Local, engine::{Tlsf, Tracking}};
///
/// let level = Local::new(Tracking::new(Tlsf::with_capacity(4096)?));
/// drop(level.construct_slice(10, |i| level.construct(i)));
/// let report = level.report();
/// assert!(report.is_empty(), "{report}");
/// assert_eq!(report.allocations(), 11);
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LeakReport {
    blocks: usize,
    bytes: usize,
    peak: usize,
    allocations: u64,
    /// Live blocks by the base-2 logarithm of their size, rounded down.
    by_size: [usize; usize::BITS as usize],
    /// The blocks that are named one by one. Only the first `listed` entries are in use.
    list: [LiveBlock; LISTED],
    listed: usize,
}

/// One block of a [`LeakReport`].
///
/// ```
/// use metapool::{Local, engine::{Tlsf, Tracking}};
///
/// let level = Local::new(Tracking::new(Tlsf::with_capacity(4096)?));
/// drop(level.construct(1u8));
/// core::mem::forget(level.construct(2u64));
/// let leaked = level.report().blocks()[0];
/// assert_eq!((leaked.number, leaked.size), (2, 8));
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LiveBlock {
    /// Where it starts.
    pub address: usize,
    /// The bytes requested.
    pub size: usize,
    /// Which of the engine's allocations made it, counted from 1.
    pub number: u64,
}

impl<E: Engine> Tracking<E> {
    /// Tracks what `engine` allocates from now on.
    #[must_use]
    pub const fn new(engine: E) -> Self {
        Self { engine, report: LeakReport::EMPTY }
    }

    /// What is live now.
    #[must_use]
    pub fn report(&self) -> LeakReport {
        self.report.clone()
    }

    /// The wrapped engine.
    pub fn inner(&self) -> &E {
        &self.engine
    }

    /// Unwraps the engine.
    pub fn into_inner(self) -> E {
        self.engine
    }

    /// Records that `block` has gone from `old` to `new` bytes, and cuts it to that length.
    fn record(&mut self, block: NonNull<[u8]>, old: usize, new: usize) -> NonNull<[u8]> {
        self.report.change(block.addr().get(), old, new);
        NonNull::slice_from_raw_parts(block.cast(), new)
    }
}

// SAFETY: the blocks are the wrapped engine's, and the requested layout fits them.
unsafe impl<E: Engine> Engine for Tracking<E> {
    fn allocate(&mut self, layout: Layout) -> BlockResult {
        let block = self.engine.allocate(layout)?;
        Ok(self.record(block, 0, layout.size()))
    }

    unsafe fn deallocate(&mut self, ptr: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { self.engine.deallocate(ptr, layout) };
        self.report.change(ptr.addr().get(), layout.size(), 0);
    }

    unsafe fn grow_in_place(&mut self, ptr: NonNull<u8>, old: Layout, new: Layout) -> BlockResult {
        // SAFETY: the caller's contract.
        let block = unsafe { self.engine.grow_in_place(ptr, old, new) }?;
        Ok(self.record(block, old.size(), new.size()))
    }

    unsafe fn shrink_in_place(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> BlockResult {
        // SAFETY: the caller's contract.
        let block = unsafe { self.engine.shrink_in_place(ptr, old, new) }?;
        Ok(self.record(block, old.size(), new.size()))
    }

    fn allocate_to_zero(&mut self, layout: Layout) -> Result<(NonNull<[u8]>, usize), Error> {
        let (block, dirty) = self.engine.allocate_to_zero(layout)?;
        Ok((self.record(block, 0, layout.size()), dirty.min(layout.size())))
    }

    unsafe fn resize_when_full(
        &mut self,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> BlockResult {
        // SAFETY: the caller's contract.
        let block = unsafe { self.engine.resize_when_full(ptr, old, new) }?;
        if let Some(index) = self.report.index_of(ptr.addr().get()) {
            self.report.list[index].address = block.addr().get();
        }
        Ok(self.record(block, old.size(), new.size()))
    }

    unsafe fn allocate_smaller(
        &mut self,
        ptr: NonNull<u8>,
        old_size: usize,
        layout: Layout,
    ) -> Option<NonNull<[u8]>> {
        // SAFETY: the caller's contract.
        let block = unsafe { self.engine.allocate_smaller(ptr, old_size, layout) }?;
        Some(self.record(block, 0, layout.size()))
    }

    fn clear(&mut self) {
        self.engine.clear();
        let LeakReport { peak, allocations, .. } = self.report;
        self.report = LeakReport { peak, allocations, ..LeakReport::EMPTY };
    }

    fn capacity(&self) -> usize {
        self.engine.capacity()
    }

    fn owns(&self, ptr: NonNull<u8>) -> bool {
        self.engine.owns(ptr)
    }

    fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.engine.rebase(ptr)
    }

    fn usage(&self) -> Usage {
        self.engine.usage()
    }

    fn check(&self) -> Result<(), &'static str> {
        if self.report.by_size.iter().sum::<usize>() != self.report.blocks {
            return Err("the counts by size do not add up to the live blocks");
        }
        self.engine.check()
    }
}

impl LeakReport {
    pub(crate) const EMPTY: Self = Self {
        blocks: 0,
        bytes: 0,
        peak: 0,
        allocations: 0,
        by_size: [0; usize::BITS as usize],
        list: [LiveBlock { address: 0, size: 0, number: 0 }; LISTED],
        listed: 0,
    };

    /// Whether no block is live.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.blocks == 0
    }

    /// The number of live blocks.
    pub fn live_blocks(&self) -> usize {
        self.blocks
    }

    /// The bytes requested for the live blocks.
    pub fn live_bytes(&self) -> usize {
        self.bytes
    }

    /// The highest [`live_bytes`](Self::live_bytes) so far. `clear` keeps it.
    pub fn peak_bytes(&self) -> usize {
        self.peak
    }

    /// The number of blocks ever allocated.
    pub fn allocations(&self) -> u64 {
        self.allocations
    }

    /// Up to 32 of the live blocks, oldest first. A block is listed if the list had room when it
    /// was allocated.
    pub fn blocks(&self) -> &[LiveBlock] {
        &self.list[..self.listed]
    }

    fn index_of(&self, address: usize) -> Option<usize> {
        self.blocks().iter().position(|block| block.address == address)
    }

    /// Records that the block at `address` went from `old` to `new` bytes. An allocation has an
    /// `old` of zero, and a free has a `new` of zero.
    fn change(&mut self, address: usize, old: usize, new: usize) {
        if let Some(class) = old.checked_ilog2() {
            let count = &mut self.by_size[class as usize];
            *count = count.saturating_sub(1);
            self.blocks = self.blocks.saturating_sub(1);
            match self.index_of(address) {
                Some(index) if new == 0 => {
                    self.list.copy_within(index + 1..self.listed, index);
                    self.listed -= 1;
                }
                Some(index) => self.list[index].size = new,
                None => {}
            }
        } else if new != 0 {
            self.allocations += 1;
            if let Some(place) = self.list.get_mut(self.listed) {
                *place = LiveBlock { address, size: new, number: self.allocations };
                self.listed += 1;
            }
        }
        if let Some(class) = new.checked_ilog2() {
            self.by_size[class as usize] += 1;
            self.blocks += 1;
        }
        self.bytes = self.bytes.saturating_sub(old) + new;
        self.peak = self.peak.max(self.bytes);
    }
}

impl fmt::Display for LeakReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { blocks, bytes, peak, allocations, .. } = self;
        write!(f, "live: {blocks} of {allocations} blocks, {bytes} B (peak {peak} B)")?;
        for (class, &count) in self.by_size.iter().enumerate() {
            if count != 0 {
                let least = 1usize << class;
                write!(f, "\n  {least}..={} B: {count}", least | (least - 1))?;
            }
        }
        for LiveBlock { address, size, number } in self.blocks() {
            write!(f, "\n  allocation {number}: {size} B at {address:#x}")?;
        }
        match blocks.saturating_sub(self.listed) {
            0 => Ok(()),
            more => write!(f, "\n  {more} not listed"),
        }
    }
}
