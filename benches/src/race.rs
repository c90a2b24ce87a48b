//! Times contenders in turns, so that a noisy machine slows them all alike.

use std::time::{Duration, Instant};

/// Does one batch of work, and returns its measured time and its number of operations.
type Lap<'a> = Box<dyn FnMut() -> (Duration, u64) + 'a>;

/// Contenders on one workload.
#[derive(Default)]
pub struct Race<'a> {
    contenders: Vec<(String, Lap<'a>)>,
}

/// The median nanoseconds per operation of each contender, in the order of entry.
#[derive(Clone, Debug)]
pub struct Standings(pub Vec<(String, f64)>);

impl<'a> Race<'a> {
    /// Enters a contender whose `batch` does `operations` operations.
    pub fn enter(&mut self, name: &str, operations: u64, mut batch: impl FnMut() + 'a) {
        self.enter_self_timed(name, move || {
            let start = Instant::now();
            batch();
            (start.elapsed(), operations)
        });
    }

    /// Enters a contender that times itself, so that it can leave its set-up out.
    pub fn enter_self_timed(&mut self, name: &str, lap: impl FnMut() -> (Duration, u64) + 'a) {
        self.contenders.push((name.to_owned(), Box::new(lap)));
    }

    /// Runs one round to warm up and `rounds` timed ones. Each round starts with another contender.
    pub fn run(mut self, rounds: usize) -> Standings {
        let count = self.contenders.len();
        let mut laps = vec![Vec::with_capacity(rounds + 1); count];
        for round in 0..=rounds {
            for turn in 0..count {
                let index = (round + turn) % count;
                let (time, operations) = self.contenders[index].1();
                laps[index].push(time.as_secs_f64() * 1e9 / operations as f64);
            }
        }
        let medians = laps.iter_mut().map(|laps| median(&mut laps[1..]));
        Standings(self.contenders.into_iter().map(|(name, _)| name).zip(medians).collect())
    }
}

impl Standings {
    /// The time of the contender called `name`.
    pub fn time(&self, name: &str) -> f64 {
        self.best_of(&[name]).1
    }

    /// The fastest of `names`, with its time.
    pub fn best_of(&self, names: &[&str]) -> (&str, f64) {
        let entered = self.0.iter().filter(|(name, _)| names.contains(&name.as_str()));
        let (name, time) = entered.min_by(|a, b| a.1.total_cmp(&b.1)).expect("no such contender");
        (name, *time)
    }
}

/// The middle value.
pub fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
