//! Stands in for `order` and `remote` without `std`, where no arena is thread-owned. They take no
//! room of their own, so they add nothing to a set's `TOTAL_BYTES`.

pub(crate) mod order {
    use crate::set::parts::class_list::ClassList;
    use crate::set::parts::class_memory::ClassMemory;
    use core::ptr::NonNull;

    pub(crate) type Word = u64;

    pub(crate) const fn map_words(_stride: usize, _blocks: u64) -> u64 {
        0
    }

    /// A class without a free map, whose list accepts all its blocks.
    pub(crate) struct OrderedMemory {
        pub(crate) memory: ClassMemory,
    }

    impl OrderedMemory {
        pub(crate) fn new(memory: ClassMemory, _map: Option<NonNull<Word>>) -> Self {
            Self { memory }
        }

        pub(crate) fn reset(&self) {}

        pub(crate) fn has_blocks(&self) -> bool {
            false
        }

        pub(crate) fn blocks_in_map(&self) -> usize {
            0
        }

        pub(crate) fn place_range(&self, list: &ClassList, _offset: usize) {
            // SAFETY: the range is the whole class.
            unsafe { self.memory.set_range(list, 0..self.memory.bytes) };
        }

        pub(crate) fn note_carved(&self, _: &ClassList, _offset: usize) {}

        pub(crate) fn refill(&self, _: &ClassList) {}

        pub(crate) fn put_in_map(&self, _: &ClassList, _offset: usize) -> bool {
            false
        }
    }
}

pub(crate) mod remote {
    #[derive(Clone, Copy)]
    pub(crate) enum Patience {
        Skip,
        Wait,
    }

    use crate::set::parts::class_list::ClassList;
    use core::marker::PhantomData;
    use core::ptr::NonNull;

    pub(crate) struct Outbox;

    /// The link of a stack that no arena is ever on.
    #[derive(Default)]
    pub(crate) struct VacantLink;

    #[derive(Clone, Copy)]
    pub(crate) struct Inbox<'a>(PhantomData<&'a ()>);

    impl Inbox<'_> {
        pub(crate) const fn bytes(_classes: usize) -> usize {
            0
        }

        pub(crate) unsafe fn format(_: NonNull<u8>, _classes: usize) {}

        pub(crate) unsafe fn at(_: NonNull<u8>, _classes: usize) -> Self {
            Self(PhantomData)
        }

        pub(crate) fn has_news(self) -> bool {
            false
        }

        pub(crate) fn for_each_refilled(self, _: impl FnMut(usize)) {}
    }

    pub(crate) struct Arrivals;

    impl Arrivals {
        pub(crate) fn new(_: Option<Inbox<'_>>, _class: usize) -> Self {
            Self
        }

        pub(crate) fn are_waiting(&self) -> bool {
            false
        }

        pub(crate) unsafe fn unpack(&self, _: &ClassList, _stride: usize) {}

        pub(crate) fn discard(&self) {}
    }
}
