//! `Components` beside `slotmap`, `slab` and a plain slice, and its rollback beside `memcpy`.

use metapool::{Components, Handle};
use metapool_benches::race::{Race, Standings};
use metapool_benches::random::Random;
use metapool_benches::table;
use slab::Slab;
use slotmap::{DefaultKey, DenseSlotMap, SlotMap};
use std::hint::black_box;
use std::time::{Duration, Instant};

const ROUNDS: usize = 101;
/// Passes over the values in one lap of iteration.
const PASSES: usize = 16;
const NAMES: [&str; 5] = ["Components", "DenseSlotMap", "SlotMap", "Slab", "slice"];

type Value = [f32; 4];

trait Store {
    type Key: Copy;
    fn create(capacity: usize) -> Self;
    fn add(&mut self, value: Value) -> Self::Key;
    fn take(&mut self, key: Self::Key) -> Option<Value>;
    fn find(&self, key: Self::Key) -> Option<&Value>;
    fn advance_all(&mut self);
}

#[inline(always)]
fn advance(value: &mut Value) {
    value.iter_mut().for_each(|lane| *lane += 1.0);
}

macro_rules! store {
    ($store:ty, $key:ty, $create:expr, $add:expr, $take:ident, $values:expr) => {
        impl Store for $store {
            type Key = $key;

            fn create(capacity: usize) -> Self {
                $create(capacity)
            }

            #[inline(always)]
            fn add(&mut self, value: Value) -> $key {
                $add(self, value)
            }

            #[inline(always)]
            fn take(&mut self, key: $key) -> Option<Value> {
                self.$take(key)
            }

            #[inline(always)]
            fn find(&self, key: $key) -> Option<&Value> {
                self.get(key)
            }

            #[inline(never)]
            fn advance_all(&mut self) {
                $values(self).for_each(advance);
            }
        }
    };
}

store!(
    Components<Value>,
    Handle<Value>,
    |capacity| Self::with_capacity(capacity).expect("no memory for the pool"),
    |pool: &mut Self, value| pool.insert(value).expect("the pool has room"),
    remove,
    Self::iter_mut
);
store!(DenseSlotMap<DefaultKey, Value>, DefaultKey, Self::with_capacity, Self::insert, remove, Self::values_mut);
store!(SlotMap<DefaultKey, Value>, DefaultKey, Self::with_capacity, Self::insert, remove, Self::values_mut);
store!(Slab<Value>, usize, Self::with_capacity, Self::insert, try_remove, slab_values);

fn slab_values(slab: &mut Slab<Value>) -> impl Iterator<Item = &mut Value> {
    slab.iter_mut().map(|(_, value)| value)
}

#[inline(never)]
fn advance_slice(values: &mut [Value]) {
    values.iter_mut().for_each(advance);
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Insert,
    Remove,
    LookUp,
    Iterate,
}

/// A store that was filled, and then lost a random half of its values.
struct Runner<S: Store> {
    store: S,
    kept: Vec<S::Key>,
    /// The keys of the other half, while it is in the store.
    extra: Vec<S::Key>,
    random: Random,
}

impl<S: Store> Runner<S> {
    fn new(count: usize) -> Self {
        let mut store = S::create(count);
        let kept = (0..count).map(|i| store.add([i as f32; 4])).collect();
        let mut runner = Self { store, kept, extra: Vec::new(), random: Random::new(1) };
        runner.random.shuffle(&mut runner.kept);
        runner.extra = runner.kept.split_off(count / 2);
        runner.remove();
        runner
    }

    #[inline(never)]
    fn insert(&mut self) {
        for (i, key) in self.extra.iter_mut().enumerate() {
            *key = self.store.add([i as f32; 4]);
        }
    }

    #[inline(never)]
    fn remove(&mut self) {
        let mut sum = 0;
        for &key in &self.extra {
            sum ^= self.store.take(key).expect("the key is live")[0].to_bits();
        }
        black_box(sum);
    }

    #[inline(never)]
    fn look_up(&self) {
        let mut sum = 0;
        for &key in &self.kept {
            sum ^= self.store.find(key).expect("the key is live")[0].to_bits();
        }
        black_box(sum);
    }

    fn lap(&mut self, operation: Operation) -> (Duration, u64) {
        let half = self.kept.len();
        match operation {
            Operation::Insert | Operation::Remove => {
                let insert = timed(half, 1, || self.insert());
                // Another random half goes each time.
                self.kept.append(&mut self.extra);
                self.random.shuffle(&mut self.kept);
                self.extra.extend(self.kept.drain(half..));
                let remove = timed(half, 1, || self.remove());
                if operation == Operation::Insert { insert } else { remove }
            }
            Operation::LookUp => timed(half, 4, || black_box(&*self).look_up()),
            Operation::Iterate => timed(half, PASSES, || black_box(&mut self.store).advance_all()),
        }
    }
}

