//! Where everything lies in a set's memory.
//!
//! ```text
//! | arena 0 .. arena N | overflow | parts | control 0 .. control N | outboxes | leases | engine |
//! ```
//!
//! Arena 0 is the shared one. An arena's *control block* holds the state of its classes. All such
//! bookkeeping comes last, away from the blocks that users write.
#![forbid(unsafe_code)]

use super::declaration::{Declaration, HAS_STD, MAX_THREADS, Part};
use crate::layout::{MAX_ALIGN, MIN_ALIGN, block_align, lookup, saturate};
use crate::memory::{Lease, os};
use crate::set::parts::remote::{Inbox, Outbox, VacantLink};
use crate::set::parts::{ClassList, ClassState, fallback_index, order};
use core::alloc::Layout;

/// Larger sets are mapped on first use. All statics of a program must fit within 2 GiB of its
/// code, and Windows commits them when the program starts.
const STATIC_LIMIT: u64 = if cfg!(windows) { 8 << 20 } else { 128 << 20 };

/// The data of two threads is aligned to this, so that they share no cache line. Processors fetch
/// lines of 64 bytes in pairs.
const THREAD_GAP: usize = 128;

/// Lays things out one after the other. It saturates, so that an absurd set gets a clear error.
#[derive(Clone, Copy)]
struct Cursor {
    end: u64,
    align: usize,
}

impl Cursor {
    const START: Self = Self { end: 0, align: MIN_ALIGN };

    /// Appends `bytes`, and returns their offset.
    const fn bytes(&mut self, bytes: u64, align: usize) -> usize {
        if align > self.align {
            self.align = align;
        }
        let offset = round_up(self.end, align);
        self.end = offset.saturating_add(bytes);
        saturate(offset)
    }

    const fn layout(&mut self, layout: Layout) -> usize {
        self.bytes(layout.size() as u64, layout.align())
    }

    const fn array<T>(&mut self, count: usize) -> usize {
        self.bytes(size_of::<T>() as u64 * count as u64, align_of::<T>())
    }

    /// Appends `count` copies of `item`, and returns their offset and the distance between them.
    const fn repeat(&mut self, item: Self, count: usize) -> (usize, usize) {
        let stride = round_up(item.end, item.align);
        (self.bytes(stride.saturating_mul(count as u64), item.align), saturate(stride))
    }
}

/// The size of a class's free map. Only sets with thread-owned arenas have them.
pub(crate) const fn map_words(stride: usize, blocks: u64, threads: usize) -> u64 {
    if threads == 0 { 0 } else { order::map_words(stride, blocks) }
}

/// The number of outboxes of a set: one more than its thread-owned arenas, for a thread that only
/// frees.
pub(crate) const fn outboxes(threads: usize) -> usize {
    if threads == 0 { 0 } else { threads + 1 }
}

const fn round_up(value: u64, align: usize) -> u64 {
    match value.checked_next_multiple_of(align as u64) {
        Some(rounded) => rounded,
        None => u64::MAX,
    }
}

/// Offsets in the control block of one arena, which starts with its `VacantLink`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ControlPlan {
    pub(crate) bytes: usize,
    pub(crate) lists: usize,
    pub(crate) states: usize,
    pub(crate) fallback_index: usize,
    pub(crate) maps: usize,
    pub(crate) inbox: usize,
}

/// The sizes and offsets of a set's memory.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    total: u64,
    pub(crate) align: usize,
    /// Whether the memory is mapped on first use, rather than a static.
    pub(crate) mapped: bool,
    pub(crate) threads: usize,
    pub(crate) arena_bytes: usize,
    /// The largest alignment of a class.
    pub(crate) class_align: usize,
    /// The bytes of all arenas, which start at offset 0.
    pub(crate) arenas_bytes: usize,
    pub(crate) overflow: usize,
    parts: usize,
    pub(crate) controls: usize,
    pub(crate) control: ControlPlan,
    #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only threads have outboxes"))]
    pub(crate) outboxes: usize,
    /// One lease for each part, and a last one for the overflow region.
    pub(crate) leases: usize,
    pub(crate) overflow_engine: usize,
}

