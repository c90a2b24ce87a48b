//! The `metaset!` macro: parse, validate, emit.
