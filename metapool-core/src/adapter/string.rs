//! A string that takes an allocator.

use super::Vec;
use crate::Error;
use allocator_api2::alloc::Allocator;
use core::borrow::Borrow;
use core::cmp::Ordering;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::ops::{Add, AddAssign, Deref, DerefMut};

/// A growable UTF-8 string in the allocator `A`. It dereferences to `str`, and its methods behave
/// as those of the standard `String` do.
///
/// ```
/// use core::fmt::Write;
///
/// let mut label = metapool::String::from_str_in("level", metapool::DefaultSet);
/// write!(label, " {}", 7).unwrap();
/// assert_eq!(label, "level 7");
/// ```
#[derive(Clone)]
pub struct String<A: Allocator> {
    /// Valid UTF-8.
    bytes: Vec<u8, A>,
}

impl<A: Allocator> String<A> {
    /// An empty string, which allocates nothing yet.
    #[must_use]
    pub const fn new_in(allocator: A) -> Self {
        Self { bytes: Vec::new_in(allocator) }
    }

    /// An empty string with room for `capacity` bytes.
    #[must_use]
    pub fn with_capacity_in(capacity: usize, allocator: A) -> Self {
        Self { bytes: Vec::with_capacity_in(capacity, allocator) }
    }

    /// A copy of `text`.
    #[must_use]
    pub fn from_str_in(text: &str, allocator: A) -> Self {
        let mut string = Self::with_capacity_in(text.len(), allocator);
        string.push_str(text);
        string
    }

    /// Takes over `bytes`.
    ///
    /// # Errors
    /// Gives them back if they are not UTF-8.
    pub fn from_utf8(bytes: Vec<u8, A>) -> Result<Self, Vec<u8, A>> {
        if str::from_utf8(&bytes).is_ok() { Ok(Self { bytes }) } else { Err(bytes) }
    }

    /// The bytes.
    #[must_use]
    pub fn into_bytes(self) -> Vec<u8, A> {
        self.bytes
    }

    /// The text.
    #[inline]
    #[must_use]
    pub fn as_str(&self) -> &str {
        // SAFETY: `bytes` is valid UTF-8.
        unsafe { str::from_utf8_unchecked(&self.bytes) }
    }

    /// The bytes that fit without growing.
    pub fn capacity(&self) -> usize {
        self.bytes.capacity()
    }

    /// Makes room for `additional` more bytes.
    pub fn reserve(&mut self, additional: usize) {
        self.bytes.reserve(additional);
    }

    /// Makes room for `additional` more bytes. It asks for twice the capacity first, and if that is
    /// refused, for just those bytes. A set counts the first refusal among its `failures` even if
    /// the second request succeeds.
    ///
    /// ```
    /// let small = metapool::Local::new(metapool::engine::Bump::with_capacity(100)?);
    /// let mut text = metapool::String::from_str_in(&"x".repeat(60), &small);
    /// text.try_reserve(40)?;
    /// assert!(text.try_reserve(41).is_err());
    /// # Ok::<(), metapool::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::OutOfMemory`] if the allocator refuses, whatever its reason, and
    /// [`Error::TooLarge`] for more than `isize::MAX` bytes in all.
    #[inline]
    pub fn try_reserve(&mut self, additional: usize) -> Result<(), Error> {
        if additional <= self.capacity() - self.len() { Ok(()) } else { self.try_grow(additional) }
    }

    #[cold]
    fn try_grow(&mut self, additional: usize) -> Result<(), Error> {
        if additional > isize::MAX as usize - self.len() {
            return Err(Error::TooLarge);
        }
        // A set counts every refusal, so the same size is not asked for twice.
        let ample = (2 * self.capacity()).max(8) - self.len();
        if ample > additional && self.bytes.try_reserve_exact(ample).is_ok() {
            return Ok(());
        }
        self.bytes.try_reserve_exact(additional).or(Err(Error::OutOfMemory))
    }

    /// Gives up spare capacity.
    pub fn shrink_to_fit(&mut self) {
        self.bytes.shrink_to_fit();
    }

    /// Appends a character.
    #[inline]
    pub fn push(&mut self, character: char) {
        self.push_str(character.encode_utf8(&mut [0; 4]));
    }

    /// Appends text.
    #[inline]
    pub fn push_str(&mut self, text: &str) {
        self.bytes.reserve(text.len());
        let len = self.bytes.len();
        // SAFETY: there is room for `text`, which `&mut self` cannot overlap.
        unsafe {
            self.bytes.as_mut_ptr().add(len).copy_from_nonoverlapping(text.as_ptr(), text.len());
            self.bytes.set_len(len + text.len());
        }
    }

    /// Inserts a character at the byte `index`.
    ///
    /// # Panics
    /// If `index` is not on a character boundary.
    pub fn insert(&mut self, index: usize, character: char) {
        self.insert_str(index, character.encode_utf8(&mut [0; 4]));
    }

