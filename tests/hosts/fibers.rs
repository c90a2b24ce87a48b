//! A fiber that moves to another thread uses that thread's arena. Only an optimised build would keep
//! the first thread's address, so `.ci/slow` runs this one with `--release` too.

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::mem::zeroed;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

metapool::metaset! { Set = <def(flat, 64, 8; 8, 256), threads(2)>; }

static mut FIBER: libc::ucontext_t = unsafe { zeroed() };
static mut HOST: libc::ucontext_t = unsafe { zeroed() };
static LATEST: AtomicUsize = AtomicUsize::new(0);

extern "C" fn job() {
    let layout = Layout::from_size_align(black_box(64), 8).unwrap();
    loop {
        unsafe {
            let block = black_box(Set.alloc(layout));
            LATEST.store(block.addr(), SeqCst);
            Set.dealloc(block, layout);
            libc::swapcontext(&raw mut FIBER, &raw const HOST);
        }
    }
}

/// The addresses of this thread's next block, and of the block that the fiber then gets on it.
#[inline(never)]
fn own_and_fibers() -> [usize; 2] {
    let own = (&raw const *Set::construct([0u8; 64])).addr();
    unsafe { libc::swapcontext(&raw mut HOST, &raw const FIBER) };
    [own, LATEST.load(SeqCst)]
}

#[test]
fn a_fiber_uses_the_arena_of_the_thread_that_runs_it() {
    let mut stack = vec![0u8; 1 << 20];
    unsafe {
        libc::getcontext(&raw mut FIBER);
        FIBER.uc_stack.ss_sp = stack.as_mut_ptr().cast();
        FIBER.uc_stack.ss_size = stack.len();
        libc::makecontext(&raw mut FIBER, job, 0);
    }
    let here = own_and_fibers();
    let there = std::thread::spawn(own_and_fibers).join().unwrap();
    assert_ne!(here[0], there[0]);
    assert_eq!([here[1], there[1]], [here[0], there[0]]);
}
