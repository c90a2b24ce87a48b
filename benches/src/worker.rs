//! A second thread for a benchmark.

use std::sync::atomic::{AtomicUsize, Ordering::*};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Barrier};
use std::time::{Duration, Instant};

type Job = Box<dyn FnOnce() + Send>;

/// A thread that outlives all laps, as a game's workers do.
#[derive(Clone)]
pub struct Worker(Sender<Job>);

impl Worker {
    /// Starts the thread.
    pub fn spawn() -> Self {
        let (sender, jobs) = channel::<Job>();
        std::thread::spawn(move || jobs.iter().for_each(|job| job()));
        Self(sender)
    }

    /// Runs `there` on the worker and `here` on this thread at once, and times them until both end.
    pub fn beside(&self, there: impl FnOnce() + Send + 'static, here: impl FnOnce()) -> Duration {
        let stage = Arc::new((Barrier::new(2), AtomicUsize::new(0)));
        let theirs = stage.clone();
        let job = move || {
            theirs.0.wait();
            theirs.1.store(1, Release);
            there();
            theirs.1.store(2, Release);
        };
        self.0.send(Box::new(job)).expect("the worker lives");
        stage.0.wait();
        wait_for(&stage.1, 1);
        let start = Instant::now();
        here();
        wait_for(&stage.1, 2);
        start.elapsed()
    }
}

/// Spins until `counter` has reached `least`.
#[inline]
pub fn wait_for(counter: &AtomicUsize, least: usize) {
    let mut spins = 0u32;
    while counter.load(Acquire) < least {
        spins = spins.saturating_add(1);
        if spins < 10_000 { std::hint::spin_loop() } else { std::thread::yield_now() }
    }
}
