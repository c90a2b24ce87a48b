//! `Components` and `Handle`.

mod helpers;
mod lockstep;
mod model;
mod rollback;
#[cfg(feature = "serde")]
mod saves;
mod types;
mod usage;
