//! Compiles and runs the Rust examples of the README and the manual.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!($path)]
        mod $name {}
    )*};
}

pages! {
    readme: "../README.md",
    architecture: "../docs/architecture.md",
    components: "../docs/components.md",
    debugging: "../docs/debugging.md",
    embedded: "../docs/embedded.md",
    engines: "../docs/engines.md",
    from_cpp: "../docs/from-cpp.md",
    heap: "../docs/heap.md",
    hosts: "../docs/hosts.md",
    macro_syntax: "../docs/macro.md",
    offset: "../docs/offset.md",
    platforms: "../docs/platforms.md",
    report: "../docs/report.md",
    sets: "../docs/sets.md",
    trace_format: "../docs/trace-format.md",
    tuning: "../docs/tuning.md",
}
