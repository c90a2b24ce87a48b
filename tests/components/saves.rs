//! Saving and loading, in JSON and in a compact format. `tests/release` has the stored saves.

use crate::helpers::{bytes_allocated, churn, config, contents, fill, panics};
use bincode::Options;
use metapool::{Components, Handle, metaset};
use proptest::prelude::*;
use serde::de::DeserializeSeed;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};
use std::cell::Cell;
use std::collections::BTreeMap;

type Pool = Components<u32>;

/// Two values, in slots 3 and 1. Slots 2 and 0 are vacant.
fn save_with(changes: Value) -> Value {
    let mut save = json!({
        "version": 1, "capacity": 5, "slot_bits": 3, "take": 0, "first_handle": "0x9000000000000000",
        "len": 2, "generations": [1, 2, 5, 0], "slots": [3, 1, 2, 0], "values": [30, 10],
    });
    save.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    save
}

fn load_compact<T: for<'de> Deserialize<'de>>(
    pool: &mut Components<T>,
    save: &[u8],
) -> bincode::Result<()> {
    bincode::options().deserialize_seed(pool, save)
}

/// Fills the pool and empties it again, which goes through all its tables.
fn assert_sound(pool: &mut Pool) {
    fill(pool);
    assert_eq!(pool.len(), pool.capacity());
    for (handle, value) in contents(pool) {
        assert_eq!((pool.remove(handle), pool.remove(handle)), (Some(value), None));
    }
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn a_loaded_pool_has_the_same_values_and_future(
        capacity in 0..20usize,
        steps in proptest::collection::vec(0..24u32, 0..60),
    ) {
        let mut pool = Pool::with_capacity(capacity).unwrap();
        for step in steps {
            match pool.handle_at(step as usize / 2) {
                Some(handle) => _ = pool.remove(handle),
                None => _ = pool.insert(step),
            }
        }
        let text = serde_json::to_string(&pool).unwrap();
        let bytes = bincode::options().serialize(&pool).unwrap();
        let mut larger = Pool::with_capacity(40).unwrap();
        churn(&mut larger);
        load_compact(&mut larger, &bytes).unwrap();
        let loaded = [
            larger,
            serde_json::from_str(&text).unwrap(),
            // A `Value` sorts the fields by name.
            serde_json::from_value(serde_json::to_value(&pool).unwrap()).unwrap(),
            bincode::options().deserialize(&bytes).unwrap(),
        ];
        let (values, future) = (contents(&pool), fill(&mut pool));
        for mut pool in loaded {
            assert_eq!(serde_json::to_string(&pool).unwrap(), text);
            assert_eq!((&contents(&pool), &fill(&mut pool)), (&values, &future));
        }
    }
}

#[test]
fn loading_a_declared_pool_allocates_nothing() {
    metaset! { Game = <component(units: u32, 10)>; }
    let mut pool = Game::take_units().unwrap();
    churn(&mut pool);
    let save = bincode::options().serialize(&pool).unwrap();
    let (place, values, future) = (pool.as_slice().as_ptr(), contents(&pool), fill(&mut pool));
    drop(pool);

    let mut pool = Game::take_units().unwrap();
    assert_eq!(bytes_allocated(|| load_compact(&mut pool, &save).unwrap()), 0);
    assert_eq!(
        (pool.as_slice().as_ptr(), contents(&pool), fill(&mut pool)),
        (place, values, future)
    );
}

#[test]
fn a_smaller_pool_loads_a_save_whose_slots_fit() {
    let (mut fits, mut too_small) =
        (Pool::with_capacity(4).unwrap(), Pool::with_capacity(3).unwrap());
    Pool::deserialize_in_place(save_with(json!({})), &mut fits).unwrap();
    assert_eq!((fits.as_slice(), fits.capacity()), (&[30, 10][..], 4));
    assert_sound(&mut fits);
    let error = too_small.deserialize(save_with(json!({}))).unwrap_err();
    assert_eq!(error.to_string(), "the saved pool has used more slots than the 3 of this pool");
}

