//! What the programs of the end-to-end test share.

/// Makes `DefaultSet` the global allocator, or the set `Tuned` in `tuned/<program>.rs`.
#[macro_export]
macro_rules! global_allocator {
    () => {
        #[cfg(not(feature = "tuned"))]
        #[global_allocator]
        static ALLOCATOR: metapool::DefaultSet = metapool::DefaultSet;

        #[cfg(feature = "tuned")]
        include!(concat!(env!("CARGO_MANIFEST_DIR"), "/tuned/", env!("CARGO_BIN_NAME"), ".rs"));

        #[cfg(feature = "tuned")]
        #[global_allocator]
        static ALLOCATOR: Tuned = Tuned;
    };
}

/// The same numbers in every run with the same first argument.
pub struct Random(pub u64);

impl Random {
    pub fn from_arguments() -> Self {
        Self(std::env::args().nth(1).unwrap_or_default().parse().unwrap_or(1))
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) % bound
    }

    pub fn word(&mut self, longest: u64) -> String {
        let letters = 1 + self.below(longest);
        (0..letters).map(|_| { char::from(b'a' + self.below(26) as u8) }).collect()
    }
}

/// FNV-1a, to show that every byte came out the same.
pub fn digest(text: &str) -> u64 {
    text.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}