fn timed(operations: usize, passes: usize, mut work: impl FnMut()) -> (Duration, u64) {
    let start = Instant::now();
    (0..passes).for_each(|_| work());
    (start.elapsed(), (operations * passes) as u64)
}

fn enter<S: Store + 'static>(race: &mut Race<'_>, name: &str, count: usize, operation: Operation) {
    let mut runner = Runner::<S>::new(count);
    race.enter_self_timed(name, move || runner.lap(operation));
}

fn measure(count: usize, operation: Operation) -> Standings {
    let mut race = Race::default();
    enter::<Components<Value>>(&mut race, NAMES[0], count, operation);
    enter::<DenseSlotMap<DefaultKey, Value>>(&mut race, NAMES[1], count, operation);
    enter::<SlotMap<DefaultKey, Value>>(&mut race, NAMES[2], count, operation);
    enter::<Slab<Value>>(&mut race, NAMES[3], count, operation);
    if operation == Operation::Iterate {
        let mut values = vec![[1.0; 4]; count / 2];
        race.enter_self_timed(NAMES[4], move || {
            timed(count / 2, PASSES, || advance_slice(black_box(&mut values)))
        });
    }
    race.run(ROUNDS)
}

/// Rolls a store back to its snapshot. Between laps, a tick replaces 1% of the values.
fn enter_rollback<S: Store + Clone + 'static>(
    race: &mut Race<'_>,
    name: &str,
    count: usize,
    capacity: usize,
) {
    let mut store = S::create(capacity);
    let mut keys: Vec<_> = (0..count).map(|i| store.add([i as f32; 4])).collect();
    Random::new(1).shuffle(&mut keys);
    let snapshot = store.clone();
    race.enter_self_timed(name, move || {
        for &key in &keys[..count / 100] {
            let value = store.take(key).expect("the key is live");
            store.add(value);
        }
        timed(1, PASSES, || black_box(&mut store).clone_from(black_box(&snapshot)))
    });
}

fn rollback() {
    table::start(
        "Rollback",
        &format!(
            "Nanoseconds per `clone_from` of a snapshot with 16-byte values, median of {ROUNDS} \
             rounds. `memcpy` copies as many bytes as `Components` does: the values, and 12 more for \
             each. The speed-up is over `DenseSlotMap`."
        ),
        &["snapshot", "`Components`", "`DenseSlotMap`", "`memcpy`", "speed-up"],
    );
    for (count, capacity) in [(1000, 1000), (1000, 1_000_000), (10_000, 10_000), (100_000, 100_000)]
    {
        let mut race = Race::default();
        enter_rollback::<Components<Value>>(&mut race, NAMES[0], count, capacity);
        enter_rollback::<DenseSlotMap<DefaultKey, Value>>(&mut race, NAMES[1], count, capacity);
        let from = vec![1u8; count * (size_of::<Value>() + 12)];
        let mut to = from.clone();
        race.enter_self_timed("memcpy", move || {
            timed(1, PASSES, || black_box(&mut to).copy_from_slice(black_box(&from)))
        });
        let standings = race.run(ROUNDS);
        let ratio = standings.time(NAMES[1]) / standings.time(NAMES[0]);
        let label = format!("{count} values, capacity {capacity}");
        table::row_of_times(&label, &standings, [table::at_least(ratio, 1.0)]);
    }
}

fn main() {
    operations();
    if table::wanted("rollback") {
        rollback();
    }
}

fn operations() {
    println!("### Components\n");
    println!(
        "Nanoseconds per 16-byte value, median of {ROUNDS} rounds. Each store is filled and loses a \
         random half; insert refills it, and look-ups come in random order. The speed-up is over \
         `DenseSlotMap`, or for iteration over a plain slice. `SlotMap` and `Slab` are not dense, which \
         saves them a step in all but iteration, and `Slab` does not detect stale keys.\n"
    );
    println!("| operation | `{}` | speed-up |", NAMES.join("` | `"));
    println!("| --- |{} ---: |", " ---: |".repeat(NAMES.len()));
    for (name, operation, peer, target) in [
        ("insert", Operation::Insert, NAMES[1], 1.0),
        ("remove", Operation::Remove, NAMES[1], 1.0),
        ("look-up", Operation::LookUp, NAMES[1], 1.0),
        ("iterate", Operation::Iterate, NAMES[4], 0.95),
    ] {
        if !table::wanted(name) {
            continue;
        }
        for count in [10_000, 100_000] {
            let standings = measure(count, operation);
            print!("| {name}, {count} values |");
            standings.0.iter().for_each(|(_, time)| print!(" {time:.2} |"));
            print!("{}", " |".repeat(NAMES.len() - standings.0.len()));
            let ratio = standings.time(peer) / standings.time(NAMES[0]);
            println!(" {} |", table::at_least(ratio, target));
        }
    }
}
