//! A new private field must not take an auto trait from a public type.

use metapool::engine::{Bump, Offset, Slab, Tlsf};
use metapool::{Components, Local, Locked, memory::Parent};
use std::panic::UnwindSafe;

#[test]
fn owners_keep_their_auto_traits() {
    fn moves<T: Send + Unpin>() {}
    fn is_shared<T: Sync>() {}
    fn unwinds<T: UnwindSafe>() {}
    metapool::metaset! { Set = <heap(4 KiB)>; }
    moves::<(Locked<Tlsf>, Local<Bump>, Slab, Offset, Components<u32>)>();
    is_shared::<(Locked<Tlsf>, Offset, Components<u32>)>();
    unwinds::<Locked<Tlsf<Parent<Set>>>>();
}
