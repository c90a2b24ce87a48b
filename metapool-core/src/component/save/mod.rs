//! Saving and loading with serde.
//!
//! A save is stored data, so a change to this format needs a new [`VERSION`], and the old one must
//! still load. Version 1 is a struct of these fields:
//!
//! | field | type | holds |
//! | --- | --- | --- |
//! | `version` | `u32` | 1 |
//! | `capacity` | `u32` | the most slots that may be used |
//! | `slot_bits` | `u8` | the width of the slot number in a handle |
//! | `take` | `u64` | the number of the take in which these generations began |
//! | `first_handle` | a handle | that of the first value in slot 0 |
//! | `len` | `u32` | the number of values |
//! | `generations` | `u64`s | for each slot that was ever used, how many values have left it |
//! | `slots` | `u32`s | the slot of each value, then the vacant slots in the order of their reuse |
//! | `values` | `T`s | the values, in the order of the slice |
//!
//! A slot that has used up its generations is not in `slots`. The format has no links that could
//! form a cycle, and its numbers are small.

mod check;
mod handle;
mod load;
mod read;
mod write;

const VERSION: u32 = 1;
const NAME: &str = "Components";
const FIELDS: &[&str] = &[
    "version",
    "capacity",
    "slot_bits",
    "take",
    "first_handle",
    "len",
    "generations",
    "slots",
    "values",
];
