//! The engines. `contract` runs one suite on all that implement `Engine`; the other modules test
//! what is particular to one, and the adapters around them.

mod adapters;
mod as_overflow;
mod bitmapped;
mod bump_and_stack;
mod contract;
mod everyday;
mod growing;
mod helpers;
mod model;
mod offset;
mod pool_and_free_lists;
mod power_of_two;
mod shrinking;
mod slab;
mod tlsf;
mod zeroed;
