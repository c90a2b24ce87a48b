//! The manual. Start with [`macro_syntax`], [`sets`] and [`heap`], or let a real run write the budget:
//! [`tuning`].
//!
//! These modules exist only in the documentation.

macro_rules! pages {
    ($($name:ident: $file:literal,)*) => {$(
        #[doc = metapool_macros::manual_page!($file)]
        pub mod $name {}
    )*};
}

pages! {
    architecture: "architecture.md",
    components: "components.md",
    debugging: "debugging.md",
    embedded: "embedded.md",
    engines: "engines.md",
    from_cpp: "from-cpp.md",
    heap: "heap.md",
    hosts: "hosts.md",
    macro_syntax: "macro.md",
    offset: "offset.md",
    performance: "performance.md",
    platforms: "platforms.md",
    report: "report.md",
    sets: "sets.md",
    trace_format: "trace-format.md",
    tuning: "tuning.md",
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
