//! The macro that declares a set.

/// Declares a memory budget: a unit struct that is an allocator, with its memory and its tables.
///
/// ```
/// struct Position([f32; 3]);
///
/// metapool::metaset! {
///     /// All memory of the game.
///     pub Game = <
///         def(mul2, 128, 8; 16, 64, 128, 192),
///         def(flat, 256, 16; 256, 512),
///         threads(4),
///         budget(16 MiB),
///     >;
/// }
///
/// let position = Game::construct(Position([0.0; 3]));
/// let mut ids = metapool::Vec::new_in(Game);
/// ids.push(7u32);
/// assert_eq!(Game::CLASSES.len(), 40);
/// ```
///
/// The struct is `Copy` and `Default`, can be the `#[global_allocator]`, and implements `Allocator`
/// and [`Metaset`](crate::Metaset), whose items it also has as inherent ones.
/// [The manual](crate::manual::macro_syntax) has all forms, attributes and limits.
///
/// # Entries
/// They come in any order.
///
/// | entry | meaning |
/// | --- | --- |
/// | `def(FUNCTION, COUNT, STEP; PIVOT, ..)` | a class for every `STEP` from the first pivot to the last |
/// | `align(SIZE)` | every stride must be a multiple of this: 8 (the default) to 4096 |
/// | `threads(COUNT)` | thread-owned arenas: 0 to 4096, by default 16. Further threads use a shared arena, or the heap if there is one |
/// | `heap(SIZE)` | pages that serve any size on any thread |
/// | `keep(SIZE)` | the heap's free pages beyond this go back to the operating system |
/// | `overflow(system)` | the system allocator serves what the classes cannot |
/// | `overflow(ENGINE, SIZE)` | a `tlsf`, `buddy`, `slab`, `segregated` or `free_tree` region does |
/// | `overflow(set, Other)` | another set does |
/// | `component(name: Type, CAPACITY)` | a typed pool, from `take_name()` |
/// | `region(name: ENGINE, SIZE)` | a `bump`, `stack`, `free_list`, `free_tree`, `tlsf`, `segregated`, `buddy` or `slab` engine, from `take_name()` |
/// | `region(name: ENGINE, SIZE, BLOCK_SIZE)` | a `pool` or `bitmapped` engine |
/// | `region(name: ENGINE, SIZE, MAX_ALLOCATIONS)` | an `offset` or `offset64` heap |
/// | `budget(SIZE)` | a compile error if `TOTAL_BYTES` is more |
/// | `on_failure(path)` | a `fn(`[`Failure`](crate::Failure)`)` that replaces the first failure's message |
///
/// A def's first class has `COUNT` blocks. At each later pivot, the last included, `FUNCTION`
/// changes the count: `div8`, `div4`, `div2`, `flat`, `mul2`, `mul4` or `mul8`. Division rounds
/// down, never below 1.
///
/// ```
/// metapool::metaset! { def(div8, 20, 8; 8, 16, 32, 40) }
///
/// let classes = Metapool::CLASSES.iter().map(|class| (class.stride, class.blocks));
/// assert!(classes.eq([(8, 20), (16, 2), (24, 2), (32, 1), (40, 1)]));
/// ```
///
/// # Numbers
/// Steps, pivots and the alignment are integer literals. Every other number may be a const
/// expression of any integer type. Sizes may end in `KiB`, `MiB` or `GiB`.
///
/// # Compile errors
/// A set that breaks a rule or its budget does not compile, and the error gives the numbers.
///
/// ```compile_fail,E0080
/// metapool::metaset! { def(flat, 1024, 8; 1 KiB), threads(0), budget(1000 KiB) }
/// ```
#[macro_export]
macro_rules! metaset {
    ($($sets:tt)*) => {
        $crate::__private::expand_metaset! { $crate; $($sets)* }
    };
}
