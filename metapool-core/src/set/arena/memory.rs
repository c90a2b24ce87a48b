//! The memory of one arena: its blocks, and the control block that describes them.

use crate::set::parts::fallback_index::{self, FallbackIndex};
use crate::set::parts::order;
use crate::set::parts::remote::{Arrivals, Inbox, VacantLink};
use crate::set::parts::{ClassList, ClassState};
use crate::set::spec::{Spec, plan};
use core::ptr::NonNull;

/// The address of an arena. Both pointers have the provenance of the whole set.
#[derive(Clone, Copy)]
pub(crate) struct ArenaRef {
    pub(crate) spec: &'static Spec,
    pub(crate) blocks: NonNull<u8>,
    pub(super) control: NonNull<u8>,
    /// Whether the blocks lie in a mapping, and so have to be committed before use.
    lazy: bool,
}

impl ArenaRef {
    /// # Safety
    /// `blocks` and `control` have the sizes and alignments in `spec.plan` and outlive every use
    /// of the result. `Owner::format` comes before any other use of the arena, and only its owner
    /// touches the cells that it gives out.
    #[inline(always)]
    pub(crate) unsafe fn new(
        spec: &'static Spec,
        blocks: NonNull<u8>,
        control: NonNull<u8>,
        lazy: bool,
    ) -> Self {
        Self { spec, blocks, control, lazy }
    }

    /// Writes the control block of an arena whose classes all count as used up.
    ///
    /// # Safety
    /// The control block is committed, and nothing else refers to it. With `is_zeroed`, it is.
    pub(super) unsafe fn write_control_block(self, is_zeroed: bool) {
        let (plan, classes) = (&self.spec.plan, self.spec.classes());
        // SAFETY: the plan has room for each of these arrays at its offset.
        unsafe {
            self.field::<VacantLink>(0).write(Default::default());
            if plan.threads != 0 {
                Inbox::format(self.field(plan.control.inbox), classes.len());
            }
            let mut next_map = self.field::<order::Word>(plan.control.maps);
            for (class, shape) in classes.iter().enumerate() {
                let start = self.blocks.add(self.spec.placement.extent(class).offset);
                let words = plan::map_words(shape.stride, shape.blocks as u64, plan.threads);
                let map = (words != 0).then_some(next_map);
                next_map = next_map.add(words as usize);
                let arrivals = Arrivals::new(self.inbox(), class);
                let state = ClassState::new(*shape, start, self.lazy, map, arrivals);
                self.field::<ClassState>(plan.control.states).add(class).write(state);
                self.field::<ClassList>(plan.control.lists).add(class).write(ClassList::ended());
            }
            // The test spares a firmware `memset`.
            if !is_zeroed {
                let words = fallback_index::words(classes.len(), plan.class_align);
                self.field::<fallback_index::Word>(plan.control.fallback_index)
                    .write_bytes(0, words);
            }
        }
    }

    #[inline(always)]
    fn field<T>(&self, offset: usize) -> NonNull<T> {
        // SAFETY: every caller passes an offset of the control plan.
        unsafe { self.control.add(offset).cast() }
    }

    /// # Safety
    /// The control block holds `len` values of `T` at `offset`.
    #[inline(always)]
    unsafe fn array<'a, T>(&self, offset: usize, len: usize) -> &'a [T] {
        // SAFETY: the caller's contract; the control block is changed only through cells.
        unsafe { NonNull::slice_from_raw_parts(self.field(offset), len).as_ref() }
    }

    #[cfg_attr(not(feature = "std"), expect(dead_code, reason = "only threads vacate arenas"))]
    pub(crate) fn next_vacant(&self) -> &VacantLink {
        // SAFETY: `write_control_block` wrote it.
        unsafe { self.field(0).as_ref() }
    }

    /// The arena's free lists. They are empty while a thread has moved them to its cache.
    #[inline(always)]
    pub(crate) fn home_lists<'a>(&self) -> &'a [ClassList] {
        // SAFETY: `write_control_block` wrote them.
        unsafe { self.array(self.spec.plan.control.lists, self.spec.classes().len()) }
    }

    #[inline(always)]
    pub(crate) fn states(&self) -> &[ClassState] {
        // SAFETY: `write_control_block` wrote them.
        unsafe { self.array(self.spec.plan.control.states, self.spec.classes().len()) }
    }

    #[inline(always)]
    pub(super) fn fallback_index(&self) -> FallbackIndex<'_> {
        let (plan, classes) = (&self.spec.plan, self.spec.classes().len());
        let words = fallback_index::words(classes, plan.class_align);
        // SAFETY: `write_control_block` wrote them.
        FallbackIndex::new(unsafe { self.array(plan.control.fallback_index, words) }, classes)
    }

    /// Where other threads leave the blocks that they free, if the set has thread-owned arenas.
    #[inline(always)]
    pub(crate) fn inbox(&self) -> Option<Inbox<'_>> {
        let (plan, classes) = (&self.spec.plan, self.spec.classes().len());
        // SAFETY: `write_control_block` wrote it.
        (plan.threads != 0).then(|| unsafe { Inbox::at(self.field(plan.control.inbox), classes) })
    }
}
