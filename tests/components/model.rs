//! Random operations against a plain map, with counted drops and panics.

use metapool::{Components, Handle};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::cell::RefCell;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

/// Counts its drops under its number. A bomb then panics, unless a panic is under way.
#[derive(Debug)]
struct Value {
    number: usize,
    bomb: bool,
    drops: Rc<RefCell<Vec<u32>>>,
}

impl Drop for Value {
    fn drop(&mut self) {
        self.drops.borrow_mut()[self.number] += 1;
        if self.bomb && !std::thread::panicking() {
            resume_unwind(Box::new(()));
        }
    }
}

fn panics(work: impl FnOnce()) -> bool {
    // Failed assertions carry a message, and must not be swallowed.
    let payload = catch_unwind(AssertUnwindSafe(work)).err();
    payload.map(|payload| payload.downcast::<()>().unwrap_or_else(|p| resume_unwind(p))).is_some()
}

#[derive(Clone, Debug)]
enum Step {
    Insert { bomb: bool },
    Remove(usize),
    Pair(usize, usize),
    Retain { keep: u64, panic_at: usize },
    Clear,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        30 => proptest::bool::weighted(0.1).prop_map(|bomb| Step::Insert { bomb }),
        25 => any::<usize>().prop_map(Step::Remove),
        8 => any::<(usize, usize)>().prop_map(|(a, b)| Step::Pair(a, b)),
        3 => (any::<u64>(), 0..20usize).prop_map(|(keep, panic_at)| Step::Retain { keep, panic_at }),
        1 => Just(Step::Clear),
    ]
}

fn run(capacity: usize, steps: &[Step], move_out: Option<usize>) {
    let drops = Rc::new(RefCell::new(Vec::new()));
    let mut pool = Components::<Value>::with_capacity(capacity).unwrap();
    let mut map = HashMap::<Handle<Value>, usize>::new();
    let mut issued = Vec::new();
    for step in steps {
        let recent = |pick: usize| issued[issued.len() - 1 - pick % issued.len().min(capacity + 3)];
        match *step {
            Step::Insert { bomb } => {
                let number = drops.borrow().len();
                drops.borrow_mut().push(0);
                match pool.insert(Value { number, bomb, drops: drops.clone() }) {
                    Ok(handle) => {
                        assert!(map.len() < capacity && !issued.contains(&handle));
                        map.insert(handle, number);
                        issued.push(handle);
                    }
                    Err(value) => {
                        assert_eq!((value.number, map.len()), (number, capacity));
                        panics(|| drop(value));
                    }
                }
            }
            Step::Remove(pick) if !issued.is_empty() => {
                let value = pool.remove(recent(pick));
                assert_eq!(value.as_ref().map(|value| value.number), map.remove(&recent(pick)));
                panics(|| drop(value));
            }
            Step::Pair(a, b) if !issued.is_empty() => {
                let (a, b) = (recent(a), recent(b));
                let expected = map.get(&a).zip(map.get(&b)).filter(|_| a != b);
                let found = pool.get_disjoint_mut([a, b]).map(|[a, b]| (&a.number, &b.number));
                assert_eq!(found, expected);
            }
            Step::Retain { keep, panic_at } => {
                let (mut seen, len) = (Vec::new(), map.len());
                let panicked = panics(|| {
                    pool.retain_with_handles(|handle, value| {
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
            Step::Clear => {
                let armed = pool.iter().any(|value| value.bomb);
                assert_eq!(panics(|| pool.clear()), armed);
                map.clear();
            }
            _ => {}
        }
        assert_eq!((pool.len(), pool.capacity()), (map.len(), capacity));
        for handle in &issued {
            assert_eq!(pool.get(*handle).map(|value| &value.number), map.get(handle));
        }
        assert_eq!(map, pool.iter_with_handles().map(|(h, value)| (h, value.number)).collect());
        let mut expected = vec![1; drops.borrow().len()];
        map.values().for_each(|&number| expected[number] = 0);
        assert_eq!(*drops.borrow(), expected);
    }
    panics(|| match move_out {
        Some(count) => pool.into_iter().take(count).for_each(drop),
        None => drop(pool),
    });
    assert!(drops.borrow().iter().all(|&count| count == 1));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_pool_is_a_map_that_drops_each_value_once(
        capacity in 0..20usize,
        steps in proptest::collection::vec(step(), 0..200),
        move_out in proptest::option::of(0..10usize),
    ) {
        run(capacity, &steps, move_out);
    }
}