impl Plan {
    /// Plans a set. It takes any counts and sizes.
    pub const fn new(declaration: &Declaration<'_>) -> Self {
        let classes = lookup::class_count(declaration.defs);
        let threads = match declaration.threads {
            _ if !HAS_STD || classes == 0 => 0,
            threads @ 0..=MAX_THREADS => threads as usize,
            _ => MAX_THREADS as usize,
        };
        let arenas = if classes == 0 { 0 } else { threads + 1 };
        let gap = if threads == 0 { MIN_ALIGN } else { THREAD_GAP };

        let (mut arena, mut map_words, mut index) = (Cursor::START, 0u64, 0);
        while index < declaration.defs.len() {
            let def = &declaration.defs[index];
            arena.bytes(def.bytes(), MIN_ALIGN);
            let mut of_def = def.classes();
            while let Some((stride, blocks)) = of_def.advance() {
                map_words = map_words.saturating_add(self::map_words(stride, blocks, threads));
                if block_align(stride) > arena.align {
                    arena.align = block_align(stride);
                }
            }
            index += 1;
        }
        let class_align = arena.align;
        arena.bytes(0, gap);

        let mut block = Cursor::START;
        block.array::<VacantLink>(1);
        let lists = block.array::<ClassList>(classes);
        let states = block.array::<ClassState>(classes);
        let fallback_index =
            block.array::<fallback_index::Word>(fallback_index::words(classes, class_align));
        let maps = block.bytes(map_words.saturating_mul(8), MIN_ALIGN);
        block.bytes(0, gap);
        let inbox = block.bytes(if threads == 0 { 0 } else { Inbox::bytes(classes) as u64 }, gap);

        let mut memory = Cursor::START;
        let (_, arena_bytes) = memory.repeat(arena, arenas);
        let arenas_bytes = saturate(memory.end);
        let overflow = memory.layout(declaration.overflow.region());
        let parts = saturate(memory.end);
        place_parts(&mut memory, declaration.parts, declaration.parts.len());
        let (controls, bytes) = memory.repeat(block, arenas);
        let outboxes = memory.array::<Outbox>(outboxes(threads));
        let leases = memory.array::<Lease>(declaration.parts.len() + 1);
        let overflow_engine = memory.layout(declaration.overflow.state());

        Self {
            total: memory.end,
            align: memory.align,
            mapped: os::CAN_MAP && !declaration.placed && memory.end > STATIC_LIMIT,
            threads,
            arena_bytes,
            class_align,
            arenas_bytes,
            overflow,
            parts,
            controls,
            control: ControlPlan { bytes, lists, states, fallback_index, maps, inbox },
            outboxes,
            leases,
            overflow_engine,
        }
    }

    /// All bytes of the set, bookkeeping included; `u64::MAX` if they overflow.
    pub const fn total_bytes(&self) -> u64 {
        self.total
    }

    /// The bytes of one arena.
    pub const fn arena_bytes(&self) -> usize {
        self.arena_bytes
    }

    /// Whether the target can address the set: 128 TiB on 64 bits, `isize::MAX` below.
    pub const fn fits_target(&self) -> bool {
        self.total <= 1 << 47 && self.total <= (isize::MAX as usize - MAX_ALIGN) as u64
    }

    /// The size of the set's static: zero if it is mapped, or refused as too large.
    pub const fn static_bytes(&self) -> usize {
        if self.mapped || !self.fits_target() { 0 } else { self.total as usize }
    }

    /// The alignment of the set's static. A set that needs more than 4096 is refused.
    pub const fn static_align(&self) -> usize {
        if self.static_bytes() == 0 || self.align > MAX_ALIGN { MIN_ALIGN } else { self.align }
    }

    /// The offset of one of the set's parts.
    pub(crate) const fn part_offset(&self, parts: &[Part<'_>], index: usize) -> usize {
        place_parts(&mut Cursor { end: self.parts as u64, align: self.align }, parts, index + 1)
    }
}

/// Appends the first `count` parts, and returns the offset of the last.
const fn place_parts(memory: &mut Cursor, parts: &[Part<'_>], count: usize) -> usize {
    let (mut offset, mut index) = (0, 0);
    while index < count {
        offset = memory.layout(parts[index].memory());
        index += 1;
    }
    offset
}
