//! Iteration, indexing, and handles that meet the wrong pool.

use metapool::{Components, Handle};

fn filled<const N: usize>() -> (Components<usize>, [Handle<usize>; N]) {
    let mut pool = Components::with_capacity(N).unwrap();
    let handles = std::array::from_fn(|value| pool.insert(value).unwrap());
    (pool, handles)
}

#[test]
fn every_view_has_the_order_of_the_slice() {
    let (mut pool, [a, b, c, d]) = filled();
    pool.remove(b);
    assert_eq!(pool.as_slice(), [0, 3, 2]);
    assert!(pool.handles().eq([a, d, c]));
    assert_eq!([a, b, c, d].map(|h| pool.position(h)), [Some(0), None, Some(2), Some(1)]);
    assert_eq!([1, 3].map(|position| pool.handle_at(position)), [Some(d), None]);
    for (handle, value) in pool.iter_mut_with_handles().rev() {
        *value += if handle == d { 10 } else { 20 };
    }
    pool[a] += 1;
    pool.iter_mut().for_each(|value| *value *= 2);
    assert!(pool.into_iter().rev().eq([44, 26, 42]));
}

#[test]
fn retain_keeps_the_handles_of_what_it_keeps() {
    let (mut pool, handles) = filled::<6>();
    pool.retain(|value| *value % 2 == 1);
    assert_eq!(
        handles.map(|h| pool.get(h).copied()),
        [None, Some(1), None, Some(3), None, Some(5)]
    );
}

#[test]
#[should_panic = "the handle is stale"]
fn indexing_with_a_stale_handle_panics() {
    let (mut pool, [handle]) = filled();
    pool.clear();
    pool[handle] = 1;
}

#[test]
fn pools_of_one_type_refuse_each_others_handles() {
    let (_, twin) = filled::<8>();
    let (_, larger) = filled::<500>();
    let (mut pool, own) = filled::<8>();
    pool.remove(own[3]);
    assert!(twin.into_iter().chain(larger).all(|handle| pool.remove(handle).is_none()));
    assert_eq!(pool.len(), 7);
}

#[test]
fn a_much_used_slot_never_revives_a_handle() {
    let (mut pool, [first]) = filled();
    pool.remove(first);
    for value in 0..200_000 {
        let handle = pool.insert(value).unwrap();
        assert_eq!((pool.get(first).copied(), pool.remove(handle)), (None, Some(value)));
    }
}

#[test]
fn a_forgotten_drain_leaves_an_empty_pool() {
    let (mut pool, handles) = filled::<3>();
    let mut values = pool.drain();
    assert_eq!(values.next(), Some(0));
    std::mem::forget(values);
    let new = pool.insert(7).unwrap();
    assert_eq!((pool.as_slice(), handles.map(|old| pool.contains(old))), (&[7][..], [false; 3]));
    assert_eq!(pool[new], 7);
}

#[test]
fn forged_bits_name_a_live_value_or_nothing() {
    let (mut pool, handles) = filled::<5>();
    pool.remove(handles[1]);
    pool.remove(handles[3]);
    let live: Vec<u64> = pool.handles().map(Handle::to_bits).collect();
    let near = handles.map(|handle| {
        let bits = handle.to_bits();
        (0..64).flat_map(move |n| [bits ^ 1 << n, bits + n, bits.wrapping_sub(n)])
    });
    for bits in near.into_iter().flatten().chain([0, 1, 1 << 63, u64::MAX]) {
        let handle = Handle::from_bits(bits);
        assert_eq!(handle.map(Handle::to_bits), (bits >= 1 << 63).then_some(bits));
        assert_eq!(handle.and_then(|handle| pool.get(handle)).is_some(), live.contains(&bits));
    }
}
