//! What the heap knows about each page: three arrays, which lie apart from the pages.

use crate::layout::heap::{CLASSES, PAGE};
use crate::sync::Cell;
use crate::sync::atomic::{AtomicU16, Ordering::Relaxed};
use core::ptr::NonNull;

/// What a page is used for, and which shard it belongs to.
///
/// Every page of a span has the span's tag. A large block has its tag on its first page, and a
/// free run on its first and last. All other pages have [`Tag::NONE`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Tag(u16);

impl Tag {
    pub(super) const NONE: Self = Self(0);
    /// It is written and replaced only under the lock of the pages.
    pub(super) const FREE: Self = Self(0xff);
    /// The low byte of a large block's tag. That of a span is its class plus one.
    const LARGE: u8 = 0xfe;

    #[inline(always)]
    pub(super) fn span(shard: u8, class: usize) -> Self {
        Self(u16::from_be_bytes([shard, class as u8 + 1]))
    }

    #[inline(always)]
    pub(super) fn large(shard: u8) -> Self {
        Self(u16::from_be_bytes([shard, Self::LARGE]))
    }

    #[inline(always)]
    pub(super) fn shard(self) -> u8 {
        (self.0 >> 8) as u8
    }

    /// The class, if it is a span's tag.
    #[inline(always)]
    pub(super) fn class(self) -> Option<usize> {
        let class = usize::from(self.0 as u8).wrapping_sub(1);
        (class < CLASSES).then_some(class)
    }
}

/// The numbers of a page. They are guarded by whatever guards the page: the lock of the pages for
/// a free run, its shard's lock for a span, and having the block for a large one.
#[derive(Default)]
pub(super) struct PageInfo {
    /// The links of a [`PageList`], on the first page of a free run or a span.
    previous: Cell<u32>,
    next: Cell<u32>,
    /// The length in pages: on the first page of anything, and on the last of a free run.
    pub(super) len: Cell<u32>,
    /// On the first page of a span, how many of its blocks are live or in a thread's cache.
    pub(super) blocks_out: Cell<u16>,
    /// On each page of a span, how many of its pages come before.
    pub(super) position: Cell<u16>,
}

/// A page's share of the bitmap of its span: enough for blocks of 16 bytes.
pub(super) type PageBits = [Cell<u64>; PAGE / 16 / 64];

/// Pages that follow each other.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub(super) first: usize,
    pub(super) len: usize,
}

impl Run {
    #[inline(always)]
    pub(super) fn end(self) -> usize {
        self.first + self.len
    }

    #[inline(always)]
    pub(super) fn bytes(self) -> usize {
        self.len * PAGE
    }
}

/// The addresses of a heap's pages and of the arrays that describe them.
///
/// Every `page` that is passed to a method is one that the heap has committed, which includes all
/// that hold a block. The type is private to the heap, which keeps to that.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct PageTable {
    /// The first page. All the heap's pointers have the provenance of its whole memory.
    pub(super) start: NonNull<u8>,
    /// Its address divided by `PAGE`.
    pub(super) start_page: usize,
    pub(super) len: usize,
    /// Atomic, because a free reads its block's tag without a lock, and a run that is freed reads
    /// those of its neighbours while their shards may change them.
    pub(super) tags: NonNull<AtomicU16>,
    pub(super) infos: NonNull<PageInfo>,
    pub(super) bits: NonNull<PageBits>,
}

impl PageTable {
    /// The page that holds `ptr`, if the heap does.
    #[inline(always)]
    pub(super) fn find(&self, ptr: NonNull<u8>) -> Option<usize> {
        let page = self.page_of(ptr);
        (page < self.len).then_some(page)
    }

    /// The page of a pointer into the heap.
    #[inline(always)]
    pub(super) fn page_of(&self, ptr: NonNull<u8>) -> usize {
        self.page_at(ptr.addr().get())
    }

    #[inline(always)]
    pub(super) fn page_at(&self, address: usize) -> usize {
        (address / PAGE).wrapping_sub(self.start_page)
    }

    /// `ptr` with the heap's provenance. A user's pointer may cover no more than its own block.
    #[inline(always)]
    pub(super) fn rebase(&self, ptr: NonNull<u8>) -> NonNull<u8> {
        self.start.with_addr(ptr.addr())
    }

    #[inline(always)]
    pub(super) fn address(&self, page: usize) -> NonNull<u8> {
        debug_assert!(page <= self.len);
        // SAFETY: the page lies in the heap, or just past it.
        unsafe { self.start.add(page * PAGE) }
    }

    #[inline(always)]
    pub(super) fn memory(&self, run: Run) -> NonNull<[u8]> {
        NonNull::slice_from_raw_parts(self.address(run.first), run.bytes())
    }

    #[inline(always)]
    fn tag_cell(&self, page: usize) -> &AtomicU16 {
        debug_assert!(page < self.len);
        // SAFETY: a committed page has a tag.
        unsafe { self.tags.add(page).as_ref() }
    }

    #[inline(always)]
    pub(super) fn tag(&self, page: usize) -> Tag {
        Tag(self.tag_cell(page).load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn set_tag(&self, page: usize, tag: Tag) {
        self.tag_cell(page).store(tag.0, Relaxed);
    }

    #[inline(always)]
    pub(super) fn info(&self, page: usize) -> &PageInfo {
        debug_assert!(page < self.len);
        // SAFETY: a committed page has an info.
        unsafe { self.infos.add(page).as_ref() }
    }

    /// The free run, span or large block that starts at `first`.
    #[inline(always)]
    pub(super) fn run_at(&self, first: usize) -> Run {
        Run { first, len: self.info(first).len.get() as usize }
    }
}

/// A doubly linked list of free runs or of spans, by their first pages.
#[derive(Clone, Copy)]
pub(super) struct PageList(u32);

/// The link beyond either end of a list.
const END: u32 = u32::MAX;
/// The `previous` of a span that is in no list.
const UNLISTED: u32 = u32::MAX - 1;

impl PageList {
    pub(super) const EMPTY: Self = Self(END);

    #[inline(always)]
    pub(super) fn first(self) -> Option<usize> {
        (self.0 != END).then_some(self.0 as usize)
    }

    pub(super) fn iter(self, table: &PageTable) -> impl Iterator<Item = usize> {
        core::iter::successors(self.first(), |&page| Self(table.info(page).next.get()).first())
    }

    /// Whether a page that was once pushed to a list is still in it.
    #[inline(always)]
    pub(super) fn is_listed(table: &PageTable, page: usize) -> bool {
        table.info(page).previous.get() != UNLISTED
    }

    #[inline]
    pub(super) fn push(&mut self, table: &PageTable, page: usize) {
        let info = table.info(page);
        info.previous.set(END);
        info.next.set(self.0);
        if let Some(second) = self.first() {
            table.info(second).previous.set(page as u32);
        }
        self.0 = page as u32;
    }

    #[inline]
    pub(super) fn remove(&mut self, table: &PageTable, page: usize) {
        let info = table.info(page);
        let (previous, next) = (info.previous.replace(UNLISTED), info.next.get());
        match previous {
            END => self.0 = next,
            _ => table.info(previous as usize).next.set(next),
        }
        if next != END {
            table.info(next as usize).previous.set(previous);
        }
    }
}
