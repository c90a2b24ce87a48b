//! The spans of a heap, in shards.
//!
//! A *shard* is a group of spans behind one lock. Each thread allocates from a shard of its own, as
//! long as there are enough, so threads neither wait for each other nor share cache lines. But any
//! thread may lock any shard. So whoever returns the last block of a span also frees its pages,
//! whether the shard's thread is running, asleep or gone.

mod span;

pub(super) use span::Entry;

use super::pages::Pages;
use super::table::{PageList, Run, Tag};
use crate::Error;
use crate::layout::heap::{CLASSES, HeapClass, PAGE};
use crate::memory::debug::tools;
use crate::memory::prefetch_to_write;
use crate::sync::Lock;
use crate::sync::atomic::{AtomicUsize, Ordering};
use core::ptr::NonNull;
use span::Span;

/// The shard of the threads that have none of their own.
pub(super) const SHARED_SHARD: u8 = 0;

/// A new span is this fraction of what its shard has of the class, up to `MAX_SPAN_PAGES`. A stride
/// that is rarely used then ties up little, and a busy one rarely takes the lock of the pages.
const GROWTH_DIVISOR: usize = 8;
const MAX_SPAN_PAGES: usize = 8;

/// Freed blocks count as lying together if the one this many places on is in the same span.
const LOOK_AHEAD: usize = 3;

/// The spans of one class in one shard.
#[derive(Clone, Copy)]
struct ClassSpans {
    /// Those with a free block. A span comes first when it stops being full, so the fullest are
    /// used first and the others get time to empty.
    with_room: PageList,
    /// The pages of all of them, full ones included.
    pages: u32,
}

type ShardState = [ClassSpans; CLASSES];

const EMPTY: ShardState = [ClassSpans { with_room: PageList::EMPTY, pages: 0 }; CLASSES];

#[repr(align(64))]
pub(super) struct Shard(Lock<ShardState>);

/// Which pages a request may turn into a new span.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NewSpan {
    /// None: it takes a block only from a span that exists.
    Never,
    /// A run that the class's blocks fill well.
    Good,
    /// Any run that holds one block.
    Any,
}

/// The spans of a heap, and the pages under them.
#[repr(C)]
pub(super) struct Spans {
    pub(super) pages: Pages,
    shards: NonNull<Shard>,
    /// The number of shards that `shards` has room for.
    shard_limit: usize,
    /// The number of shards that have been written there.
    shard_count: AtomicUsize,
}

impl Spans {
    /// # Safety
    /// `shards` is room for `shard_limit` shards, from 1 to 256, that lasts as long as the result.
    pub(super) unsafe fn new(pages: Pages, shards: NonNull<Shard>, shard_limit: usize) -> Self {
        let spans = Self { pages, shards, shard_limit, shard_count: AtomicUsize::new(0) };
        // SAFETY: no other thread has seen the value.
        unsafe { spans.add_shard() };
        spans
    }

    /// Makes a new shard, if there is room for one.
    ///
    /// # Safety
    /// No other thread calls this at the same time.
    pub(super) unsafe fn add_shard(&self) -> Option<u8> {
        let index = self.shard_count.load(Ordering::Relaxed);
        if index == self.shard_limit {
            return None;
        }
        // SAFETY: there is room for this shard, and nothing refers to it yet.
        unsafe { self.shards.add(index).write(Shard(Lock::new(EMPTY))) };
        self.shard_count.store(index + 1, Ordering::Release);
        Some(index as u8)
    }

    /// The shards that exist.
    pub(super) fn shards(&self) -> impl Iterator<Item = u8> {
        (0..self.shard_count.load(Ordering::Acquire)).map(|index| index as u8)
    }

    /// Every `shard` that is passed to a method is one that exists.
    #[inline(always)]
    fn with<R>(&self, shard: u8, f: impl FnOnce(&mut ShardState) -> R) -> R {
        // SAFETY: `add_shard` wrote it.
        unsafe { self.shards.add(shard.into()).as_ref() }.0.with(f)
    }

