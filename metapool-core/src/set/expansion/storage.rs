//! The static that holds a set's memory.

use crate::layout::MAX_ALIGN;
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;

/// An alignment as a type.
#[derive(Debug)]
pub struct Align<const BYTES: usize>;

/// Leads from an [`Align`] to a type that has that alignment, because `repr(align)` takes only a
/// literal.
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
