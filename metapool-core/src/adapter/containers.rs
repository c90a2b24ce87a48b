//! Containers that take an allocator.

/// A box in the allocator `A`: allocator-api2's `Box`.
pub type Box<T, A> = allocator_api2::boxed::Box<T, A>;

/// A vector in the allocator `A`: allocator-api2's `Vec`. Make one with `Vec::new_in(allocator)`.
pub type Vec<T, A> = allocator_api2::vec::Vec<T, A>;

/// The dynamic array of the set `S`, made by `S::vault()`. It is the same type as [`Vec`].
pub type Vault<T, S> = Vec<T, S>;

/// A hash map in the allocator `A`: hashbrown's `HashMap`. Make one with
/// `HashMap::new_in(allocator)`.
///
/// The default hasher is fast, and resists crafted keys only weakly; for untrusted keys pass
/// another to `with_hasher_in`.
pub type HashMap<K, V, A, H = hashbrown::DefaultHashBuilder> = hashbrown::HashMap<K, V, H, A>;

/// A hash set in the allocator `A`: hashbrown's `HashSet`. See [`HashMap`] on the hasher.
pub type HashSet<T, A, H = hashbrown::DefaultHashBuilder> = hashbrown::HashSet<T, H, A>;
