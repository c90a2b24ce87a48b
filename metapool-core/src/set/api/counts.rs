//! The rows of the statistics of a set.

/// The use of one class.
///
/// ```
/// metapool::metaset! { Game = <def(flat, 2, 16; 16, 32)>; }
///
/// let _units = [1u64, 2, 3].map(Game::construct);
/// let small = Game::stats().classes()[0];
/// assert_eq!((small.stride, small.high_water, small.fallbacks), (16, 2, 1));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClassStats {
    /// The size of each block.
    pub stride: usize,
    /// The number of blocks in each arena.
    pub blocks: usize,
    /// The most blocks that were in use at once in any one arena. A block freed by another thread
    /// counts until it is back in its arena.
    pub high_water: usize,
    /// Requests for this class that a larger one served, in all arenas.
    pub fallbacks: usize,
}

/// The state of one component or region. Its owner has the details: `len` or `usage`.
///
/// ```
/// metapool::metaset! { Game = <region(frame: bump, 4 KiB)>; }
///
/// let _frame = Game::take_frame();
/// let part = Game::stats().parts()[0];
/// assert_eq!((part.name, part.taken), ("frame", true));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PartStats {
    /// The name in the declaration.
    pub name: &'static str,
    /// Its share of `TOTAL_BYTES`.
    pub bytes: usize,
    /// Whether it is taken now.
    pub taken: bool,
}
