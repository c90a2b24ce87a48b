//! The slabs of one size class.
//!
//! A slab is aligned to its size. Its header comes first, and its objects are packed against its
//! end, so each is aligned to the largest power of two that divides the stride.
//!
//! A freed object first goes on the cache's *ready* list, from which allocation takes it again
//! without touching a header. Only when that list is full does it go back to its slab.

use crate::engine::space::ensure;
use crate::memory::in_band::{read, write};
use core::ptr::NonNull;

/// A link of a free list. Each free object stores the link to the next.
type Link = Option<NonNull<u8>>;
pub(super) type SlabPtr = NonNull<Header>;

/// How many objects the ready list may hold beyond one slab's worth.
const SPARE: usize = 128;
/// In a large engine, the spare objects may instead take up to the capacity divided by this.
const SPARE_DIVISOR: usize = 128;

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Header {
    previous: Option<SlabPtr>,
    next: Option<SlabPtr>,
    /// The slab's own free list, and its length. Objects on the ready list are not part of it.
    free: Link,
    count: u32,
    pub(super) stride: u32,
}

/// Changes a header.
///
/// # Safety
/// `slab` is a slab of a cache.
#[inline(always)]
unsafe fn update(slab: SlabPtr, change: impl FnOnce(&mut Header)) -> Header {
    // SAFETY: `add_slab` wrote the header.
    unsafe {
        let mut header = read(slab);
        change(&mut header);
        write(slab, header);
        header
    }
}

/// The slab of `size` bytes that holds `object`, with the object's provenance.
#[inline(always)]
pub(super) fn slab_of(object: NonNull<u8>, size: usize) -> Option<SlabPtr> {
    let start = object.as_ptr().with_addr(object.addr().get() & !(size - 1));
    NonNull::new(start.cast())
}

/// A doubly linked list of slabs.
#[derive(Clone, Copy)]
struct List(Option<SlabPtr>);

impl List {
    /// # Safety
    /// `slab` has a header, and is on no list.
    unsafe fn push(&mut self, slab: SlabPtr) {
        let next = self.0.replace(slab);
        // SAFETY: both have headers.
        unsafe {
            update(slab, |header| (header.previous, header.next) = (None, next));
            if let Some(next) = next {
                update(next, |header| header.previous = Some(slab));
            }
        }
    }

    /// # Safety
    /// `slab` is on this list.
    unsafe fn remove(&mut self, slab: SlabPtr) {
        // SAFETY: the slab and its neighbours have headers.
        unsafe {
            let Header { previous, next, .. } = read(slab);
            match previous {
                Some(previous) => _ = update(previous, |header| header.next = next),
                None => self.0 = next,
            }
            if let Some(next) = next {
                update(next, |header| header.previous = previous);
            }
        }
    }

    fn pop(&mut self) -> Option<SlabPtr> {
        let slab = self.0?;
        // SAFETY: the head is on the list.
        unsafe { self.remove(slab) };
        Some(slab)
    }
}

pub(super) struct Cache {
    /// The ready list: free objects that their slabs still count as taken.
    ready: Link,
    /// How many more objects the ready list may take before it has `most_ready`.
    room: usize,
    most_ready: usize,
    pub(super) stride: u16,
    per_slab: u16,
    /// The number of objects that are on no slab's free list: the live and the ready ones.
    taken: usize,
    /// The slabs whose own free list has none, some, or all of their objects. At most one empty
    /// slab is kept.
    full: List,
    partial: List,
    empty: Option<SlabPtr>,
}

// SAFETY: it only points into the parent engine's memory. `Slab` owns the parent too, so the
// parent's type decides whether it is `Send`.
unsafe impl Send for Cache {}
// SAFETY: as above; a shared cache only reads them.
unsafe impl Sync for Cache {}

fn most_ready(stride: u16, per_slab: u16, capacity: usize) -> usize {
    usize::from(per_slab) + SPARE.max(capacity / SPARE_DIVISOR / usize::from(stride))
}

impl Cache {
    pub(super) fn new(stride: u16, slab_size: usize, capacity: usize) -> Self {
        let per_slab = slab_size.saturating_sub(size_of::<Header>()) as u16 / stride;
        let (room, none) = (most_ready(stride, per_slab, capacity), List(None));
        Self {
            ready: None,
            room,
            most_ready: room,
            stride,
            per_slab,
            taken: 0,
            full: none,
            partial: none,
            empty: None,
        }
    }

    fn ready_count(&self) -> usize {
        self.most_ready - self.room
    }

    /// Takes a ready object if there are more of those than live ones. It lowers the list's limit
    /// too, so that the next free finds it full again.
    #[inline]
    pub(super) fn shed(&mut self) -> Link {
        let object = (self.taken < 2 * self.ready_count()).then(|| self.pop())??;
        (self.room, self.most_ready) = (self.room - 1, self.most_ready - 1);
        Some(object)
    }

    /// Undoes the lowering by [`shed`](Self::shed). The ready list must be empty.
    #[inline]
    pub(super) fn reset_limit(&mut self, capacity: usize) {
        debug_assert!(self.ready.is_none());
        self.most_ready = most_ready(self.stride, self.per_slab, capacity);
        self.room = self.most_ready;
    }

