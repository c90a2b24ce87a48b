//! Live bytes over time, in a fixed number of intervals. When they are used up, neighbours are
//! joined. Each keeps its highest point, so no peak is lost.

use super::tag::names::TAGS;

const INTERVALS: usize = if cfg!(feature = "std") { 256 } else { 16 };

/// The bytes of one tag in one interval.
#[derive(Clone, Copy)]
pub(super) struct Share {
    /// At the moment when the whole set had the most.
    pub(super) at_peak: usize,
    /// At the tag's own highest point.
    pub(super) peak: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Interval {
    /// The most live bytes of the whole set.
    pub(super) peak: usize,
    pub(super) shares: [Share; TAGS],
}

impl Interval {
    fn join(&mut self, later: &Self) {
        for (own, later_share) in self.shares.iter_mut().zip(&later.shares) {
            own.peak = own.peak.max(later_share.peak);
            if later.peak > self.peak {
                own.at_peak = later_share.at_peak;
            }
        }
        self.peak = self.peak.max(later.peak);
    }

    /// Notes a moment at which the set has `whole` bytes, and the tags in use have `of_tags`.
    pub(super) fn note_peak(&mut self, whole: usize, of_tags: impl Iterator<Item = usize>) {
        self.peak = whole;
        for (share, bytes) in self.shares.iter_mut().zip(of_tags) {
            *share = Share { at_peak: bytes, peak: share.peak.max(bytes) };
        }
    }
}

/// It starts as all zeros.
pub(super) struct Timeline {
    /// An interval is `2^width_log2` long.
    width_log2: u32,
    len: usize,
    intervals: [Interval; INTERVALS],
}

impl Timeline {
    pub(super) fn width(&self) -> u64 {
        1 << self.width_log2
    }

    pub(super) fn intervals(&self) -> &[Interval] {
        &self.intervals[..self.len]
    }

    pub(super) fn clear(&mut self) {
        (self.width_log2, self.len) = (0, 0);
    }

    /// The interval of `time`, which never falls. `fill` gets each new interval, empty.
    #[inline]
    pub(super) fn at(&mut self, time: u64, fill: impl Fn(&mut Interval)) -> &mut Interval {
        while time >> self.width_log2 >= INTERVALS as u64 {
            self.halve();
        }
        let index = (time >> self.width_log2) as usize;
        while self.len <= index {
            let interval = &mut self.intervals[self.len];
            interval.peak = 0;
            interval.shares.fill(Share { at_peak: 0, peak: 0 });
            fill(interval);
            self.len += 1;
        }
        &mut self.intervals[index]
    }

    #[cold]
    fn halve(&mut self) {
        for index in 0..self.len {
            match self.intervals.get_disjoint_mut([index / 2, index]) {
                Ok([joined, part]) if index % 2 == 0 => *joined = *part,
                Ok([joined, part]) => joined.join(part),
                Err(_) => {}
            }
        }
        (self.width_log2, self.len) = (self.width_log2 + 1, self.len.div_ceil(2));
    }

    #[cfg(feature = "std")]
    pub(super) fn copy_to(&self, copy: &mut Self) {
        (copy.width_log2, copy.len) = (self.width_log2, self.len);
        copy.intervals[..self.len].copy_from_slice(self.intervals());
    }

    /// Appends a timeline that began at `start`, when this one ended.
    #[cfg(feature = "std")]
    pub(super) fn append(&mut self, later: &Self, start: u64) {
        for (index, interval) in later.intervals().iter().enumerate() {
            let time = start + index as u64 * later.width();
            self.at(time, |new| *new = *interval).join(interval);
        }
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use super::*;
    use crate::trace::storage::{Zeroable, zeroed_box};
    use crate::trace::table::first_slot;

    // SAFETY: it has only integers.
    unsafe impl Zeroable for Timeline {}

    #[test]
    fn each_interval_has_the_highest_point_of_its_time_however_long_the_run() {
        let mut timeline = zeroed_box::<Timeline>().unwrap();
        let (mut time, mut level, mut history) = (0, [0, 0], alloc::vec![(0, [0, 0])]);
        for step in 1..20_000 {
            time += [0, 1, 3, 900][first_slot(step, 4)] * u64::from(step % 50 < 30);
            let before = level;
            level[step % 2] = first_slot(step * 7, 1 << 20);
            let interval =
                timeline.at(time, |new| new.note_peak(before[0] + before[1], before.into_iter()));
            let share = &mut interval.shares[step % 2];
            share.peak = share.peak.max(level[step % 2]);
            if level[0] + level[1] > interval.peak {
                interval.note_peak(level[0] + level[1], level.into_iter());
            }
            history.push((time, level));
        }
        assert!(timeline.intervals().len() > INTERVALS / 2);
        for (index, interval) in timeline.intervals().iter().enumerate() {
            let [first, end] = [index, index + 1]
                .map(|index| history.partition_point(|at| at.0 < index as u64 * timeline.width()));
            let levels = history[first.saturating_sub(1)..end].iter().map(|at| at.1);
            assert_eq!(Some(interval.peak), levels.clone().map(|[a, b]| a + b).max());
            assert_eq!(Some(interval.shares[1].peak), levels.map(|[_, b]| b).max());
            assert_eq!(interval.shares[0].at_peak + interval.shares[1].at_peak, interval.peak);
        }
    }
}
