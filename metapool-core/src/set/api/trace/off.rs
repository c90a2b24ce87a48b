//! Stands in for `on` without the feature `trace`.
#![allow(clippy::extra_unused_type_parameters)]

use crate::set::parts::BlockResult;
use core::alloc::Layout;
use core::fmt;
use core::ptr::NonNull;

#[inline(always)]
pub(crate) fn allocated<S>(_: Layout, _: BlockResult) {}

#[inline(always)]
pub(crate) fn freeing<S>(_: NonNull<u8>) {}

#[inline(always)]
pub(crate) fn resized<S>(_: NonNull<[u8]>, _: Layout) {}

#[inline(always)]
pub(crate) fn taken<S>(_index: usize, _: NonNull<[u8]>, _room: u64) {}

#[inline(always)]
pub(crate) fn replaced<S>(_from: NonNull<u8>, _to: NonNull<[u8]>, _new: Layout) {}

#[inline(always)]
pub(crate) fn was_reset<S>(_arena: usize) {}

/// `write_trace` of the set `S`, which fails.
pub fn write<S>(_: &mut dyn fmt::Write) -> fmt::Result {
    Err(fmt::Error)
}

/// `clear_trace` of the set `S`, which does nothing.
pub fn clear<S>() {}

/// `export_trace` and `export_and_clear_trace` of the set `S`, which fail.
#[cfg(feature = "std")]
pub fn export<S>(_: &std::path::Path, _clear: bool) -> std::io::Result<()> {
    let message = "metapool was built without its `trace` feature";
    Err(std::io::Error::new(std::io::ErrorKind::Unsupported, message))
}
