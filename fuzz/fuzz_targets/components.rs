//! Operation sequences on `Components`, beside a list of every handle that was ever given, and
//! damaged saves.
#![no_main]

use metapool::{Components, Handle};
use metapool_fuzz::Input;
use serde::de::DeserializeSeed;
use std::rc::Rc;

/// The count of the `Rc` tells how many values have not been dropped.
type Value = (usize, Rc<()>);

metapool::metaset! { def(flat, 1, 8; 8), threads(0), component(values: Value, 20), component(loaded: u8, 20) }

libfuzzer_sys::fuzz_target!(|bytes| {
    run(&mut Input(bytes));
    load_damaged(&mut Input(bytes));
});

fn run(input: &mut Input<'_>) {
    let in_set = input.byte().is_multiple_of(2);
    let capacity = if in_set { 20 } else { input.below(70) };
    let make = || {
        if in_set {
            Metapool::take_values().unwrap()
        } else {
            Components::with_capacity(capacity).unwrap()
        }
    };
    let (mut pool, alive) = (make(), Rc::new(()));
    // The value behind `handles[n]` is `n`, for as long as `live[n]`.
    let (mut handles, mut live) = (Vec::<Handle<Value>>::new(), Vec::<bool>::new());
    let mut snapshot = (pool.clone(), handles.clone(), live.clone());

    while let Some(operation) = input.operation() {
        let mut recent = || handles.len() - 1 - input.below(handles.len().min(256));
        match operation % 16 {
            0..4 if !handles.is_empty() => {
                let n = recent();
                assert_eq!(pool.remove(handles[n]).map(|value| value.0), live[n].then_some(n));
                live[n] = false;
            }
            4 if !handles.is_empty() => {
                let (a, b) = (recent(), recent());
                let found = pool.get_disjoint_mut([handles[a], handles[b]]);
                let numbers = found.map(|[a, b]| (a.0, b.0));
                assert_eq!(numbers, (live[a] && live[b] && a != b).then_some((a, b)));
            }
            5 => {
                let mask = input.byte();
                pool.retain_with_handles(|handle, &mut (n, _)| {
                    assert!(live[n] && handle == handles[n]);
                    live[n] = mask >> (n % 8) & 1 == 1;
                    live[n]
                });
            }
            6 if operation > 200 => {
                pool.clear();
                live.fill(false);
            }
            7 if operation > 200 && in_set => {
                drop(pool);
                pool = make();
                live.fill(false);
            }
            8 if operation > 200 => {
                let (len, taken) = (pool.len(), input.below(8));
                assert_eq!(
                    pool.drain().take(taken).filter(|&(n, _)| live[n]).count(),
                    taken.min(len)
                );
                live.fill(false);
            }
            9 if operation > 128 => {
                snapshot.0.clone_from(&pool);
                (snapshot.1, snapshot.2) = (handles.clone(), live.clone());
                assert_eq!(fill(&mut snapshot.0.clone(), &alive), fill(&mut pool, &alive));
                pool.clone_from(&snapshot.0);
            }
            10 if operation > 128 => {
                pool.clone_from(&snapshot.0);
                (handles, live) = (snapshot.1.clone(), snapshot.2.clone());
            }
            _ => {
                let (has_room, value) = (pool.len() < capacity, (handles.len(), alive.clone()));
                let handle = match operation % 2 {
                    0 => pool.insert(value).ok(),
                    _ => pool.insert_with(|_| value).ok(),
                };
                assert_eq!(handle.is_some(), has_room);
                handles.extend(handle);
                live.resize(handles.len(), true);
            }
        }

        let mut count = 0;
        for (n, &handle) in handles.iter().enumerate() {
            assert_eq!(pool.get(handle).map(|value| value.0), live[n].then_some(n));
            assert_eq!(pool.slot(handle).is_some_and(|slot| slot < capacity), live[n]);
            count += usize::from(live[n]);
        }
        assert_eq!(
            (pool.len(), pool.as_slice().len(), Rc::strong_count(&alive) - 1),
            (count, count, count + snapshot.0.len())
        );
        for (handle, &(n, _)) in pool.iter_with_handles() {
            assert!(live[n] && handle == handles[n]);
        }
    }

    drop((pool.into_iter().nth(1), snapshot));
    assert_eq!(Rc::strong_count(&alive), 1);
}

fn fill(pool: &mut Components<Value>, alive: &Rc<()>) -> Vec<Handle<Value>> {
    std::iter::from_fn(|| pool.insert((0, alive.clone())).ok()).collect()
}

/// Saves a pool, overwrites some bytes of the save, and uses whatever loads.
fn load_damaged(input: &mut Input<'_>) {
    let mut pool = Metapool::take_loaded().unwrap();
    for _ in 0..input.below(60) {
        match pool.handle_at(input.below(40)) {
            Some(handle) => _ = pool.remove(handle),
            None => _ = pool.insert(input.byte()),
        }
    }
    let mut save = serde_json::to_vec(&pool).unwrap();
    let (damage, len) = (input.below(4), save.len());
    for _ in 0..damage {
        let at = input.below(len);
        save[at] = input.byte();
    }

    if pool.deserialize(&mut serde_json::Deserializer::from_slice(&save)).is_err() {
        assert!(damage != 0 && pool.is_empty());
    }
    assert!(damage != 0 || serde_json::to_vec(&pool).unwrap() == save);
    while pool.insert(0).is_ok() {}
    assert_eq!(pool.len(), pool.capacity());
    for (handle, value) in Vec::from_iter(pool.handles().zip(pool.iter().copied())) {
        assert_eq!((pool.remove(handle), pool.remove(handle)), (Some(value), None));
    }
}
