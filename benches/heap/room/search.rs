//! Searches for the smallest size that passes a costly test.

const PAGE: usize = 4096;

/// A size in whole pages that `fits`, with one at most 2% smaller that does not. It starts at `guess`,
/// steps away from it in growing steps until the answer changes, and then bisects.
pub fn smallest_size(guess: usize, mut fits: impl FnMut(usize) -> bool) -> usize {
    let mut fits = |pages| pages > 0 && fits(pages * PAGE);
    let guess = guess.div_ceil(PAGE);
    let (mut too_small, mut enough, mut step) = (guess, guess, (guess / 51).max(1));
    if fits(guess) {
        loop {
            too_small = enough.saturating_sub(step);
            if !fits(too_small) {
                break;
            }
            (enough, step) = (too_small, 2 * step);
        }
    } else {
        loop {
            enough = too_small + step;
            if fits(enough) {
                break;
            }
            assert!(enough < 16 * guess, "not even 16 times the first guess is enough");
            (too_small, step) = (enough, 2 * step);
        }
    }
    while enough - too_small > (enough / 50).max(1) {
        let middle = too_small.midpoint(enough);
        if fits(middle) { enough = middle } else { too_small = middle }
    }
    enough * PAGE
}
