//! Walks over a list or a tree whose nodes were allocated after long random churn.

use super::Pass;
use crate::random::Random;

#[derive(Default)]
struct Node {
    left: Option<Box<Node>>,
    right: Option<Box<Node>>,
    payload: [u64; 6],
}

/// Keeps `2 * nodes` nodes alive through five times as many random replacements, then frees all but
/// a tenth in random order. Those stay allocated, so later nodes have to fit between them.
fn churn(nodes: usize) {
    let mut random = Random::new(7);
    let mut live: Vec<Box<Node>> = std::iter::repeat_with(Box::default).take(2 * nodes).collect();
    for _ in 0..10 * nodes {
        drop(std::mem::take(&mut live[random.below(2 * nodes)]));
    }
    random.shuffle(&mut live);
    live.truncate(nodes / 5);
    live.leak();
}

/// Walks a singly linked list from its oldest node to its newest, over a million nodes in all.
pub(super) fn list(nodes: usize) -> Pass {
    churn(nodes);
    let first: &mut Node = Box::leak(Box::default());
    let mut last = &mut *first;
    for value in 1..nodes as u64 {
        last = last.right.insert(Box::new(Node { payload: [value; 6], ..Node::default() }));
    }
    Box::new(move || {
        let mut sum = 0;
        for _ in 0..1_000_000 / nodes {
            let mut next = Some(std::hint::black_box(&*first));
            while let Some(node) = next {
                sum += node.payload[0];
                next = node.right.as_deref();
            }
        }
        sum
    })
}

/// Walks a balanced binary tree depth first, the order in which it was built.
pub(super) fn tree(nodes: usize) -> Pass {
    fn build(nodes: usize) -> Option<Box<Node>> {
        let below = nodes.checked_sub(1)?;
        let mut node = Box::new(Node { payload: [nodes as u64; 6], ..Node::default() });
        (node.left, node.right) = (build(below / 2), build(below - below / 2));
        Some(node)
    }
    fn sum(node: Option<&Node>) -> u64 {
        node.map_or(0, |node| {
            node.payload[0] + sum(node.left.as_deref()) + sum(node.right.as_deref())
        })
    }
    churn(nodes);
    let root = build(nodes);
    Box::new(move || sum(root.as_deref()))
}
