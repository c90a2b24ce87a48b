//! `Offset` and `Offset64`.

mod bins;
mod handles;
mod memory;
mod model;
mod room;