    /// Inserts text at the byte `index`.
    ///
    /// # Panics
    /// If `index` is not on a character boundary.
    pub fn insert_str(&mut self, index: usize, text: &str) {
        assert!(self.is_char_boundary(index), "byte {index} is not a character boundary");
        self.push_str(text);
        self.bytes[index..].rotate_right(text.len());
    }

    /// Removes the character at the byte `index`.
    ///
    /// # Panics
    /// If no character starts there.
    pub fn remove(&mut self, index: usize) -> char {
        let character = self[index..].chars().next().expect("no character at the end of a string");
        self.bytes.drain(index..index + character.len_utf8());
        character
    }

    /// Removes the last character.
    pub fn pop(&mut self) -> Option<char> {
        let character = self.chars().next_back()?;
        self.bytes.truncate(self.len() - character.len_utf8());
        Some(character)
    }

    /// Keeps at most the first `len` bytes.
    ///
    /// # Panics
    /// If that would split a character.
    pub fn truncate(&mut self, len: usize) {
        assert!(
            len >= self.len() || self.is_char_boundary(len),
            "byte {len} is inside a character"
        );
        self.bytes.truncate(len);
    }

    /// Removes all text and keeps the capacity.
    pub fn clear(&mut self) {
        self.bytes.clear();
    }
}

impl<A: Allocator> Deref for String<A> {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl<A: Allocator> DerefMut for String<A> {
    #[inline]
    fn deref_mut(&mut self) -> &mut str {
        // SAFETY: `bytes` is valid UTF-8, and a `&mut str` keeps it so.
        unsafe { str::from_utf8_unchecked_mut(&mut self.bytes) }
    }
}

impl<A: Allocator + Default> Default for String<A> {
    fn default() -> Self {
        Self::new_in(A::default())
    }
}

impl<A: Allocator + Default> From<&str> for String<A> {
    fn from(text: &str) -> Self {
        Self::from_str_in(text, A::default())
    }
}

impl<A: Allocator> Extend<char> for String<A> {
    fn extend<I: IntoIterator<Item = char>>(&mut self, characters: I) {
        for character in characters {
            self.push(character);
        }
    }
}

impl<'a, A: Allocator> Extend<&'a str> for String<A> {
    fn extend<I: IntoIterator<Item = &'a str>>(&mut self, texts: I) {
        for text in texts {
            self.push_str(text);
        }
    }
}

impl<T, A: Allocator + Default> FromIterator<T> for String<A>
where
    Self: Extend<T>,
{
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut string = Self::default();
        string.extend(items);
        string
    }
}

impl<A: Allocator> From<String<A>> for alloc::string::String {
    fn from(text: String<A>) -> Self {
        text.as_str().into()
    }
}

impl<A: Allocator> Add<&str> for String<A> {
    type Output = Self;

    fn add(mut self, text: &str) -> Self {
        self.push_str(text);
        self
    }
}

impl<A: Allocator> AddAssign<&str> for String<A> {
    fn add_assign(&mut self, text: &str) {
        self.push_str(text);
    }
}

/// Fails, and writes nothing, when the allocator has no room.
impl<A: Allocator> fmt::Write for String<A> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.try_reserve(text.len()).or(Err(fmt::Error))?;
        self.push_str(text);
        Ok(())
    }
}

impl<A: Allocator> fmt::Display for String<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.as_str(), f)
    }
}

impl<A: Allocator> fmt::Debug for String<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

impl<A: Allocator> AsRef<str> for String<A> {
    fn as_ref(&self) -> &str {
        self
    }
}

impl<A: Allocator> Borrow<str> for String<A> {
    fn borrow(&self) -> &str {
        self
    }
}

impl<A: Allocator> Hash for String<A> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.as_str().hash(hasher);
    }
}

impl<A: Allocator, T: AsRef<str> + ?Sized> PartialEq<T> for String<A> {
    fn eq(&self, other: &T) -> bool {
        self.as_str() == other.as_ref()
    }
}

impl<A: Allocator> PartialEq<String<A>> for str {
    fn eq(&self, other: &String<A>) -> bool {
        self == other.as_str()
    }
}

impl<A: Allocator> PartialEq<String<A>> for &str {
    fn eq(&self, other: &String<A>) -> bool {
        *self == other.as_str()
    }
}

impl<A: Allocator> PartialEq<String<A>> for alloc::string::String {
    fn eq(&self, other: &String<A>) -> bool {
        self.as_str() == other.as_str()
    }
}

impl<A: Allocator> Eq for String<A> {}

impl<A: Allocator> PartialOrd for String<A> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<A: Allocator> Ord for String<A> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_str().cmp(other)
    }
}
