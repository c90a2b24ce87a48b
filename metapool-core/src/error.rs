//! The one error type.

use core::fmt;

/// Why an operation was refused. A refused operation changes nothing.
///
/// ```
/// use metapool::Error;
/// use std::alloc::Layout;
///
/// metapool::metaset! { Tiny = <def(flat, 1, 8; 8)>; }
///
/// assert!(Tiny::try_alloc(Layout::new::<u64>()).is_ok());
/// assert_eq!(Tiny::try_alloc(Layout::new::<u64>()), Err(Error::OutOfMemory));
/// assert_eq!(Tiny::try_alloc(Layout::new::<[u64; 2]>()), Err(Error::TooLarge));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Error {
    /// No free block or range is large enough now. Freeing others can make room.
    OutOfMemory,
    /// With its header and padding, the request is larger than anything this allocator can serve.
    TooLarge,
    /// This allocator cannot provide the alignment.
    UnsupportedAlignment,
    /// The operating system or the parent allocator refused to provide memory.
    MemoryUnavailable,
    /// The region cannot hold the engine's bookkeeping and one block.
    RegionTooSmall,
    /// The block size is zero, too small, or no multiple of the alignment.
    InvalidBlockSize,
    /// The static memory is in use by an earlier owner.
    AlreadyTaken,
    /// The block cannot take the new layout where it is.
    CannotResizeInPlace,

    /// The limit on simultaneous allocations is reached.
    TooManyAllocations,
    /// The handle was freed, cleared, or comes from another allocator.
    StaleHandle,
    /// The new size of a heap is less than its present one.
    CannotShrink,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutOfMemory => "out of memory: no free block is large enough",
            Self::TooLarge => "the request is larger than this allocator can ever serve",
            Self::UnsupportedAlignment => "this allocator cannot provide the alignment",
            Self::MemoryUnavailable => "the system or parent allocator refused to provide memory",
            Self::RegionTooSmall => "the region is too small for the bookkeeping and one block",
            Self::InvalidBlockSize => {
                "the block size is zero, too small, or no multiple of the alignment"
            }
            Self::AlreadyTaken => "the static memory is in use by an earlier owner",
            Self::CannotResizeInPlace => "the block cannot be resized in place",

            Self::TooManyAllocations => "the limit on simultaneous allocations is reached",
            Self::StaleHandle => "the handle is stale or belongs to another allocator",
            Self::CannotShrink => "the new size is less than the present one: a heap only grows",
        })
    }
}

impl core::error::Error for Error {}
