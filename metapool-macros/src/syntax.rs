//! A call as it was written. What could not be read is `None` or `Invalid`, and has an error.

use super::errors::{Errors, Place};
use metapool_core::layout::Growth;
use metapool_core::layout::rules::Quantity;
use proc_macro2::{Ident, TokenStream};

pub struct Set {
    pub head: Head,
    pub entries: Vec<Entry>,
    pub errors: Errors,
}

/// What comes before the entries.
pub struct Head {
    pub attributes: Vec<Attribute>,
    pub visibility: TokenStream,
    pub name: Option<Ident>,
    /// Where errors about the whole set point.
    pub place: Place,
}

impl Head {
    /// The attributes with this name.
    pub fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Attribute> {
        self.attributes.iter().filter(move |attribute| attribute.name == name)
    }
}

/// One attribute, taken out of any `cfg_attr` around it.
pub struct Attribute {
    /// The predicates of those `cfg_attr`s.
    pub conditions: Vec<TokenStream>,
    /// Its first word, inside `unsafe(..)` if it has that.
    pub name: String,
    pub body: TokenStream,
    /// Its `#` and its brackets, by which lints tell that the user wrote it.
    pub place: Place,
}

pub struct Entry {
    pub place: Place,
    pub keyword: &'static str,
    pub kind: Kind,
}

pub enum Kind {
    Def(Def),
    Align(Number),
    Threads(Number),
    Budget(Number),
    OnFailure(Option<TokenStream>),
    Overflow(Option<Overflow>),
    Part(Option<Part>),
}

pub struct Def {
    pub growth: Option<Growth>,
    pub count: Number,
    pub step: Number,
    pub pivots: Vec<Number>,
    /// The entry as text.
    pub text: String,
}

pub enum Overflow {
    System,
    Engine(&'static str, Number),
}

/// A component or a region.
pub struct Part {
    pub docs: Vec<Attribute>,
    pub name: Ident,
    pub holds: Option<Holds>,
    /// The capacity, or the size and what the engine takes after it.
    pub numbers: Vec<Number>,
}

pub enum Holds {
    Component { ty: TokenStream, text: String, place: Place },
    Region(Engine),
}

/// An engine that a region can have.
#[derive(Clone, Copy)]
pub struct Engine {
    pub keyword: &'static str,
    /// Its name in `metapool::engine`.
    pub type_name: &'static str,
    /// The number that follows the size.
    pub extra: Option<Quantity>,
}

impl Engine {
    pub const OFFSET: Self = Self::new("offset", "Offset", Some(Quantity::Allocations));
    pub const OFFSET64: Self = Self::new("offset64", "Offset64", Some(Quantity::Allocations));
    pub const ALL: [Self; 11] = [
        Self::new("bump", "Bump", None),
        Self::new("stack", "Stack", None),
        Self::new("pool", "Pool", Some(Quantity::BlockSize)),
        Self::new("free_list", "FreeList", None),
        Self::new("free_tree", "FreeTree", None),
        Self::new("segregated", "Segregated", None),
        Self::new("buddy", "Buddy", None),
        Self::new("slab", "Slab", None),
        Self::new("bitmapped", "Bitmapped", Some(Quantity::BlockSize)),
        Self::OFFSET,
        Self::OFFSET64,
    ];

    const fn new(keyword: &'static str, type_name: &'static str, extra: Option<Quantity>) -> Self {
        Self { keyword, type_name, extra }
    }

    /// Whether it hands out offsets rather than memory.
    pub fn is_offset(self) -> bool {
        self.extra == Some(Quantity::Allocations)
    }
}

#[derive(Clone)]
pub struct Number {
    pub quantity: Quantity,
    pub value: Value,
    pub place: Place,
    /// The number as text, with its unit.
    pub text: String,
}

#[derive(Clone)]
pub enum Value {
    /// With its unit applied.
    Literal(i128),
    Expression {
        tokens: TokenStream,
        unit: i128,
        /// Whether nothing in it fixes its type, which Rust would then take to be `i32`.
        untyped: bool,
    },
    Invalid,
}

impl Number {
    pub fn is_valid(&self) -> bool {
        !matches!(self.value, Value::Invalid)
    }

    /// Its value, if that is known to the macro.
    pub fn literal(&self) -> Option<u64> {
        match self.value {
            Value::Literal(value) => u64::try_from(value).ok(),
            _ => None,
        }
    }
}