#[test]
fn damage_is_named_and_leaves_an_empty_pool() {
    let past_the_last = (0x7000_0000_0000_0000u64 >> 3) + 1;
    let mut pool = Pool::with_capacity(10).unwrap();
    let mut stale = fill(&mut pool);
    for (changes, message) in [
        (json!({"version": 2, "chunks": []}), "has version 2; this metapool reads 1"),
        (json!({"slots": [3, 3, 2, 0]}), "slot 3 is listed twice"),
        (json!({"slots": [3, 1, 2, 2]}), "slot 2 is listed twice"),
        (json!({"slots": [3, 1, 1, 0]}), "slot 1 is listed twice"),
        (json!({"slots": [3, 1, 2, 4]}), "slot 4 has no generation"),
        (json!({"slots": [3, 1, 2]}), "`slots` has the wrong length"),
        (json!({"slots": [3, 1, 2, 0, 0]}), "`slots` has the wrong length"),
        (json!({"slots": [2, 1, 3, 0]}), "slot 3 is vacant, but no value has left it"),
        (json!({"len": 5, "values": [1, 2, 3, 4, 5]}), "`slots` has the wrong length"),
        (json!({"values": [30]}), "`values` has the wrong length"),
        (json!({"len": u32::MAX}), "`values` has the wrong length"),
        (json!({"values": [30, "ten"]}), "expected u32"),
        (json!({"generations": [1, past_the_last, 5, 0]}), "slot 1 has a generation that is out"),
        (json!({"generations": [1, 2, u64::MAX, 0]}), "slot 2 has a generation that is out"),
        (
            json!({"generations": [1, 2, past_the_last - 1, 0], "slots": [3, 1, 2]}),
            "slot 2 has no generation left",
        ),
        (json!({"capacity": 3}), "`capacity` is out of range"),
        (json!({"capacity": 8}), "`capacity` is out of range"),
        (json!({"slot_bits": 33}), "`slot_bits` is out of range"),
        (json!({"first_handle": "0x9000000000000004"}), "`first_handle` is out of range"),
        (json!({"first_handle": "0x1000000000000000"}), "expected a handle"),
    ] {
        let save = save_with(changes);
        for error in [Pool::deserialize(&save).unwrap_err(), pool.deserialize(&save).unwrap_err()] {
            assert!(error.to_string().contains(message), "{save}: {error}");
        }
        let handles = fill(&mut pool);
        assert_eq!(handles.len(), 10);
        assert!(stale.iter().all(|&old| !pool.contains(old)));
        stale.extend(handles);
    }
}

#[test]
fn missing_and_repeated_fields_are_refused() {
    let save = save_with(json!({}));
    for (name, value) in save.as_object().unwrap() {
        let mut without = save.clone();
        without.as_object_mut().unwrap().remove(name);
        let error = Pool::deserialize(without).unwrap_err();
        assert_eq!(error.to_string(), format!("missing field `{name}`"));

        let twice = format!("{{\"{name}\":{value},{}", &save.to_string()[1..]);
        let error = serde_json::from_str::<Pool>(&twice).unwrap_err();
        assert!(error.to_string().starts_with(&format!("duplicate field `{name}`")));
    }
}

#[test]
fn any_cut_or_changed_byte_gives_an_error_or_a_sound_pool() {
    let mut pool = Pool::with_capacity(12).unwrap();
    churn(&mut pool);
    let save = bincode::options().serialize(&pool).unwrap();
    for at in 0..save.len() {
        assert!(load_compact(&mut pool, &save[..at]).is_err() && pool.is_empty());
        for byte in (0..16).chain([32, 128, 250, 251, 252, 253, 255]) {
            let mut damaged = save.clone();
            damaged[at] = byte;
            assert!(load_compact(&mut pool, &damaged).is_ok() || pool.is_empty());
            assert_sound(&mut pool);
        }
    }
}

#[test]
fn a_claimed_capacity_gets_no_memory_without_a_reason() {
    let head = |capacity: u32| json!({"capacity": capacity, "slot_bits": 32});
    assert_eq!(Pool::deserialize(save_with(head(60_000))).unwrap().capacity(), 60_000);
    for capacity in [10_000_000, u32::MAX] {
        let error = Pool::deserialize(save_with(head(capacity))).unwrap_err();
        assert!(error.to_string().contains(&format!("a capacity of {capacity}, far more")));

        let mut pool = Pool::with_capacity(6).unwrap();
        pool.deserialize(save_with(head(capacity))).unwrap();
        assert_eq!((pool.len(), pool.capacity()), (2, 6));
        assert_sound(&mut pool);
    }
}

