//! Finding and flipping runs of bits in a bitmap, a word at a time.
#![forbid(unsafe_code)]

use core::ops::Range;

pub(super) const BITS: usize = usize::BITS as usize;

/// The first index in `range` whose bit equals `value`.
#[inline]
pub(super) fn find(words: &[usize], range: Range<usize>, value: bool) -> Option<usize> {
    if range.is_empty() {
        return None;
    }
    let flip = if value { 0 } else { usize::MAX };
    let mut index = range.start / BITS;
    let mut word = (words[index] ^ flip) & (usize::MAX << (range.start % BITS));
    while word == 0 {
        index += 1;
        if index * BITS >= range.end {
            return None;
        }
        word = words[index] ^ flip;
    }
    let found = index * BITS + word.trailing_zeros() as usize;
    (found < range.end).then_some(found)
}

/// The start of the first run of `count` clear bits in `range`. The range must extend to the
/// bitmap's last bit.
#[inline]
pub(super) fn find_clear_run(words: &[usize], range: Range<usize>, count: usize) -> Option<usize> {
    // The length of the run of clear bits that ends just before the current word.
    let mut carried = 0;
    let mut before_start = !(usize::MAX << (range.start % BITS));
    for (index, word) in words.iter().enumerate().skip(range.start / BITS) {
        let word = word | core::mem::take(&mut before_start);
        let start = if carried + word.trailing_zeros() as usize >= count {
            index * BITS - carried
        } else if let Some(bit) = run_within(word, count) {
            index * BITS + bit
        } else {
            carried = if word == 0 { carried + BITS } else { word.leading_zeros() as usize };
            continue;
        };
        return (start + count <= range.end).then_some(start);
    }
    None
}

/// The lowest run of `count` clear bits inside `word`.
#[inline]
fn run_within(word: usize, count: usize) -> Option<usize> {
    if count >= BITS || word == usize::MAX {
        return None;
    }
    // A bit of `starts` is set where `length` clear bits begin.
    let (mut starts, mut length) = (!word, 1);
    while length < count {
        let step = length.min(count - length);
        starts &= starts >> step;
        length += step;
    }
    (starts != 0).then_some(starts.trailing_zeros() as usize)
}

/// Inverts the bits in `range`.
#[inline]
pub(super) fn flip(words: &mut [usize], range: Range<usize>) {
    if range.len() == 1 {
        words[range.start / BITS] ^= 1 << (range.start % BITS);
        return;
    }
    let mut at = range.start;
    while at < range.end {
        let count = (range.end - at).min(BITS - at % BITS);
        words[at / BITS] ^= usize::MAX >> (BITS - count) << (at % BITS);
        at += count;
    }
}
