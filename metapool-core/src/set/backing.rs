//! The tables and statics behind a set's type.

use super::{Cache, Declaration, Declared, Plan, Set};
use crate::Error;
use crate::layout::lookup::Lookup;
use crate::layout::placement::Placement;
use crate::layout::{Class, MAX_ALIGN, saturate};
use crate::memory::Region;
use core::alloc::Layout;
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::ptr::NonNull;

/// All that is constant about a set.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Spec {
    pub declaration: Declaration<'static>,
    pub plan: Plan,
    pub lookup: Lookup<'static>,
    pub placement: Placement<'static>,
    /// Has the calling thread's arena released when it exits, and tells whether that worked.
    pub watch_exit: fn() -> bool,
}

impl Spec {
    #[inline(always)]
    pub(super) const fn classes(&self) -> &'static [Class] {
        self.lookup.classes()
    }

    pub(super) const fn total_bytes(&self) -> usize {
        saturate(self.plan.total_bytes())
    }

    /// The error for a layout that has no class.
    pub(super) fn why_no_class(&self, layout: Layout) -> Error {
        let largest = self.classes().last().map_or(0, |class| class.stride);
        if layout.size() > largest { Error::TooLarge } else { Error::UnsupportedAlignment }
    }
}

/// The statics of a set. [`implement_set!`](crate::implement_set) implements it.
///
/// # Safety
/// The items are what that macro makes them.
pub unsafe trait Backing: Declared + super::Observed + Sized + 'static {
    #[doc(hidden)]
    const SPEC: &'static Spec;

    /// `[ClassStats; classes]`.
    #[doc(hidden)]
    type PerClass: PerEntry<super::ClassStats>;

    /// `[PartStats; parts]`.
    #[doc(hidden)]
    type PerPart: PerEntry<super::PartStats>;

    #[doc(hidden)]
    fn set() -> &'static Set;

    /// This thread's cache, unless its storage is gone.
    #[doc(hidden)]
    #[inline(always)]
    fn thread_cache() -> Option<NonNull<Cache>> {
        None
    }

    /// Registers this thread's `exit::Guard`.
    #[doc(hidden)]
    fn arm_guard() -> bool {
        false
    }
}

/// An array whose length generic code cannot name.
pub trait PerEntry<T>: AsRef<[T]> + Copy + Send + Sync + 'static {
    /// As `array::from_fn`.
    fn from_fn(f: impl FnMut(usize) -> T) -> Self;
}

impl<T: Copy + Send + Sync + 'static, const N: usize> PerEntry<T> for [T; N] {
    fn from_fn(f: impl FnMut(usize) -> T) -> Self {
        core::array::from_fn(f)
    }
}

/// This thread's cache of `S`, if the set has thread-owned arenas. It is for the current call only.
#[inline(always)]
pub(super) fn cache<'a, S: Backing>() -> Option<&'a Cache> {
    if const { S::SPEC.plan.threads == 0 } {
        return None;
    }
    // SAFETY: a thread's storage outlives its calls, and a `&Cache` cannot leave the thread.
    Some(unsafe { S::thread_cache()?.as_ref() })
}

/// The stride that `S` chooses first for `layout`.
#[inline(always)]
pub const fn stride_for<S: Backing>(layout: Layout) -> Option<usize> {
    match S::SPEC.lookup.class_for(layout) {
        Some(class) => Some(S::SPEC.classes()[class].stride),
        None => None,
    }
}

/// The memory of a component or region, unless it is taken or the set cannot be mapped, and
/// whether this is the first time. After that it holds what the previous owner left.
///
/// # Safety
/// Every call with one index uses the memory for the same thing.
pub unsafe fn take_part<S: Backing>(index: usize) -> Option<(Region, bool)> {
    let parts = S::SPEC.declaration.parts;
    let len = parts.get(index)?.memory().size();
    // SAFETY: the plan sets these bytes aside for this part.
    unsafe { S::set().take_region(index, S::SPEC.plan.part_offset(parts, index), len) }
}

/// An alignment as a type.
#[derive(Debug)]
pub struct Align<const BYTES: usize>;

/// Leads from an [`Align`] to a type that has that alignment.
pub trait Alignment {
    /// A zero-sized type.
    type Unit;
}

macro_rules! alignments {
    ($($bytes:literal)*) => {$(
        const _: () = {
            #[repr(align($bytes))]
            pub struct Unit;
            impl Alignment for Align<$bytes> {
                type Unit = Unit;
            }
            assert!($bytes <= MAX_ALIGN);
        };
    )*};
}
alignments!(8 16 32 64 128 256 512 1024 2048 4096);

/// The static that holds a set's memory. It is all zeros, so it takes no room in the binary.
#[repr(C)]
pub struct Storage<const BYTES: usize, A: Alignment> {
    align: [A::Unit; 0],
    bytes: UnsafeCell<MaybeUninit<[u8; BYTES]>>,
}

// SAFETY: it gives out only a raw pointer.
unsafe impl<const BYTES: usize, A: Alignment> Sync for Storage<BYTES, A> {}

impl<const BYTES: usize, A: Alignment> Storage<BYTES, A> {
    /// Zeroed memory.
    pub const fn zeroed() -> Self {
        Self { align: [], bytes: UnsafeCell::new(MaybeUninit::zeroed()) }
    }

    /// The first byte.
    pub const fn start(&self) -> *mut u8 {
        self.bytes.get().cast()
    }
}
