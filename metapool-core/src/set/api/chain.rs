//! A set as the overflow of another.

use super::backing::Backing;
use super::{dispatch, fast, resize};
use crate::set::spec::overflow::NextSet;

/// What `overflow(set, ..)` takes: a set.
#[diagnostic::on_unimplemented(
    message = "`overflow(set, ..)` takes a set that `metaset!` declares, and `{Self}` is none",
    label = "not a set"
)]
pub trait AsOverflow {
    /// The way to the set.
    const NEXT: &'static NextSet;
}

#[diagnostic::do_not_recommend]
impl<S: Backing> AsOverflow for S {
    const NEXT: &'static NextSet = &NextSet {
        name: S::DECLARATION.name,
        allocate: |layout, zeroed| match zeroed {
            true => fast::allocate::<S, true>(layout),
            false => fast::allocate::<S, false>(layout),
        },
        free: fast::free::<S>,
        resize: resize::resize::<S>,
        block_at: dispatch::block_at::<S>,
        can_dangle_at: |address| S::set().memory.can_dangle_at(address),
        holds: |ptr| S::set().memory.holds(ptr),
        prefault: || dispatch::init::<S>(true),
    };
}
