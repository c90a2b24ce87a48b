//! The patterns by which general allocators are usually compared. Each returns the blocks it freed.

use super::Program;
use crate::random::Random;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::sync::{Mutex, mpsc};
use std::thread;

/// The programs.
pub const PATTERNS: [Program; 4] = [
    ("batches", || Box::new(batches)),
    ("heirs", heirs),
    ("buffers, filled", || buffers(filled)),
    ("buffers, zeroed", || buffers(zeroed)),
];

type Block = Box<[MaybeUninit<u8>]>;

/// A block with a write to its first and its last byte.
#[inline]
fn block(size: usize) -> Block {
    let mut block = Box::new_uninit_slice(size);
    (block[0], block[size - 1]) = (MaybeUninit::new(1), MaybeUninit::new(1));
    block
}

/// Two threads allocate blocks of 72 B in batches of 4,096, up to 100 batches queue, and two other
/// threads free them.
fn batches() -> u64 {
    let (sender, queue) = mpsc::sync_channel::<Vec<Block>>(100);
    let queue = Mutex::new(queue);
    let next = || queue.lock().expect("no thread panics").recv().ok();
    thread::scope(|scope| {
        for sender in [sender.clone(), sender] {
            let batch = || (0..4096).map(|_| block(72)).collect();
            scope.spawn(move || (0..400).try_for_each(|_| sender.send(batch())));
        }
        let free = || std::iter::from_fn(next).map(|batch| batch.len() as u64).sum::<u64>();
        [scope.spawn(free), scope.spawn(free)].map(|freed| freed.join().expect("a count"))
    })
    .iter()
    .sum()
}

/// 32 threads each replace random blocks of 8 to 1,000 B among 5,000, then exit and leave them to a
/// new thread.
fn heirs() -> super::Pass {
    const STEPS: u64 = 50_000;
    const GENERATIONS: u64 = 3;

    fn live<'a>(
        scope: &'a thread::Scope<'a, '_>,
        estate: &'a mut (Vec<Block>, Random),
        heirs: u64,
    ) {
        scope.spawn(move || {
            let (blocks, random) = &mut *estate;
            for _ in 0..STEPS {
                let old = &mut blocks[random.below(5000)];
                *old = Block::default();
                *old = block(random.between(8, 1000));
            }
            if heirs != 0 {
                live(scope, estate, heirs - 1);
            }
        });
    }

    let estate = |seed| {
        let mut random = Random::new(seed);
        ((0..5000).map(|_| block(random.between(8, 1000))).collect(), random)
    };
    let mut estates: Vec<_> = (0..32).map(estate).collect();
    Box::new(move || {
        thread::scope(|scope| estates.iter_mut().for_each(|one| live(scope, one, GENERATIONS - 1)));
        estates.len() as u64 * GENERATIONS * STEPS
    })
}

/// 20 live buffers of 5 to 25 MiB, replaced at random.
fn buffers(new: fn(usize) -> Vec<u8>) -> super::Pass {
    const STEPS: u64 = 20;
    let (mut live, mut random) = (vec![Vec::new(); 20], Random::new(4));
    let mut replace = move |steps| {
        for _ in 0..steps {
            let old = &mut live[random.below(20)];
            *old = Vec::new();
            *old = black_box(new(random.between(5 << 20, 25 << 20)));
        }
        steps
    };
    replace(10 * STEPS);
    Box::new(move || replace(STEPS))
}

/// The program writes the zeros.
fn filled(size: usize) -> Vec<u8> {
    let mut buffer = black_box(Vec::with_capacity(size));
    buffer.resize(size, 0);
    buffer
}

/// The allocator provides the zeros, and the program writes to each page.
fn zeroed(size: usize) -> Vec<u8> {
    let mut buffer = vec![0; size];
    buffer.iter_mut().step_by(4096).for_each(|byte| *byte = 1);
    buffer
}
