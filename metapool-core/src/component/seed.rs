//! Where a pool's generations start. Pools start far apart, so that one does not mistake another's
//! handles for its own.
//!
//! Peers in lockstep and recorded replays depend on these numbers: they must never change for a
//! declared pool, nor depend on the target.
#![forbid(unsafe_code)]

use crate::serial::Serial;

/// The fractions of the golden ratio and of the square root of 2. The first `n` multiples of either
/// are all more than `1 / 3n` of the range apart.
const POOL_STEP: u64 = 0x9e37_79b9_7f4a_7c15;
const TAKE_STEP: u64 = 0x6a09_e667_f3bc_c909;

/// The seed of a pool outside any set. It depends on how many were made before.
pub(super) fn undeclared() -> u64 {
    static POOLS: Serial = Serial::new();
    POOLS.reserve(1).unwrap_or(0).wrapping_mul(POOL_STEP)
}

/// The seed of a declared pool. The crate's name is left out of `module_path`, so that a client and
/// a server may each compile the same file.
pub(super) const fn declared(module_path: &str, set: &str, component: &str, capacity: u64) -> u64 {
    let mut modules = module_path.as_bytes();
    while let [first, rest @ ..] = modules
        && *first != b':'
    {
        modules = rest;
    }
    hash(hash(hash(capacity, modules), set.as_bytes()), component.as_bytes())
}

/// The generation that each slot starts with in a pool's take number `take`. It is in the lower half
/// of the 63 bits, and the caller clears those of the slot number.
pub(super) fn first_generation(seed: u64, take: u64) -> u64 {
    seed.wrapping_add(take.wrapping_mul(TAKE_STEP)) >> 2
}

const fn hash(mut state: u64, mut bytes: &[u8]) -> u64 {
    state = mix(mix(state) ^ bytes.len() as u64);
    while let [byte, rest @ ..] = bytes {
        state = mix(state ^ *byte as u64);
        bytes = rest;
    }
    state
}

/// One step of SplitMix64.
const fn mix(mut bits: u64) -> u64 {
    bits = bits.wrapping_add(POOL_STEP);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::declared;

    #[test]
    fn a_seed_depends_on_every_name_but_the_crates() {
        assert_eq!(declared("client::a", "Set", "x", 8), declared("server::a", "Set", "x", 8));
        assert_eq!(declared("client", "Set", "x", 8), declared("game_server", "Set", "x", 8));
        let others = [
            declared("client::b", "Set", "x", 8),
            declared("client::a", "Net", "x", 8),
            declared("client::a", "Se", "tx", 8),
            declared("client::a", "Set", "y", 8),
            declared("client::a", "Set", "x", 9),
        ];
        assert!(!others.contains(&declared("client::a", "Set", "x", 8)));
    }
}
