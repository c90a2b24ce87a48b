//! Dynamic programming over the sizes.
//!
//! State `i` means that defs serve the first `i` items and no stride reaches the next. Each
//! candidate def is an edge to a later state, and a set is a path from state 0. An edge exists only
//! if every item is aligned in the first class that is large enough for it, so the runtime's
//! look-up sends each request to the class that was counted for it.

use super::demand::{Item, Load};
use super::entry::{Entry, MAX_RUN};
use crate::trace::Peak;
use metapool_core::layout::{MAX_STEP, MAX_STRIDE, MIN_ALIGN, block_align};
use metapool_core::trace::format::need;

/// A def is not continued over more than this many strides in a row that no request takes.
const MAX_IDLE: usize = 3;

struct Edge {
    to: usize,
    entry: Entry,
}

/// The candidate defs from each state.
pub(super) struct Graph {
    edges: Vec<Vec<Edge>>,
}

/// What is added to the bytes of a path.
#[derive(Clone, Copy)]
pub(super) struct Prices {
    pub(super) def: u64,
    pub(super) class: u64,
}

/// The last def of the cheapest path to a state.
#[derive(Clone, Copy)]
struct Arrival {
    cost: u128,
    state: usize,
    layer: usize,
    edge: usize,
}

/// The cheapest paths to every state: one, or one for each number of classes.
pub(super) struct Paths<'a> {
    graph: &'a Graph,
    arrivals: Vec<Vec<Option<Arrival>>>,
}

impl Graph {
    /// `blocks` turns the peak of a class into its count, which is not zero.
    pub(super) fn new(items: &[Item], blocks: &dyn Fn(Peak) -> u64) -> Self {
        let mut edges = Vec::new();
        for from in 0..items.len() {
            let mut out = single_strides(items, from, blocks);
            let smallest = items[from].high;
            let mut step = (smallest / 64).next_power_of_two().max(MIN_ALIGN as u64);
            while step < 4 * smallest && step <= MAX_STEP as u64 {
                add_runs(&mut out, items, from, step, blocks);
                step *= 2;
            }
            edges.push(out);
        }
        Self { edges }
    }

    /// The cheapest paths to the `wanted` states with at most `max_classes` classes.
    pub(super) fn solve(&self, prices: Prices, max_classes: usize, wanted: &[usize]) -> Paths<'_> {
        let last = wanted.iter().copied().max().unwrap_or(0);
        let free = self.relax(prices, None, last);
        let fits = |&state: &usize| {
            free.to(state).iter().flatten().map(Entry::classes).sum::<usize>() <= max_classes
        };
        if wanted.iter().all(fits) { free } else { self.relax(prices, Some(max_classes), last) }
    }

    fn relax(&self, prices: Prices, max_classes: Option<usize>, last: usize) -> Paths<'_> {
        let layers = max_classes.unwrap_or(0) + 1;
        let mut arrivals = vec![vec![None::<Arrival>; layers]; last + 1];
        arrivals[0][0] = Some(Arrival { cost: 0, state: 0, layer: 0, edge: 0 });
        for state in 0..last {
            // A path with more classes is worth going on with only if it is cheaper.
            let mut frontier: Vec<(usize, u128)> = Vec::new();
            for (layer, arrival) in arrivals[state].iter().enumerate() {
                if let Some(Arrival { cost, .. }) = *arrival
                    && !matches!(frontier.last(), Some(&(_, cheaper)) if cheaper <= cost)
                {
                    frontier.push((layer, cost));
                }
            }
            for (edge, Edge { to, entry }) in self.edges[state].iter().enumerate() {
                let Some(slots) = arrivals.get_mut(*to) else { continue };
                let extra = prices.def as u128 + prices.class as u128 * entry.classes() as u128;
                let climb = if max_classes.is_some() { entry.classes() } else { 0 };
                for &(layer, cost) in &frontier {
                    let cost = cost + entry.bytes as u128 + extra;
                    match slots.get_mut(layer + climb) {
                        None => break,
                        Some(Some(known)) if known.cost <= cost => {}
                        Some(slot) => *slot = Some(Arrival { cost, state, layer, edge }),
                    }
                }
            }
        }
        Paths { graph: self, arrivals }
    }
}

impl Paths<'_> {
    /// The defs of the cheapest path to `state`, ascending. Alignment may leave none.
    pub(super) fn to(&self, mut state: usize) -> Option<Vec<Entry>> {
        let cost = |arrival: &Arrival| arrival.cost;
        let mut arrival = self.arrivals[state].iter().flatten().copied().min_by_key(cost)?;
        let mut entries = Vec::new();
        while state != 0 {
            entries.push(self.graph.edges[arrival.state][arrival.edge].entry);
            state = arrival.state;
            arrival = self.arrivals[state][arrival.layer]?;
        }
        entries.reverse();
        Some(entries)
    }
}

/// Whether a class of this stride would take requests of the item at `index`.
fn reaches(stride: u64, items: &[Item], index: usize) -> bool {
    index < items.len() && items[index].low <= stride
}

/// One class for the items from `from` up to each later one.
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

/// Defs of two or more strides, `step` apart, whose first takes the item at `from`.
fn add_runs(
    out: &mut Vec<Edge>,
    items: &[Item],
    from: usize,
    step: u64,
    blocks: &dyn Fn(Peak) -> u64,
) {
    let first = items[from].high.next_multiple_of(step);
    let (mut counts, mut next, mut idle) = (Vec::new(), from, 0);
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
        idle = if next == before { idle + 1 } else { 0 };
        if idle > MAX_IDLE {
            return;
        }
        if idle == 0 && counts.len() > 1 {
            out.push(Edge { to: next, entry: Entry::fit(first, step, &counts) });
        }
    }
}
