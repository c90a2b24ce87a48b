//! Random operations against a plain map, with counted drops and panics.

use crate::helpers::{config, panics};
use metapool::{Components, Error, Handle};
use proptest::prelude::*;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::panic::resume_unwind;
use std::rc::Rc;

#[derive(Debug, Default)]
struct Census {
    /// For each number, how many values have it and were not dropped.
    alive: RefCell<Vec<i32>>,
    /// How many more clones succeed, if one is to panic.
    clones_left: Cell<Option<usize>>,
}

/// A bomb panics when it is dropped, unless a panic is under way.
#[derive(Debug)]
struct Value {
    number: usize,
    bomb: bool,
    census: Rc<Census>,
}

impl Clone for Value {
    fn clone(&self) -> Self {
        match self.census.clones_left.get() {
            Some(0) => resume_unwind(Box::new(())),
            left => self.census.clones_left.set(left.map(|left| left - 1)),
        }
        self.census.alive.borrow_mut()[self.number] += 1;
        Self { number: self.number, bomb: false, census: self.census.clone() }
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        self.census.alive.borrow_mut()[self.number] -= 1;
        if self.bomb && !std::thread::panicking() {
            resume_unwind(Box::new(()));
        }
    }
}

#[derive(Clone, Debug)]
enum Step {
    Insert { bomb: bool },
    InsertWith { fails: bool },
    Remove(usize),
    Pair(usize, usize),
    Retain { keep: u64, panic_at: usize },
    Clear,
    Drain { front: usize, back: usize },
    Snapshot { clones_left: Option<usize> },
    RollBack { clones_left: Option<usize> },
}

fn step() -> impl Strategy<Value = Step> {
    let clones_left = || proptest::option::weighted(0.3, 0..8usize);
    prop_oneof![
        25 => proptest::bool::weighted(0.1).prop_map(|bomb| Step::Insert { bomb }),
        10 => proptest::bool::weighted(0.3).prop_map(|fails| Step::InsertWith { fails }),
        25 => any::<usize>().prop_map(Step::Remove),
        8 => any::<(usize, usize)>().prop_map(|(a, b)| Step::Pair(a, b)),
        3 => (any::<u64>(), 0..20usize).prop_map(|(keep, panic_at)| Step::Retain { keep, panic_at }),
        1 => Just(Step::Clear),
        1 => (0..4usize, 0..4usize).prop_map(|(front, back)| Step::Drain { front, back }),
        3 => clones_left().prop_map(|clones_left| Step::Snapshot { clones_left }),
        3 => clones_left().prop_map(|clones_left| Step::RollBack { clones_left }),
    ]
}

/// What a pool should hold.
#[derive(Clone, Default)]
struct Shadow {
    numbers: HashMap<Handle<Value>, usize>,
    /// Every handle that was given, less those that were rolled back, with its slot.
    issued: Vec<(Handle<Value>, Option<usize>)>,
}

struct Snapshot {
    pool: Components<Value>,
    shadow: Shadow,
    /// The handles that filled the original pool after the snapshot.
    future: Vec<Handle<Value>>,
}

struct Model {
    capacity: usize,
    pool: Components<Value>,
    shadow: Shadow,
    snapshot: Option<Snapshot>,
    census: Rc<Census>,
}

impl Model {
    fn value(&self, bomb: bool) -> Value {
        let mut alive = self.census.alive.borrow_mut();
        alive.push(1);
        Value { number: alive.len() - 1, bomb, census: self.census.clone() }
    }

    fn recent(&self, pick: usize) -> Handle<Value> {
        let issued = &self.shadow.issued;
        issued[issued.len() - 1 - pick % issued.len().min(self.capacity + 3)].0
    }

    fn note_issued(&mut self, handle: Handle<Value>, number: Option<usize>) {
        assert!(self.shadow.numbers.len() < self.capacity);
        assert!(self.shadow.issued.iter().all(|&(old, _)| old != handle));
        self.shadow.numbers.extend(number.map(|number| (handle, number)));
        self.shadow.issued.push((handle, self.pool.slot(handle)));
    }

    fn insert(&mut self, bomb: bool) -> Option<Handle<Value>> {
        let value = self.value(bomb);
        let number = value.number;
        match self.pool.insert(value) {
            Ok(handle) => {
                self.note_issued(handle, Some(number));
                Some(handle)
            }
            Err(value) => {
                assert_eq!((value.number, self.shadow.numbers.len()), (number, self.capacity));
                panics(|| drop(value));
                None
            }
        }
    }

    fn insert_with(&mut self, fails: bool) {
        let (value, mut seen, mut result) = (self.value(false), None, None);
        let number = value.number;
        panics(|| {
            result = Some(self.pool.insert_with(|handle| {
                seen = Some(handle);
                if fails { resume_unwind(Box::new(())) } else { value }
            }));
        });
        let Some(handle) = seen else {
            return assert_eq!(
                (result, self.pool.len()),
                (Some(Err(Error::OutOfMemory)), self.capacity)
            );
        };
        assert_eq!(result, (!fails).then_some(Ok(handle)));
        self.note_issued(handle, (!fails).then_some(number));
    }

    fn retain(&mut self, keep: u64, panic_at: usize) {
        let map = &mut self.shadow.numbers;
        let (mut seen, len) = (Vec::new(), map.len());
        let panicked = panics(|| {
            self.pool.retain_with_handles(|handle, value| {
                assert!(map[&handle] == value.number && !seen.contains(&handle));
                if seen.len() == panic_at {
                    resume_unwind(Box::new(()));
                }
                seen.push(handle);
                keep >> (value.number % 64) & 1 == 1 || map.remove(&handle).is_none()
            });
        });
        assert!(panicked || seen.len() == len);
    }

