//! What stands in for `export` without `std`, where there are no files and no exit hook.

use super::csv::write_one_set;
use super::{Recorder, Subject};
use core::fmt;

pub(super) struct Registration;

impl Registration {
    pub(super) const fn new() -> Self {
        Self
    }
}

pub(crate) fn prepare_for_abort() {}

/// Writes a trace of one set. There is no memory for a snapshot, so it takes the lock for each row.
pub(super) fn write(
    recorder: &Recorder,
    subject: &Subject,
    out: &mut dyn fmt::Write,
) -> fmt::Result {
    write_one_set(subject, recorder, out)
}
