//! What links the arenas, or the outboxes, whose thread has exited.

use crate::sync::Cell;

/// The number of the next arena or outbox that has no thread, or 0. It is read and written only
/// under the lock with which threads claim them.
#[derive(Default)]
pub(crate) struct VacantLink(pub(crate) Cell<usize>);
