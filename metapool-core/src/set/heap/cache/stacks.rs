//! Stacks of free blocks that one thread pushes and pops, and that others can empty from below.

use super::fence;
use crate::layout::heap::{CLASSES, HeapClass};
use crate::set::heap::spans::BlockCell;
use crate::set::heap::table::Tag;
use crate::sync::Cell;
use crate::sync::atomic::{AtomicU32, Ordering};
use core::ops::Range;
use core::ptr::NonNull;

/// The stack after those of the classes. It gathers the blocks of other shards, so that one round
/// of locking returns many. It is never popped: reusing them here would mix two threads' data in
/// one cache line.
pub(super) const OUTBOX: usize = CLASSES;
pub(super) const STACKS: usize = CLASSES + 1;

/// The classes up to 1 KiB. Their stacks and the outbox grow with the cache's scale.
pub(super) const SMALL_CLASSES: usize = 24;

/// The most blocks that a stack holds.
pub(super) const fn capacity(stack: usize, scale: usize) -> usize {
    if cfg!(loom) {
        return 2;
    }
    if stack == OUTBOX {
        return 96 * scale;
    }
    match HeapClass::ALL[stack].stride {
        8 | 40 | 56 | 65..=128 => 32 * scale,
        16 | 24 | 32 | 48 | 64 => 64 * scale,
        129..=512 => 24 * scale,
        513..=1024 => 12 * scale,
        1025..=2048 => 6,
        2049..=4096 => 4,
        _ => 2,
    }
}

/// Where the first stack starts, so that its top can go one below.
const FIRST_ENTRY: usize = 1;

/// The number of entries of all stacks.
pub(super) const fn entry_count(scale: usize) -> usize {
    let (mut count, mut stack) = (FIRST_ENTRY, 0);
    while stack < STACKS {
        count += capacity(stack, scale);
        stack += 1;
    }
    count
}

/// The two things that decide whether a freed block may be pushed to a stack.
#[repr(C)]
struct Gate {
    /// Where the stack ends, and the next one starts.
    end: u16,
    /// The tag of the spans whose blocks the owner pushes here when it frees them.
    tag: Cell<Tag>,
}

/// The stacks of one cache, which share one array of entries:
///
/// ```text
/// start       bottom           top           end
///   |  stolen   | free blocks   |    room     |
/// ```
///
/// The owner moves a top without a lock, and with plain stores. A thief, who holds the cache's
/// lock, raises a bottom. Both first move their own end, then pass a fence, then read the other's
/// end. So when they go for the same block, at least one of them notices and leaves it.
///
/// Each field is an array of its own, so that x86 reaches an element with one instruction.
#[repr(C)]
pub(super) struct Stacks<Entries: ?Sized = [BlockCell]> {
    tops: [AtomicU32; STACKS],
    bottoms: [AtomicU32; STACKS],
    gates: [Gate; STACKS],
    pub(super) entries: Entries,
}

impl Stacks {
    /// Writes empty stacks that accept no block yet.
    ///
    /// # Safety
    /// `place` is unused room for them, with the `entry_count` of this scale. With
    /// `is_initialised`, its bytes are, and the entries are left as they are, so that their pages
    /// stay untouched.
    pub(super) unsafe fn write(place: *mut Self, scale: usize, is_initialised: bool) {
        let mut end = FIRST_ENTRY;
        // SAFETY: the caller's contract.
        unsafe {
            for stack in 0..STACKS {
                (&raw mut (*place).tops[stack]).write(AtomicU32::new(end as u32));
                (&raw mut (*place).bottoms[stack]).write(AtomicU32::new(end as u32));
                end += capacity(stack, scale);
                (&raw mut (*place).gates[stack])
                    .write(Gate { end: end as u16, tag: Cell::new(Tag::FREE) });
            }
            let entries = (&raw mut (*place).entries).cast::<BlockCell>();
            if !is_initialised {
                (0..end)
                    .for_each(|index| entries.add(index).write(Cell::new(core::ptr::null_mut())));
            }
        }
    }

    /// # Safety
    /// The caller is the owner, and `stack` is below `STACKS`.
    #[inline(always)]
    pub(super) unsafe fn pop(&self, stack: usize) -> Option<NonNull<u8>> {
        // SAFETY: the caller's contract.
        unsafe { core::hint::assert_unchecked(stack < STACKS) };
        let top = self.tops[stack].load(Ordering::Relaxed);
        self.set_top(stack, top - 1);
        fence::light();
        if top <= self.bottoms[stack].load(Ordering::Relaxed) {
            core::hint::cold_path();
            self.set_top(stack, top);
            return None;
        }
        // SAFETY: the entry lies in the stack. It holds a block that no thief takes.
        Some(unsafe {
            NonNull::new_unchecked(
                self.entries.get_unchecked((top as usize).unchecked_sub(1)).get(),
            )
        })
    }

    /// Returns false if the stack is full.
    ///
    /// # Safety
    /// As for [`pop`](Self::pop).
    #[inline(always)]
    pub(super) unsafe fn push(&self, stack: usize, block: NonNull<u8>) -> bool {
        // SAFETY: the caller's contract.
        unsafe { core::hint::assert_unchecked(stack < STACKS) };
        let top = self.tops[stack].load(Ordering::Relaxed);
        if top as u16 == self.gates[stack].end {
            return false;
        }
        // SAFETY: the entry lies in the stack.
        unsafe { self.entries.get_unchecked(top as usize) }.set(block.as_ptr());
        self.set_top(stack, top + 1);
        true
    }

    /// A thief that reads this sees the entries below, and all that users did with their blocks.
    #[inline(always)]
    fn set_top(&self, stack: usize, top: u32) {
        self.tops[stack].store(top, Ordering::Release);
    }

    /// Only the owner may use it.
    #[inline(always)]
    pub(super) fn tag(&self, stack: usize) -> &Cell<Tag> {
        &self.gates[stack].tag
    }

    /// The entries that a stack may use.
    #[inline(always)]
    pub(super) fn room(&self, stack: usize) -> Range<usize> {
        let end = |stack: usize| usize::from(self.gates[stack].end);
        stack.checked_sub(1).map_or(FIRST_ENTRY, end)..end(stack)
    }

    /// The entries that hold blocks. The caller holds the cache's lock. Unless it is the owner, the
    /// range may be out of date, and its end may lie before its start.
    #[inline(always)]
    pub(super) fn filled(&self, stack: usize) -> Range<usize> {
        let top = self.tops[stack].load(Ordering::Acquire);
        self.bottoms[stack].load(Ordering::Relaxed) as usize..top as usize
    }

    /// The caller is the owner, and holds the cache's lock.
    #[inline(always)]
    pub(super) fn set_filled(&self, stack: usize, range: Range<usize>) {
        self.set_bottom(stack, range.start);
        self.set_top(stack, range.end as u32);
    }

    /// The caller holds the cache's lock.
    #[inline(always)]
    pub(super) fn set_bottom(&self, stack: usize, bottom: usize) {
        self.bottoms[stack].store(bottom as u32, Ordering::Relaxed);
    }
}
