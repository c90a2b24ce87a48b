//! `Components` and `Handle`.

mod model;
mod types;
mod usage;
