//! Operation sequences on `Components`, beside a list of every handle that was ever given.
#![no_main]

use metapool::{Components, Handle};
use metapool_fuzz::Input;
use std::rc::Rc;

/// The count of the `Rc` tells how many values have not been dropped.
type Value = (usize, Rc<()>);

metapool::metaset! { def(flat, 1, 8; 8), threads(0), component(values: Value, 20) }

libfuzzer_sys::fuzz_target!(|bytes| run(&mut Input(bytes)));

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
            _ => {
                let has_room = pool.len() < capacity;
                let handle = pool.insert((handles.len(), alive.clone())).ok();
                assert_eq!(handle.is_some(), has_room);
                handles.extend(handle);
                live.resize(handles.len(), true);
            }
        }

        let mut count = 0;
        for (n, &handle) in handles.iter().enumerate() {
            assert_eq!(pool.get(handle).map(|value| value.0), live[n].then_some(n));
            count += usize::from(live[n]);
        }
        assert_eq!(
            (pool.len(), pool.as_slice().len(), Rc::strong_count(&alive) - 1),
            (count, count, count)
        );
        for (handle, &(n, _)) in pool.iter_with_handles() {
            assert!(live[n] && handle == handles[n]);
        }
    }

    drop(pool.into_iter().nth(1));
    assert_eq!(Rc::strong_count(&alive), 1);
}
