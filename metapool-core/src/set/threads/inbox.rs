//! Where other threads leave the blocks of an arena that they have freed.
//!
//! Chains are pushed with compare-and-swap and the owner takes a whole list at once, so there is
//! no ABA problem.

use super::super::slot::Link;
use crate::memory::in_band;
use crate::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use core::ptr::{self, NonNull};

const BITS: usize = usize::BITS as usize;

/// The inbox of one arena. It has cache lines of its own.
#[derive(Clone, Copy)]
pub(in crate::set) struct Inbox<'a> {
    /// A list of parcels for each class, which the owner takes through its `Arrivals`.
    lists: &'a [AtomicPtr<u8>],
    /// Non-zero if a bit of `refilled` may be set.
    news: &'a AtomicUsize,
    /// A bit for each class that has got blocks, for the owner's fallback.
    refilled: &'a [AtomicUsize],
}

/// The size of the inbox of an arena.
pub(in crate::set) const fn inbox_bytes(classes: usize, threads: usize) -> usize {
    if threads == 0 {
        return 0;
    }
    classes * size_of::<AtomicPtr<u8>>() + (1 + classes.div_ceil(BITS)) * size_of::<AtomicUsize>()
}

impl Inbox<'_> {
    /// # Safety
    /// `place` has room for an inbox, is aligned, and is not in use.
    pub(in crate::set) unsafe fn format(place: NonNull<AtomicPtr<u8>>, classes: usize) {
        // SAFETY: these are the fields that `inbox_bytes` counts.
        unsafe {
            for class in 0..classes {
                place.add(class).write(AtomicPtr::new(ptr::null_mut()));
            }
            for word in 0..=classes.div_ceil(BITS) {
                place.add(classes).cast::<AtomicUsize>().add(word).write(AtomicUsize::new(0));
            }
        }
    }

    /// # Safety
    /// `place` was [`format`](Self::format)ted for as many classes.
    #[inline]
    pub(in crate::set) unsafe fn at(place: NonNull<AtomicPtr<u8>>, classes: usize) -> Self {
        // SAFETY: these are the fields that `format` wrote.
        unsafe {
            let words = place.add(classes).cast::<AtomicUsize>();
            Self {
                lists: NonNull::slice_from_raw_parts(place, classes).as_ref(),
                news: words.as_ref(),
                refilled: NonNull::slice_from_raw_parts(words.add(1), classes.div_ceil(BITS))
                    .as_ref(),
            }
        }
    }

    /// # Safety
    /// Links lead from `first` to `last` through sealed parcels of this class and arena, which have
    /// the arena's provenance and are given up.
    pub(super) unsafe fn push(self, class: usize, first: NonNull<u8>, last: NonNull<u8>) {
        let list = &self.lists[class];
        let mut head = list.load(Ordering::Relaxed);
        loop {
            // SAFETY: the block is still this thread's.
            unsafe { in_band::write(last.cast::<Link>(), head) };
            // Release: the links, and all that users did with the blocks, come before the owner takes them.
            match list.compare_exchange_weak(
                head,
                first.as_ptr(),
                Ordering::Release,
                Ordering::Relaxed,
            ) {
                Ok(_) => break,
                Err(now) => head = now,
            }
        }
        // After every push: a thread that pushed earlier may not have got this far yet.
        self.refilled[class / BITS].fetch_or(1 << (class % BITS), Ordering::Release);
        self.news.swap(1, Ordering::Release);
    }

    /// Calls `f` with each class that has got blocks since the last call.
    #[inline]
    pub(in crate::set) fn for_each_refilled(self, mut f: impl FnMut(usize)) {
        let take = |word: &AtomicUsize| {
            if word.load(Ordering::Relaxed) == 0 { 0 } else { word.swap(0, Ordering::Acquire) }
        };
        if take(self.news) == 0 {
            return;
        }
        for (index, word) in self.refilled.iter().enumerate() {
            let mut bits = take(word);
            while bits != 0 {
                f(index * BITS + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }
}
