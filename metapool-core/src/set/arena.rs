//! The memory of one arena: its blocks, and the control block that describes them.

use super::available::{self, Available};
use super::class::ClassState;
use super::{Slot, Spec};
#[cfg(feature = "std")]
use crate::sync::Cell;

use core::ptr::NonNull;

/// The start of a control block.
pub(super) struct Header {
    /// The next arena without an owner, or 0. Guarded by the set's roster lock.
    #[cfg(feature = "std")]
    pub(super) next_vacant: Cell<usize>,
}

/// The address of an arena. Both pointers have the provenance of the whole set.
#[derive(Clone, Copy)]
pub(super) struct ArenaRef {
    pub(super) spec: &'static Spec,
    pub(super) blocks: NonNull<u8>,
    pub(super) control: NonNull<u8>,
    /// Whether the blocks lie in a mapping, and so have to be committed before use.
    lazy: bool,
}

impl ArenaRef {
    /// # Safety
    /// `blocks` and `control` have the sizes and alignments in `spec.plan` and outlive every use
    /// of the result. It is [`format`](Self::format)ted before any other use, and only its owner
    /// touches the cells that it gives out.
    #[inline]
    pub(super) unsafe fn new(
        spec: &'static Spec,
        blocks: NonNull<u8>,
        control: NonNull<u8>,
        lazy: bool,
    ) -> Self {
        Self { spec, blocks, control, lazy }
    }

    /// Writes the control block of an arena whose blocks are all free.
    ///
    /// # Safety
    /// The control block is committed, and nothing else refers to it.
    pub(super) unsafe fn format(self) {
        let (plan, classes) = (&self.spec.plan, self.spec.classes().len());
        // SAFETY: the plan has room for each of these arrays at its offset.
        unsafe {
            self.field::<Header>(0).write(Header {
                #[cfg(feature = "std")]
                next_vacant: Cell::new(0),
            });
            #[cfg(feature = "std")]
            let mut map = self.field::<super::free_map::Word>(plan.control.maps);
            for (class, shape) in self.spec.classes().iter().enumerate() {
                let start = self.blocks.add(self.spec.placement.extent(class).offset);
                #[allow(unused_mut)]
                let mut state = ClassState::new(*shape, start, self.lazy);
                #[cfg(feature = "std")]
                if plan.threads != 0 {
                    let words =
                        super::plan::map_words(shape.stride, shape.blocks as u64, plan.threads);
                    state.order.map = (words != 0).then_some(map);
                    state.arrivals.list = Some(self.field(plan.control.inbox).add(class));
                    map = map.add(words as usize);
                }
                self.field::<ClassState>(plan.control.states).add(class).write(state);
                self.field::<Slot>(plan.control.slots).add(class).write(Slot::empty());
            }
            let words = available::words(classes, plan.class_align);
            self.field::<available::Word>(plan.control.available).write_bytes(0, words);
            #[cfg(feature = "std")]
            if plan.threads != 0 {
                super::threads::Inbox::format(self.field(plan.control.inbox), classes);
            }
            super::owner::Owner::new(self, self.parked_slots()).reset();
        }
    }

    #[inline]
    fn field<T>(&self, offset: usize) -> NonNull<T> {
        // SAFETY: every caller passes an offset of the control plan.
        unsafe { self.control.add(offset).cast() }
    }

    /// # Safety
    /// `format` wrote `len` values of `T` at `offset`.
    #[inline]
    unsafe fn array<'a, T>(&self, offset: usize, len: usize) -> &'a [T] {
        // SAFETY: the caller's contract; the control block is changed only through cells.
        unsafe { NonNull::slice_from_raw_parts(self.field(offset), len).as_ref() }
    }

    #[cfg(feature = "std")]
    pub(super) fn header(&self) -> &Header {
        // SAFETY: `format` wrote it.
        unsafe { self.field(0).as_ref() }
    }

    /// The arena's slots, unless a thread has moved them to its cache.
    #[inline]
    pub(super) fn parked_slots<'a>(&self) -> &'a [Slot] {
        // SAFETY: `format` wrote them.
        unsafe { self.array(self.spec.plan.control.slots, self.spec.classes().len()) }
    }

    #[inline]
    pub(super) fn states(&self) -> &[ClassState] {
        // SAFETY: `format` wrote them.
        unsafe { self.array(self.spec.plan.control.states, self.spec.classes().len()) }
    }

    #[inline]
    pub(super) fn available(&self) -> Available<'_> {
        let (plan, classes) = (&self.spec.plan, self.spec.classes().len());
        let words = available::words(classes, plan.class_align);
        // SAFETY: `format` wrote them.
        Available::new(unsafe { self.array(plan.control.available, words) }, classes)
    }

    /// Where other threads leave the blocks that they free, if the set has thread-owned arenas.
    #[cfg(feature = "std")]
    #[inline]
    pub(super) fn inbox(&self) -> Option<super::threads::Inbox<'_>> {
        let (plan, classes) = (&self.spec.plan, self.spec.classes().len());
        if plan.threads == 0 {
            return None;
        }
        // SAFETY: `format` wrote it.
        Some(unsafe { super::threads::Inbox::at(self.field(plan.control.inbox), classes) })
    }
}
