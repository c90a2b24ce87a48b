//! The parts of a set, with their sizes and peaks, as a trace shows them.

use crate::set::api::backing::Backing;
use crate::set::api::dispatch;
use crate::set::spec::PartKind;
use crate::set::spec::overflow::Source;
use crate::trace::format::Record;
use crate::trace::{PartUse, Peak};
use core::fmt;

/// Calls `f` with each part of `S`, and no lock held.
pub(super) fn for_each_part<S: Backing>(f: &mut dyn FnMut(PartUse) -> fmt::Result) -> fmt::Result {
    let (spec, plan) = (S::SPEC, &S::SPEC.plan);
    if !spec.classes().is_empty() {
        let arena = spec.classes().iter().map(|class| class.stride as u64 * class.blocks as u64);
        let room = Some(arena.sum::<u64>() * (plan.threads + 1 - plan.first_arena) as u64);
        let bytes = plan.arenas_bytes as u64;
        f(PartUse { record: Record::Defs, name: "", bytes, room, peak: Peak::OfClasses })?;
    }
    if let (Some(heap), Some(usage)) = (plan.heap, dispatch::heap_usage::<S>()) {
        let (room, peak) = (Some((usage.used + usage.free) as u64), Peak::Known(usage.peak as u64));
        f(PartUse { record: Record::Heap, name: "", bytes: heap.total, room, peak })?;
    }
    let (record, overflow) = (Record::Overflow, &spec.declaration.overflow);
    match overflow.source {
        Source::None => {}
        Source::System | Source::Set(_) => {
            let name = if overflow.is_system() { "system" } else { "set" };
            f(PartUse { record, name, bytes: 0, room: None, peak: Peak::OfOverflow })?;
        }
        Source::Engine(engine) => {
            let usage = S::set().overflow.usage(&S::set().memory);
            let room = Some(usage.map_or(engine.size, |usage| (usage.used + usage.free) as u64));
            let peak = Peak::Known(usage.map_or(0, |usage| usage.peak as u64));
            let bytes = overflow.region().size() as u64;
            f(PartUse { record, name: engine.name, bytes, room, peak })?;
        }
    }
    for (part, meter) in spec.declaration.parts.iter().zip(S::meters()) {
        let (record, declared) = match part.kind {
            PartKind::Component { capacity, .. } => (Record::Component, capacity),
            PartKind::Region { size, .. } => (Record::Region, size),
            PartKind::Offset { size, .. } => (Record::Offset, size),
        };
        let ((room, peak), bytes) = (meter.read(), part.memory().size() as u64);
        let room = Some(room.unwrap_or(declared));
        f(PartUse { record, name: part.name, bytes, room, peak: Peak::Known(peak) })?;
    }
    Ok(())
}
