//! Core's `Allocator`, with the containers of the standard library.
#![feature(allocator_api)]
#![allow(stable_features)]

use std::alloc::Allocator;

include!("suite/mod.rs");
