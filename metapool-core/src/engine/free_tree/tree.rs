//! A red-black tree of free blocks, ordered by size and then by address, kept inside the blocks.
//!
//! A node is the offset of a free block. Its first word is the block's tag, which the tree only
//! reads. Two children and the parent follow; the parent's lowest bit is the node's colour.

use crate::engine::space::{NONE, Space, WORD, ensure};

/// The bytes at the start of a block that the tree uses, the tag included.
pub(super) const NODE_BYTES: usize = 4 * WORD;

const LEFT: usize = 0;
const RIGHT: usize = 1;
const PARENT_WORD: usize = 3 * WORD;
const RED: usize = 1;
/// Stands for the root's parent. It is not a valid offset, and its colour bit is clear.
const ABOVE_ROOT: usize = NONE & !RED;

/// Invariant: every node is a free block of at least `NODE_BYTES` whose tag is exactly its size.
/// The private methods rely on it without being `unsafe`. They are only given nodes that were
/// reached from the root, or passed to `insert` or `remove`, whose callers guarantee it.
pub(super) struct Tree {
    space: Space,
    root: usize,
}

impl Tree {
    pub(super) fn new(space: Space) -> Self {
        Self { space, root: NONE }
    }

    #[inline]
    fn get(&self, node: usize, field: usize) -> usize {
        // SAFETY: the invariant; `insert` wrote every field.
        unsafe { self.space.read(node + field) }
    }

    #[inline]
    fn set(&mut self, node: usize, field: usize, word: usize) {
        // SAFETY: the invariant.
        unsafe { self.space.write(node + field, word) }
    }

    #[inline]
    fn key(&self, node: usize) -> (usize, usize) {
        (self.get(node, 0), node)
    }

    #[inline]
    fn child(&self, node: usize, side: usize) -> usize {
        self.get(node, WORD + side * WORD)
    }

    #[inline]
    fn parent(&self, node: usize) -> usize {
        self.get(node, PARENT_WORD) & !RED
    }

    #[inline]
    fn is_red(&self, node: usize) -> bool {
        node != NONE && self.get(node, PARENT_WORD) & RED != 0
    }

    #[inline]
    fn set_red(&mut self, node: usize, red: bool) {
        self.set(node, PARENT_WORD, self.parent(node) | usize::from(red));
    }

    /// Which child of `parent` is `node`. `node` may be `NONE` if the other child is not.
    #[inline]
    fn side(&self, parent: usize, node: usize) -> usize {
        usize::from(self.child(parent, RIGHT) == node)
    }

    /// Makes `node`, which may be `NONE`, a child of `parent`. If `parent` is `ABOVE_ROOT`, it
    /// becomes the root.
    #[inline]
    fn set_child(&mut self, parent: usize, side: usize, node: usize) {
        if parent == ABOVE_ROOT {
            self.root = node;
        } else {
            self.set(parent, WORD + side * WORD, node);
        }
        if node != NONE {
            self.set(node, PARENT_WORD, parent | (self.get(node, PARENT_WORD) & RED));
        }
    }

    /// Puts `new` in the place of `old` under its parent, and returns that parent and the side.
    #[inline]
    fn replace(&mut self, old: usize, new: usize) -> (usize, usize) {
        let parent = self.parent(old);
        let side = if parent == ABOVE_ROOT { LEFT } else { self.side(parent, old) };
        self.set_child(parent, side, new);
        (parent, side)
    }

    /// Rotates towards `side`: the child on the other side takes the place of `node`, and `node`
    /// becomes its child.
    fn rotate(&mut self, node: usize, side: usize) {
        let rising = self.child(node, side ^ 1);
        self.set_child(node, side ^ 1, self.child(rising, side));
        self.replace(node, rising);
        self.set_child(rising, side, node);
    }

    #[inline]
    fn leftmost(&self, mut node: usize) -> usize {
        while self.child(node, LEFT) != NONE {
            node = self.child(node, LEFT);
        }
        node
    }

    /// The size and offset of the first node that is not below `key`.
    #[inline]
    pub(super) fn first_from(&self, key: (usize, usize)) -> Option<(usize, usize)> {
        let (mut node, mut found) = (self.root, None);
        while node != NONE {
            let here = self.key(node);
            if here >= key {
                found = Some(here);
            }
            node = self.child(node, usize::from(here < key));
        }
        found
    }

