//! Worst cases: requests to used-up classes, and the tail of the latency distribution.

use metapool::Metaset;
use metapool_benches::calls::touch;
use metapool_benches::peers::{PEERS, Visitor, visit_peers};
use metapool_benches::race::{Race, median};
use metapool_benches::random::Random;
use metapool_benches::sets::Bench;
use metapool_benches::table::{self, at_most, figure, with_target};
use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::time::Instant;

metapool::metaset! {
    Few = < def(flat, 1, 8; 8, 320), threads(1) >;
    Many = < def(flat, 1, 8; 8, 32768), threads(1) >;
}

/// Uses up every class but the last, and times requests for the first.
fn enter_used_up<S: Metaset>(race: &mut Race<'_>, name: &str) {
    let layout = Layout::new::<u64>();
    for _ in 1..S::CLASSES.len() {
        touch(&S::default(), layout);
    }
    race.enter(name, 20_000, move || {
        for _ in 0..20_000 {
            // SAFETY: the block was just allocated with this layout.
            unsafe { S::default().dealloc(touch(&S::default(), layout), layout) };
        }
    });
}

fn used_up() {
    let mut race = Race::default();
    enter_used_up::<Few>(&mut race, "few");
    enter_used_up::<Many>(&mut race, "many");
    let standings = race.run(101);
    let (few, many) = (standings.time("few"), standings.time("many"));
    table::start(
        "Used-up classes",
        "Nanoseconds per allocate-and-free of 8 B when every class but the largest is used up.",
        &["workload", "40 classes", "4,096 classes", "ratio"],
    );
    table::row(["fallback".to_owned(), figure(few), figure(many), at_most(many / few, 1.1)]);
}

fn page_faults() -> i64 {
    let mut usage = std::mem::MaybeUninit::<libc::rusage>::uninit();
    // SAFETY: the call fills `usage`, and cannot fail with these arguments.
    let usage = unsafe {
        libc::getrusage(libc::RUSAGE_SELF, usage.as_mut_ptr());
        usage.assume_init()
    };
    usage.ru_minflt + usage.ru_majflt
}

const BURST: usize = 50_000;
const ROUNDS: usize = 21;

#[derive(Default)]
struct Tail {
    p50: Vec<f64>,
    p999: Vec<f64>,
    faults: i64,
}

/// Times one round of calls on each allocator that it visits.
struct Latency {
    layouts: Vec<Layout>,
    order: Vec<usize>,
    blocks: Vec<*mut u8>,
    times: Vec<u32>,
    tails: Vec<Tail>,
    turn: usize,
}

impl Visitor for Latency {
    fn visit<A: GlobalAlloc + Sync>(&mut self, _: &'static str, allocator: &'static A) {
        let before = page_faults();
        let (allocating, freeing) = self.times.split_at_mut(BURST);
        for ((block, layout), time) in self.blocks.iter_mut().zip(&self.layouts).zip(allocating) {
            let start = Instant::now();
            *block = touch(allocator, *layout);
            *time = start.elapsed().as_nanos() as u32;
        }
        for (&index, time) in self.order.iter().zip(freeing) {
            let (block, layout) = black_box((self.blocks[index], self.layouts[index]));
            let start = Instant::now();
            // SAFETY: the block was allocated above with this layout.
            unsafe { allocator.dealloc(block, layout) };
            *time = start.elapsed().as_nanos() as u32;
        }
        let faults = page_faults() - before;
        self.times.sort_unstable();
        let tail = &mut self.tails[self.turn % (1 + PEERS.len())];
        tail.faults += faults;
        tail.p50.push(self.times[BURST].into());
        tail.p999.push(self.times[2 * BURST * 999 / 1000].into());
        self.turn += 1;
    }
}

fn latency() {
    let mut random = Random::new(2);
    let layout = || Layout::from_size_align(random.between(8, 512), 8).expect("a small layout");
    let mut latency = Latency {
        layouts: std::iter::repeat_with(layout).take(BURST).collect(),
        order: (0..BURST).collect(),
        blocks: vec![std::ptr::dangling_mut(); BURST],
        times: vec![1; 2 * BURST],
        tails: std::iter::repeat_with(Tail::default).take(1 + PEERS.len()).collect(),
        turn: 0,
    };
    random.shuffle(&mut latency.order);
    // The clock's first use maps its own page.
    black_box(Instant::now());
    Bench::prefault();
    for _ in 0..ROUNDS {
        latency.visit("metapool", &Bench);
        visit_peers(&mut latency);
    }
    table::start(
        "Latency after `prefault`",
        "Each call is timed alone, clock included: 50,000 allocations of 8-512 B, each with a write, \
         then their frees in random order. The percentiles are nanoseconds, the median of 21 rounds; the \
         page faults are those of all rounds.",
        &[&["figure", "metapool"], &PEERS[..]].concat(),
    );
    let p50: Vec<_> = latency.tails.iter_mut().map(|tail| median(&mut tail.p50)).collect();
    let p999: Vec<_> = latency.tails.iter_mut().map(|tail| median(&mut tail.p999)).collect();
    let faults: Vec<_> = latency.tails.iter().map(|tail| tail.faults as f64).collect();
    let lowest = p999[1..].iter().all(|peer| p999[0] < *peer);
    for (label, ours, peers) in [
        ("median", p50[0].to_string(), &p50[1..]),
        ("p99.9", with_target(p999[0], "below every peer", lowest), &p999[1..]),
        ("page faults", with_target(faults[0], "none", faults[0] == 0.0), &faults[1..]),
    ] {
        table::row([label.to_owned(), ours].into_iter().chain(peers.iter().map(f64::to_string)));
    }
}

fn main() {
    if table::wanted("used-up") {
        used_up();
    }
    if table::wanted("latency") {
        latency();
    }
}
