//! The tags that are open on this thread.

use super::names::TAGS;

/// What a guard has to remember.
#[derive(Clone, Copy)]
pub(super) struct Opened {
    tag: u8,
    previous: u8,
}

struct OpenTags {
    current: u8,
    /// The live guards of each tag. With these, a tag ends even if guards are dropped out of order.
    guards: [u32; TAGS],
}

const NONE_OPEN: OpenTags = OpenTags { current: 0, guards: [0; TAGS] };

#[cfg(feature = "std")]
fn with<R: Default>(f: impl FnOnce(&mut OpenTags) -> R) -> R {
    use core::cell::RefCell;
    std::thread_local!(static OPEN: RefCell<OpenTags> = const { RefCell::new(NONE_OPEN) });
    OPEN.try_with(|open| f(&mut open.borrow_mut())).unwrap_or_default()
}

#[cfg(not(feature = "std"))]
fn with<R>(f: impl FnOnce(&mut OpenTags) -> R) -> R {
    static OPEN: crate::sync::Lock<OpenTags> = crate::sync::Lock::new(NONE_OPEN);
    OPEN.with(f)
}

/// The index of the tag that this thread's requests get.
pub(in crate::trace) fn current() -> u8 {
    with(|open| open.current)
}

pub(super) fn open(tag: u8) -> Opened {
    let previous = with(|open| {
        let guards = &mut open.guards[usize::from(tag)];
        *guards = guards.saturating_add(1);
        core::mem::replace(&mut open.current, tag)
    });
    Opened { tag, previous }
}

pub(super) fn close(Opened { tag, previous }: Opened) {
    with(|open| {
        let guards = &mut open.guards[usize::from(tag)];
        *guards = guards.saturating_sub(1);
        if open.current == tag {
            let is_open = |&tag: &usize| open.guards[tag] != 0;
            let mut candidates = core::iter::once(previous.into()).chain((0..TAGS).rev());
            open.current = candidates.find(is_open).unwrap_or(0) as u8;
        }
    });
}
