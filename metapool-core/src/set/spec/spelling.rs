//! A set's entries as its source spells them, for the message of a failure.

use core::fmt;

/// The text of the entries that can run out. The heap has its own.
#[derive(Clone, Copy, Debug)]
pub struct Spelling {
    /// One for each def.
    pub defs: &'static [&'static str],
    /// The `threads(..)` entry, or what stands for it.
    pub threads: &'static str,
    /// The `overflow(..)` entry, if it has an engine.
    pub overflow: SizedEntry,
    /// One for each part. That of a component is empty.
    pub parts: &'static [SizedEntry],
    /// Whether there is a `budget(..)` entry.
    pub has_budget: bool,
}

/// The text of an entry that has a size in bytes.
#[derive(Clone, Copy, Debug)]
pub struct SizedEntry {
    /// The whole entry.
    pub text: &'static str,
    /// Its size, with the unit.
    pub size: &'static str,
}

/// A number of bytes, rounded up to the unit that the text of a size ends in.
pub(super) struct InUnitOf<'a>(pub(super) u64, pub(super) &'a str);

impl fmt::Display for InUnitOf<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30)];
        let written = units.into_iter().find(|(name, _)| self.1.ends_with(name));
        let (name, unit) = written.unwrap_or(("bytes", 1));
        write!(f, "{} {name}", self.0.div_ceil(unit))
    }
}
