//! A chart of upright bars.

use super::canvas::{Area, Canvas, Colour};
use super::theme::{GRID, HEADING, LABEL};
use crate::units;

/// What the values of a chart are. Counts and bytes get a logarithmic scale.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    Count,
    Bytes,
    /// Hundredths of a percent.
    Percent,
}

impl Unit {
    fn short(self, value: u64) -> String {
        match self {
            Self::Count => short(value, 1000),
            Self::Bytes => short(value, 1024),
            Self::Percent => units::share(value, 10_000),
        }
    }
}

/// One value for each column. A later series is painted over an earlier one.
pub(super) struct Series {
    pub(super) name: &'static str,
    pub(super) colour: Colour,
    pub(super) values: Vec<u64>,
}

pub(super) struct Chart {
    pub(super) title: &'static str,
    /// What the columns are.
    pub(super) axis: &'static str,
    pub(super) labels: Vec<String>,
    pub(super) series: Vec<Series>,
    pub(super) unit: Unit,
}

impl Chart {
    pub(super) fn is_empty(&self) -> bool {
        self.series.iter().flat_map(|series| &series.values).all(|&value| value == 0)
    }

    /// It must not be empty.
    pub(super) fn draw(&self, canvas: &mut Canvas, frame: Area) {
        canvas.text(frame.x, frame.y + 14.0, HEADING, self.title);
        let (width, height) = (frame.width - 60.0, frame.height - 86.0);
        let plot = Area { x: frame.x + 60.0, y: frame.y + 34.0, width, height };
        let mut highest = 0;
        let mut right = frame.x + frame.width;
        for series in self.series.iter().rev() {
            let top = series.values.iter().copied().max().unwrap_or(0);
            highest = highest.max(top);
            if top > 0 && self.series.len() > 1 {
                right -= LABEL.width(series.name);
                canvas.text(right, frame.y + 14.0, LABEL, series.name);
                let swatch = Area { x: right - 14.0, y: frame.y + 5.0, width: 10.0, height: 10.0 };
                canvas.fill(swatch, series.colour);
                right -= 26.0;
            }
        }
        let scale = Scale::new(highest, self.unit);
        for tick in scale.ticks() {
            let y = plot.y + height * (1.0 - scale.share(tick));
            canvas.fill(Area { y, height: 1.0, ..plot }, GRID);
            let label =
                if self.unit == Unit::Bytes { units::bytes(tick) } else { self.unit.short(tick) };
            canvas.text_before(plot.x - 6.0, y + 4.0, LABEL, &label);
        }
        self.draw_columns(canvas, plot, &scale);
    }

    fn draw_columns(&self, canvas: &mut Canvas, plot: Area, scale: &Scale) {
        let (pitch, floor) = (plot.width / self.labels.len() as f32, plot.y + plot.height);
        let width = (pitch * 0.8).min(56.0);
        let centre = |column| plot.x + pitch * (column as f32 + 0.5);
        for series in &self.series {
            for (column, &value) in series.values.iter().enumerate() {
                if value > 0 {
                    let height = (plot.height * scale.share(value)).max(1.0);
                    let bar =
                        Area { x: centre(column) - width / 2.0, y: floor - height, width, height };
                    canvas.fill(bar, series.colour);
                }
            }
        }
        // A logarithmic scale is hard to read a figure from, so one is given where there is room.
        for column in (0..self.labels.len()).filter(|_| pitch >= 44.0) {
            let value = |series: &Series| series.values[column];
            if let Some(top @ 1..) = self.series.iter().map(value).max() {
                let y = floor - plot.height * scale.share(top) - 4.0;
                canvas.text_around(centre(column), y, LABEL, &self.unit.short(top));
            }
        }
        canvas.fill(Area { y: floor, height: 1.0, ..plot }, LABEL.colour);
        let mut widest = 0f32;
        for label in &self.labels {
            widest = widest.max(LABEL.width(label));
        }
        let every = ((widest + 8.0) / pitch).ceil() as usize;
        for (column, label) in self.labels.iter().enumerate().step_by(every) {
            canvas.fill(
                Area { x: centre(column) - 0.5, y: floor, width: 1.0, height: 4.0 },
                LABEL.colour,
            );
            canvas.text_around(centre(column), floor + 16.0, LABEL, label);
        }
        canvas.text_around(plot.x + plot.width / 2.0, floor + 33.0, LABEL, self.axis);
    }
}

/// `1536` as `1.5K` with a `base` of 1024; `2000` as `2k` with one of 1000.
pub(super) fn short(value: u64, base: u64) -> String {
    let (mut number, mut suffix) = (value as f64, "");
    for next in [if base == 1000 { "k" } else { "K" }, "M", "G", "T", "P", "E"] {
        if number >= base as f64 {
            (number, suffix) = (number / base as f64, next);
        }
    }
    let decimals = usize::from(number < 10.0);
    format!("{}{suffix}", format!("{number:.decimals$}").trim_end_matches(".0"))
}

enum Scale {
    /// It starts a little below 1, so that a value of 1 has a bar. `base` is the ratio of a tick to
    /// the one below.
    Logarithmic {
        base: u64,
        top: f32,
    },
    Percent,
}

impl Scale {
    fn new(highest: u64, unit: Unit) -> Self {
        let mut base: u64 = match unit {
            Unit::Count => 10,
            Unit::Bytes => 32,
            Unit::Percent => return Self::Percent,
        };
        while highest.ilog(base) > 8 {
            base *= base;
        }
        Self::Logarithmic { base, top: (highest.max(base) as f32).ln() }
    }

    fn ticks(&self) -> Vec<u64> {
        let Self::Logarithmic { base, .. } = self else { return vec![0, 2500, 5000, 7500, 10_000] };
        let powers = std::iter::successors(Some(1u64), |tick| tick.checked_mul(*base));
        powers.take_while(|&tick| self.share(tick) <= 1.0).collect()
    }

    fn share(&self, value: u64) -> f32 {
        match self {
            Self::Logarithmic { top, .. } => 0.05 + 0.93 * (value as f32).ln() / top,
            Self::Percent => value as f32 / 10_000.0,
        }
    }
}
