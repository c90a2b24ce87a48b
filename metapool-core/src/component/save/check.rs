//! Checks what a save says, and turns its lists into a pool's tables. The pool's `unsafe` code
//! trusts the result.
#![forbid(unsafe_code)]

use super::VERSION;
use crate::component::slots::{LIVE, State};
use core::fmt;

/// The fields of a save that are no lists.
#[derive(Clone, Copy)]
pub(super) struct Head {
    pub(super) capacity: u32,
    pub(super) slot_bits: u8,
    pub(super) take: u64,
    pub(super) first_handle: u64,
    pub(super) len: u32,
}

/// Why a save is refused.
pub(super) enum Fault {
    Version(u32),
    NoRoom { room: usize },
    NoMemory,
    Unjustified { capacity: u32 },
    Field(&'static str),
    Length(&'static str),
    Slot(u32, &'static str),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version(version) => {
                write!(f, "the saved pool has version {version}; this metapool reads {VERSION}")
            }
            Self::NoRoom { room } => {
                write!(f, "the saved pool has used more slots than the {room} of this pool")
            }
            Self::NoMemory => f.write_str("there is no memory for the saved pool"),
            Self::Unjustified { capacity } => write!(
                f,
                "the saved pool asks for a capacity of {capacity}, far more than it holds; if that \
                 is right, make the pool first and load into it with `DeserializeSeed`"
            ),
            Self::Field(name) => write!(f, "the saved pool is damaged: `{name}` is out of range"),
            Self::Length(name) => {
                write!(f, "the saved pool is damaged: `{name}` has the wrong length")
            }
            Self::Slot(slot, what) => write!(f, "the saved pool is damaged: slot {slot} {what}"),
        }
    }
}

/// Marks an exhausted slot until all are checked. No other word has both the `LIVE` bit and a low
/// field of all ones.
const EXHAUSTED: u64 = u64::MAX;

/// Rewrites the saved `generations` as the words of the slots. The first `len` of `slots` are then
/// the owners.
pub(super) fn build_tables(
    head: Head,
    generations: &mut [u64],
    slots: &[u32],
    values: usize,
) -> Result<State, Fault> {
    let mut state = check_head(head, generations.len())?;
    if values != state.len {
        return Err(Fault::Length("values"));
    }

    let (words, first_generation) = (generations, state.first_generation);
    let limit = (LIVE - first_generation) >> head.slot_bits;
    for (word, slot) in words.iter_mut().zip(0..state.touched) {
        if *word < limit {
            *word = first_generation + (*word << head.slot_bits);
        } else if *word == limit {
            *word = EXHAUSTED;
            state.exhausted += 1;
        } else {
            return Err(Fault::Slot(slot, "has a generation that is out of range"));
        }
    }

    // The list has as many entries as there are usable slots, and none twice. So it has them all.
    if slots.len() != (state.touched - state.exhausted) as usize || slots.len() < state.len {
        return Err(Fault::Length("slots"));
    }
    for (&slot, position) in slots.iter().zip(0u64..) {
        match words.get_mut(slot as usize) {
            None => return Err(Fault::Slot(slot, "has no generation")),
            Some(&mut EXHAUSTED) => return Err(Fault::Slot(slot, "has no generation left")),
            Some(word) if *word & LIVE != 0 => return Err(Fault::Slot(slot, "is listed twice")),
            Some(word) => *word |= LIVE | position,
        }
    }

    for &slot in slots[state.len..].iter().rev() {
        let word = &mut words[slot as usize];
        let generation = *word & !LIVE & !state.mask;
        if generation == first_generation {
            return Err(Fault::Slot(slot, "is vacant, but no value has left it"));
        }
        *word = generation | u64::from(state.vacant);
        state.vacant = slot;
    }
    words.iter_mut().filter(|word| **word == EXHAUSTED).for_each(|word| *word = 0);
    Ok(state)
}

/// The state of a pool with `touched` slots, before any is known to be vacant or exhausted.
fn check_head(head: Head, touched: usize) -> Result<State, Fault> {
    let Head { capacity, slot_bits, take, first_handle, len } = head;
    if u32::from(slot_bits) > u32::BITS {
        return Err(Fault::Field("slot_bits"));
    }
    let mask = (1u64 << slot_bits) - 1;
    if u64::from(capacity) > mask || (capacity as usize) < touched {
        return Err(Fault::Field("capacity"));
    }
    if first_handle & mask != 0 {
        return Err(Fault::Field("first_handle"));
    }
    Ok(State {
        mask,
        first_generation: first_handle & !LIVE,
        // No real pool gets this far. A count that wrapped would repeat the first takes' handles.
        take: take.min(u64::MAX / 2),
        len: len as usize,
        capacity,
        touched: touched as u32,
        vacant: mask as u32,
        exhausted: 0,
    })
}
