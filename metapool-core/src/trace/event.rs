//! What a set tells the tracer.
#![forbid(unsafe_code)]

use core::alloc::Layout;

/// Where the traced set put a block.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub(crate) address: usize,
    pub(crate) len: usize,
    pub(crate) home: Home,
}

/// The part of a set that holds a block.
#[derive(Clone, Copy)]
pub(crate) enum Home {
    Class {
        arena: usize,
        class: usize,
    },
    /// `arena` is the one whose reset frees the block too, or 0 if none does.
    Heap {
        arena: usize,
    },
    Overflow,
}

impl Home {
    pub(super) fn is_overflow(self) -> bool {
        matches!(self, Self::Overflow)
    }

    pub(super) fn is_fallback(self, first_choice: Option<usize>) -> bool {
        match self {
            Self::Class { class, .. } => first_choice != Some(class),
            Self::Heap { .. } => false,
            Self::Overflow => first_choice.is_some(),
        }
    }
}

/// What a thread did with a set.
#[derive(Clone, Copy)]
pub(crate) enum Event {
    /// A request succeeded. `first_choice` is the smallest class that fits `layout`, if there is
    /// one.
    Allocated { layout: Layout, site: Site, first_choice: Option<usize> },
    /// A request was refused.
    Failed { layout: Layout },
    /// A block was resized in place.
    Resized { layout: Layout, site: Site },
    /// A new block replaces the one at `from`, which is freed next. In another set it might have
    /// stayed, so it holds what it would after `Resized`.
    Moved { from: usize, layout: Layout, site: Site, first_choice: Option<usize> },
    /// A block of the heap was resized by moving from `from`, which is freed next.
    Relocated { from: usize, layout: Layout, site: Site, first_choice: Option<usize> },
    /// The block at `address` is about to be freed.
    Freeing { address: usize },
    /// `reset` discarded all blocks in the classes of the thread's arena.
    Reset,
}

/// The thread behind an event.
#[derive(Clone, Copy)]
pub(super) struct Caller {
    /// The arena that it allocates from.
    pub(super) arena: usize,
    /// The index of its tag.
    pub(super) tag: u8,
}
