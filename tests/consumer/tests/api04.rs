//! The `Allocator` of allocator-api2 0.4, with that crate's containers.

use allocator_api2::{alloc::Allocator, boxed::Box, vec::Vec};

include!("suite/mod.rs");
