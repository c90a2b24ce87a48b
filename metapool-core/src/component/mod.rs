//! Typed pools: densely packed values behind generational handles.

mod handle;
mod iter;
mod pool;
mod slots;
pub mod take;

pub use handle::Handle;
pub use iter::IntoValues;
pub use pool::Components;
