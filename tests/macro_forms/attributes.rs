use crate::classes;
use metapool::metaset;
use std::collections::{BTreeSet, HashSet};

#[test]
fn cfg_covers_the_whole_set_and_its_errors() {
    metaset! {
        #[cfg(test)]
        Set = <def(flat, 1, 8; 8)>;
        #[cfg(not(test))]
        Set = <def(flat, NOT_DEFINED, 7; 8), region(r: bump, 1 KiB)>;
        #[cfg_attr(test, cfg_attr(test, allow(unused), cfg(not(test))))]
        Set = <def(flat, 3, 8; 8), budget(1)>;
    }
    assert_eq!(classes::<Set>(), [(8, 1)]);
}

#[test]
fn the_users_derives_add_to_the_built_in_ones() {
    metaset! {
        #[derive(Clone, core::marker::Copy, Debug, PartialOrd)]
        #[cfg_attr(test, derive(Default, Ord, Hash))]
        Set = <def(flat, 1, 8; 8)>;
    }
    assert_eq!(
        format!("{:?} {:?}", BTreeSet::from([Set, Set]), HashSet::from([Set])),
        "{Set} {Set}"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn link_section_places_the_memory() {
    metaset! {
        #[cfg_attr(test, unsafe(link_section = "fast_memory"))]
        #[cfg_attr(not(test), unsafe(link_section = "slow_memory"))]
        Set = <def(flat, 4, 8; 8), threads(0)>;
    }
    unsafe extern "C" {
        static __start_fast_memory: u8;
        static __stop_fast_memory: u8;
    }
    let section = &raw const __start_fast_memory..&raw const __stop_fast_memory;
    assert!(section.contains(&&raw const *Set::construct(1u8)));
    assert!(section.end.addr() - section.start.addr() >= Set::TOTAL_BYTES);
}
