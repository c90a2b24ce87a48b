//! A race of allocators on one workload of single calls.

use crate::calls::{self, Churn, FRAME_BLOCKS};
use crate::peers::Visitor;
use crate::race::Race;
use std::alloc::GlobalAlloc;

/// A workload of [`calls`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Workload {
    /// [`calls::pairs`].
    Pair,
    /// [`calls::frames`].
    Frame,
    /// [`Churn`].
    Churn,
    /// [`calls::reserves`].
    Reserve,
}

/// Enters each allocator that it visits in the race.
pub struct Contenders(pub Workload, pub Race<'static>);

impl Visitor for Contenders {
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A) {
        let race = &mut self.1;
        match self.0 {
            Workload::Pair => race.enter(name, 100_000, || calls::pairs(allocator, 100_000)),
            Workload::Frame => {
                let mut blocks = vec![std::ptr::null_mut(); FRAME_BLOCKS];
                race.enter(name, 50 * FRAME_BLOCKS as u64, move || {
                    calls::frames(allocator, &mut blocks, 50)
                });
            }
            Workload::Churn => {
                let mut churn = Churn::new(allocator);
                race.enter(name, 4 * Churn::<A>::STEPS as u64, move || {
                    (0..4).for_each(|_| churn.run())
                });
            }
            Workload::Reserve => {
                // The fast ones need many calls, or reading the clock would dominate the lap.
                let count = if matches!(name, "metapool" | "smalloc") { 50_000 } else { 50 };
                race.enter(name, count as u64, move || calls::reserves(allocator, count));
            }
        }
    }
}
