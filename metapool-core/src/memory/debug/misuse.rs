//! Stopping the program on misuse, in the name of the allocator at work.

use super::Who;
use core::cell::Cell;
use core::fmt;

#[derive(Clone, Copy)]
struct Context {
    who: Who,
    /// Whether layouts come from an engine's own `layout_of`, not from the user.
    trusts_layouts: bool,
}

std::thread_local! {
    static CONTEXT: Cell<Context> = const { Cell::new(OUTSIDE) };
}

const OUTSIDE: Context = Context { who: ("an", "allocator"), trusts_layouts: false };

fn context() -> Context {
    CONTEXT.try_with(Cell::get).unwrap_or(OUTSIDE)
}

fn set_context(context: Context) {
    let _ = CONTEXT.try_with(|current| current.set(context));
}

/// A call of an allocator on this thread. Dropping it restores the context before.
pub(crate) struct CallContext(Context);

impl CallContext {
    /// Messages name `who`. An engine that works for another allocator keeps that one's name.
    pub(crate) fn of(who: Who) -> Self {
        let outer = context();
        if outer.who == OUTSIDE.who {
            set_context(Context { who, ..outer });
        }
        Self(outer)
    }

    /// Layouts are not checked.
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
