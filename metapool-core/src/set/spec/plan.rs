//! Where everything lies in a set's memory.
//!
//! ```text
//! | arena 0 .. arena N | overflow | parts | control 0 .. control N | outboxes | leases | engine |
//! ```
//!
//! Arena 0 is the shared one. An arena's *control block* holds the state of its classes. All such
//! bookkeeping comes last, away from the blocks that users write.
//!
//! A heap is planned by itself. It comes before all this in the set's static, or is a mapping of
//! its own. A set with a heap and thread-owned arenas has no shared arena, and starts with arena 1.
#![forbid(unsafe_code)]

use super::declaration::{Declaration, HAS_STD, MAX_THREADS, Part};
use crate::layout::cursor::{Cursor, round_up};
use crate::layout::heap::PAGE;
use crate::layout::{MAX_ALIGN, MIN_ALIGN, block_align, lookup, saturate};
use crate::memory::{Lease, os};
use crate::set::heap::HeapPlan;
use crate::set::parts::remote::{Inbox, Outbox, VacantLink};
use crate::set::parts::{ClassList, ClassState, fallback_index, order};

/// Larger sets are mapped on first use. All statics of a program must fit within 2 GiB of its
/// code, and Windows commits them when the program starts.
const STATIC_LIMIT: u64 = if cfg!(windows) { 8 << 20 } else { 128 << 20 };

/// A heap starts on a page. Aligning the static to one would cost a firmware up to two pages of RAM
/// that `TOTAL_BYTES` does not show, so without `std` the static is this much longer instead, and
/// the heap starts at the first page boundary in it.
const HEAP_SLACK: u64 = if HAS_STD { 0 } else { (PAGE - MIN_ALIGN) as u64 };

/// The data of two threads is aligned to this, so that they share no cache line. Processors fetch
/// lines of 64 bytes in pairs.
const THREAD_GAP: usize = 128;

/// The size of a class's free map. Only sets with thread-owned arenas have them.
pub(crate) const fn map_words(stride: usize, blocks: u64, threads: usize) -> u64 {
    if threads == 0 { 0 } else { order::map_words(stride, blocks) }
}

/// The number of outboxes of a set: one more than its thread-owned arenas, for a thread that only
/// frees.
pub(crate) const fn outboxes(threads: usize) -> usize {
    if threads == 0 { 0 } else { threads + 1 }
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
    pub(crate) heap: Option<HeapPlan>,
    /// The heap's share of the static, which is 0 if it is mapped.
    pub(crate) heap_in_static: usize,
    /// The bytes of all but the heap. The offsets below count from their start.
    pub(crate) main_bytes: usize,
    pub(crate) align: usize,
    /// Whether those bytes are mapped on first use, rather than a static.
    pub(crate) mapped: bool,
    pub(crate) threads: usize,
    /// The index of the first arena: 0 if there is a shared one, else 1.
    pub(crate) first_arena: usize,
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
        let first_arena = (classes == 0 || declaration.heap.is_some() && threads != 0) as usize;
        let arenas = threads + 1 - first_arena;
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
        let lists = block.array::<ClassList>(classes as u64);
        let states = block.array::<ClassState>(classes as u64);
        let fallback_index =
            block.array::<fallback_index::Word>(fallback_index::words(classes, class_align) as u64);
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
        let outboxes = memory.array::<Outbox>(outboxes(threads) as u64);
        let leases = memory.array::<Lease>(declaration.parts.len() as u64 + 1);
        let overflow_engine = memory.layout(declaration.overflow.state());

        let (heap, heap_bytes, is_default) = match declaration.heap {
            Some(entry) => {
                let plan = HeapPlan::new(entry.size, memory.align as u64);
                (
                    Some(plan),
                    round_up(plan.total.saturating_add(HEAP_SLACK), memory.align),
                    entry.is_default,
                )
            }
            None => (None, 0, false),
        };
        let (total, can_map) =
            (memory.end.saturating_add(heap_bytes), os::CAN_MAP && !declaration.placed);
        // Where the system can take pages back only from a mapping, a heap is always mapped.
        let heap_is_mapped =
            can_map && (total > STATIC_LIMIT || is_default || os::DISCARD_DECOMMITS);

        Self {
            total,
            heap,
            heap_in_static: if heap_is_mapped { 0 } else { saturate(heap_bytes) },
            main_bytes: saturate(memory.end),
            align: memory.align,
            mapped: can_map && memory.end > STATIC_LIMIT,
            threads,
            first_arena,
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

    /// Whether the set has an arena that threads share behind a lock.
    #[inline(always)]
    pub(crate) const fn has_shared_arena(&self) -> bool {
        self.first_arena == 0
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
        if self.mapped || !self.fits_target() { 0 } else { self.heap_in_static + self.main_bytes }
    }

    /// The alignment of the set's static. A set that needs more than 4096 is refused.
    pub const fn static_align(&self) -> usize {
        match self.heap_in_static {
            _ if self.static_bytes() == 0 || self.align > MAX_ALIGN => MIN_ALIGN,
            1.. if HEAP_SLACK == 0 => PAGE,
            _ => self.align,
        }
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
