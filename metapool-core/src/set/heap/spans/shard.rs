//! The spans of one shard: making them, handing out their blocks, and ending them.

use super::span::{BlockCell, Span};
use crate::Error;
use crate::layout::heap::{CLASSES, HeapClass, PAGE};
use crate::set::heap::pages::Pages;
use crate::set::heap::table::{PageList, PageTable, Tag};

/// A new span is this fraction of what its shard has of the class, up to `MAX_SPAN_PAGES`. A stride
/// that is rarely used then ties up little, and a busy one rarely takes the lock of the pages.
const GROWTH_DIVISOR: usize = 8;
const MAX_SPAN_PAGES: usize = 8;

/// A shard's spare spans take at most this many pages, and at most this fraction of the heap.
const MOST_SPARE_PAGES: usize = 32;
const MOST_SPARE_DIVISOR: usize = if cfg!(loom) { 1 } else { 512 };

/// A shard has a surplus of a class if this many bytes of its spans are free, and this fraction.
const SURPLUS_BYTES: usize = if cfg!(loom) { 1 } else { 2 * PAGE };
const SURPLUS_DIVISOR: usize = 8;

/// Freed blocks count as lying together if the one this many places on is in the same span.
const LOOK_AHEAD: usize = 3;

/// Which pages a request may turn into a new span.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::set::heap) enum NewSpan {
    /// None: it takes a block only from a span that exists.
    Never,
    /// A run that the class's blocks fill well.
    Good,
    /// Any run that holds one block.
    Any,
}

/// What becomes of a span when its last block comes back.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::set::heap) enum WhenEmpty {
    Free,
    /// It stays with its shard as a spare, if there is room for one. That is for a steady stream of
    /// blocks from one thread to another, where both would wait for each other to free the pages
    /// and to take them again.
    #[cfg_attr(not(feature = "std"), allow(dead_code, reason = "only threads have outboxes"))]
    Spare,
}

/// The spans of one class in one shard.
#[derive(Clone, Copy)]
pub(super) struct ClassSpans {
    /// Those with a free block and a used one. A span comes first when it stops being full, so the
    /// fullest are used first and the others get time to empty.
    with_room: PageList,
    /// The pages of all of them, full and spare ones included.
    pages: u32,
    /// The free blocks in all of them. It wraps, which at worst misleads `lacks` and `has_surplus`.
    free_blocks: u32,
}

/// What a shard's lock guards. The `pages` that its methods take are those of the shard's heap.
#[repr(C)]
pub(super) struct ShardState {
    classes: [ClassSpans; CLASSES],
    /// Empty spans of any class, and their pages.
    spare: PageList,
    spare_pages: u32,
}

impl ShardState {
    pub(super) const EMPTY: Self = Self {
        classes: [ClassSpans { with_room: PageList::EMPTY, pages: 0, free_blocks: 0 }; CLASSES],
        spare: PageList::EMPTY,
        spare_pages: 0,
    };

    /// The pages of all its spans.
    #[cfg(feature = "std")]
    pub(super) fn pages(&self) -> usize {
        self.classes.iter().map(|spans| spans.pages as usize).sum()
    }

    /// Whether a request for this class would need a new span.
    #[inline]
    pub(super) fn lacks(&self, class: usize) -> bool {
        self.classes[class].free_blocks == 0
    }

    /// Whether it has so many free blocks of a class that other threads should use them.
    #[inline]
    pub(super) fn has_surplus(&self, class: usize) -> bool {
        let spans = &self.classes[class];
        let free =
            (spans.free_blocks as usize).saturating_mul(HeapClass::ALL[class].stride as usize);
        free >= SURPLUS_BYTES && free >= spans.pages as usize * (PAGE / SURPLUS_DIVISOR)
    }

    #[inline(always)]
    fn count_free(&mut self, class: usize, change: isize) {
        let free = &mut self.classes[class].free_blocks;
        *free = free.wrapping_add(change as u32);
    }

    /// As `Spans::take`. `shard` is this shard's number.
    #[inline(always)]
    pub(super) fn take(
        &mut self,
        pages: &Pages,
        shard: u8,
        class: usize,
        new_span: NewSpan,
        entries: &[BlockCell],
    ) -> Result<usize, Error> {
        if self.classes[class].with_room.first().is_none() {
            self.add_span(pages, shard, class, new_span)?;
        }
        let (with_room, mut taken) = (&mut self.classes[class].with_room, 0);
        while taken < entries.len()
            && let Some(first) = with_room.first()
        {
            // SAFETY: the list holds spans of this class and shard, whose lock is held.
            let span = unsafe { Span::at(&pages.table, first, class) };
            let (count, has_room) = span.take(&entries[..entries.len() - taken]);
            taken += count;
            if !has_room {
                with_room.remove(&pages.table, first);
            }
        }
        self.count_free(class, -(taken as isize));
        Ok(taken)
    }

