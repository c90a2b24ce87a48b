//! Where other threads leave the blocks of an arena that they have freed.
//!
//! Chains are pushed with compare-and-swap and the owner takes a whole list at once, so there is
//! no ABA problem.

use super::parcel::Chain;
use crate::memory::in_band;
use crate::set::parts::class_list::Link;
use crate::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use core::ptr::{self, NonNull};

const BITS: usize = usize::BITS as usize;

/// The inbox of one arena. It has cache lines of its own.
#[derive(Clone, Copy)]
pub(crate) struct Inbox<'a> {
    /// A list of parcels for each class, which the owner takes through its `Arrivals`.
    pub(super) lists: &'a [AtomicPtr<u8>],
    /// Non-zero if a bit of `refilled` may be set.
    any_refilled: &'a AtomicUsize,
    /// A bit for each class that has got blocks. Fallback skips a class that it once found empty,
    /// and learns here that it should look again.
    refilled: &'a [AtomicUsize],
}

impl Inbox<'_> {
    /// The size of the inbox of an arena.
    pub(crate) const fn bytes(classes: usize) -> usize {
        classes * size_of::<AtomicPtr<u8>>()
            + (1 + classes.div_ceil(BITS)) * size_of::<AtomicUsize>()
    }

    /// # Safety
    /// `place` has room for an inbox, is aligned, and is not in use.
    pub(crate) unsafe fn format(place: NonNull<u8>, classes: usize) {
        let place = place.cast::<AtomicPtr<u8>>();
        // SAFETY: these are the fields that `bytes` counts.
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
    pub(crate) unsafe fn at(place: NonNull<u8>, classes: usize) -> Self {
        let place = place.cast::<AtomicPtr<u8>>();
        // SAFETY: these are the fields that `format` wrote.
        unsafe {
            let words = place.add(classes).cast::<AtomicUsize>();
            Self {
                lists: NonNull::slice_from_raw_parts(place, classes).as_ref(),
                any_refilled: words.as_ref(),
                refilled: NonNull::slice_from_raw_parts(words.add(1), classes.div_ceil(BITS))
                    .as_ref(),
            }
        }
    }

    /// # Safety
    /// The chain holds free blocks of this class and arena, with the arena's provenance. This
    /// thread does not use them again.
    pub(crate) unsafe fn push(self, class: usize, chain: Chain) {
        // SAFETY: the caller's contract.
        let (first, last) = unsafe { chain.seal() };
        let list = &self.lists[class];
        let mut head = list.load(Ordering::Relaxed);
        loop {
            // SAFETY: the block is still this thread's.
            unsafe { in_band::write(last.cast::<Link>(), head) };
            // Release: the owner sees the links, and all that users did with the blocks.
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
        // Every push sets these, not just the one that found the list empty: that thread may be
        // suspended before this line, and our block must not stay hidden until it resumes.
        self.refilled[class / BITS].fetch_or(1 << (class % BITS), Ordering::Release);
        self.any_refilled.swap(1, Ordering::Release);
    }

    /// Whether [`for_each_refilled`](Self::for_each_refilled) may find a class.
    #[inline(always)]
    pub(crate) fn has_news(self) -> bool {
        self.any_refilled.load(Ordering::Relaxed) != 0
    }

    /// Calls `f` with each class that has got blocks since the last call.
    #[inline]
    pub(crate) fn for_each_refilled(self, mut f: impl FnMut(usize)) {
        let take = |word: &AtomicUsize| {
            if word.load(Ordering::Relaxed) == 0 { 0 } else { word.swap(0, Ordering::Acquire) }
        };
        if take(self.any_refilled) == 0 {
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
