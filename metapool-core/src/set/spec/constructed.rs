//! The compile-time check of the type that `construct` is given.
#![forbid(unsafe_code)]

use crate::layout::MAX_ALIGN;
use crate::layout::rules::Arg::Count;
use crate::layout::rules::Message;

/// The `T` of `construct`.
#[derive(Debug)]
pub struct Constructed<T>(T);

impl<T> Constructed<T> {
    /// Fails to evaluate if `T` is aligned more than any block.
    ///
    /// The compiler's error points at the call of the first function that names this constant. To
    /// make that the user's call, the inherent methods name it as well as those of the trait.
    pub const ALIGNED: () = if align_of::<T>() > MAX_ALIGN {
        refuse_construct(align_of::<T>());
    };
}

#[track_caller]
const fn refuse_construct(align: usize) {
    Message::format(
        "the alignment of the constructed type is {}, above the limit of {}; \
         lower its `repr(align)`",
        &[Count(align as u64), Count(MAX_ALIGN as u64)],
    )
    .raise();
}
