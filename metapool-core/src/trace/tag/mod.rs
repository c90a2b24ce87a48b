//! Tags: the names that a program gives to its requests.
#![forbid(unsafe_code)]

#[cfg(feature = "trace")]
pub(super) mod names;
#[cfg(feature = "trace")]
pub(super) mod open;

use core::fmt;
use core::marker::PhantomData;

/// Names this thread's requests in a trace, until the guard is dropped. `metapool report` and
/// `metapool plot` then show the live bytes of each tag. Without the feature `trace` it compiles to
/// nothing.
///
/// ```
/// metapool::metaset! { Game = <heap(1 MiB)> }
///
/// let bodies = {
///     let _guard = metapool::tag("physics");
///     Game::vault_from_elem(0.0f32, 1000)
/// };
/// // Until it is freed, by whatever thread, this block counts towards "physics".
/// drop(bodies);
/// ```
///
/// Tags nest, and the innermost one counts. A block keeps its tag when it is resized. A new thread
/// has no tag, and the empty name stands for none. Without `std`, the program counts as one thread.
///
/// A trace tells 254 names apart by their first 200 bytes, or without `std` 6 names by 24 bytes.
/// Further names are counted together.
#[inline(always)]
pub fn tag(name: &str) -> TagGuard {
    let _ = name;
    TagGuard {
        #[cfg(feature = "trace")]
        opened: open::open(names::index_of(name)),
        on_this_thread: PhantomData,
    }
}

/// Ends a [`tag`] when it is dropped. It stays on its thread, so in async code it should not be held
/// across an `.await`.
///
/// ```
/// let loading = metapool::tag("loading");
/// // Requests count towards "loading" until here.
/// drop(loading);
/// ```
///
/// ```compile_fail,E0277
/// let guard = metapool::tag("audio");
/// std::thread::spawn(move || drop(guard));
/// ```
#[must_use = "the tag ends when its guard is dropped; write `let _guard = metapool::tag(..);`"]
pub struct TagGuard {
    #[cfg(feature = "trace")]
    opened: open::Opened,
    on_this_thread: PhantomData<*const ()>,
}

impl Drop for TagGuard {
    #[inline(always)]
    fn drop(&mut self) {
        #[cfg(feature = "trace")]
        open::close(self.opened);
    }
}

impl fmt::Debug for TagGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TagGuard").finish_non_exhaustive()
    }
}
