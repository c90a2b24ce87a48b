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
