//! Stands in for `rows` without `std`. No thread has a row then, so all count in the shared one.

pub(crate) enum Row {}

impl Row {
    pub(crate) unsafe fn add(self, _column: usize, _blocks: usize) {
        match self {}
    }
}

pub(super) struct Rows;

impl Rows {
    pub(super) const fn new() -> Self {
        Self
    }

    pub(super) unsafe fn sum(&self, _column: usize) -> usize {
        0
    }
}
