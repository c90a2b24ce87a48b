//! `Components` and `Handle`.

mod helpers;
mod lockstep;
mod model;
mod rollback;
mod types;
mod usage;
