//! Containers that take an allocator.

/// A box in the allocator `A`: allocator-api2's `Box`.
///
/// ```
/// let level = metapool::Local::new(metapool::engine::Tlsf::with_capacity(4096)?);
/// let health = metapool::Box::new_in(100, &level);
/// assert_eq!(*health, 100);
/// # Ok::<(), metapool::Error>(())
/// ```
pub type Box<T, A> = allocator_api2::boxed::Box<T, A>;

/// A vector in the allocator `A`: allocator-api2's `Vec`. Make one with `Vec::new_in(allocator)`.
///
/// As in `std`, `try_reserve` asks for twice the capacity, and gives up if that is refused. To use a
/// budget to its end, then call `try_reserve_exact`.
///
/// ```
/// let small = metapool::Local::new(metapool::engine::Bump::with_capacity(100)?);
/// let mut bytes = metapool::Vec::with_capacity_in(60, &small);
/// bytes.resize(60, 0u8);
/// assert!(bytes.try_reserve(40).is_err());
/// assert!(bytes.try_reserve_exact(40).is_ok());
/// # Ok::<(), metapool::Error>(())
/// ```
pub type Vec<T, A> = allocator_api2::vec::Vec<T, A>;

/// The dynamic array of the set `S`, made by `S::vault()`. It is the same type as [`Vec`].
///
/// ```
/// metapool::metaset! { Game = <def(flat, 16, 32; 32, 64)>; }
///
/// let mut ids: metapool::Vault<u32, Game> = Game::vault();
/// ids.push(7);
/// ```
pub type Vault<T, S> = Vec<T, S>;

/// A hash map in the allocator `A`: hashbrown's `HashMap`. Make one with
/// `HashMap::new_in(allocator)`.
///
/// The default hasher is fast, and resists crafted keys only weakly; for untrusted keys pass
/// another to `with_hasher_in`.
///
/// ```
/// let level = metapool::Local::new(metapool::engine::Tlsf::with_capacity(4096)?);
/// let mut scores = metapool::HashMap::new_in(&level);
/// *scores.entry("red").or_insert(0) += 3;
/// assert_eq!(scores["red"], 3);
/// # Ok::<(), metapool::Error>(())
/// ```
pub type HashMap<K, V, A, H = hashbrown::DefaultHashBuilder> = hashbrown::HashMap<K, V, H, A>;

/// A hash set in the allocator `A`: hashbrown's `HashSet`. See [`HashMap`] on the hasher.
///
/// ```
/// let level = metapool::Local::new(metapool::engine::Tlsf::with_capacity(4096)?);
/// let mut seen = metapool::HashSet::new_in(&level);
/// assert!(seen.insert(7) && !seen.insert(7));
/// # Ok::<(), metapool::Error>(())
/// ```
pub type HashSet<T, A, H = hashbrown::DefaultHashBuilder> = hashbrown::HashSet<T, H, A>;
