//! Reads the fields of a save. It believes no length that the input claims: each list grows by the
//! items that really come.
#![forbid(unsafe_code)]

use super::check::{Fault, Head};
use super::{FIELDS, NAME, VERSION};
use crate::component::Handle;
use core::fmt;
use serde_core::de::{DeserializeSeed, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_core::{Deserialize, Deserializer};

/// Where the items of one list go.
pub(super) trait Sink<T> {
    fn add(&mut self, item: T) -> Result<(), Fault>;
}

/// Where the lists of a save go.
pub(super) struct Lists<'a, T> {
    pub(super) generations: &'a mut dyn Sink<u64>,
    pub(super) slots: &'a mut dyn Sink<u32>,
    pub(super) values: &'a mut dyn Sink<T>,
}

impl<'de, T: Deserialize<'de>> Lists<'_, T> {
    /// Fills the lists, and returns the other fields. Only the version has been checked.
    pub(super) fn read<D: Deserializer<'de>>(self, deserializer: D) -> Result<Head, D::Error> {
        deserializer.deserialize_struct(NAME, FIELDS, self)
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Lists<'_, T> {
    type Value = Head;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a saved pool of components")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut save: A) -> Result<Head, A::Error> {
        check_version(required(save.next_element()?, "version")?)?;
        let head = Head {
            capacity: required(save.next_element()?, "capacity")?,
            slot_bits: required(save.next_element()?, "slot_bits")?,
            take: required(save.next_element()?, "take")?,
            first_handle: required(save.next_element::<Handle<T>>()?, "first_handle")?.to_bits(),
            len: required(save.next_element()?, "len")?,
        };
        let generations = List { sink: self.generations, name: "generations", most: u32::MAX };
        required(save.next_element_seed(generations)?, "generations")?;
        let slots = List { sink: self.slots, name: "slots", most: u32::MAX };
        let most = required(save.next_element_seed(slots)?, "slots")?;
        // A value may take no input at all, as `()` does. Its slot does, and so bounds the work.
        let values = List { sink: self.values, name: "values", most };
        required(save.next_element_seed(values)?, "values")?;
        Ok(head)
    }

    /// The fields may come in any order, since many tools sort the keys of a JSON object.
    fn visit_map<A: MapAccess<'de>>(self, mut save: A) -> Result<Head, A::Error> {
        let mut head = Head { capacity: 0, slot_bits: 0, take: 0, first_handle: 0, len: 0 };
        let mut seen = [false; FIELDS.len()];
        while let Some(field) = save.next_key_seed(FieldIndex)? {
            let Some(index) = field else {
                // It may be from a later version, and that makes the better message.
                save.next_value::<IgnoredAny>()?;
                continue;
            };
            let (name, most) = (FIELDS[index], u32::MAX);
            if core::mem::replace(&mut seen[index], true) {
                return Err(Error::duplicate_field(name));
            }
            match name {
                "version" => check_version(save.next_value()?)?,
                "capacity" => head.capacity = save.next_value()?,
                "slot_bits" => head.slot_bits = save.next_value()?,
                "take" => head.take = save.next_value()?,
                "first_handle" => head.first_handle = save.next_value::<Handle<T>>()?.to_bits(),
                "len" => head.len = save.next_value()?,
                "generations" => {
                    _ = save.next_value_seed(List { sink: self.generations, name, most })?;
                }
                "slots" => _ = save.next_value_seed(List { sink: self.slots, name, most })?,
                _ => _ = save.next_value_seed(List { sink: self.values, name, most })?,
            }
        }
        match seen.iter().position(|&seen| !seen) {
            Some(index) => Err(Error::missing_field(FIELDS[index])),
            None => Ok(head),
        }
    }
}

fn required<F, E: Error>(field: Option<F>, name: &'static str) -> Result<F, E> {
    field.ok_or_else(|| E::missing_field(name))
}

fn check_version<E: Error>(version: u32) -> Result<(), E> {
    if version == VERSION { Ok(()) } else { Err(E::custom(Fault::Version(version))) }
}

/// Reads a list of at most `most` items into `sink`, and gives their number.
struct List<'a, T> {
    sink: &'a mut dyn Sink<T>,
    name: &'static str,
    most: u32,
}

impl<'de, T: Deserialize<'de>> DeserializeSeed<'de> for List<'_, T> {
    type Value = u32;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<u32, D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for List<'_, T> {
    type Value = u32;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the list `{}` of a saved pool", self.name)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<u32, A::Error> {
        let mut count = 0;
        while let Some(item) = items.next_element()? {
            if count == self.most {
                return Err(Error::custom(Fault::Length(self.name)));
            }
            self.sink.add(item).map_err(Error::custom)?;
            count += 1;
        }
        Ok(count)
    }
}

/// Reads the name of a field, and gives its place in [`FIELDS`].
struct FieldIndex;

impl<'de> DeserializeSeed<'de> for FieldIndex {
    type Value = Option<usize>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_identifier(self)
    }
}

impl Visitor<'_> for FieldIndex {
    type Value = Option<usize>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the name of a field")
    }

    fn visit_u64<E: Error>(self, index: u64) -> Result<Self::Value, E> {
        Ok((index < FIELDS.len() as u64).then_some(index as usize))
    }

    fn visit_str<E: Error>(self, name: &str) -> Result<Self::Value, E> {
        self.visit_bytes(name.as_bytes())
    }

    fn visit_bytes<E: Error>(self, name: &[u8]) -> Result<Self::Value, E> {
        Ok(FIELDS.iter().position(|field| field.as_bytes() == name))
    }
}
