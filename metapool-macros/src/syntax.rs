//! The syntax tree of a call. A piece that could not be parsed is `None` or `Invalid`, and an error
//! has been recorded for it.

use super::errors::{Errors, Place};
use metapool_core::layout::Growth;
use metapool_core::layout::rules::Quantity;
use proc_macro2::{Ident, TokenStream};

pub struct Set {
    pub head: Head,
    pub entries: Vec<Entry>,
    pub errors: Errors,
}

/// What comes before the entries, as in `#[attribute] pub Name =`.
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

/// One attribute, with any `cfg_attr` around it unwrapped.
pub struct Attribute {
    /// The predicates of those `cfg_attr`s.
    pub conditions: Vec<TokenStream>,
    /// The attribute's first word. For `unsafe(..)`, it is the first word inside the parentheses.
    pub name: String,
    pub body: TokenStream,
    /// The position of its `#` and its brackets. They are emitted with these spans, so that lints
    /// know that the user wrote the attribute.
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
    Heap(Number),
    Keep(Number),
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
    /// The entry as text, for messages.
    pub text: String,
}

pub enum Overflow {
    System,
    Engine(&'static str, Number),
    /// Another set.
    Set {
        ty: TokenStream,
        text: String,
        place: Place,
    },
}

/// A component or a region.
pub struct Part {
    pub docs: Vec<Attribute>,
    pub name: Ident,
    pub holds: Option<Holds>,
    /// For a component, its capacity. For a region, its size and then the engine's extra number, if
    /// it takes one.
    pub numbers: Vec<Number>,
}

/// What a [`Part`] holds: values of a type, or the memory of an engine.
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
    /// What the number after the size means, if the engine takes one.
    pub extra: Option<Quantity>,
}

impl Engine {
    pub const OFFSET: Self = Self::new("offset", "Offset", Some(Quantity::Allocations));
    pub const OFFSET64: Self = Self::new("offset64", "Offset64", Some(Quantity::Allocations));
    pub const ALL: [Self; 12] = [
        Self::new("bump", "Bump", None),
        Self::new("stack", "Stack", None),
        Self::new("pool", "Pool", Some(Quantity::BlockSize)),
        Self::new("free_list", "FreeList", None),
        Self::new("free_tree", "FreeTree", None),
        Self::new("tlsf", "Tlsf", None),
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
    /// The value of a literal, multiplied by its unit.
    Literal(i128),
    Expression {
        tokens: TokenStream,
        unit: i128,
        /// Whether nothing in the expression determines its type, so that Rust would default to
        /// `i32`.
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
