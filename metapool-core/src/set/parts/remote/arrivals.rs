//! The owner's end of one list of its inbox.

use super::inbox::Inbox;
use super::parcel::Parcel;
use crate::set::parts::class_list::{ClassList, Link};
use crate::sync::Cell;
use crate::sync::atomic::{AtomicPtr, Ordering};
use core::ptr::{self, NonNull};

/// Parcels are unpacked this many at a time, which bounds the latency of an allocation.
const PARCELS_AT_ONCE: usize = 8;

/// The blocks of one class that other threads have freed.
pub(crate) struct Arrivals {
    /// The class's list of parcels in the arena's inbox, if the arena has one.
    list: Option<NonNull<AtomicPtr<u8>>>,
    /// Parcels that have been taken from there, and are still packed.
    taken: Cell<Link>,
}

impl Arrivals {
    /// The inbox lies in the same control block as the result will.
    pub(crate) fn new(inbox: Option<Inbox<'_>>, class: usize) -> Self {
        let list = inbox.map(|inbox| NonNull::from_ref(&inbox.lists[class]));
        Self { list, taken: Cell::new(ptr::null_mut()) }
    }

    /// The list in the inbox, unless it is empty.
    #[inline(always)]
    fn filled_list(&self) -> Option<&AtomicPtr<u8>> {
        // SAFETY: the inbox lies in the same control block as this value.
        let list = unsafe { self.list?.as_ref() };
        (!list.load(Ordering::Relaxed).is_null()).then_some(list)
    }

    #[inline(always)]
    pub(crate) fn are_waiting(&self) -> bool {
        !self.taken.get().is_null() || self.filled_list().is_some()
    }

    fn take_list(&self) -> Link {
        // Acquire: this thread sees the parcels, and all that users did with their blocks.
        let take = |list: &AtomicPtr<u8>| list.swap(ptr::null_mut(), Ordering::Acquire);
        self.filled_list().map_or(ptr::null_mut(), take)
    }

    /// Moves some of the blocks to the free list.
    ///
    /// # Safety
    /// `list` and `stride` are those of this class and arena.
    #[inline(never)]
    pub(crate) unsafe fn unpack(&self, list: &ClassList, stride: usize) {
        let mut next = if self.taken.get().is_null() { self.take_list() } else { self.taken.get() };
        for _ in 0..PARCELS_AT_ONCE {
            let Some(parcel) = NonNull::new(next) else { break };
            // SAFETY: the inbox holds sealed, linked parcels of this class.
            next = unsafe { Parcel::unpack(parcel, stride, list) };
        }
        self.taken.set(next);
    }

    /// Forgets all blocks that have arrived.
    pub(crate) fn discard(&self) {
        self.take_list();
        self.taken.set(ptr::null_mut());
    }
}
