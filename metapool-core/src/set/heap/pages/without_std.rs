//! Stands in for `parked` without `std`, where a target may have no atomic exchange.

#[derive(Default)]
pub(super) struct Parked {}

impl Parked {
    pub(super) const SPOTS: usize = 0;

    pub(super) fn pages(&self) -> usize {
        0
    }

    /// Gives the block straight back.
    pub(super) fn put(&self, _spot: usize, first: usize, _len: usize) -> Option<usize> {
        Some(first)
    }

    pub(super) fn take(&self, _spot: usize) -> Option<usize> {
        None
    }

    pub(super) fn count_out(&self, _len: usize) {}
}
