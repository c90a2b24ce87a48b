//! The structure check.

use super::{BuddyLists, FREE, GRANULE, NONE, ORDERS, WORD};
use crate::engine::space::ensure;

impl BuddyLists {
    /// Verifies the tags and the lists. `taken` is the number of bytes that the caller expects to
    /// be on no list.
    pub(in crate::engine) fn check(&self, taken: usize) -> Result<(), &'static str> {
        let mut free = [0_usize; ORDERS];
        let (mut offset, mut live) = (0, 0);
        while offset < self.space.len {
            // SAFETY: a piece starts where a block ends.
            let tag = unsafe { self.tag(offset) };
            let order = usize::from(tag & !FREE);
            ensure(order < ORDERS && 1 << order >= GRANULE, "a tag holds no order")?;
            ensure(1 << order <= self.space.len - offset, "a block overruns the region")?;
            if tag & FREE == 0 {
                live += 1 << order;
            } else {
                ensure(self.is_piece(offset, order), "a free block is misaligned")?;
                // SAFETY: it is a piece.
                let buddy = unsafe { self.free_buddy(offset, order) };
                ensure(buddy.is_none(), "two free buddies are not merged")?;
                free[order] += 1;
            }
            offset += 1 << order;
        }
        ensure(live == taken, "the used bytes differ from the blocks")?;
        (0..ORDERS).try_for_each(|order| self.check_list(order, free[order]))
    }

    fn check_list(&self, order: usize, count: usize) -> Result<(), &'static str> {
        ensure((self.orders >> order & 1 == 1) == (count != 0), "the mask differs from the lists")?;
        let (mut previous, mut offset) = (NONE, self.heads[order]);
        for _ in 0..count {
            ensure(
                self.has_tag(offset, order, FREE),
                "a link leads to no free block of its order",
            )?;
            // SAFETY: a free piece holds links.
            unsafe {
                let linked = previous == NONE || self.space.read(offset + WORD) == previous;
                ensure(linked, "a back link is wrong")?;
                (previous, offset) = (offset, self.space.read(offset));
            }
        }
        ensure(offset == NONE, "a list is longer than its free blocks")
    }

    /// Whether `offset`, read from a link, is a piece of `order` whose tag has exactly these
    /// `flags`.
    pub(in crate::engine) fn has_tag(&self, offset: usize, order: usize, flags: u8) -> bool {
        offset < self.space.len
            && self.is_piece(offset, order)
            // SAFETY: a link leads to a piece unless a freed block was written to.
            && unsafe { self.tag(offset) } == flags | order as u8
    }
}
