//! `Offset` beside the `offset-allocator` crate: time, and how full the heap gets.

use metapool::engine::{Offset, OffsetRange};
use metapool_benches::race::Race;
use metapool_benches::random::Random;
use metapool_benches::table;
use std::hint::black_box;
use std::time::{Duration, Instant};

const TARGET: f64 = 1.5;
const ROUNDS: usize = 31;
/// The number of request sequences that the fill is averaged over.
const FILLS: u64 = 5;

trait Heap {
    type Range: Copy;
    fn create(size: u32, ranges: usize) -> Self;
    fn take(&mut self, size: u32) -> Option<Self::Range>;
    fn give(&mut self, range: Self::Range);
    fn free_space(&self) -> u32;
}

impl Heap for Offset {
    type Range = OffsetRange;

    fn create(size: u32, ranges: usize) -> Self {
        Self::new(size, ranges).expect("no memory for the table")
    }

    #[inline(always)]
    fn take(&mut self, size: u32) -> Option<OffsetRange> {
        self.allocate(size).ok()
    }

    #[inline(always)]
    fn give(&mut self, range: OffsetRange) {
        self.free(range).expect("the range is live");
    }

    fn free_space(&self) -> u32 {
        self.storage_report().free
    }
}

type Peer = offset_allocator::Allocator;

impl Heap for Peer {
    type Range = offset_allocator::Allocation;

    /// Its limit also counts free gaps.
    fn create(size: u32, ranges: usize) -> Self {
        Self::with_max_allocs(size, 2 * ranges as u32 + 2)
    }

    #[inline(always)]
    fn take(&mut self, size: u32) -> Option<Self::Range> {
        self.allocate(size)
    }

    #[inline(always)]
    fn give(&mut self, range: Self::Range) {
        self.free(range);
    }

    fn free_space(&self) -> u32 {
        self.storage_report().total_free_space
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Churn,
    Recycle,
    Fragmented,
    Sequential,
    Variable,
}

/// Name, kind, least and largest request, and what one operation is.
const WORKLOADS: [(&str, Kind, usize, usize, &str); 5] = [
    ("random churn", Kind::Churn, 16, 1024, "free a random range, allocate another"),
    ("shuffled recycle", Kind::Recycle, 16, 256, "allocate all, free in random order"),
    ("search under fragmentation", Kind::Fragmented, 128, 512, "allocate past small holes, free"),
    ("sequential bump", Kind::Sequential, 64, 64, "allocate only"),
    ("variable sizes", Kind::Variable, 1, 8192, "allocate all, free in the same order"),
];

/// The requests of one workload, drawn before any clock starts.
struct Script {
    kind: Kind,
    count: usize,
    heap_size: u32,
    sizes: Vec<u32>,
    /// A permutation of `0..count`, and then random numbers in that range.
    picks: Vec<u32>,
}

impl Script {
    fn new(kind: Kind, least: usize, largest: usize, count: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let sizes = (0..5 * count).map(|_| random.between(least, largest) as u32);
        let sizes = sizes.collect();
        let mut picks: Vec<u32> = (0..count as u32).collect();
        random.shuffle(&mut picks);
        picks.extend((0..4 * count).map(|_| random.below(count) as u32));
        Self { kind, count, heap_size: (count * (least + largest)) as u32, sizes, picks }
    }
}

struct Runner<'a, H: Heap> {
    script: &'a Script,
    heap: H,
    live: Vec<H::Range>,
}

impl<'a, H: Heap> Runner<'a, H> {
    fn new(script: &'a Script) -> Self {
        let mut heap = H::create(script.heap_size, 4 * script.count);
        if script.kind == Kind::Fragmented {
            let mut holes = Vec::new();
            for &pick in &script.picks[..script.count] {
                holes.push(heap.take(16 + pick % 96).expect("the heap has room"));
                heap.take(16).expect("the heap has room");
            }
            holes.into_iter().for_each(|hole| heap.give(hole));
        }
        Self { script, heap, live: Vec::with_capacity(4 * script.count) }
    }

    #[inline(never)]
    fn allocate_all(&mut self) {
        for &size in &self.script.sizes[..self.script.count] {
            self.live.push(self.heap.take(size).expect("the heap has room"));
        }
        black_box(&mut self.live);
    }

