//! A set's budget as a table.

use super::declaration::PartKind;
use super::overflow::Source;
use super::tables::Spec;
use super::units::Rounded;
use core::fmt;

/// A set's budget: what `describe()` returns. Displaying it gives a table, and does not allocate.
///
/// ```
/// metapool::metaset! { Game = <def(flat, 64, 16; 16, 64), heap(1 MiB)>; }
///
/// assert!(Game::describe().to_string().contains("heap"));
/// ```
#[derive(Clone, Copy)]
pub struct Description(pub(crate) &'static Spec);

impl fmt::Display for PartKind<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Component { type_name, capacity } => write!(f, "{capacity} x {type_name}"),
            Self::Region { engine, size } => write!(f, "{engine}, {}", Rounded(size)),
            Self::Offset { size, max_allocations } => write!(
                f,
                "offset, nodes for {max_allocations} allocations (its range of {} is not counted)",
                Rounded(size)
            ),
        }
    }
}

impl PartKind<'_> {
    /// The entry that declares it.
    pub(crate) fn keyword(&self) -> &'static str {
        if matches!(self, Self::Component { .. }) { "component" } else { "region" }
    }
}

impl Description {
    /// Lists the classes of one arena. Strides that follow each other with one count share a row.
    fn classes(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for def in self.0.declaration.defs {
            let mut classes = def.classes().peekable();
            while let Some((first, blocks)) = classes.next() {
                let (mut last, mut bytes) = (first, first as u64 * blocks);
                while let Some((stride, _)) = classes.next_if(|next| next.1 == blocks) {
                    (last, bytes) = (stride, bytes + stride as u64 * blocks);
                }
                write!(f, "{:>14}    {blocks} x ", "")?;
                match first == last {
                    true => write!(f, "{first} B")?,
                    false => write!(f, "each of {first}..={last} B, step {}", def.step)?,
                }
                writeln!(f, " = {bytes} B")?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Spec { declaration, plan, .. } = self.0;
        let (total, classes) = (self.0.total_bytes(), self.0.classes().len());
        let is_mapped = plan.mapped || plan.heap.is_some() && plan.heap_in_static == 0;
        let home = if is_mapped { "mapped on first use" } else { "in a static" };
        writeln!(f, "set {}: {} {home}", declaration.name, Rounded(total as u64))?;
        writeln!(f, "{:>14}  part", "bytes")?;

        let mut listed = plan.arenas_bytes;
        if classes != 0 {
            let shared = if plan.has_shared_arena() { " and 1 shared" } else { "" };
            writeln!(
                f,
                "{listed:>14}  arenas: {} thread-owned{shared}, each {} B in {classes} classes",
                plan.threads, plan.arena_bytes
            )?;
            self.classes(f)?;
        }
        if let (Some(entry), Some(heap)) = (declaration.heap, plan.heap) {
            let bytes = heap.capacity();
            listed += bytes;
            write!(f, "{bytes:>14}  heap: {} for any size on any thread", Rounded(bytes as u64))?;
            if let Some(keep) = entry.keep {
                write!(f, ", keeping {} of free pages", Rounded(keep))?;
            }
            writeln!(f)?;
        }
        match declaration.overflow.source {
            Source::None => {}
            Source::System => writeln!(f, "{:>14}  overflow: system (not counted)", "-")?,
            Source::Set(next) => {
                writeln!(f, "{:>14}  overflow: set {} (not counted)", "-", next.name)?;
            }
            Source::Engine(engine) => {
                let bytes = declaration.overflow.region().size();
                listed += bytes;
                writeln!(f, "{bytes:>14}  overflow: {}, {}", engine.name, Rounded(engine.size))?;
            }
        }
        for part in declaration.parts {
            let bytes = part.memory().size();
            listed += bytes;
            writeln!(f, "{bytes:>14}  {} {}: {}", part.kind.keyword(), part.name, part.kind)?;
        }
        writeln!(f, "{:>14}  bookkeeping and padding", total - listed)?;
        write!(f, "{total:>14}  total")
    }
}

impl fmt::Debug for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
