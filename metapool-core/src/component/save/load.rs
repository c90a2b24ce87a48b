//! Loading a save, into a pool that exists or into a new one.

use super::check::{Fault, Head, build_tables};
use super::read::{Lists, Sink};
use crate::component::Components;
use crate::component::buffer::Buffer;
use crate::memory::os;
use alloc::vec::Vec;
use serde_core::de::{DeserializeSeed, Error};
use serde_core::{Deserialize, Deserializer};

/// The bytes that any save may ask for. Mapped memory is only touched as the pool fills.
const ALLOWED_BYTES: usize = if os::CAN_MAP { 128 << 20 } else { 1 << 20 };
/// A save may also ask for this many times the bytes of its values and slots.
const ALLOWED_FACTOR: usize = 8;

/// Loads a save into this pool, in place, and allocates nothing itself. That is the way to load a
/// declared pool.
///
/// The values, the handles, the future handles and the capacity become the save's, but the capacity
/// is at most what this pool was made with. After an error or a panic the pool is empty, and refuses
/// its old handles.
///
/// ```
/// use serde::de::DeserializeSeed;
///
/// metapool::metaset! { Game = <component(scores: u32, 100)>; }
///
/// let mut scores = Game::take_scores().unwrap();
/// let best = scores.insert(42).unwrap();
/// let save = serde_json::to_string(&scores)?;
///
/// scores.clear();
/// scores.deserialize(&mut serde_json::Deserializer::from_str(&save))?;
/// assert_eq!(scores[best], 42);
/// # Ok::<(), serde_json::Error>(())
/// ```
impl<'de, T: Deserialize<'de>> DeserializeSeed<'de> for &mut Components<T> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        self.refill(|lists| lists.read(deserializer))
    }
}

/// Loads a save into a new pool outside any set, with the saved handles, future handles and capacity.
///
/// A few bytes could claim any capacity. So a save is refused if its pool would take more than
/// 128 MiB of address space plus 8 times the bytes of its values and slots. Where the memory comes
/// from the global allocator, as without `std`, 1 MiB takes the place of the 128. Load a larger one
/// into a pool that you made, with [`DeserializeSeed`]. The limit holds for each pool, so do not let
/// untrusted input decide how many are loaded.
///
/// ```
/// let mut scores = metapool::Components::with_capacity(100).unwrap();
/// let best = scores.insert(42).unwrap();
/// let save = serde_json::to_string(&scores)?;
///
/// let loaded: metapool::Components<u32> = serde_json::from_str(&save)?;
/// assert_eq!(loaded[best], 42);
/// # Ok::<(), serde_json::Error>(())
/// ```
impl<'de, T: Deserialize<'de>> Deserialize<'de> for Components<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (mut generations, mut slots, mut values) = (Vec::new(), Vec::new(), Vec::new());
        let head = Lists { generations: &mut generations, slots: &mut slots, values: &mut values }
            .read(deserializer)?;

        let held = size_of_val(&*generations) + size_of_val(&*slots) + size_of_val(&*values);
        let allowed = held.saturating_mul(ALLOWED_FACTOR).saturating_add(ALLOWED_BYTES);
        let capacity = head.capacity as usize;
        if generations.len().max(slots.len()).max(values.len()) > capacity {
            return Err(Error::custom(Fault::Field("capacity")));
        }
        if !Self::region_layout(capacity).is_ok_and(|layout| layout.size() <= allowed) {
            return Err(Error::custom(Fault::Unjustified { capacity: head.capacity }));
        }

        let mut pool = Self::with_capacity(capacity).map_err(|_| Error::custom(Fault::NoMemory))?;
        pool.refill(|lists| {
            pour(generations, lists.generations)?;
            pour(slots, lists.slots)?;
            pour(values, lists.values)?;
            Ok(head)
        })?;
        Ok(pool)
    }

    fn deserialize_in_place<D: Deserializer<'de>>(
        deserializer: D,
        place: &mut Self,
    ) -> Result<(), D::Error> {
        DeserializeSeed::deserialize(place, deserializer)
    }
}

fn pour<T, E: Error>(items: Vec<T>, sink: &mut dyn Sink<T>) -> Result<(), E> {
    items.into_iter().try_for_each(|item| sink.add(item)).map_err(E::custom)
}

impl<T> Components<T> {
    /// Empties the pool, lets `fill` write a save's lists into its memory, and adopts them if they
    /// are sound.
    fn refill<E: Error>(
        &mut self,
        fill: impl FnOnce(Lists<'_, T>) -> Result<Head, E>,
    ) -> Result<(), E> {
        // SAFETY: the buffer ends here.
        drop(unsafe { self.restart() });
        let (room, (words, owners)) = (self.slots.room(), self.slots.tables());
        // SAFETY: each array has that room. The pool uses none of it until the buffers are gone.
        let (mut words, mut owners, mut values) = unsafe {
            let values = Buffer::new(self.values, room, 0);
            (Buffer::new(words, room, 0), Buffer::new(owners, room, 0), values)
        };
        let head =
            fill(Lists { generations: &mut words, slots: &mut owners, values: &mut values })?;
        let state = build_tables(head, words.items(), owners.items(), values.items().len())
            .map_err(E::custom)?;
        words.keep();
        owners.keep();
        values.keep();
        // SAFETY: `build_tables` made the tables for this state, and counted the values.
        unsafe { self.slots.restore(state) };
        Ok(())
    }
}

impl<T> Sink<T> for Buffer<'_, T> {
    fn add(&mut self, item: T) -> Result<(), Fault> {
        if self.try_push(item) { Ok(()) } else { Err(Fault::NoRoom { room: self.items().len() }) }
    }
}

impl<T> Sink<T> for Vec<T> {
    fn add(&mut self, item: T) -> Result<(), Fault> {
        self.try_reserve(1).or(Err(Fault::NoMemory))?;
        self.push(item);
        Ok(())
    }
}