    /// Gives a class an empty span: a spare one, or else a new one.
    #[inline(never)]
    fn add_span(
        &mut self,
        pages: &Pages,
        shard: u8,
        class: usize,
        new_span: NewSpan,
    ) -> Result<(), Error> {
        let table = &pages.table;
        if let Some(first) =
            self.spare.iter(table).find(|&first| table.tag(first).class() == Some(class))
        {
            self.remove_spare(table, first);
            self.classes[class].with_room.push(table, first);
            return Ok(());
        }
        if new_span == NewSpan::Never {
            return Err(Error::OutOfMemory);
        }
        // The thread has moved on to another class, and its spare spans would only be in the way.
        self.free_spare(pages);

        let (spans, shape) = (&mut self.classes[class], &HeapClass::ALL[class]);
        let (held, good) = (spans.pages as usize, usize::from(shape.good_pages));
        // The first blocks of a class get as few pages as can be, since they may be its only ones.
        let least = if new_span == NewSpan::Any || held < good {
            (shape.stride as usize).div_ceil(PAGE)
        } else {
            good
        };
        // The span fills a short hole rather than cutting into a long run for the size it prefers.
        let preferred = (held / GROWTH_DIVISOR).clamp(least, MAX_SPAN_PAGES);
        let choose = |free: usize| {
            let (len, exact) = (free.min(preferred) as u32, u32::from(shape.exact_pages));
            (len - len % if len >= exact { exact } else { least as u32 }) as usize
        };
        let run = pages.take(shard, least, PAGE, choose)?.run;
        // SAFETY: the run was just taken, and the caller holds the shard's lock.
        let blocks = unsafe { Span::create(table, run, shard, class) }.blocks();
        spans.with_room.push(table, run.first);
        spans.pages += run.len as u32;
        self.count_free(class, blocks as isize);
        Ok(())
    }

    /// Returns blocks to their spans for as long as they have this tag, and gives the other
    /// entries.
    ///
    /// # Safety
    /// They are blocks of the heap's spans that are not used again. `tag` is that of this shard's
    /// spans of `class`.
    #[inline(always)]
    pub(super) unsafe fn put_while_tagged<'a>(
        &mut self,
        pages: &Pages,
        (tag, class): (Tag, usize),
        when_empty: WhenEmpty,
        mut entries: &'a [BlockCell],
    ) -> &'a [BlockCell] {
        // A copy, which the compiler need not read again after each store.
        let (table, given) = (&{ pages.table }, entries.len());
        while let Some(block) = entries.first().map(BlockCell::get)
            && table.tag(table.page_at(block.addr())) == tag
        {
            // SAFETY: the caller's contract. The span has a block out, so it exists.
            unsafe {
                let span = Span::holding(table, table.page_at(block.addr()), class);
                // A loop over one span's blocks is faster for many. For scattered ones its end
                // would be a mispredicted branch each time.
                let (count, is_empty) = match entries.get(LOOK_AHEAD) {
                    Some(later) if span.holds(later.get()) => span.put_many(entries),
                    _ => (1, span.put_one(block)),
                };
                if is_empty {
                    self.span_emptied(pages, span.run.first, class, when_empty);
                } else if !PageList::is_listed(table, span.run.first) {
                    self.classes[class].with_room.push(table, span.run.first);
                }
                entries = entries.get_unchecked(count..);
            }
        }
        self.count_free(class, (given - entries.len()) as isize);
        entries
    }

    /// # Safety
    /// A span of this shard and class starts at the page `first`, and has just become empty.
    #[inline(never)]
    unsafe fn span_emptied(
        &mut self,
        pages: &Pages,
        first: usize,
        class: usize,
        when_empty: WhenEmpty,
    ) {
        let table = &pages.table;
        if PageList::is_listed(table, first) {
            self.classes[class].with_room.remove(table, first);
        }
        let spare_pages = self.spare_pages as usize + table.run_at(first).len;
        if when_empty == WhenEmpty::Spare
            && spare_pages <= MOST_SPARE_PAGES.min(table.len / MOST_SPARE_DIVISOR)
        {
            self.spare.push(table, first);
            self.spare_pages = spare_pages as u32;
        } else {
            // SAFETY: the caller's contract, and no list leads to the span any more.
            unsafe { self.free_span(pages, first, class) };
        }
    }

    fn remove_spare(&mut self, table: &PageTable, first: usize) {
        self.spare.remove(table, first);
        self.spare_pages -= table.run_at(first).len as u32;
    }

    /// Frees the pages of the spare spans.
    pub(super) fn free_spare(&mut self, pages: &Pages) {
        while let Some(first) = self.spare.first()
            && let Some(class) = pages.table.tag(first).class()
        {
            self.remove_spare(&pages.table, first);
            // SAFETY: a spare span is empty, and has just left its list.
            unsafe { self.free_span(pages, first, class) };
        }
    }

    /// # Safety
    /// An empty span of this shard and class starts at the page `first`, and is in no list.
    unsafe fn free_span(&mut self, pages: &Pages, first: usize, class: usize) {
        // SAFETY: the caller's contract.
        unsafe {
            let span = Span::at(&pages.table, first, class);
            self.count_free(class, -(span.blocks() as isize));
            let run = span.destroy();
            self.classes[class].pages -= run.len as u32;
            pages.release(run);
        }
    }
}
