//! All that is known of a set at compile time: what it declares, where that lies in its memory, and
//! how to put it into words.

mod advice;
mod constructed;
mod declaration;
mod describe;
mod failure;
mod heap;
pub(crate) mod overflow;
pub(crate) mod plan;
mod spelling;
mod tables;
mod units;

pub use constructed::Constructed;
pub use declaration::{Declaration, Declared, HAS_STD, MAX_THREADS, Part, PartKind};
pub use describe::Description;
pub(crate) use failure::HeapState;
pub use failure::{Failure, OnFailure};
pub use heap::HeapEntry;
pub use overflow::Overflow;
pub use plan::Plan;
pub use spelling::{SizedEntry, Spelling};
pub use tables::Spec;
pub(crate) use units::Rounded;
