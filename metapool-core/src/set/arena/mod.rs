//! One arena: the blocks of all declared classes, once, with one owner at a time.

mod memory;
mod owner;

pub(crate) use memory::ArenaRef;
pub(crate) use owner::Owner;
