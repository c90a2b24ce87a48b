//! Thread-owned arenas: claiming one, handing it over, and freeing into another thread's.

pub mod exit;
mod inbox;
mod outbox;
mod roster;

pub(super) use inbox::{Inbox, inbox_bytes};
pub(super) use outbox::{Outbox, outboxes};
pub(super) use roster::{ThreadState, Threads};
