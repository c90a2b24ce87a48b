//! Counts the instructions of each general allocator, and how full it gets 16 KiB. QEMU has to run
//! with `-icount`, so that its clock counts instructions.
#![no_std]
#![no_main]

#[path = "../peers.rs"]
mod peers;

use core::alloc::{GlobalAlloc, Layout};
use core::hint::black_box;
use core::panic::PanicInfo;
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use cortex_m_semihosting::{debug, hprintln};
use metapool::engine::{FreeTree, Segregated, Tlsf};
use metapool::memory::{Region, StaticMemory};
use metapool::{Engine, Error, Locked};

metapool::metaset! { Classes = <def(flat, 32, 8; 8, 64), def(flat, 4, 128; 128, 512), threads(0)> }

#[global_allocator]
static CLASSES: Classes = Classes;
static MEMORY: StaticMemory<BYTES> = StaticMemory::new();

const BYTES: usize = 16 << 10;
const STEPS: u32 = 4096;
/// The blocks that churn keeps live, and their largest size.
const LIVE: usize = 64;
const LARGEST: u32 = 64;

struct Random(u32);

impl Random {
    fn below(&mut self, bound: u32) -> usize {
        self.0 = self.0.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        ((self.0 >> 16) % bound) as usize
    }

    fn layout(&mut self, largest: u32) -> Layout {
        Layout::from_size_align(8 + self.below(largest - 7), 4).unwrap()
    }
}

/// The ticks of the system timer that `work` takes.
fn ticks(work: impl FnOnce()) -> u32 {
    let start = SYST::get_current();
    work();
    start.wrapping_sub(SYST::get_current()) & 0xff_ffff
}

/// The instructions of one call of `step`.
fn instructions(mut step: impl FnMut()) -> u32 {
    // SAFETY: the loop only counts a register down, with two instructions a round.
    let million = ticks(|| unsafe {
        core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) 500_000 => _);
    });
    let all = ticks(|| (0..STEPS).for_each(|_| step()));
    (u64::from(all) * 1_000_000 / u64::from(million * STEPS)) as u32
}

type Block = (*mut u8, Layout);

fn take(heap: &dyn GlobalAlloc, layout: Layout) -> Option<Block> {
    // SAFETY: no layout here is empty.
    Some((unsafe { heap.alloc(layout) }, layout)).filter(|block| !block.0.is_null())
}

fn give(heap: &dyn GlobalAlloc, (ptr, layout): Block) {
    // SAFETY: each block is given back once, to the allocator that it came from.
    unsafe { heap.dealloc(ptr, layout) }
}

/// Prints a row. The counts include the loop, its random numbers and two indirect calls.
#[inline(never)]
fn measure(name: &str, heap: &dyn GlobalAlloc, own_bytes: usize) {
    let (heap, mut random) = (black_box(heap), Random(1));
    let pair = instructions(|| give(heap, take(heap, Layout::new::<[u32; 16]>()).unwrap()));

    let mut live = [(); LIVE].map(|()| take(heap, random.layout(LARGEST)).unwrap());
    let churn = instructions(|| {
        let block = &mut live[random.below(LIVE as u32)];
        give(heap, *block);
        *block = take(heap, random.layout(LARGEST)).unwrap();
    });

    // Two blocks stay for good whenever one is replaced.
    let mut requested = live.iter().map(|block| block.1.size()).sum::<usize>();
    let mut more = || take(heap, random.layout(LARGEST));
    for index in (0..LIVE).cycle() {
        let (Some(one), Some(two), Some(new)) = (more(), more(), more()) else { break };
        let old = core::mem::replace(&mut live[index], new);
        give(heap, old);
        requested += one.1.size() + two.1.size() + new.1.size() - old.1.size();
    }
    let fill = (200 * requested / own_bytes).div_ceil(2);
    hprintln!("| {} | {} | {} | {} | {}% |", name, pair, churn, own_bytes, fill);
}

#[inline(never)]
fn over_memory<A: GlobalAlloc>(name: &str, new: impl FnOnce(Region) -> A) {
    measure(name, &new(MEMORY.take().unwrap()), BYTES + size_of::<A>());
}

fn engine<E: Engine>(name: &str, new: fn(Region) -> Result<E, Error>) {
    over_memory(name, |memory| Locked::new(new(memory).unwrap()));
}

#[inline(never)]
fn peer<A: peers::Peer>(name: &str) {
    let (heap, memory) = (A::EMPTY, MEMORY.take().unwrap());
    // SAFETY: the heap does not move, and is not used once the memory goes back.
    unsafe { heap.give(&memory) };
    measure(name, &heap, BYTES + size_of::<A>());
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut timer = cortex_m::Peripherals::take().unwrap().SYST;
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(0xff_ffff);
    timer.enable_counter();

    hprintln!("| allocator | pair | churn | RAM, B | fill |");
    hprintln!("| --- | ---: | ---: | ---: | ---: |");
    // Its static is padded to the alignment of its largest class.
    measure("a set", &CLASSES, Classes::TOTAL_BYTES.next_multiple_of(512));
    engine("`Tlsf`", Tlsf::new);
    engine("`FreeTree`", FreeTree::new);
    engine("`Segregated`", Segregated::new);
    peer::<peers::Talc>("talc");
    peer::<embedded_alloc::TlsfHeap>("embedded-alloc, TLSF");
    peer::<embedded_alloc::LlffHeap>("embedded-alloc, linked list");
    exit(debug::EXIT_SUCCESS)
}

#[panic_handler]
fn panic(info: &PanicInfo<'_>) -> ! {
    hprintln!("{}", info);
    exit(debug::EXIT_FAILURE)
}

fn exit(status: debug::ExitStatus) -> ! {
    loop {
        debug::exit(status);
    }
}