    /// Starts to fetch the spans of a class while the lock is still on its way. When another thread
    /// has used the shard last, both have to come from its cache.
    #[inline(always)]
    fn prefetch(&self, shard: u8, class: usize) {
        let offset = usize::from(shard) * size_of::<Shard>() + class * size_of::<ClassSpans>();
        // SAFETY: the offset lies in the shard.
        prefetch_to_write(unsafe { self.shards.cast::<u8>().add(offset) });
    }

    /// Moves at least one free block of a shard to the end of `entries`, with the lowest address of a
    /// span last, and returns how many. It makes a new span only if the shard has no free block of
    /// the class.
    #[inline(always)]
    pub(super) fn take(
        &self,
        shard: u8,
        class: usize,
        new_span: NewSpan,
        entries: &[Entry],
    ) -> Result<usize, Error> {
        let table = &self.pages.table;
        self.prefetch(shard, class);
        self.with(shard, |state| {
            let spans = &mut state[class];
            if spans.with_room.first().is_none() {
                self.add_span(spans, shard, class, new_span)?;
            }
            let mut taken = 0;
            while taken < entries.len()
                && let Some(first) = spans.with_room.first()
            {
                // SAFETY: the list holds spans of this class and shard, whose lock is held.
                let span = unsafe { Span::at(table, first, class) };
                let (count, has_room) = span.take(&entries[..entries.len() - taken]);
                taken += count;
                if !has_room {
                    spans.with_room.remove(table, first);
                }
            }
            Ok(taken)
        })
    }

    /// One free block of a shard.
    #[inline(never)]
    pub(super) fn take_one(
        &self,
        shard: u8,
        class: usize,
        new_span: NewSpan,
    ) -> Result<NonNull<u8>, Error> {
        let found = [Entry::new(NonNull::dangling())];
        self.take(shard, class, new_span, &found)?;
        Ok(found[0].get())
    }

    #[inline(never)]
    fn add_span(
        &self,
        spans: &mut ClassSpans,
        shard: u8,
        class: usize,
        new_span: NewSpan,
    ) -> Result<(), Error> {
        let shape = &HeapClass::ALL[class];
        let least = match new_span {
            NewSpan::Never => return Err(Error::OutOfMemory),
            NewSpan::Good => shape.good_pages.into(),
            NewSpan::Any => (shape.stride as usize).div_ceil(PAGE),
        };
        // The span fills a short hole rather than cutting into a long run for the size it prefers.
        let preferred = (spans.pages as usize / GROWTH_DIVISOR).clamp(least, MAX_SPAN_PAGES);
        let choose = |free: usize| {
            let (len, exact) = (free.min(preferred) as u32, u32::from(shape.exact_pages));
            (len - len % if len >= exact { exact } else { least as u32 }) as usize
        };
        let run = self.pages.take(shard, least, PAGE, choose)?.run;
        // SAFETY: the run was just taken, and the caller holds the shard's lock.
        unsafe { Span::create(&self.pages.table, run, shard, class) };
        spans.with_room.push(&self.pages.table, run.first);
        spans.pages += run.len as u32;
        Ok(())
    }

