//! Sets through their public API. Each test declares its own, so that tests share no arena.
#![allow(clippy::undocumented_unsafe_blocks)]

mod api;
mod by_address;
mod capacity;
mod containers;
mod lookup;
mod model;
mod order;
mod reset;
mod shrink;
mod threads;

use metapool::Metaset;
use std::alloc::Layout;
use std::ptr::NonNull;

fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

/// A block that may be sent to another thread.
#[derive(Clone, Copy, Debug)]
struct Block(NonNull<[u8]>);

unsafe impl Send for Block {}

impl Block {
    fn new<S: Metaset>(size: usize, align: usize) -> Option<Self> {
        S::try_alloc(layout(size, align)).ok().map(Self)
    }

    fn ptr(self) -> NonNull<u8> {
        self.0.cast()
    }

    fn addr(self) -> usize {
        self.0.addr().get()
    }

    fn len(self) -> usize {
        self.0.len()
    }

    fn free<S: Metaset>(self) {
        unsafe { S::free(self.ptr()) }
    }
}

/// Allocates until the set refuses.
fn exhaust<S: Metaset>(size: usize, align: usize) -> Vec<Block> {
    std::iter::from_fn(|| Block::new::<S>(size, align)).collect()
}

fn free_all<S: Metaset>(blocks: Vec<Block>) {
    blocks.into_iter().for_each(Block::free::<S>);
}

/// Runs `f` on a thread that has exited, destructors and all, when this returns.
fn on_thread<R: Send + 'static>(f: impl FnOnce() -> R + Send + 'static) -> R {
    std::thread::spawn(f).join().unwrap()
}
