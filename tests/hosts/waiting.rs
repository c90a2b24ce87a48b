//! A thread whose own arena can serve it waits for no other. A signal handler that does not return
//! stands in for a thread that is off the processor.

use crate::alone;
use std::os::unix::thread::JoinHandleExt;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc;
use std::time::Duration;

static IS_STOPPED: AtomicBool = AtomicBool::new(false);
static RESUMED: AtomicUsize = AtomicUsize::new(0);

extern "C" fn stop(_: libc::c_int) {
    let resumed = RESUMED.load(SeqCst);
    IS_STOPPED.store(true, SeqCst);
    while RESUMED.load(SeqCst) == resumed {
        std::thread::sleep(Duration::from_micros(50));
    }
    IS_STOPPED.store(false, SeqCst);
}

/// Stops a thread that repeats `stranger` at many points, and runs `owner` each time. If that waits
/// for the stranger, the process hangs.
fn never_waits(mut stranger: impl FnMut() + Send + 'static, mut owner: impl FnMut()) {
    unsafe { libc::signal(libc::SIGUSR1, stop as *const () as libc::sighandler_t) };
    let (started, start) = mpsc::channel();
    let stranger = std::thread::spawn(move || {
        stranger();
        started.send(()).unwrap();
        loop {
            stranger();
        }
    });
    start.recv().unwrap();
    let await_state = |wanted| {
        while IS_STOPPED.load(SeqCst) != wanted {
            std::thread::sleep(Duration::from_micros(50));
        }
    };
    for _ in 0..150 {
        unsafe { libc::pthread_kill(stranger.as_pthread_t() as libc::pthread_t, libc::SIGUSR1) };
        await_state(true);
        owner();
        RESUMED.fetch_add(1, SeqCst);
        await_state(false);
    }
}

#[test]
fn a_fallback_does_not_wait_for_a_thread_that_flushes_its_outbox() {
    metapool::metaset! { Set = <def(flat, 1, 8; 8, 16), def(flat, 8192, 64; 64), threads(4)>; }
    alone(|| {
        let _only_block_of_8 = Set::construct(0u64);
        let (send, receive) = mpsc::sync_channel::<Vec<_>>(1);
        let batch = || (0..2000).map(|_| Set::construct([0u8; 64])).collect();
        std::thread::spawn(move || while send.send(batch()).is_ok() {});
        never_waits(move || drop(receive.recv()), || drop(Set::construct(1u64)));
    });
}

#[test]
fn a_free_does_not_wait_for_the_threads_that_share_an_arena() {
    metapool::metaset! { Set = <def(flat, 200, 8; 8), threads(1)>; }
    alone(|| {
        Set::init();
        let shared = || (0..150).map(Set::construct::<u64>).collect::<Vec<_>>();
        let mut blocks = std::thread::spawn(shared).join().unwrap();
        never_waits(|| drop(Set::construct(1u64)), || drop(blocks.pop()));
        // The stranger may have one block.
        std::thread::spawn(shared).join().expect("the blocks came back");
    });
}
