//! Thread-owned arenas: claiming one, handing it over, and freeing into another thread's.
//!
//! A block of another thread's arena waits in the freeing thread's `outbox`, travels in a `parcel`
//! to its arena's `inbox`, and is unpacked from there by the owner, as `arrivals`.

mod arrivals;
pub mod exit;
mod inbox;
mod outbox;
mod parcel;
mod roster;

pub(super) use arrivals::Arrivals;
pub(super) use inbox::{Inbox, inbox_bytes};
pub(super) use outbox::{Outbox, outboxes};
pub(super) use roster::{ThreadState, Threads};
