//! Sets with `heap(..)`, through their public API. Each test declares its own, so none share pages.
#![allow(clippy::undocumented_unsafe_blocks)]

mod alignment;
mod failure;
mod helpers;
mod large;
mod local;
mod order;
mod pages;
mod placement;
mod reports;
mod reuse;
mod room;
mod stress;
mod system_pages;
mod threads;
mod zeroed;
