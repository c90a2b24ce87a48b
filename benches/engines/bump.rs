//! `Bump` beside `bumpalo` and `bump-scope`: fill an arena, then reset it.

use bump_scope::traits::BumpAllocatorTyped;
use metapool::{Box, Local, engine::Bump};
use metapool_benches::table;
use metapool_benches::{race::Race, random::Random};
use std::alloc::Layout;
use std::hint::black_box;
use std::ptr::NonNull;

const ROUNDS: usize = 301;
/// Allocations per timed batch.
const BATCH: usize = 100_000;
/// No workload takes more for one allocation, so no contender ever has to grow.
const BYTES_EACH: usize = 96;
/// Within 5% of the faster peer.
const TARGET: f64 = 0.95;

/// The same operations, each through the contender's own API.
trait Contender {
    const NAME: &'static str;
    fn with_bytes(bytes: usize) -> Self;
    fn raw(&self, layout: Layout) -> NonNull<u8>;
    fn value<T>(&self, value: T) -> &T;
    fn slice(&self, len: usize, element: impl FnMut(usize) -> u32) -> &[u32];
    fn rewind(&mut self);
}

impl Contender for Local<Bump> {
    const NAME: &'static str = "metapool";
    fn with_bytes(bytes: usize) -> Self {
        Local::new(Bump::with_capacity(bytes).expect("no memory"))
    }
    #[inline(always)]
    fn raw(&self, layout: Layout) -> NonNull<u8> {
        self.try_alloc(layout).expect("the arena is full").cast()
    }
    #[inline(always)]
    fn value<T>(&self, value: T) -> &T {
        Box::leak(self.construct(value))
    }
    #[inline(always)]
    fn slice(&self, len: usize, element: impl FnMut(usize) -> u32) -> &[u32] {
        Box::leak(self.construct_slice(len, element))
    }
    fn rewind(&mut self) {
        self.reset();
    }
}

impl Contender for bumpalo::Bump {
    const NAME: &'static str = "bumpalo";
    fn with_bytes(bytes: usize) -> Self {
        Self::with_capacity(bytes)
    }
    #[inline(always)]
    fn raw(&self, layout: Layout) -> NonNull<u8> {
        self.alloc_layout(layout)
    }
    #[inline(always)]
    fn value<T>(&self, value: T) -> &T {
        self.alloc(value)
    }
    #[inline(always)]
    fn slice(&self, len: usize, element: impl FnMut(usize) -> u32) -> &[u32] {
        self.alloc_slice_fill_with(len, element)
    }
    fn rewind(&mut self) {
        self.reset();
    }
}

impl Contender for bump_scope::Bump {
    const NAME: &'static str = "bump-scope";
    fn with_bytes(bytes: usize) -> Self {
        Self::with_size(bytes)
    }
    #[inline(always)]
    fn raw(&self, layout: Layout) -> NonNull<u8> {
        self.allocate_layout(layout)
    }
    #[inline(always)]
    fn value<T>(&self, value: T) -> &T {
        bump_scope::BumpBox::leak(self.alloc(value))
    }
    #[inline(always)]
    fn slice(&self, len: usize, mut element: impl FnMut(usize) -> u32) -> &[u32] {
        let mut index = 0;
        bump_scope::BumpBox::leak(self.alloc_slice_fill_with(len, || {
            index += 1;
            element(index - 1)
        }))
    }
    fn rewind(&mut self) {
        self.reset();
    }
}

#[derive(Clone, Copy)]
enum Workload {
    FixedLayout,
    MixedLayouts,
    Words,
    MixedValues,
    Slices,
}

const WORKLOADS: [(&str, Workload); 5] = [
    ("raw, 32 B", Workload::FixedLayout),
    ("raw, 1-64 B at alignment 1-16", Workload::MixedLayouts),
    ("typed, `u64`", Workload::Words),
    ("typed, four types in turn", Workload::MixedValues),
    ("slices of 1-16 `u32`", Workload::Slices),
];

#[inline(always)]
fn touch(block: NonNull<u8>) {
    // SAFETY: the block is new, and not empty.
    unsafe { black_box(block).write(1) };
}

/// Makes one allocation for each of `layouts`.
#[inline(never)]
fn fill(arena: &impl Contender, workload: Workload, layouts: &[Layout]) {
    match workload {
        Workload::FixedLayout => {
            for _ in layouts {
                touch(arena.raw(Layout::new::<[u64; 4]>()));
            }
        }
        Workload::MixedLayouts => {
            for &layout in layouts {
                touch(arena.raw(layout));
            }
        }
        Workload::Words => {
            for index in 0..layouts.len() {
                black_box(arena.value(index as u64));
            }
        }
        Workload::MixedValues => {
            for index in 0..layouts.len() / 4 {
                black_box(arena.value(index as u8));
                black_box(arena.value([index as u64; 3]));
                black_box(arena.value(index as u16));
                black_box(arena.value([index as u32; 3]));
            }
        }
        Workload::Slices => {
            for layout in layouts {
                black_box(arena.slice(layout.size().div_ceil(4), |index| index as u32));
            }
        }
    }
}

fn enter<'a, C: Contender + 'a>(race: &mut Race<'a>, workload: Workload, layouts: &'a [Layout]) {
    let mut arena = C::with_bytes(layouts.len() * BYTES_EACH);
    race.enter(C::NAME, BATCH as u64, move || {
        for _ in 0..BATCH / layouts.len() {
            fill(black_box(&arena), workload, layouts);
            arena.rewind();
        }
    });
}

fn main() {
    let mut random = Random::new(7);
    let layout = |_| {
        Layout::from_size_align(random.between(1, 64), 1 << random.below(5))
            .expect("a valid layout")
    };
    let layouts: Vec<Layout> = (0..10_000).map(layout).collect();

    println!("### Bump\n");
    println!(
        "Nanoseconds per allocation, with a write to each block and a reset after each fill; \
         median of {ROUNDS} turns. Every arena is large enough from the start and has its default \
         settings. The speed-up is over the faster peer.\n"
    );
    println!("| workload | metapool | bumpalo | bump-scope | speed-up |");
    println!("| --- | ---: | ---: | ---: | ---: |");
    for (name, workload) in WORKLOADS {
        if !table::wanted(name) {
            continue;
        }
        for count in [1_000, 10_000] {
            let mut race = Race::default();
            enter::<Local<Bump>>(&mut race, workload, &layouts[..count]);
            enter::<bumpalo::Bump>(&mut race, workload, &layouts[..count]);
            enter::<bump_scope::Bump>(&mut race, workload, &layouts[..count]);
            let times = race.run(ROUNDS);
            let (ours, bumpalo, scope) =
                (times.time("metapool"), times.time("bumpalo"), times.time("bump-scope"));
            let speed = table::at_least(bumpalo.min(scope) / ours, TARGET);
            println!(
                "| {name}, {count} blocks | {ours:.2} | {bumpalo:.2} | {scope:.2} | {speed} |"
            );
        }
    }
}
