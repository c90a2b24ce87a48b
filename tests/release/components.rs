//! What peers and files depend on: the handles of a declared pool, and saves.
//!
//! The name of this module is one of those that decide the handles.

#[test]
fn a_declared_pool_gives_these_handles_on_every_target() {
    metapool::metaset! { Game = <component(other: u8, 7), component(units: usize, 100)>; }
    let _unrelated = (metapool::Components::<u8>::with_capacity(1), Game::take_other());

    let mut units = Game::take_units().unwrap();
    let [a, b] = [1, 2].map(|unit| units.insert(unit).unwrap());
    units.remove(a);
    let c = units.insert(3).unwrap();
    drop(units);
    let d = Game::take_units().unwrap().insert(4).unwrap();
    assert_eq!(
        [a, b, c, d].map(|handle| handle.to_bits()),
        [
            0xb7ba_560d_bd20_3d00,
            0xb7ba_560d_bd20_3d01,
            0xb7ba_560d_bd20_3d80,
            0x923c_cfa7_ba0f_6f80
        ]
    );
}

#[cfg(feature = "serde")]
#[test]
fn saves_of_version_1_load_and_are_written_alike() {
    use metapool::{Components, Handle};
    type Pool = Components<(u16, Option<Handle<()>>)>;

    let (text, bytes) =
        (include_str!("saves/version-1.json"), include_bytes!("saves/version-1.bincode"));
    let pools: [Pool; 2] =
        [serde_json::from_str(text).unwrap(), bincode::deserialize(bytes).unwrap()];
    for mut pool in pools {
        assert_eq!(serde_json::to_string(&pool).unwrap(), text.trim_end());
        assert_eq!(bincode::serialize(&pool).unwrap(), bytes);

        let first = 0x9234_5678_9abc_de00;
        assert_eq!(pool.as_slice(), [(30, None), (10, Handle::from_bits(first + 3))]);
        assert!(pool.handles().map(Handle::to_bits).eq([first + 3, first + 2 * 8 + 1]));
        let future = std::iter::from_fn(|| pool.insert((0, None)).ok());
        assert!(future.map(Handle::to_bits).eq([first + 5 * 8 + 2, first + 8, first + 4]));
    }
}
