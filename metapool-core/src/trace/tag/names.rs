//! The names of the program's tags, which all sets share. A tag is known by its index here.

use crate::sync::LeafLock;

/// The number of indices. The first is for requests without a tag, and the last for all names that
/// found no room.
pub(in crate::trace) const TAGS: usize = if cfg!(feature = "std") { 256 } else { 8 };
const NAME_BYTES: usize = if cfg!(feature = "std") { 200 } else { 24 };

/// A copy of a tag's name.
#[derive(Clone, Copy)]
pub(in crate::trace) struct Name {
    len: u8,
    bytes: [u8; NAME_BYTES],
}

impl Name {
    const EMPTY: Self = Self { len: 0, bytes: [0; NAME_BYTES] };

    fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.len.into()]
    }

    pub(in crate::trace) fn as_str(&self) -> &str {
        str::from_utf8(self.as_bytes()).unwrap_or_default()
    }
}

/// The names from index 1 on are in use, up to the first empty one.
static NAMES: LeafLock<[Name; TAGS - 1]> = LeafLock::new([Name::EMPTY; TAGS - 1]);

/// The index of `name`, which is added if it is new.
pub(super) fn index_of(name: &str) -> u8 {
    let name = name.trim_start();
    let name = name[..name.floor_char_boundary(NAME_BYTES)].trim_end().as_bytes();
    if name.is_empty() {
        return 0;
    }
    NAMES.with(|names| {
        for (index, known) in names.iter_mut().enumerate().skip(1) {
            if known.len == 0 {
                known.bytes[..name.len()].copy_from_slice(name);
                known.len = name.len() as u8;
            }
            if known.as_bytes() == name {
                return index as u8;
            }
        }
        (TAGS - 1) as u8
    })
}

/// The name at `index`. The first and the last index have an empty one.
pub(in crate::trace) fn name_at(index: usize) -> Name {
    NAMES.with(|names| names.get(index).copied().unwrap_or(Name::EMPTY))
}
