//! The live blocks of one allocator, in memory of the system's.

use super::misuse;
use crate::memory::{empty_block, system};
use allocator_api2::alloc::{AllocError, Allocator};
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

/// Knows every live, non-empty block, and aborts when it is given anything else.
pub(crate) struct LiveBlocks(HashTable<Record, System>);

// SAFETY: it only stores the blocks' addresses.
unsafe impl Send for LiveBlocks {}
// SAFETY: as above.
unsafe impl Sync for LiveBlocks {}

impl LiveBlocks {
    pub(crate) const fn new() -> Self {
        Self(HashTable::new_in(System))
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

    /// Aborts unless `ptr` is a live block that `layout` fits. Returns the block's length.
    /// `is_owned` tells whether `ptr` lies in the allocator's memory.
    pub(crate) fn verify(
        &self,
        ptr: NonNull<u8>,
        layout: Option<Layout>,
        is_owned: impl FnOnce() -> bool,
    ) -> usize {
        let address = ptr.addr().get();
        let Some(&Record { block, requested }) = self.0.find(hash(address), is_at(address)) else {
            self.refuse(address, is_owned())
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

    fn refuse(&self, address: usize, is_owned: bool) -> ! {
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

    /// Removes the blocks that reach into `addresses`, and passes each to `f`.
    pub(crate) fn remove_within(
        &mut self,
        addresses: Range<usize>,
        mut f: impl FnMut(NonNull<[u8]>),
    ) {
        let reaches_in = |record: &mut Record| {
            record.address().max(addresses.start)
                < (record.address() + record.block.len()).min(addresses.end)
        };
        self.0.extract_if(reaches_in).for_each(|record| f(record.block));
    }
}

/// The system allocator, never the global one.
struct System;

// SAFETY: `system` keeps the contract for non-empty blocks.
unsafe impl Allocator for System {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        if layout.size() == 0 {
            return Ok(empty_block(layout));
        }
        let start = system::allocate(layout, false).ok_or(AllocError)?;
        Ok(NonNull::slice_from_raw_parts(start, layout.size()))
    }

    unsafe fn deallocate(&self, ptr: NonNull<u8>, layout: Layout) {
        if layout.size() != 0 {
            // SAFETY: the caller's contract.
            unsafe { system::free(ptr) };
        }
    }
}
