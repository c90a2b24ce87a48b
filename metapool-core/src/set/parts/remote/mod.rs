//! The queues that carry a block from the thread that frees it back to its arena.
//!
//! ```text
//! freeing thread                           the arena's owner
//!    Outbox  ->  Chain of parcels  ->  Inbox  ->  Arrivals  ->  free list
//! ```

mod arrivals;
mod inbox;
mod outbox;
mod parcel;
mod vacant;

pub(crate) use arrivals::Arrivals;
pub(crate) use inbox::Inbox;
pub(crate) use outbox::{Outbox, Patience};
pub(crate) use parcel::Chain;
pub(crate) use vacant::VacantLink;
