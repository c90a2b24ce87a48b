//! The tags that are open on this thread.

use super::names::TAGS;

/// What a guard has to remember.
#[derive(Clone, Copy)]
pub(super) struct Opened {
    tag: u8,
    /// When this guard opened the tag, and when the one before it did.
    turn: u32,
    earlier_turn: u32,
}

struct OpenTags {
    current: u8,
    /// The highest tag that was ever open.
    highest: u8,
    /// How many guards there have been. It wraps.
    turns: u32,
    /// The live guards of each tag. With these, a tag ends even if guards are dropped out of order.
    guards: [u32; TAGS],
    /// The turn of each tag's latest live guard.
    latest: [u32; TAGS],
}

const NONE_OPEN: OpenTags =
    OpenTags { current: 0, highest: 0, turns: 0, guards: [0; TAGS], latest: [0; TAGS] };

#[cfg(feature = "std")]
fn with<R: Default>(f: impl FnOnce(&mut OpenTags) -> R) -> R {
    use core::cell::RefCell;
    std::thread_local!(static OPEN: RefCell<OpenTags> = const { RefCell::new(NONE_OPEN) });
    crate::host::fibers::on_this_thread(|| OPEN.try_with(|open| f(&mut open.borrow_mut())))
        .unwrap_or_default()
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
    let (turn, earlier_turn) = with(|open| {
        let guards = &mut open.guards[usize::from(tag)];
        *guards = guards.saturating_add(1);
        (open.current, open.highest) = (tag, open.highest.max(tag));
        open.turns = open.turns.wrapping_add(1);
        (open.turns, core::mem::replace(&mut open.latest[usize::from(tag)], open.turns))
    });
    Opened { tag, turn, earlier_turn }
}

pub(super) fn close(Opened { tag, turn, earlier_turn }: Opened) {
    with(|open| {
        let tag = usize::from(tag);
        open.guards[tag] = open.guards[tag].saturating_sub(1);
        if open.latest[tag] == turn {
            open.latest[tag] = earlier_turn;
        }
        let open_tags = (0..=usize::from(open.highest)).filter(|&tag| open.guards[tag] != 0);
        let age = |&tag: &usize| open.turns.wrapping_sub(open.latest[tag]);
        open.current = open_tags.min_by_key(age).unwrap_or(0) as u8;
    });
}
