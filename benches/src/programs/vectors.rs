//! Short-lived dynamic arrays of bytes: the standard `Vec` on the global allocator, or a `Vault`.
//!
//! A program's name is an operation and a size, as in `grow-4096`.

use super::Pass;
use metapool::{DefaultSet, Vault};
use std::hint::black_box;

/// The operations.
pub const OPERATIONS: [&str; 4] = ["construct", "reserve", "push", "grow"];
/// The sizes, in bytes.
pub const SIZES: [usize; 4] = [3, 64, 1024, 16 << 10];

/// The arrays that one pass makes and drops.
pub fn arrays_per_pass(size: usize) -> usize {
    400_000 / (16 + size)
}

/// What both kinds of array can do.
pub trait Array: AsRef<[u8]> + 'static {
    /// An array with no capacity.
    fn empty() -> Self;
    /// An array of `len` copies of `byte`.
    fn filled(byte: u8, len: usize) -> Self;
    /// `reserve`.
    fn make_room(&mut self, additional: usize);
    /// `push`.
    fn append_byte(&mut self, byte: u8);
}

macro_rules! array {
    ($array:ty, $empty:expr, $filled:expr) => {
        impl Array for $array {
            #[inline(always)]
            fn empty() -> Self {
                $empty
            }
            #[inline(always)]
            fn filled(byte: u8, len: usize) -> Self {
                $filled(byte, len)
            }
            #[inline(always)]
            fn make_room(&mut self, additional: usize) {
                self.reserve(additional);
            }
            #[inline(always)]
            fn append_byte(&mut self, byte: u8) {
                self.push(byte);
            }
        }
    };
}
array!(Vec<u8>, Vec::new(), |byte, len| vec![byte; len]);
array!(Vault<u8, DefaultSet>, DefaultSet::vault(), DefaultSet::vault_from_elem);

fn repeat<A: Array>(size: usize, make: impl Fn(usize) -> A + 'static) -> Pass {
    Box::new(move || {
        let bytes = |_| black_box(make(black_box(size)).as_ref()).len() as u64;
        (0..arrays_per_pass(size)).map(bytes).sum()
    })
}

/// Reserves `room` bytes in a new array, and pushes `len` bytes.
#[inline(always)]
fn pushed<A: Array>(room: usize, len: usize) -> A {
    let mut array = A::empty();
    array.make_room(room);
    for byte in 0..len {
        array.append_byte(byte as u8);
    }
    array
}

/// The program called `name`, for arrays of the type `A`.
pub fn pass<A: Array>(name: &str) -> Pass {
    let (operation, size) = name.split_once('-').expect("an operation and a size");
    let size = size.parse().expect("a size");
    match operation {
        "construct" => repeat(size, |size| A::filled(1, size)),
        "reserve" => repeat(size, |size| pushed::<A>(size, 1)),
        "push" => repeat(size, |size| pushed::<A>(size, size)),
        "grow" => repeat(size, |size| pushed::<A>(0, size)),
        _ => panic!("no program is called {name}"),
    }
}
