//! What the writer and the reader of a trace agree on. `docs/trace-format.md` is the specification.
#![forbid(unsafe_code)]

use crate::layout::{MAX_ALIGN, MAX_STRIDE, MIN_ALIGN};

/// The version of the format that is written. All earlier ones are read too.
pub const VERSION: u64 = 2;

/// The tuner always gives requests up to this size a class, and never leaves them to overflow. The
/// tracer relies on that: it assumes that such a block stays where it is, unless it shrinks to half.
pub const ALWAYS_POOLED: u64 = 1024;

/// A column, in the order of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Column {
    RawSize,
    Alignment,
    ProxyIndex,
    Count,
    Fallbacks,
    RawTotalBytes,
    StrideTotalBytes,
    Peak,
    PeakAll,
    Overflow,
    Failures,
    Set,
    Record,
    Bound,
    Value,
    Version,
    Name,
    Time,
    PeakUse,
    LiveBytes,
    LiveBlocks,
}

impl Column {
    /// The header, indexed by column.
    pub const NAMES: [&str; 21] = [
        "raw_size",
        "alignment",
        "proxy_index",
        "count",
        "fallbacks",
        "raw_total_bytes",
        "stride_total_bytes",
        "peak",
        "peak_all",
        "overflow",
        "failures",
        "set",
        "record",
        "bound",
        "value",
        "version",
        "name",
        "time",
        "peak_use",
        "live_bytes",
        "live_blocks",
    ];

    /// The name in the header.
    pub const fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}

/// The kind of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs)]
pub enum Record {
    Size,
    Rest,
    Class,
    Band,
    Octave,
    Tail,
    Threads,
    Arenas,
    Resets,
    Untracked,
    End,
    Total,
    Defs,
    Heap,
    Overflow,
    Component,
    Region,
    Offset,
    Live,
    Rounded,
    Reach,
    Clock,
    Tag,
    Sample,
    TagSample,
}

impl Record {
    /// Every kind, with its name in the `record` column.
    pub const NAMED: [(&str, Self); 25] = [
        ("size", Self::Size),
        ("rest", Self::Rest),
        ("class", Self::Class),
        ("band", Self::Band),
        ("octave", Self::Octave),
        ("tail", Self::Tail),
        ("threads", Self::Threads),
        ("arenas", Self::Arenas),
        ("resets", Self::Resets),
        ("untracked", Self::Untracked),
        ("end", Self::End),
        ("total", Self::Total),
        ("defs", Self::Defs),
        ("heap", Self::Heap),
        ("overflow", Self::Overflow),
        ("component", Self::Component),
        ("region", Self::Region),
        ("offset", Self::Offset),
        ("live", Self::Live),
        ("rounded", Self::Rounded),
        ("reach", Self::Reach),
        ("clock", Self::Clock),
        ("tag", Self::Tag),
        ("sample", Self::Sample),
        ("tag_sample", Self::TagSample),
    ];

    /// The name in the `record` column.
    pub const fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    /// The version of the format that brought it.
    pub const fn since(self) -> u64 {
        if self as usize <= Self::End as usize { 1 } else { 2 }
    }
}

/// What the column `time` counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum TimeUnit {
    #[default]
    Microseconds,
    Requests,
}

impl TimeUnit {
    /// The name in the `clock` row.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Microseconds => "microseconds",
            Self::Requests => "requests",
        }
    }
}

/// Whether no name may have this character, because it breaks lines, reorders them, or is not
/// allowed in XML.
pub const fn is_unprintable(c: char) -> bool {
    matches!(c, '\0'..='\x1f' | '\x7f'..='\u{9f}' | '\u{fffe}' | '\u{ffff}')
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The *need* of a request: its size rounded up to its alignment and to 8. `align` must be a power
/// of two. The result saturates.
#[inline]
pub const fn need(size: u64, align: u64) -> u64 {
    let mask = (align - 1) | (MIN_ALIGN as u64 - 1);
    size.saturating_add(mask) & !mask
}

/// Whether any set could have a class for a request of this [`need`].
#[inline]
pub const fn poolable(need: u64, align: u64) -> bool {
    need <= MAX_STRIDE as u64 && align <= MAX_ALIGN as u64
}

/// The upper bound of the *octave* that a poolable, non-zero [`need`] falls in. An octave is the
/// sizes above one power of two, up to the next.
#[inline]
pub const fn octave(need: u64) -> u64 {
    need.next_power_of_two()
}

/// The width of the *bands* that an octave is divided into: a quarter of its range, but at least 8.
#[inline]
pub const fn band_width(octave: u64) -> u64 {
    if octave < 64 { 8 } else { octave / 8 }
}

/// The upper bound of the band that a poolable, non-zero [`need`] falls in.
#[inline]
pub const fn band(need: u64) -> u64 {
    self::need(need, band_width(octave(need)))
}
