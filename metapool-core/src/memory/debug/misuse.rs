//! Aborting on misuse, with a message that names the allocator that was called.

use super::Who;
use crate::host::fibers::on_this_thread;
use core::cell::Cell;
use core::fmt;

#[derive(Clone, Copy)]
struct Context {
    who: Who,
    /// Whether layouts come from an engine's own `layout_of`, not from the user.
    trusts_layouts: bool,
}

std::thread_local! {
    static CONTEXT: Cell<Context> = const { Cell::new(NO_CALL) };
}

const NO_CALL: Context = Context { who: ("an", "allocator"), trusts_layouts: false };

fn context() -> Context {
    on_this_thread(|| CONTEXT.try_with(Cell::get).unwrap_or(NO_CALL))
}

fn set_context(context: Context) {
    let _ = on_this_thread(|| CONTEXT.try_with(|current| current.set(context)));
}

/// Describes the allocator call that this thread is in, for as long as the value lives. Dropping it
/// restores the previous description.
pub(crate) struct CallContext(Context);

impl CallContext {
    /// Makes messages name `who`, unless an outer call has set a name already. So an engine inside
    /// another allocator reports under that allocator's name.
    pub(crate) fn of(who: Who) -> Self {
        let outer = context();
        if outer.who == NO_CALL.who {
            set_context(Context { who, ..outer });
        }
        Self(outer)
    }

    /// Turns off the check of layouts, for a call whose layout does not come from the user.
    pub(crate) fn trusting_layouts() -> Self {
        let outer = context();
        set_context(Context { trusts_layouts: true, ..outer });
        Self(outer)
    }
}

impl Drop for CallContext {
    fn drop(&mut self) {
        set_context(self.0);
    }
}

pub(super) fn trusts_layouts() -> bool {
    context().trusts_layouts
}

/// Aborts with one line: the cause, the allocator, the address and the detail.
pub(super) fn abort(cause: &str, address: usize, detail: fmt::Arguments<'_>) -> ! {
    let (kind, name) = context().who;
    crate::report::abort(format_args!("{cause} in {kind} `{name}` at {address:#x}: {detail}"))
}
