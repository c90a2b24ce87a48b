//! Operation sequences on sets with a heap, by several threads in turn, and on private heaps.
//!
//! The threads share one model, so each resizes and frees the blocks of the others. They sleep
//! between their turns, with their caches filled, until the input makes them exit.
#![no_main]

use allocator_api2::alloc::Allocator;
use metapool::Metaset;
use metapool_fuzz::{Input, Shadow, used_private_arena};
use std::alloc::Layout;
use std::sync::mpsc;
use std::thread::{Scope, ScopedJoinHandle};

metapool::metaset! {
    Plain = <heap(512 KiB)>;
    Tiny = <heap(20 KiB)>;
    Keeps = <heap(1 MiB), keep(40 KiB)>;
    Aligned = <heap(256 KiB), keep(0), align(64)>;
    Owned = <def(flat, 4, 8; 24, 72), def(flat, 2, 512; 2048, 4096), threads(2), heap(128 KiB)>;
    Shared = <def(flat, 4, 16; 16, 96), threads(0), heap(64 KiB)>;
    Spills = <def(flat, 2, 8; 256), threads(1), heap(96 KiB), overflow(free_tree, 64 KiB)>;
}

const ANYWHERE: std::ops::Range<usize> = 0..usize::MAX;
const THREADS: usize = 4;
const PAGE: usize = 4096;

libfuzzer_sys::fuzz_target!(|bytes| {
    let mut input = Input(bytes);
    match input.byte() % 10 {
        0 => run::<Plain>(input),
        1 => run::<Tiny>(input),
        2 => run::<Keeps>(input),
        3 => run::<Aligned>(input),
        4 => run::<Owned>(input),
        5 => run::<Shared>(input),
        6 => run::<Spills>(input),
        7 => private::<Plain>(&mut input),
        8 => private::<Tiny>(&mut input),
        _ => private::<Owned>(&mut input),
    }
});

/// What the thread whose turn it is has.
type Turn<'a> = (Shadow, Input<'a>);

/// A thread that takes turns.
struct Worker<'scope, 'a> {
    start: mpsc::Sender<Turn<'a>>,
    end: mpsc::Receiver<Turn<'a>>,
    thread: ScopedJoinHandle<'scope, ()>,
}

impl<'scope, 'a: 'scope> Worker<'scope, 'a> {
    fn new<S: Metaset>(scope: &'scope Scope<'scope, '_>) -> Self {
        let ((start, turns), (results, end)) = (mpsc::channel::<Turn<'a>>(), mpsc::channel());
        let thread = scope.spawn(move || {
            for (mut shadow, mut input) in turns {
                while let Some(operation @ 0..240) = input.operation() {
                    step::<S>(&mut shadow, operation, &mut input);
                }
                results.send((shadow, input)).unwrap();
            }
        });
        Self { start, end, thread }
    }

    /// Waits for the thread's destructors too, so that runs are repeatable.
    fn exit(self) {
        drop(self.start);
        self.thread.join().unwrap();
    }
}

fn run<S: Metaset>(input: Input<'_>) {
    let mut turn = (Shadow::new(ANYWHERE), input);
    let (mut shadow, _) = std::thread::scope(|scope| {
        let mut workers = [const { None }; THREADS];
        while let Some(choice) = turn.1.operation() {
            let place = &mut workers[usize::from(choice) % THREADS];
            let worker = place.get_or_insert_with(|| Worker::new::<S>(scope));
            worker.start.send(turn).unwrap();
            turn = worker.end.recv().unwrap();
            if let Some(worker) = place.take_if(|_| choice >= 224) {
                worker.exit();
            }
        }
        workers.into_iter().flatten().for_each(Worker::exit);
        turn
    });
    // SAFETY: the model holds only live blocks of this set.
    unsafe { shadow.free_all(&S::default()) };

    S::trim();
    let (heap, overflow) = (S::stats().heap_usage.unwrap(), S::stats().overflow_usage);
    assert_eq!((heap.used, overflow.map_or(0, |usage| usage.used)), (0, 0));
    assert_is_whole(&S::default(), heap.free);
    assert_eq!(S::stats().overflow_usage, overflow);
}

fn step<S: Metaset>(shadow: &mut Shadow, operation: u8, input: &mut Input<'_>) {
    let set = S::default();
    // SAFETY: the model holds only live blocks of this set, and frees each once.
    unsafe {
        match operation {
            0..190 => shadow.step(&set, operation, input),
            190..210 => {
                let layout = pages(input);
                if let Ok(block) = S::try_alloc(layout) {
                    shadow.insert(block, layout);
                }
            }
            210..230 => {
                let free = |ptr, layout: Layout| match layout.size() {
                    0 => set.deallocate(ptr, layout),
                    _ => S::free(ptr),
                };
                for _ in 0..if operation < 225 { 1 } else { input.byte() } {
                    shadow.free_with(input, free);
                }
            }
            230..238 => {
                S::trim();
                assert_eq!(S::trim(), 0, "the first trim left free pages");
            }
            238 => S::prefault(),
            _ => S::init(),
        }
    }
    if S::CLASSES.is_empty() {
        assert!(S::stats().heap_usage.unwrap().used >= shadow.requested_bytes());
    }
}

/// The layout of a block of up to 32 pages.
fn pages(input: &mut Input<'_>) -> Layout {
    Layout::from_size_align((1 + input.below(32)) * PAGE, 8 << input.below(14)).unwrap()
}

fn private<S: Metaset>(input: &mut Input<'_>) {
    let arena = used_private_arena::<S>(input);
    assert_eq!(arena.usage().used, 0);
    assert_is_whole(&&arena, S::stats().heap_usage.unwrap().free);
}

/// With nothing live, a heap serves all its bytes as one block.
fn assert_is_whole(heap: &dyn Allocator, bytes: usize) {
    let layout = Layout::from_size_align(bytes, 8).unwrap();
    let block = heap.allocate(layout).expect("the heap is one block again");
    // SAFETY: the block was just allocated with this layout.
    unsafe { heap.deallocate(block.cast(), layout) };
}
