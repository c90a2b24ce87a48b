//! The general-purpose allocators that sets are measured against.

use std::alloc::{GlobalAlloc, System};

/// Their names, in the order of the tables.
pub const PEERS: [&str; 6] = ["glibc", "mimalloc", "jemalloc", "snmalloc", "rpmalloc", "smalloc"];

/// Code that is compiled once for each allocator, so that it calls the allocator directly.
pub trait Visitor {
    /// Runs the code with one allocator.
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A);
}

/// Visits each of [`PEERS`].
pub fn visit_peers(visitor: &mut impl Visitor) {
    static SMALLOC: smmalloc::Smalloc = smmalloc::Smalloc::new();
    static SNMALLOC: snmalloc_rs::SnMalloc = snmalloc_rs::SnMalloc;
    visitor.visit(PEERS[0], &System);
    visitor.visit(PEERS[1], &mimalloc::MiMalloc);
    visitor.visit(PEERS[2], &tikv_jemallocator::Jemalloc);
    visitor.visit(PEERS[3], &SNMALLOC);
    visitor.visit(PEERS[4], &rpmalloc::RpMalloc);
    visitor.visit(PEERS[5], &SMALLOC);
}
