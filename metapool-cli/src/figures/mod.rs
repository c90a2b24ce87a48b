//! The figures that `report` and `plot` both show, worked out from a trace.

mod classes;
mod estimate;
mod fill;
mod headline;
mod tags;

pub(crate) use classes::{ClassUse, classes};
pub(crate) use estimate::peak_at_most;
pub(crate) use fill::{Fill, backstop, budget, fullest_parts, limits, parts};
pub(crate) use headline::{headline, names, notes};
pub(crate) use tags::{TagUse, largest_tags, tags};
