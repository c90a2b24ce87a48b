//! Ranges of something that the allocator never touches, such as a GPU buffer.
//!
//! There is one node per live range, and it also describes the free gap that follows the range.
//! Free space therefore needs no nodes of its own: two gaps are never adjacent, alignment padding
//! is just the gap of the node before, and the limit on allocations is exact.

mod allocator;
mod inspect;
mod range;
mod source;
mod stamps;
mod table;

pub use allocator::{Offset, Offset64, OffsetHeap};
pub use inspect::{BinReport, StorageReport};
pub use range::{OffsetRange, OffsetWidth};