    /// Takes a ready object.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> Link {
        let object = self.ready?;
        // SAFETY: a free object holds a link.
        self.ready = unsafe { read(object.cast()) };
        self.room += 1;
        Some(object)
    }

    /// Puts `object` on the ready list. Returns false if that is full.
    ///
    /// # Safety
    /// `object` is an unused object of this cache, on no list.
    #[inline(always)]
    pub(super) unsafe fn push(&mut self, object: NonNull<u8>) -> bool {
        let Some(room) = self.room.checked_sub(1) else { return false };
        self.room = room;
        // SAFETY: the caller's contract; every stride holds an aligned link.
        unsafe { write(object.cast(), self.ready.replace(object)) };
        true
    }

    /// Moves the free objects of one slab to the ready list, which must be empty, and takes one of
    /// them.
    pub(super) fn refill(&mut self) -> Link {
        debug_assert!(self.ready.is_none());
        let slab = self.partial.pop().or_else(|| self.empty.take())?;
        // SAFETY: the slab is ours, and just left its list.
        unsafe {
            let Header { free, count, .. } = read(slab);
            update(slab, |header| (header.free, header.count) = (None, 0));
            self.full.push(slab);
            self.ready = free;
            self.room -= count as usize;
            self.taken += count as usize;
        }
        self.pop()
    }

    /// Formats `block` as an empty slab. The cache must not have an empty slab already.
    ///
    /// # Safety
    /// `block` is unused, and has the size and alignment `size` that `new` was given.
    pub(super) unsafe fn add_slab(&mut self, block: NonNull<u8>, size: usize) {
        debug_assert!(self.empty.is_none());
        let (stride, count) = (u32::from(self.stride), u32::from(self.per_slab));
        // SAFETY: `per_slab` objects fit between the header and the end.
        unsafe {
            let (mut object, mut free) = (block.add(size), None);
            for _ in 0..count {
                object = object.sub(stride as usize);
                write::<Link>(object.cast(), free.replace(object));
            }
            write(block.cast(), Header { previous: None, next: None, free, count, stride });
        }
        self.empty = Some(block.cast());
    }

    /// Puts `object` on its slab's free list. If that makes a second empty slab, the older one is
    /// returned, for the caller to give to the parent.
    ///
    /// # Safety
    /// `object` is an unused object of this cache, on no list, and `size` is the size of a slab.
    #[inline]
    pub(super) unsafe fn put_back(&mut self, object: NonNull<u8>, size: usize) -> Option<SlabPtr> {
        let slab = slab_of(object, size)?;
        self.taken -= 1;
        // SAFETY: the slab was full or partial, as its count tells. It holds several objects, so it
        // is partial before it is empty.
        unsafe {
            let header = update(slab, |header| {
                write(object.cast(), header.free.replace(object));
                header.count += 1;
            });
            if header.count == 1 {
                self.full.remove(slab);
                self.partial.push(slab);
            } else if header.count == u32::from(self.per_slab) {
                self.partial.remove(slab);
                return self.empty.replace(slab);
            }
        }
        None
    }

    pub(super) fn take_empty(&mut self) -> Option<SlabPtr> {
        self.empty.take()
    }

    /// Removes one slab, even if it has live objects. Afterwards the cache can only be dropped or
    /// replaced.
    pub(super) fn abandon_slab(&mut self) -> Option<SlabPtr> {
        self.full.pop().or_else(|| self.partial.pop().or_else(|| self.empty.take()))
    }

    /// Verifies the lists and counts, and returns the bytes of the live objects.
    pub(super) fn check(
        &self,
        size: usize,
        owns: &dyn Fn(NonNull<u8>) -> bool,
    ) -> Result<usize, &'static str> {
        let (stride, per_slab) = (usize::from(self.stride), usize::from(self.per_slab));
        let check_objects = |mut link: Link, count, home: Option<SlabPtr>| {
            for _ in 0..count {
                let object = link.ok_or("a free list is shorter than its count")?;
                let to_end = size - object.addr().get() % size;
                let placed = to_end.is_multiple_of(stride) && to_end / stride <= per_slab;
                let at_home = home.is_none() || home == slab_of(object, size);
                ensure(owns(object) && placed && at_home, "a link leads to no object")?;
                // SAFETY: a free object holds a link.
                link = unsafe { read(object.cast()) };
            }
            ensure(link.is_none(), "a free list is longer than its count")
        };
        check_objects(self.ready, self.ready_count(), None)?;

        let mut taken = 0;
        let lists = [
            (self.full.0, 0..1),
            (self.partial.0, 1..per_slab),
            (self.empty, per_slab..per_slab + 1),
        ];
        for (mut next, counts) in lists {
            let mut previous = None;
            while let Some(slab) = next {
                let placed = owns(slab.cast()) && slab.addr().get().is_multiple_of(size);
                ensure(placed, "a link leads to no slab")?;
                // SAFETY: a slab has a header.
                let header = unsafe { read(slab) };
                let count = header.count as usize;
                ensure(header.stride as usize == stride, "a slab is in the wrong cache")?;
                ensure(counts.contains(&count), "a slab is on the wrong list")?;
                check_objects(header.free, count, next)?;
                taken += per_slab - count;
                if next == self.empty {
                    break;
                }
                ensure(header.previous == previous, "a back link is wrong")?;
                (previous, next) = (next, header.next);
            }
        }
        ensure(taken == self.taken, "the taken objects differ from the slabs")?;
        Ok(taken.checked_sub(self.ready_count()).ok_or("an object is free twice")? * stride)
    }
}
