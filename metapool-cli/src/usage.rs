//! Where a set's budget went: its parts, and the live bytes in all, by tag and over time.

pub use metapool_core::trace::format::TimeUnit;
use std::collections::BTreeMap;

/// What a busy thread takes of a full heap beyond its blocks: its cache, and a partly filled span
/// for each stride. While a heap has room, it may keep several times that.
pub const BUSY_THREAD: u64 = 192 << 10;

/// The kind of a [`Part`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PartKind {
    /// The classes of all arenas.
    Defs,
    #[allow(missing_docs)]
    Heap,
    /// Its name is that of its engine, or `system`.
    Overflow,
    /// Its room and peak count values.
    Component,
    #[allow(missing_docs)]
    Region,
    /// Its room and peak are in the user's units.
    Offset,
}

/// One part of a set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    #[allow(missing_docs)]
    pub kind: PartKind,
    /// It has no control characters, and is empty for the defs and the heap.
    pub name: String,
    /// What it takes of `TOTAL_BYTES`.
    pub bytes: u64,
    /// What it can hold: bytes, unless its kind says otherwise. `overflow(system)` has no limit.
    pub room: Option<u64>,
    /// The most that it held, in the same unit.
    pub peak: u64,
}

/// The blocks of one tag, or of a whole set. Bytes are those that were asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Account {
    /// The blocks that were allocated. A resize is none.
    pub allocations: u64,
    /// The most bytes that were live at once.
    pub peak: u64,
    /// When that was first so.
    pub peak_time: u64,
    /// The bytes that were live when the trace was written.
    pub live_bytes: u64,
    /// The blocks that were live then.
    pub live_blocks: u64,
}

impl Account {
    /// Allocations are summed. The higher peak is kept, and the end with more live bytes.
    fn add_run(&mut self, other: &Self) {
        self.allocations = self.allocations.saturating_add(other.allocations);
        if other.peak > self.peak {
            (self.peak, self.peak_time) = (other.peak, other.peak_time);
        }
        if other.live_bytes > self.live_bytes {
            (self.live_bytes, self.live_blocks) = (other.live_bytes, other.live_blocks);
        }
    }
}

/// Whose requests a [`Tag`] has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TagName {
    /// Those made without a tag.
    Untagged,
    /// The user's text. It is not empty, and has no control characters.
    Named(String),
    /// Those of all tags for whose names the tracer had no room.
    Others,
}

/// The blocks that were allocated under one `metapool::tag`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Tag {
    pub name: TagName,
    pub account: Account,
}

/// The bytes of one tag in one [`Sample`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    /// An index into [`Usage::tags`].
    pub tag: usize,
    /// At the moment of the sample's peak. The shares of a sample add up to that peak.
    pub at_peak: u64,
    /// At the tag's own highest point in the sample's time.
    pub peak: u64,
}

/// One stretch of a run's time.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sample {
    /// When it begins.
    pub time: u64,
    /// How long it is. The last one may reach beyond the end of the run.
    pub length: u64,
    /// The most bytes that were live in it.
    pub peak: u64,
    /// The tags that had live bytes in it. It is empty if [`Usage::tags`] is.
    pub shares: Vec<Share>,
}

/// What a trace of version 2 or later adds to its requests.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// The set's `TOTAL_BYTES`.
    pub total_bytes: u64,
    /// In order of kind and name.
    pub parts: Vec<Part>,
    /// All blocks, those in overflow included. Components and regions are not among them.
    pub live: Account,
    /// The peak of the bytes that those blocks would take in a heap. One that grows counts twice for
    /// a moment.
    pub rounded_peak: u64,
    /// How far its blocks reach into a heap that has no room to spare; 0 if that is unknown.
    /// For `DefaultSet` it includes the blocks in overflow.
    pub heap_reach: u64,
    /// The most by which the peaks of the defs, the heap and overflow exceeded that of the live
    /// bytes in one run. What threads kept back is part of it.
    pub spare: u64,
    /// It is empty if the program used no tag. No two have one name.
    pub tags: Vec<Tag>,
    /// What times count.
    pub unit: TimeUnit,
    /// The length of the run that the samples are of.
    pub duration: u64,
    /// In order of time. Of several runs, they are those of the one with the highest peak.
    pub samples: Vec<Sample>,
}

impl Usage {
    /// Adds another run of the same program.
    pub fn add_run(&mut self, other: &Self) {
        for part in &other.parts {
            let key = |part: &Part| (part.kind, part.name.clone());
            match self.parts.binary_search_by_key(&key(part), key) {
                Ok(index) => self.parts[index].peak = self.parts[index].peak.max(part.peak),
                Err(index) => self.parts.insert(index, part.clone()),
            }
        }
        let mut other = other.clone();
        if !self.tags.is_empty() || !other.tags.is_empty() {
            self.list_untagged();
            other.list_untagged();
        }
        let indices = self.add_tags(&other.tags);
        if other.live.peak > self.live.peak {
            for share in other.samples.iter_mut().flat_map(|sample| &mut sample.shares) {
                share.tag = indices[share.tag];
            }
            (self.unit, self.duration, self.samples) = (other.unit, other.duration, other.samples);
        }
        self.live.add_run(&other.live);
        self.rounded_peak = self.rounded_peak.max(other.rounded_peak);
        self.heap_reach = self.heap_reach.max(other.heap_reach);
        self.spare = self.spare.max(other.spare);
    }

    /// If there are no tags, lists all blocks as untagged.
    fn list_untagged(&mut self) {
        if self.tags.is_empty() {
            self.tags.push(Tag { name: TagName::Untagged, account: self.live });
            for sample in &mut self.samples {
                sample.shares.push(Share { tag: 0, at_peak: sample.peak, peak: sample.peak });
            }
        }
    }

    /// Adds the tags of another run, and returns the index that each has here.
    fn add_tags(&mut self, tags: &[Tag]) -> Vec<usize> {
        let names = self.tags.iter().map(|tag| tag.name.clone());
        let known: BTreeMap<TagName, usize> = names.zip(0..).collect();
        let mut indices = Vec::new();
        for tag in tags {
            let index = known.get(&tag.name).copied().unwrap_or(self.tags.len());
            match self.tags.get_mut(index) {
                Some(own) => own.account.add_run(&tag.account),
                None => self.tags.push(tag.clone()),
            }
            indices.push(index);
        }
        indices
    }
}