    fn drain(&mut self, front: usize, back: usize) {
        let mut expected = Vec::from_iter(self.pool.iter().map(|value| value.number)).into_iter();
        panics(|| {
            let mut values = self.pool.drain();
            (0..front).for_each(|_| assert_eq!(values.next().map(|v| v.number), expected.next()));
            for _ in 0..back {
                assert_eq!(values.next_back().map(|v| v.number), expected.next_back());
            }
            assert_eq!(values.len(), expected.len());
        });
        self.shadow.numbers.clear();
    }

    fn fill(&mut self) -> Vec<Handle<Value>> {
        std::iter::from_fn(|| self.insert(false)).collect()
    }

    fn take_snapshot(&mut self, clones_left: Option<usize>) {
        let mut clone = None;
        self.census.clones_left.set(clones_left);
        let panicked = panics(|| clone = Some(self.pool.clone()));
        assert_eq!(panicked, clones_left.is_some_and(|left| left < self.pool.len()));
        let Some(pool) = clone else { return };
        let shadow = self.shadow.clone();
        self.snapshot = Some(Snapshot { pool, shadow, future: self.fill() });
        self.roll_back(None);
    }

    /// Returns whether there is a snapshot and nothing panicked.
    fn roll_back(&mut self, clones_left: Option<usize>) -> bool {
        let Some(snapshot) = &self.snapshot else { return false };
        let armed = self.pool.iter().any(|value| value.bomb)
            || clones_left.is_some_and(|left| left < snapshot.pool.len());
        self.census.clones_left.set(clones_left);
        assert_eq!(panics(|| self.pool.clone_from(&snapshot.pool)), armed);
        match armed {
            true => self.shadow.numbers.clear(),
            false => self.shadow = snapshot.shadow.clone(),
        }
        !armed
    }

    fn apply(&mut self, step: &Step) {
        match *step {
            Step::Insert { bomb } => _ = self.insert(bomb),
            Step::InsertWith { fails } => self.insert_with(fails),
            Step::Remove(_) | Step::Pair(..) if self.shadow.issued.is_empty() => {}
            Step::Remove(pick) => {
                let handle = self.recent(pick);
                let value = self.pool.remove(handle);
                assert_eq!(value.as_ref().map(|v| v.number), self.shadow.numbers.remove(&handle));
                panics(|| drop(value));
            }
            Step::Pair(a, b) => {
                let (a, b, map) = (self.recent(a), self.recent(b), &self.shadow.numbers);
                let expected = map.get(&a).zip(map.get(&b)).filter(|_| a != b);
                let found = self.pool.get_disjoint_mut([a, b]).map(|[a, b]| (&a.number, &b.number));
                assert_eq!(found, expected);
            }
            Step::Retain { keep, panic_at } => self.retain(keep, panic_at),
            Step::Clear => {
                let armed = self.pool.iter().any(|value| value.bomb);
                assert_eq!(panics(|| self.pool.clear()), armed);
                self.shadow.numbers.clear();
            }
            Step::Drain { front, back } => self.drain(front, back),
            Step::Snapshot { clones_left } => self.take_snapshot(clones_left),
            Step::RollBack { clones_left } => {
                if self.roll_back(clones_left) {
                    assert_eq!(self.fill(), self.snapshot.as_ref().unwrap().future);
                    self.roll_back(None);
                }
            }
        }
    }

    fn check(&self) {
        let (pool, map) = (&self.pool, &self.shadow.numbers);
        assert_eq!((pool.len(), pool.capacity()), (map.len(), self.capacity));
        let mut slot_is_used = vec![false; self.capacity];
        for &(handle, slot) in &self.shadow.issued {
            let number = map.get(&handle);
            assert_eq!(pool.get(handle).map(|value| &value.number), number);
            assert_eq!(pool.slot(handle), number.and(slot));
            if number.is_some() {
                assert!(!std::mem::replace(&mut slot_is_used[slot.unwrap()], true));
            }
        }
        assert_eq!(*map, pool.iter_with_handles().map(|(h, value)| (h, value.number)).collect());

        let mut expected = vec![0; self.census.alive.borrow().len()];
        let saved = self.snapshot.iter().flat_map(|snapshot| snapshot.shadow.numbers.values());
        map.values().chain(saved).for_each(|&number| expected[number] += 1);
        assert_eq!(*self.census.alive.borrow(), expected);
    }
}

fn run(capacity: usize, steps: &[Step], move_out: Option<usize>) {
    let (pool, census) = (Components::with_capacity(capacity).unwrap(), Rc::default());
    let mut model = Model { capacity, pool, shadow: Shadow::default(), snapshot: None, census };
    for step in steps {
        model.apply(step);
        model.check();
    }
    model.snapshot = None;
    panics(|| match move_out {
        Some(count) => model.pool.into_iter().take(count).for_each(drop),
        None => drop(model.pool),
    });
    assert!(model.census.alive.borrow().iter().all(|&count| count == 0));
}

proptest! {
    #![proptest_config(config(160))]

    #[test]
    fn a_pool_is_a_map_that_drops_each_value_once(
        capacity in 0..20usize,
        steps in proptest::collection::vec(step(), 0..160),
        move_out in proptest::option::of(0..10usize),
    ) {
        run(capacity, &steps, move_out);
    }
}