#[test]
fn a_claimed_length_gets_no_memory_or_time() {
    let head = (1u32, 5u32, 3u8, 0u64, 1u64 << 63, 0u32);
    let claim = u64::from(u32::MAX);
    for lengths in [[claim, 0, 0], [0, claim, 0], [0, 0, claim]] {
        let save = bincode::serialize(&(head, lengths)).unwrap();
        let allocated = bytes_allocated(|| {
            assert!(bincode::deserialize::<Pool>(&save).is_err());
            assert!(bincode::deserialize::<Components<()>>(&save).is_err());
        });
        assert!(allocated < 1000, "{allocated} bytes");
    }
}

#[test]
fn a_last_generation_is_not_followed_by_the_first() {
    let save = json!({"first_handle": "0xffffffffffffffd0"});
    let mut pool = Pool::deserialize(save_with(save)).unwrap();
    let last = pool.insert(7).unwrap();
    assert_eq!(last.to_bits(), 0xffff_ffff_ffff_fffa);
    pool.remove(last);

    let mut loaded: Pool = serde_json::from_str(&serde_json::to_string(&pool).unwrap()).unwrap();
    assert_eq!((loaded.capacity(), loaded.contains(last)), (4, false));
    let future = fill(&mut loaded);
    assert_eq!(future, fill(&mut pool));
    assert!(future.iter().map(|&handle| loaded.slot(handle)).eq([Some(0), Some(4)]));
}

#[test]
fn a_damaged_take_does_not_bring_old_handles_back() {
    metaset! { Game = <component(units: u32, 10)>; }
    let mut stale = Vec::new();
    for take in [u64::MAX, u64::MAX - 1, u64::MAX / 2, 0] {
        let mut pool = Game::take_units().unwrap();
        let handles = fill(&mut pool);
        assert!(stale.iter().all(|&old| !pool.contains(old)));
        stale.extend(handles);
        pool.deserialize(save_with(json!({"take": take}))).unwrap();
    }
}

#[test]
fn a_failed_load_drops_each_value_once() {
    thread_local!(static ALIVE: Cell<i32> = const { Cell::new(0) });
    /// Loading a 1 panics, and so does dropping a 2.
    struct Counted(u8);
    impl<'de> Deserialize<'de> for Counted {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let number = u8::deserialize(deserializer)?;
            if number == 1 {
                std::panic::resume_unwind(Box::new(()));
            }
            ALIVE.set(ALIVE.get() + 1);
            Ok(Self(number))
        }
    }
    impl Drop for Counted {
        fn drop(&mut self) {
            ALIVE.set(ALIVE.get() - 1);
            if self.0 == 2 {
                std::panic::resume_unwind(Box::new(()));
            }
        }
    }

    let mut pool = Components::<Counted>::with_capacity(5).unwrap();
    for (old, new, should_panic) in [
        ([0, 0], json!([0, 1]), true),
        ([2, 0], json!([0, 0]), true),
        ([0, 0], json!([2, 0, 0]), true),
        ([0, 0], json!([0, null]), false),
        ([0, 0], json!([0, 0, 0, 0, 0, 0]), false),
    ] {
        pool.deserialize(save_with(json!({"values": old}))).unwrap();
        assert_eq!(ALIVE.get(), 2);
        let load = || assert!(pool.deserialize(save_with(json!({"values": new}))).is_err());
        assert_eq!((panics(load), ALIVE.get(), pool.len()), (should_panic, 0, 0));
    }
}

#[test]
fn a_handle_is_a_string_in_json_and_eight_bytes_elsewhere() {
    let bits = 0x9c3f_0a7d_52e8_0003;
    let handle = Handle::<u32>::from_bits(bits).unwrap();
    let (table, text) =
        (BTreeMap::from([(handle, handle)]), r#"{"0x9c3f0a7d52e80003":"0x9c3f0a7d52e80003"}"#);
    assert_eq!(serde_json::to_string(&table).unwrap(), text);
    assert_eq!(serde_json::from_str::<BTreeMap<_, _>>(text).unwrap(), table);
    assert_eq!(bincode::serialize(&handle).unwrap(), bits.to_le_bytes());
    assert_eq!(bincode::deserialize::<Handle<u32>>(&bits.to_le_bytes()).unwrap(), handle);

    assert!(bincode::deserialize::<Handle<u32>>(&[0; 8]).is_err());
    for bad in [json!("0x0"), json!(""), json!("0x19c3f0a7d52e80003"), json!(7), json!(1.1e19)] {
        assert!(Handle::<u32>::deserialize(bad).unwrap_err().to_string().contains("a handle"));
    }
}
