//! Stands in for `threads` without `std`. A set that declares thread-owned arenas does not compile
//! then, so there is nothing to do.

pub(super) mod threads {
    use crate::set::arena::Owner;
    use crate::set::heap::{Heap, HeapCache};
    use crate::set::parts::{ClassList, ClassState};
    use crate::set::runtime::memory::SetMemory;
    use crate::set::spec::Spec;
    use core::ptr::NonNull;

    /// No thread has a cache.
    pub enum ThreadCache {}

    impl ThreadCache {
        pub(crate) fn heap(&self) -> Option<&HeapCache> {
            match *self {}
        }

        pub(crate) fn attach(&self, _: &Spec, _: &Heap) -> Option<&HeapCache> {
            match *self {}
        }

        pub(crate) fn detach(&self, _: &Heap) {
            match *self {}
        }

        #[cfg(feature = "counters")]
        pub(crate) fn row(&self) -> Option<crate::set::parts::counters::Row> {
            match *self {}
        }

        pub(crate) fn offset_in_arena(&self, _: NonNull<u8>) -> usize {
            match *self {}
        }

        pub(crate) fn arena(&self) -> usize {
            match *self {}
        }

        pub(crate) fn found_no_arena(&self) -> bool {
            match *self {}
        }

        pub(crate) unsafe fn list(&self, _class: usize) -> &ClassList {
            match *self {}
        }

        pub(crate) unsafe fn state(&self, _class: usize) -> Option<&ClassState> {
            match *self {}
        }
    }

    pub(crate) struct Threads;

    impl Threads {
        pub(crate) const fn new() -> Self {
            Self
        }

        pub(crate) fn arenas_used(&self) -> usize {
            0
        }

        pub(crate) fn sharing(&self) -> usize {
            0
        }

        pub(crate) fn has_no_vacancy(&self, _: &SetMemory) -> bool {
            true
        }

        pub(crate) fn must_share(&self, _: &SetMemory, cache: &ThreadCache) -> bool {
            match *cache {}
        }

        pub(crate) fn own_or_claim<'a>(
            &self,
            _: &SetMemory,
            cache: &'a ThreadCache,
        ) -> Option<Owner<'a>> {
            match *cache {}
        }
    }

    pub(crate) fn owner<'a>(_: &SetMemory, cache: &'a ThreadCache) -> Option<Owner<'a>> {
        match *cache {}
    }

    pub(crate) mod remote_free {
        use super::{NonNull, SetMemory, ThreadCache, Threads};
        use crate::set::parts::remote::Patience;

        pub(crate) unsafe fn send_at_once(
            _: &SetMemory,
            _arena: usize,
            _class: usize,
            _: NonNull<u8>,
        ) {
        }

        pub(crate) unsafe fn try_post(
            _: &SetMemory,
            cache: &ThreadCache,
            _: NonNull<u8>,
            _stride: usize,
        ) -> bool {
            match *cache {}
        }

        pub(crate) unsafe fn free(
            _: &SetMemory,
            _: &Threads,
            _: Option<&ThreadCache>,
            _arena: usize,
            _class: usize,
            _: NonNull<u8>,
        ) {
        }

        pub(crate) fn any_waits(_: &SetMemory, _: &Threads) -> bool {
            false
        }

        pub(crate) fn flush_all(_: &SetMemory, _: &Threads, _: Patience) -> bool {
            false
        }
    }
}
