//! Writing a save.

use super::{FIELDS, NAME, VERSION};
use crate::component::slots::{LIVE, State};
use crate::component::{Components, Handle};
use core::iter;
use core::ptr::NonNull;
use serde_core::ser::{SerializeSeq, SerializeStruct};
use serde_core::{Serialize, Serializer};

/// Saves the values with all that decides their handles and the future ones. The size follows the
/// slots that were ever used, and not the capacity.
impl<T: Serialize> Serialize for Components<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let State { mask, first_generation, take, len, capacity, touched, vacant, exhausted } =
            *self.slots.state();
        let (words, owners) = self.slots.tables();
        // SAFETY: these parts of the tables are initialised, and the borrow keeps them as they are.
        let (words, owners) = unsafe {
            let words = NonNull::slice_from_raw_parts(words, touched as usize);
            (words.as_ref(), NonNull::slice_from_raw_parts(owners, len).as_ref())
        };

        let slot_bits = mask.count_ones();
        let generations = words.iter().map(|&word| {
            // An exhausted slot is one past the last generation.
            let generation = if word == 0 { LIVE } else { word & !LIVE };
            (generation - first_generation) >> slot_bits
        });
        let if_slot = |link: u32| (link < touched).then_some(link);
        let vacant_slots = iter::successors(if_slot(vacant), |&slot| {
            if_slot((words[slot as usize] & mask) as u32)
        });
        let slots = owners.iter().copied().chain(vacant_slots);
        let first_handle = Handle::<T>::from_bits(first_generation | LIVE).expect("it is live");

        let mut save = serializer.serialize_struct(NAME, FIELDS.len())?;
        save.serialize_field("version", &VERSION)?;
        save.serialize_field("capacity", &capacity)?;
        save.serialize_field("slot_bits", &(slot_bits as u8))?;
        save.serialize_field("take", &take)?;
        save.serialize_field("first_handle", &first_handle)?;
        save.serialize_field("len", &(len as u32))?;
        save.serialize_field("generations", &List { items: generations, len: touched })?;
        save.serialize_field("slots", &List { items: slots, len: touched - exhausted })?;
        save.serialize_field("values", self.as_slice())?;
        save.end()
    }
}

/// A sequence with its length, which compact formats need first.
struct List<I> {
    items: I,
    len: u32,
}

impl<I: Iterator<Item: Serialize> + Clone> Serialize for List<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.len as usize))?;
        self.items.clone().try_for_each(|item| list.serialize_element(&item))?;
        list.end()
    }
}
