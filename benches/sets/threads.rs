//! Blocks that cross threads, and threads that keep to themselves.

use metapool_benches::calls::{BLOCK, Bench, Churn, touch};
use metapool_benches::peers::{PEERS, Visitor, visit_peers};
use metapool_benches::race::Race;
use metapool_benches::table::{self, at_least, figure};
use std::alloc::GlobalAlloc;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::*};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

/// Blocks change hands in batches of this many, so that the queue costs little.
const BATCH: usize = 256;
const BATCHES_IN_FLIGHT: usize = 8;
const BATCHES: usize = 1000;

type Job = Box<dyn FnOnce() + Send>;

/// A thread that outlives all laps, as a game's workers do.
#[derive(Clone)]
struct Worker(Sender<Job>);

impl Worker {
    fn spawn() -> Self {
        let (sender, jobs) = channel::<Job>();
        std::thread::spawn(move || jobs.iter().for_each(|job| job()));
        Self(sender)
    }

    /// Runs `there` on the worker and `here` on this thread at once, and times them until both end.
    fn beside(&self, there: impl FnOnce() + Send + 'static, here: impl FnOnce()) -> Duration {
        let stage = Arc::new((Barrier::new(2), AtomicUsize::new(0)));
        let theirs = stage.clone();
        let job = move || {
            theirs.0.wait();
            theirs.1.store(1, Release);
            there();
            theirs.1.store(2, Release);
        };
        self.0.send(Box::new(job)).expect("the worker lives");
        stage.0.wait();
        wait_for(&stage.1, 1);
        let start = Instant::now();
        here();
        wait_for(&stage.1, 2);
        start.elapsed()
    }
}

fn wait_for(counter: &AtomicUsize, least: usize) {
    let mut spins = 0u32;
    while counter.load(Acquire) < least {
        spins = spins.saturating_add(1);
        if spins < 10_000 { std::hint::spin_loop() } else { std::thread::yield_now() }
    }
}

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

struct Crossing(Worker, Race<'static>);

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

struct Scaling(Worker, Race<'static>);

const RUNS: usize = 24;

fn churn(allocator: &impl GlobalAlloc) {
    let mut churn = Churn::new(allocator);
    (0..RUNS).for_each(|_| churn.run());
}

impl Visitor for Scaling {
    fn visit<A: GlobalAlloc + Sync>(&mut self, name: &'static str, allocator: &'static A) {
        let (worker, steps) = (self.0.clone(), (RUNS * Churn::<A>::STEPS) as u64);
        self.1.enter(name, steps, || churn(allocator));
        self.1.enter_self_timed(&format!("{name} x2"), move || {
            (worker.beside(|| churn(allocator), || churn(allocator)), 2 * steps)
        });
    }
}

fn main() {
    let (worker, names) = (Worker::spawn(), [&["metapool"], &PEERS[..]].concat());
    table::start(
        "Threads",
        "Nanoseconds of wall time per block. Crossing: one thread allocates and writes 64 B blocks, and \
         hands them in batches of 256 to another, which reads and frees them. Apart: the churn workload \
         on one thread, and on two at once. The speed-up of crossing is over the best peer.",
        &[&["workload"], &names[..], &["speed-up"]].concat(),
    );
    let print = |label: &str, value: &dyn Fn(&str) -> f64, result| {
        let values = names.iter().map(|name| figure(value(name)));
        table::row([label.to_owned()].into_iter().chain(values).chain([result]));
    };
    if table::wanted("crossing") {
        let mut crossing = Crossing(worker.clone(), Race::default());
        crossing.visit("metapool", &Bench);
        visit_peers(&mut crossing);
        let standings = crossing.1.run(31);
        let ratio = standings.best_of(&PEERS).1 / standings.time("metapool");
        print("crossing", &|name| standings.time(name), at_least(ratio, 1.5));
    }
    if table::wanted("apart") {
        let mut scaling = Scaling(worker, Race::default());
        scaling.visit("metapool", &Bench);
        visit_peers(&mut scaling);
        let standings = scaling.1.run(15);
        let two = |name: &str| standings.time(&format!("{name} x2"));
        let gain = |name: &str| standings.time(name) / two(name);
        print("apart, two threads", &two, String::new());
        print("apart, two threads against one", &gain, at_least(gain("metapool"), 1.9));
    }
}
