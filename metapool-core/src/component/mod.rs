//! Typed pools: densely packed values behind generational handles.

mod buffer;
mod clone;
mod edit;
mod handle;
mod iter;
mod look_up;
mod pool;
#[cfg(feature = "serde")]
mod save;
mod seed;
mod slots;
pub mod take;

pub use handle::Handle;
pub use iter::IntoValues;
pub use pool::Components;
