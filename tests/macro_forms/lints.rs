//! Generated code raises no lints, and needs no prelude. `cargo clippy` checks the rest.
#![forbid(unsafe_code, dead_code)]
#![deny(warnings, missing_docs, unused, unreachable_pub, unused_qualifications, unused_results)]
#![deny(missing_debug_implementations, trivial_casts, trivial_numeric_casts, rust_2018_idioms)]
#![deny(clippy::pedantic, clippy::nursery, clippy::as_conversions)]
#![no_implicit_prelude]

const COUNT: u8 = 4;

struct Private;

const fn ignore(_: ::metapool::Failure) {}

::metapool::metaset! {
    pub Undocumented = <
        def(mul2, COUNT, 8; 8, 1 KiB),
        def(flat, (1 << 2), 8; 2 KiB),
        threads(COUNT),
        overflow(free_tree, (COUNT + 1) KiB),
        /// A documented entry.
        region(frame: pool, COUNT KiB, 64),
        region(Capital: bump, 1 KiB),
        component(hidden: Private, COUNT),
        region(vram: offset, 1 MiB, COUNT),
        on_failure(ignore),
        budget(COUNT GiB),
    >;

    /// Documented.
    #[deprecated]
    pub Old = <def(flat, 1, 8; 8), overflow(system)>;

    NeverBuilt = <def(flat, 1, 8; 8), region(unused: bump, 1 KiB)>;
}

::metapool::metaset! { def(flat, 1, 8; 8) }

#[::core::prelude::v1::test]
fn sets_work_without_the_prelude() {
    ::core::assert!(Undocumented::take_hidden().unwrap().insert(Private).is_ok());
    ::core::assert_eq!(*NeverBuilt::construct(3), 3);
}
