//! What the expansion of `metaset!` refers to. None of it is a stable API.

pub use metapool_core::implement_set;
pub use metapool_core::layout::{Def, Growth};
pub use metapool_core::set::spec::{
    Declaration, Declared, HAS_STD, HeapEntry, MAX_THREADS, OnFailure, Overflow, Part, PartKind,
    Plan, SizedEntry, Spelling,
};

pub use metapool_core::component::take as component;
pub use metapool_core::layout::rules::Quantity;
pub use metapool_core::set::expansion::{AsOverflow, check, region, stride_for};
pub use metapool_macros::expand_metaset;
