//! Operation sequences on a private arena.

use crate::{Input, Shadow};
use metapool::{Arena, Local, Metaset};

/// A private arena of `S` that has run the input's operations, and has had every block freed.
pub fn used_private_arena<S: Metaset>(input: &mut Input<'_>) -> Local<Arena<S>> {
    let (mut arena, mut shadow) = (S::local().unwrap(), Shadow::new(0..usize::MAX));
    while let Some(operation) = input.operation() {
        if operation == 255 {
            shadow.forget_all();
            arena.reset();
        }
        // SAFETY: the model holds only live blocks of this arena.
        unsafe { shadow.step(&&arena, operation, input) };
        assert_eq!(arena.check(), Ok(()));
    }
    // SAFETY: as above.
    unsafe { shadow.free_all(&&arena) };
    arena
}
