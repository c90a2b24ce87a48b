//! A handle in a save.
#![forbid(unsafe_code)]

use crate::component::Handle;
use core::fmt;
use core::marker::PhantomData;
use serde_core::de::{Error, Unexpected, Visitor};
use serde_core::{Deserialize, Deserializer, Serialize, Serializer};

/// Writes [`to_bits`](Handle::to_bits): as a `u64` in a compact format, and as a string such as
/// `"0x9c3f0a7d52e80003"` in a human-readable one. That can be a key in JSON, and JavaScript does not
/// round it.
impl<T> Serialize for Handle<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => serializer.collect_str(&format_args!("{:#x}", self.to_bits())),
            false => serializer.serialize_u64(self.to_bits()),
        }
    }
}

/// Refuses what [`from_bits`](Handle::from_bits) does.
impl<'de, T> Deserialize<'de> for Handle<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Inside a flattened field or an untagged enum, serde calls every format human-readable. So
        // a number may come where a string is expected.
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_any(HandleVisitor(PhantomData)),
            false => deserializer.deserialize_u64(HandleVisitor(PhantomData)),
        }
    }
}

struct HandleVisitor<T>(PhantomData<Handle<T>>);

impl<T> Visitor<'_> for HandleVisitor<T> {
    type Value = Handle<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a handle: 64 bits with the highest set, as in \"0x9c3f0a7d52e80003\"")
    }

    fn visit_u64<E: Error>(self, bits: u64) -> Result<Handle<T>, E> {
        Handle::from_bits(bits).ok_or_else(|| E::invalid_value(Unexpected::Unsigned(bits), &self))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Handle<T>, E> {
        text.strip_prefix("0x")
            .and_then(|digits| Handle::from_bits(u64::from_str_radix(digits, 16).ok()?))
            .ok_or_else(|| E::invalid_value(Unexpected::Str(text), &self))
    }
}
