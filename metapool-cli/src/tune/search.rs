//! Finds the cheapest list of defs, as a shortest path through a graph.
//!
//! State `i` means that the defs so far serve the first `i` items, and that none of their strides
//! is large enough for the next item. Each candidate def is an edge to a later state, and a set is
//! a path from state 0.
//!
//! An edge exists only if, for each of its items, the first class that is large enough is also
//! aligned enough. That makes sure that at run time each request goes to the class that was sized
//! for it. In front of a heap, a def also has to cover its items: one that is far below its first
//! stride would go to the heap.

use super::demand::{Item, Load};
use super::entry::{Entry, MAX_RUN};
use crate::trace::Peak;
use metapool_core::layout::lookup::covers_from;
use metapool_core::layout::{MAX_STEP, MAX_STRIDE, MIN_ALIGN, block_align};
use metapool_core::trace::format::need;

/// The most consecutive strides that a def may have without any request for them.
const MAX_UNUSED: usize = 3;

struct Edge {
    to: usize,
    entry: Entry,
}

/// The candidate defs from each state.
pub(super) struct Graph {
    edges: Vec<Vec<Edge>>,
}

/// Penalties in bytes for each def and each class. The cost of a path is its bytes plus these.
#[derive(Clone, Copy)]
pub(super) struct Prices {
    pub(super) def: u64,
    pub(super) class: u64,
}

/// The cost of the cheapest path to a state, and its last step: the state and layer that it comes
/// from, and the edge that it takes.
#[derive(Clone, Copy)]
struct PathEnd {
    cost: u128,
    state: usize,
    layer: usize,
    edge: usize,
}

/// The cheapest paths to every state, indexed by state and then by *layer*. With a limit on
/// classes, layer `n` has the paths with `n` classes. Without one there is a single layer.
pub(super) struct Paths<'a> {
    graph: &'a Graph,
    ends: Vec<Vec<Option<PathEnd>>>,
}

impl Graph {
    /// `blocks` turns the peak of a class into its count, which is not zero.
    pub(super) fn new(items: &[Item], blocks: &dyn Fn(Peak) -> u64, has_heap: bool) -> Self {
        let mut edges = Vec::new();
        for from in 0..items.len() {
            let mut out = single_strides(items, from, blocks);
            let smallest = items[from].high;
            let mut step = (smallest / 64).next_power_of_two().max(MIN_ALIGN as u64);
            while step < 4 * smallest && step <= MAX_STEP as u64 {
                add_runs(&mut out, items, from, step, blocks);
                step *= 2;
            }
            if has_heap {
                let covers = |first| items[from].low > covers_from(first, MIN_ALIGN) as u64;
                out.retain(|edge| covers(edge.entry.first as usize));
            }
            edges.push(out);
        }
        Self { edges }
    }

    /// The cheapest paths to the `wanted` states with at most `max_classes` classes.
    pub(super) fn solve(&self, prices: Prices, max_classes: usize, wanted: &[usize]) -> Paths<'_> {
        let last = wanted.iter().copied().max().unwrap_or(0);
        let unlimited = self.cheapest_paths(prices, None, last);
        let fits = |&state: &usize| {
            unlimited.to(state).iter().flatten().map(Entry::classes).sum::<usize>() <= max_classes
        };
        if wanted.iter().all(fits) {
            unlimited
        } else {
            self.cheapest_paths(prices, Some(max_classes), last)
        }
    }

    fn cheapest_paths(&self, prices: Prices, max_classes: Option<usize>, last: usize) -> Paths<'_> {
        let layers = max_classes.unwrap_or(0) + 1;
        let mut ends = vec![vec![None::<PathEnd>; layers]; last + 1];
        ends[0][0] = Some(PathEnd { cost: 0, state: 0, layer: 0, edge: 0 });
        for state in 0..last {
            // A path with more classes is worth extending only if it is cheaper than all those with
            // fewer.
            let mut frontier: Vec<(usize, u128)> = Vec::new();
            for (layer, end) in ends[state].iter().enumerate() {
                if let Some(PathEnd { cost, .. }) = *end
                    && !matches!(frontier.last(), Some(&(_, cheaper)) if cheaper <= cost)
                {
                    frontier.push((layer, cost));
                }
            }
            for (edge, Edge { to, entry }) in self.edges[state].iter().enumerate() {
                let Some(slots) = ends.get_mut(*to) else { continue };
                let extra = prices.def as u128 + prices.class as u128 * entry.classes() as u128;
                let added_layers = if max_classes.is_some() { entry.classes() } else { 0 };
                for &(layer, cost) in &frontier {
                    let cost = cost + entry.bytes as u128 + extra;
                    match slots.get_mut(layer + added_layers) {
                        None => break,
                        Some(Some(known)) if known.cost <= cost => {}
                        Some(slot) => *slot = Some(PathEnd { cost, state, layer, edge }),
                    }
                }
            }
        }
        Paths { graph: self, ends }
    }
}

impl Paths<'_> {
    /// The defs of the cheapest path to `state`, in order of stride. It is `None` if alignment
    /// rules out every path.
    pub(super) fn to(&self, mut state: usize) -> Option<Vec<Entry>> {
        let mut end = self.ends[state].iter().flatten().copied().min_by_key(|path| path.cost)?;
        let mut entries = Vec::new();
        while state != 0 {
            entries.push(self.graph.edges[end.state][end.edge].entry);
            state = end.state;
            end = self.ends[state][end.layer]?;
        }
        entries.reverse();
        Some(entries)
    }
}

/// Whether a class of this stride would take requests of the item at `index`.
fn reaches(stride: u64, items: &[Item], index: usize) -> bool {
    index < items.len() && items[index].low <= stride
}

/// The edges that are a single class, which serves the items from `from` up to some later one.
fn single_strides(items: &[Item], from: usize, blocks: &dyn Fn(Peak) -> u64) -> Vec<Edge> {
    let (mut edges, mut load, mut align) = (Vec::new(), Load::default(), 1);
    for (index, item) in items.iter().enumerate().skip(from) {
        load.add(item);
        align = item.align.max(align);
        let stride = need(item.high, align);
        if !reaches(stride, items, index + 1) {
            let entry = Entry::fit(stride, MIN_ALIGN as u64, &[blocks(load.peak())]);
            edges.push(Edge { to: index + 1, entry });
        }
    }
    edges
}

/// Adds the edges that are defs of two or more strides, `step` apart, whose first stride serves the
/// item at `from`.
fn add_runs(
    out: &mut Vec<Edge>,
    items: &[Item],
    from: usize,
    step: u64,
    blocks: &dyn Fn(Peak) -> u64,
) {
    let first = items[from].high.next_multiple_of(step);
    let (mut counts, mut next, mut unused) = (Vec::new(), from, 0);
    for stride in (first..=MAX_STRIDE as u64).step_by(step as usize).take(MAX_RUN) {
        let (mut load, before) = (Load::default(), next);
        while reaches(stride, items, next) {
            let item = &items[next];
            if item.high > stride || item.align > block_align(stride as usize) as u64 {
                return;
            }
            load.add(item);
            next += 1;
        }
        counts.push(blocks(load.peak()));
        unused = if next == before { unused + 1 } else { 0 };
        if unused > MAX_UNUSED {
            return;
        }
        if unused == 0 && counts.len() > 1 {
            out.push(Edge { to: next, entry: Entry::fit(first, step, &counts) });
        }
    }
}
