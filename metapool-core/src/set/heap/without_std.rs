//! Stands in for `cache` without `std`. No thread has a cache then, so every request takes the lock
//! of the one shard.

use super::spans::Spans;
use super::table::Tag;
use crate::Error;
use core::ptr::NonNull;

pub(crate) enum HeapCache {}

impl HeapCache {
    pub(super) const ALIGN: usize = 1;

    pub(super) const fn bytes(_scale: usize) -> usize {
        0
    }

    pub(crate) fn shard(&self) -> Option<u8> {
        match *self {}
    }

    pub(crate) unsafe fn pop(&self, _class: usize) -> Option<NonNull<u8>> {
        match *self {}
    }

    pub(crate) unsafe fn accept(&self, _class: usize, _: NonNull<u8>) -> Option<NonNull<u8>> {
        match *self {}
    }

    pub(crate) unsafe fn push(&self, _class: usize, _: NonNull<u8>) -> bool {
        match *self {}
    }

    pub(crate) unsafe fn push_any(&self, _: NonNull<u8>) -> Option<usize> {
        match *self {}
    }

    pub(super) unsafe fn put(&self, _: &Spans, _: Tag, _: NonNull<u8>) -> bool {
        match *self {}
    }

    pub(super) unsafe fn refill(&self, _: &Spans, _class: usize) -> Result<NonNull<u8>, Error> {
        match *self {}
    }

    pub(super) unsafe fn leave_shard(&self, _: &Spans) {
        match *self {}
    }

    pub(super) unsafe fn empty(&self, _: &Spans) {
        match *self {}
    }
}

pub(super) struct Caches;

impl Caches {
    pub(super) unsafe fn new(
        _: NonNull<u8>,
        _count: usize,
        _scale: usize,
        _needs_commit: bool,
    ) -> Self {
        Self
    }

    pub(super) fn may_have_room(&self, _: &Spans) -> bool {
        false
    }

    pub(super) fn attach(&self, _: &Spans) -> Option<NonNull<HeapCache>> {
        None
    }

    pub(super) fn shard_of(&self, _: &Spans, cache: &HeapCache) -> u8 {
        match *cache {}
    }

    pub(super) unsafe fn empty_idle_if_grown(&self, _: &Spans, _own: Option<&HeapCache>) {}

    pub(super) fn empty_outboxes(&self, _: &Spans) {}

    pub(super) unsafe fn empty_all(&self, _: &Spans, _own: Option<&HeapCache>) {}

    pub(super) fn bytes_in_pages(&self, _: &Spans) -> usize {
        0
    }

    pub(super) fn prefault(&self) {}
}
