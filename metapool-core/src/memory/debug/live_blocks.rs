//! The table of an allocator's live blocks, against which the feature `checked` verifies each free
//! and resize.

use super::misuse;
use crate::memory::system::SystemAllocator;
use core::alloc::Layout;
use core::ops::Range;
use core::ptr::NonNull;
use hashbrown::HashTable;

#[derive(Clone, Copy)]
struct Record {
    block: NonNull<[u8]>,
    requested: Layout,
}

impl Record {
    fn address(&self) -> usize {
        self.block.addr().get()
    }

    fn hash(&self) -> u64 {
        hash(self.address())
    }
}

fn hash(address: usize) -> u64 {
    let product = address as u128 * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

fn is_at(address: usize) -> impl Fn(&Record) -> bool {
    move |record| record.address() == address
}

/// Records every live block of non-zero size. The table itself is in the system allocator's memory.
pub(crate) struct LiveBlocks(HashTable<Record, SystemAllocator>);

// SAFETY: it only stores the blocks' addresses.
unsafe impl Send for LiveBlocks {}
// SAFETY: as above.
unsafe impl Sync for LiveBlocks {}

impl LiveBlocks {
    pub(crate) const fn new() -> Self {
        Self(HashTable::new_in(SystemAllocator))
    }

    pub(crate) fn insert(&mut self, block: NonNull<[u8]>, requested: Layout) {
        let record = Record { block, requested };
        if self.0.try_reserve(1, Record::hash).is_err() {
            misuse::abort(
                "no memory",
                record.address(),
                format_args!("feature `checked` cannot record the block"),
            );
        }
        self.0.entry(record.hash(), is_at(record.address()), Record::hash).insert(record);
    }

    /// Returns the length of the live block at `ptr`. Aborts if there is none, or if `layout` does
    /// not fit it. `is_owned` tells whether `ptr` lies in the allocator's memory, which only
    /// affects the message.
    pub(crate) fn verify(
        &self,
        ptr: NonNull<u8>,
        layout: Option<Layout>,
        is_owned: impl FnOnce() -> bool,
    ) -> usize {
        let address = ptr.addr().get();
        let Some(&Record { block, requested }) = self.0.find(hash(address), is_at(address)) else {
            self.abort_not_live(address, is_owned())
        };
        if let Some(layout) = layout
            && (layout.align() != requested.align()
                || !(requested.size()..=block.len()).contains(&layout.size()))
            && !misuse::trusts_layouts()
        {
            let [size, align, asked, asked_align] =
                [layout.size(), layout.align(), requested.size(), requested.align()];
            misuse::abort(
                "wrong layout",
                address,
                format_args!(
                    "given {size} bytes at alignment {align}, allocated {asked} at alignment {asked_align}"
                ),
            );
        }
        block.len()
    }

    /// Aborts with the likeliest reason why no live block starts at `address`.
    fn abort_not_live(&self, address: usize, is_owned: bool) -> ! {
        let holds = |record: &&Record| address.wrapping_sub(record.address()) < record.block.len();
        match self.0.iter().find(holds).map(Record::address) {
            Some(start) => misuse::abort(
                "interior pointer",
                address,
                format_args!("it lies {} bytes into the block at {start:#x}", address - start),
            ),
            None if is_owned => {
                misuse::abort("double free", address, format_args!("the block is not live"))
            }
            None => misuse::abort(
                "foreign pointer",
                address,
                format_args!(
                    "no live block of this allocator is there, so it is another's or a double free"
                ),
            ),
        }
    }

    pub(crate) fn remove(&mut self, ptr: NonNull<u8>) {
        if let Ok(entry) = self.0.find_entry(hash(ptr.addr().get()), is_at(ptr.addr().get())) {
            entry.remove();
        }
    }

    /// Removes the blocks that start in `addresses`, and passes each to `f`. It steps from block to
    /// block, so that its time does not depend on the other blocks.
    pub(crate) fn remove_within(
        &mut self,
        mut addresses: Range<usize>,
        mut f: impl FnMut(NonNull<[u8]>),
    ) {
        // Bytes between the blocks are tried one by one, for as long as that beats a full scan.
        let mut misses_left = self.0.capacity() / 16;
        while !addresses.is_empty() {
            if let Ok(entry) = self.0.find_entry(hash(addresses.start), is_at(addresses.start)) {
                let block = entry.remove().0.block;
                addresses.start += block.len();
                f(block);
            } else if misses_left > 0 {
                (addresses.start, misses_left) = (addresses.start + 1, misses_left - 1);
            } else {
                return self.remove_if(|start| addresses.contains(&start.addr().get()), f);
            }
        }
    }

    /// Removes the blocks whose start `is_gone` accepts, and passes each to `f`.
    pub(crate) fn remove_if(
        &mut self,
        is_gone: impl Fn(NonNull<u8>) -> bool,
        mut f: impl FnMut(NonNull<[u8]>),
    ) {
        let is_sparse = self.0.capacity() / 64 > self.0.len();
        self.0.extract_if(|record| is_gone(record.block.cast())).for_each(|record| f(record.block));
        // Otherwise one busy frame would slow down every later reset.
        if is_sparse && self.0.is_empty() {
            *self = Self::new();
        }
    }
}
