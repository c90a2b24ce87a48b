//! The workload in which one thread allocates blocks and another frees them.

use crate::calls::{BLOCK, touch};
use crate::peers::Visitor;
use crate::race::Race;
use crate::worker::{Worker, wait_for};
use std::alloc::GlobalAlloc;
use std::sync::Arc;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::*};

/// Blocks change hands in batches of this many, so that the queue costs little.
const BATCH: usize = 256;
const BATCHES_IN_FLIGHT: usize = 8;
const BATCHES: usize = 1000;

/// A counter with a cache line to itself.
#[repr(align(128))]
#[derive(Default)]
struct Padded(AtomicUsize);

/// A ring of batches with one producer and one consumer.
struct Queue {
    sent: Padded,
    received: Padded,
    blocks: Vec<AtomicPtr<u8>>,
}

impl Queue {
    #[inline]
    fn batch(&self, number: usize) -> &[AtomicPtr<u8>] {
        &self.blocks[number % BATCHES_IN_FLIGHT * BATCH..][..BATCH]
    }

    fn produce(&self, allocator: &impl GlobalAlloc) {
        for number in 0..BATCHES {
            wait_for(&self.received.0, (number + 1).saturating_sub(BATCHES_IN_FLIGHT));
            for entry in self.batch(number) {
                entry.store(touch(allocator, BLOCK), Relaxed);
            }
            self.sent.0.store(number + 1, Release);
        }
    }

    fn consume(&self, allocator: &impl GlobalAlloc) {
        for number in 0..BATCHES {
            wait_for(&self.sent.0, number + 1);
            for entry in self.batch(number) {
                let block = entry.load(Relaxed);
                // SAFETY: the producer wrote this block's first byte, and handed it over.
                unsafe {
                    block.read_volatile();
                    allocator.dealloc(block, BLOCK);
                }
            }
            self.received.0.store(number + 1, Release);
        }
    }
}

/// Enters each allocator that it visits in the race. The worker is the thread that frees.
pub struct Crossing(pub Worker, pub Race<'static>);

impl Visitor for Crossing {
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A) {
        let worker = self.0.clone();
        self.1.enter_self_timed(name, move || {
            let blocks = std::iter::repeat_with(AtomicPtr::default)
                .take(BATCH * BATCHES_IN_FLIGHT)
                .collect();
            let queue =
                Arc::new(Queue { sent: Padded::default(), received: Padded::default(), blocks });
            let theirs = queue.clone();
            let time =
                worker.beside(move || theirs.consume(allocator), || queue.produce(allocator));
            (time, (BATCH * BATCHES) as u64)
        });
    }
}
