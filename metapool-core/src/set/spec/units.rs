//! Sizes for people to read.

use core::fmt;

/// A number of bytes in the largest unit that leaves at least 1, as in `2.6 MiB`.
pub(crate) struct Rounded(pub(crate) u64);

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0 | 1).ilog(1024).min(4);
        let Some(unit) = power.checked_sub(1) else { return write!(f, "{} B", self.0) };
        let tenths = (self.0.saturating_mul(20) >> (10 * power)).div_ceil(2);
        write!(f, "{}.{} {}", tenths / 10, tenths % 10, ["KiB", "MiB", "GiB", "TiB"][unit as usize])
    }
}
