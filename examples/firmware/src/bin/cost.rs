//! An empty firmware, plus the one allocator that a feature names, to measure what that costs.
//!
//! Layouts pass through `black_box`, so the compiler must keep every path.
#![no_std]
#![no_main]
#![allow(unused, reason = "each feature uses its own few items")]

#[cfg(feature = "peers")]
#[path = "../peers.rs"]
mod peers;

use core::alloc::{GlobalAlloc, Layout};
use core::hint::black_box;
use core::panic::PanicInfo;
use metapool::engine::*;
use metapool::memory::{Region, StaticMemory};
use metapool::{Engine, Error, Locked};

metapool::metaset! { Heap = <def(flat, 32, 8; 8, 64), def(flat, 4, 128; 128, 512), threads(0)> }
metapool::metaset! {
    Spilling = <def(flat, 32, 8; 8, 64), def(flat, 4, 128; 128, 512), threads(0), overflow(tlsf, 4 KiB)>
}
metapool::metaset! { Parts = <def(flat, 1, 8; 8), threads(0), component(values: u32, 64)> }

static MEMORY: StaticMemory<{ 16 << 10 }> = StaticMemory::new();

/// A program that links `alloc` must name a global allocator. This one takes no flash.
#[global_allocator]
static NOTHING: Nothing = Nothing;

struct Nothing;

// SAFETY: it refuses every request.
unsafe impl GlobalAlloc for Nothing {
    unsafe fn alloc(&self, _: Layout) -> *mut u8 {
        core::ptr::null_mut()
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}

#[cortex_m_rt::entry]
fn main() -> ! {
    #[cfg(feature = "set")]
    global(&Heap);
    #[cfg(feature = "set_with_tlsf")]
    global(&Spilling);
    #[cfg(feature = "bump")]
    engine(Bump::new);
    #[cfg(feature = "stack")]
    engine(Stack::new);
    #[cfg(feature = "pool")]
    engine(|memory| Pool::new(Layout::new::<[u64; 8]>(), memory));
    #[cfg(feature = "free_list")]
    engine(FreeList::new);
    #[cfg(feature = "free_tree")]
    engine(FreeTree::new);
    #[cfg(feature = "tlsf")]
    engine(Tlsf::new);
    #[cfg(feature = "segregated")]
    engine(Segregated::new);
    #[cfg(feature = "buddy")]
    engine(Buddy::new);
    #[cfg(feature = "slab")]
    engine(Slab::new);
    #[cfg(feature = "bitmapped")]
    engine(|memory| Bitmapped::new(16, memory));
    #[cfg(feature = "offset")]
    offset();
    #[cfg(feature = "components")]
    components();
    #[cfg(feature = "talc")]
    peer::<peers::Talc>();
    #[cfg(feature = "embedded_tlsf")]
    peer::<embedded_alloc::TlsfHeap>();
    #[cfg(feature = "embedded_list")]
    peer::<embedded_alloc::LlffHeap>();
    halt()
}

fn global(heap: &impl GlobalAlloc) {
    let layout = Layout::new::<u64>();
    // SAFETY: the block is checked, and then resized to its own size and freed.
    unsafe {
        let block = heap.alloc(black_box(layout));
        if !block.is_null() {
            let block = heap.realloc(black_box(block), black_box(layout), black_box(layout.size()));
            heap.dealloc(black_box(block), black_box(layout));
        }
    }
}

fn engine<E: Engine>(new: impl FnOnce(Region) -> Result<E, Error>) {
    if let Ok(engine) = MEMORY.take().and_then(new) {
        global(black_box(&Locked::new(engine)));
    }
}

#[cfg(feature = "peers")]
fn peer<A: peers::Peer>() {
    if let (heap, Ok(memory)) = (A::EMPTY, MEMORY.take()) {
        // SAFETY: the heap does not move, and is not used once the memory goes back.
        unsafe { heap.give(&memory) };
        global(black_box(&heap));
    }
}

fn offset() -> Result<(), Error> {
    let mut heap = Offset::from_memory(MEMORY.take()?, 1 << 20, 64)?;
    let range = black_box(&mut heap).allocate_aligned(black_box(8), black_box(8))?;
    black_box(&mut heap).free(black_box(range))
}

fn components() -> Option<u32> {
    let mut values = Parts::take_values()?;
    let handle = black_box(&mut values).insert(black_box(7)).ok()?;
    black_box(black_box(&values).get(black_box(handle)));
    black_box(black_box(&mut values).remove(black_box(handle)))
}

#[panic_handler]
fn panic(_: &PanicInfo<'_>) -> ! {
    halt()
}

fn halt() -> ! {
    loop {
        cortex_m::asm::wfi();
    }
}