    #[inline(never)]
    fn free_in_order(&mut self) {
        self.live.drain(..).for_each(|range| self.heap.give(range));
    }

    #[inline(never)]
    fn free_shuffled(&mut self) {
        for &pick in &self.script.picks[..self.script.count] {
            self.heap.give(self.live[pick as usize]);
        }
        self.live.clear();
    }

    #[inline(never)]
    fn churn(&mut self) {
        let Script { count, sizes, picks, .. } = self.script;
        for (&pick, &size) in picks.iter().zip(sizes).skip(*count) {
            let range = &mut self.live[pick as usize];
            self.heap.give(*range);
            *range = self.heap.take(size).expect("the heap has room");
        }
    }

    fn lap(&mut self) -> (Duration, u64) {
        let Script { kind, count, .. } = *self.script;
        if kind == Kind::Churn {
            self.allocate_all();
        }
        let start = Instant::now();
        match kind {
            Kind::Churn => self.churn(),
            _ => self.allocate_all(),
        }
        match kind {
            Kind::Recycle => self.free_shuffled(),
            Kind::Fragmented | Kind::Variable => self.free_in_order(),
            Kind::Churn | Kind::Sequential => {}
        }
        let time = start.elapsed();
        self.free_in_order();
        (time, if kind == Kind::Churn { 4 * count } else { count } as u64)
    }

    /// The percentage in use when a request first fails. Where the workload frees at random,
    /// every second allocation is followed by such a free.
    fn fill(mut self) -> f64 {
        let Script { kind, heap_size, sizes, picks, .. } = self.script;
        for (step, (&size, &pick)) in sizes.iter().zip(picks).enumerate() {
            let Some(range) = self.heap.take(size) else {
                return 100.0 * (1.0 - f64::from(self.heap.free_space()) / f64::from(*heap_size));
            };
            self.live.push(range);
            if matches!(kind, Kind::Churn | Kind::Recycle) && step % 2 == 1 {
                let victim = pick as usize * self.live.len() / self.script.count;
                self.heap.give(self.live.swap_remove(victim));
            }
        }
        panic!("the heap never filled")
    }
}

fn mean_fill<H: Heap>(scripts: &[Script]) -> f64 {
    let fills = scripts.iter().map(|script| Runner::<H>::new(script).fill());
    fills.sum::<f64>() / scripts.len() as f64
}

fn main() {
    println!("### Offset\n");
    println!(
        "Nanoseconds per range, median of {ROUNDS} rounds, in a heap twice the size of the live \
         ranges. In brackets, the share in use when a request first fails as the workload grows, \
         mean of {FILLS} sequences.\n"
    );
    for (name, _, least, largest, method) in WORKLOADS {
        println!("- {name}, sizes {least} to {largest}: {method}");
    }
    println!("\n| workload | `Offset` | `offset-allocator` | speed-up |");
    println!("| --- | ---: | ---: | ---: |");
    for (name, kind, least, largest, _) in WORKLOADS {
        if !table::wanted(name) {
            continue;
        }
        for count in [10_000, 100_000] {
            let script = |seed| Script::new(kind, least, largest, count, seed);
            let scripts: Vec<Script> = (0..FILLS).map(script).collect();
            let mut ours = Runner::<Offset>::new(&scripts[0]);
            let mut peer = Runner::<Peer>::new(&scripts[0]);
            let mut race = Race::default();
            race.enter_self_timed("ours", || ours.lap());
            race.enter_self_timed("peer", || peer.lap());
            let standings = race.run(ROUNDS);
            let (ours, peer) = (standings.time("ours"), standings.time("peer"));
            let (fill, peer_fill) = (mean_fill::<Offset>(&scripts), mean_fill::<Peer>(&scripts));
            let speed = table::at_least(peer / ours, TARGET);
            let fill = table::with_target(
                format_args!("({fill:.2}%)"),
                "no worse fill",
                fill >= peer_fill,
            );
            println!(
                "| {name}, {count} ranges | {ours:.1} {fill} | {peer:.1} ({peer_fill:.2}%) | {speed} |"
            );
        }
    }
}
