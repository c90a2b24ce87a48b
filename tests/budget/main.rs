//! Components, regions, overflow and the budget, through `metaset!`.

mod chain;
mod components;
mod failure;
mod overflow;
mod regions;
mod system;
mod totals;
#[cfg(not(feature = "trace"))]
mod untraced;
