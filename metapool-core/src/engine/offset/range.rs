//! The handle of a range, and the integer types that it comes in.
#![forbid(unsafe_code)]

use crate::engine::bins;
use core::fmt;
use core::hash::Hash;
use core::num::NonZero;
use core::ops::Range;

/// The type of a heap's offsets and sizes: `u32` or `u64`. The trait is sealed.
///
/// ```
/// use metapool::engine::{Offset, OffsetHeap, OffsetWidth};
///
/// fn free_units<W: OffsetWidth>(heap: &OffsetHeap<W>) -> u64 {
///     heap.storage_report().free.into()
/// }
/// assert_eq!(free_units(&Offset::new(100, 4)?), 100);
/// # Ok::<(), metapool::Error>(())
/// ```
pub trait OffsetWidth: Copy + Ord + Hash + fmt::Debug + Into<u64> + sealed::Sealed {}

mod sealed {
    pub trait Sealed {
        const BINS: u32;

        /// Converts from `u64`. The value must fit.
        fn narrow(value: u64) -> Self;
    }
}

macro_rules! widths {
    ($($width:ty),*) => {$(
        impl OffsetWidth for $width {}

        impl sealed::Sealed for $width {
            const BINS: u32 = bins::count(Self::BITS);

            #[inline(always)]
            fn narrow(value: u64) -> Self {
                debug_assert!(Self::try_from(value).is_ok());
                value as Self
            }
        }
    )*};
}
widths!(u32, u64);

/// A range that an [`Offset`](super::Offset) handed out, and the handle that frees it.
///
/// ```
/// let (mut heap, mut buffer) = (metapool::engine::Offset::new(64, 4)?, [0u8; 64]);
/// let range = heap.allocate(5)?;
/// buffer[range.offset() as usize..][..range.size() as usize].copy_from_slice(b"hello");
/// heap.free(range)?;
/// assert!(!heap.contains(range));
/// # Ok::<(), metapool::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[must_use = "a range stays allocated until it is freed"]
pub struct OffsetRange<W = u32> {
    pub(super) offset: W,
    pub(super) size: W,
    pub(super) node: u32,
    /// No other range in the program has had this stamp, unless both are empty.
    pub(super) stamp: NonZero<u64>,
}

impl<W: OffsetWidth> OffsetRange<W> {
    /// The range of size zero. It has no node.
    pub(super) fn empty() -> Self {
        Self {
            offset: W::narrow(0),
            size: W::narrow(0),
            node: u32::MAX,
            stamp: NonZero::<u64>::MAX,
        }
    }

    /// Where the range starts.
    #[inline]
    pub fn offset(&self) -> W {
        self.offset
    }

    /// The size, exactly as requested.
    #[inline]
    pub fn size(&self) -> W {
        self.size
    }

    /// `offset()..offset() + size()`.
    #[inline]
    pub fn span(&self) -> Range<W> {
        self.offset..W::narrow(self.offset.into() + self.size.into())
    }
}

impl<W: OffsetWidth> fmt::Debug for OffsetRange<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "OffsetRange({:?})", self.span())
    }
}
