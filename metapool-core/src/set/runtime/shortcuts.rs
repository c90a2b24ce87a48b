//! The commonest cases of the slow paths, each in a few instructions.
//!
//! A shortcut does what the slow path would have done, or changes nothing and leaves it to that.

use super::memory::SHARED;
use super::slow_path::Set;
use super::threads::{ThreadCache, remote_free};
use crate::set::parts::{Block, ClassList};
use core::alloc::Layout;
use core::ptr::NonNull;

impl Set {
    /// Runs `f` on a free list of the shared arena, unless that is locked or not set up.
    ///
    /// # Safety
    /// The set has a shared arena, and this class.
    #[inline(always)]
    pub(crate) unsafe fn with_shared_list<R>(
        &self,
        class: usize,
        f: impl FnOnce(&ClassList) -> Option<R>,
    ) -> Option<R> {
        // SAFETY: the caller's contract. The lock makes this thread the owner, and these lists never
        // move to a cache.
        unsafe {
            let arena = self.memory.arena(self.memory.base()?, SHARED);
            self.shared_arena.try_with(|()| f(arena.home_lists().get_unchecked(class)))
        }
    }

    /// Whether `ptr` lies in the shared arena, which the set has.
    #[inline(always)]
    pub(crate) fn is_shared(&self, ptr: NonNull<u8>) -> bool {
        self.memory.offset_of(ptr).is_some_and(|offset| offset < self.memory.spec.plan.arena_bytes)
    }

    /// A block from the free list of a larger class or from overflow, for a request whose `class`
    /// this thread has just found empty in its own arena. The set has no heap.
    #[inline(always)]
    pub(crate) fn detour(
        &self,
        cache: &ThreadCache,
        class: usize,
        layout: Layout,
    ) -> Option<Block> {
        let owner = super::threads::owner(&self.memory, cache)?;
        // Blocks that other threads have freed may be a better choice.
        if remote_free::any_waits(&self.memory, self.threads) || owner.arena.inbox()?.has_news() {
            return None;
        }
        match owner.next_available(class, layout.align(), self.near(class)) {
            Some(larger) => owner.pop_in_place_of(class, larger),
            // The slow path would ask again, and the other set would count two failures.
            None if self.memory.spec.declaration.overflow.next_set().is_some() => None,
            None => self.overflow.allocate(&self.memory, layout, false).ok(),
        }
    }
}