    /// Returns blocks to their spans, in whichever shards those are, and frees the spans that
    /// become empty. It overwrites the entries.
    ///
    /// # Safety
    /// They are blocks of this heap's spans that are not used again. No other thread uses the
    /// entries meanwhile.
    #[inline(never)]
    pub(super) unsafe fn put(&self, mut entries: &[Entry]) {
        let table = &self.pages.table;
        // Each round locks one shard, and moves the blocks of the others to the front for the next.
        while let Some(first) = entries.first() {
            let (tag, mut later) = (table.tag(table.page_of(first.get())), 0);
            let shard = tag.shard();
            self.prefetch(shard, tag.class().unwrap_or(0));
            self.with(shard, |state| {
                let mut rest = entries;
                while let Some(next) = rest.first().map(Entry::get) {
                    let tag = table.tag(table.page_of(next));
                    let Some(class) = tag.class() else {
                        crate::report::abort(format_args!(
                            "{next:p} was freed twice, or is no block"
                        ));
                    };
                    if tag.shard() == shard {
                        // SAFETY: the caller's contract, and the shard's lock is held.
                        rest =
                            unsafe { self.put_while_tagged(&mut state[class], tag, class, rest) };
                    } else {
                        entries[later].set(next);
                        (later, rest) = (later + 1, &rest[1..]);
                    }
                }
            });
            entries = &entries[..later];
        }
    }

    /// Returns blocks to their spans for as long as they have this tag, and gives the other entries.
    ///
    /// # Safety
    /// As for [`put`](Self::put). `spans` are those of the tag's `class` and shard, which is locked.
    #[inline(always)]
    unsafe fn put_while_tagged<'a>(
        &self,
        spans: &mut ClassSpans,
        tag: Tag,
        class: usize,
        mut entries: &'a [Entry],
    ) -> &'a [Entry] {
        // A copy, which the compiler need not read again after each store.
        let table = &{ self.pages.table };
        while let Some(block) = entries.first().map(Entry::get)
            && table.tag(table.page_of(block)) == tag
        {
            // SAFETY: the caller's contract. The span has a block out, so it exists.
            unsafe {
                let span = Span::holding(table, table.page_of(block), class);
                // A loop over one span's blocks is faster for many. For scattered ones its end would
                // be a mispredicted branch each time.
                let (count, is_empty) = match entries.get(LOOK_AHEAD) {
                    Some(later) if span.holds(later.get()) => span.put_many(entries),
                    _ => (1, span.put_one(block)),
                };
                if is_empty {
                    self.remove_span(spans, span.run.first, class);
                } else if !PageList::is_listed(table, span.run.first) {
                    spans.with_room.push(table, span.run.first);
                }
                entries = entries.get_unchecked(count..);
            }
        }
        entries
    }

    /// # Safety
    /// An empty span of `spans` starts at the page `first`, and its shard's lock is held.
    #[inline(never)]
    unsafe fn remove_span(&self, spans: &mut ClassSpans, first: usize, class: usize) {
        let table = &self.pages.table;
        if PageList::is_listed(table, first) {
            spans.with_room.remove(table, first);
        }
        // SAFETY: the caller's contract, and no list leads to the span any more.
        unsafe {
            let run = Span::at(table, first, class).destroy();
            spans.pages -= run.len as u32;
            self.pages.release(run);
        }
    }

    /// The pages of all spans of a shard.
    #[cfg(feature = "std")]
    pub(super) fn pages_of(&self, shard: u8) -> usize {
        self.with(shard, |state| state.iter().map(|spans| spans.pages as usize).sum())
    }

    /// Frees every span and large block of a shard, live or not. It reads the tag of every page
    /// below the highest in use.
    ///
    /// # Safety
    /// No block of the shard is in a cache, or is used or freed from now on.
    pub(super) unsafe fn clear(&self, shard: u8) {
        let table = &self.pages.table;
        self.with(shard, |state| {
            *state = EMPTY;
            for page in 0..self.pages.top() {
                let tag = table.tag(page);
                let run: Run = match tag.class() {
                    // SAFETY: the loop meets a span at its first page. The caller gives it up.
                    Some(class) if tag.shard() == shard => unsafe {
                        Span::at(table, page, class).destroy()
                    },
                    None if tag == Tag::large(shard) => {
                        table.set_tag(page, Tag::NONE);
                        table.run_at(page)
                    }
                    _ => continue,
                };
                tools::hide(table.address(page), run.bytes());
                // SAFETY: the caller's contract, and the tags were just removed.
                unsafe { self.pages.release(run) };
            }
        });
    }
}