    /// # Safety
    /// `node` is not in the tree, and meets its invariant until it is removed.
    #[inline]
    pub(super) unsafe fn insert(&mut self, mut node: usize) {
        let key = self.key(node);
        let (mut parent, mut side, mut at) = (ABOVE_ROOT, LEFT, self.root);
        while at != NONE {
            (parent, side) = (at, usize::from(self.key(at) < key));
            at = self.child(parent, side);
        }
        self.set(node, PARENT_WORD, RED);
        self.set_child(node, LEFT, NONE);
        self.set_child(node, RIGHT, NONE);
        self.set_child(parent, side, node);

        // `node` is red. A red parent is not the root, so it has a parent too.
        while parent != ABOVE_ROOT && self.is_red(parent) {
            let grandparent = self.parent(parent);
            let side = self.side(grandparent, parent);
            let uncle = self.child(grandparent, side ^ 1);
            self.set_red(grandparent, true);
            if self.is_red(uncle) {
                self.set_red(parent, false);
                self.set_red(uncle, false);
                (node, parent) = (grandparent, self.parent(grandparent));
                continue;
            }
            if self.side(parent, node) != side {
                self.rotate(parent, side);
                parent = node;
            }
            self.set_red(parent, false);
            self.rotate(grandparent, side ^ 1);
            break;
        }
        self.set_red(self.root, false);
    }

    /// # Safety
    /// `node` is in the tree.
    #[inline]
    pub(super) unsafe fn remove(&mut self, node: usize) {
        let (left, right) = (self.child(node, LEFT), self.child(node, RIGHT));
        // The node that is unlinked from its place has at most one child. It is `node`, or else its
        // successor, which then takes the place of `node`.
        let unlinked = if left == NONE || right == NONE { node } else { self.leftmost(right) };
        let orphan = if right == NONE { left } else { self.child(unlinked, RIGHT) };
        let was_red = self.is_red(unlinked);
        let (mut parent, side) = self.replace(unlinked, orphan);
        if unlinked != node {
            self.set_child(unlinked, LEFT, left);
            self.set_child(unlinked, RIGHT, self.child(node, RIGHT));
            self.replace(node, unlinked);
            self.set_red(unlinked, self.is_red(node));
            if parent == node {
                parent = unlinked;
            }
        }
        if orphan != NONE {
            // An only child is red, and its parent was black.
            self.set_red(orphan, false);
        } else if !was_red && parent != ABOVE_ROOT {
            self.restore_height(parent, side);
        }
    }

    /// Rebalances the tree when the paths on `side` of `parent` have one black node too few.
    fn restore_height(&mut self, mut parent: usize, mut side: usize) {
        loop {
            let mut sibling = self.child(parent, side ^ 1);
            if self.is_red(sibling) {
                self.set_red(sibling, false);
                self.set_red(parent, true);
                self.rotate(parent, side);
                sibling = self.child(parent, side ^ 1);
            }
            let (near, mut far) = (self.child(sibling, side), self.child(sibling, side ^ 1));
            if self.is_red(near) || self.is_red(far) {
                if !self.is_red(far) {
                    self.rotate(sibling, side ^ 1);
                    (sibling, far) = (near, sibling);
                }
                self.set_red(sibling, self.is_red(parent));
                self.set_red(parent, false);
                self.set_red(far, false);
                return self.rotate(parent, side);
            }
            self.set_red(sibling, true);
            if self.is_red(parent) || parent == self.root {
                return self.set_red(parent, false);
            }
            let above = self.parent(parent);
            (parent, side) = (above, self.side(above, parent));
        }
    }

    /// Verifies order, links and colours, and returns the number of nodes.
    pub(super) fn check(&self) -> Result<usize, &'static str> {
        let (mut count, mut last) = (0, (0, 0));
        self.black_height(self.root, ABOVE_ROOT, &mut last, &mut count)?;
        ensure(!self.is_red(self.root), "the root is red")?;
        Ok(count)
    }

    /// Verifies the subtree at `node`, and returns the number of black nodes on each of its paths.
    /// `last` and `count` are the last key and the number of nodes seen so far.
    fn black_height(
        &self,
        node: usize,
        parent: usize,
        last: &mut (usize, usize),
        count: &mut usize,
    ) -> Result<usize, &'static str> {
        if node == NONE {
            return Ok(0);
        }
        let in_space = node <= self.space.len - NODE_BYTES && node.is_multiple_of(WORD);
        ensure(in_space, "a link points at no block")?;
        ensure(self.parent(node) == parent, "a node does not point back at its parent")?;
        let (left, right) = (self.child(node, LEFT), self.child(node, RIGHT));
        let height = self.black_height(left, node, last, count)?;
        ensure(*last < self.key(node), "the tree is out of order")?;
        (*last, *count) = (self.key(node), *count + 1);
        ensure(height == self.black_height(right, node, last, count)?, "black heights differ")?;
        let red = self.is_red(node);
        ensure(!red || !(self.is_red(left) || self.is_red(right)), "a red node has a red child")?;
        Ok(height + usize::from(!red))
    }
}
