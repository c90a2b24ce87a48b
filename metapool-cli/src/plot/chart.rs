//! A bar chart with a logarithmic scale.

use super::canvas::{Area, Canvas, Colour, Style};
use crate::units;

pub(super) const LABEL: Style = Style { size: 11.0, colour: [0x57, 0x60, 0x6a] };
pub(super) const HEADING: Style = Style { size: 14.0, colour: [0x1f, 0x23, 0x28] };
const GRID: Colour = [0xe8, 0xeb, 0xee];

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
    pub(super) in_bytes: bool,
    /// What is shown if every value is zero.
    pub(super) if_empty: &'static str,
}

impl Chart {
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
        if highest == 0 {
            canvas.fill(plot, [0xf6, 0xf8, 0xfa]);
            centred(canvas, plot.x + width / 2.0, plot.y + height / 2.0, self.if_empty);
            return;
        }
        let scale = Scale::new(highest, self.in_bytes);
        for tick in scale.ticks() {
            let y = plot.y + height * (1.0 - scale.share(tick));
            canvas.fill(Area { y, height: 1.0, ..plot }, GRID);
            let label = if self.in_bytes { units::bytes(tick) } else { short(tick, 1000) };
            canvas.text(plot.x - 6.0 - LABEL.width(&label), y + 4.0, LABEL, &label);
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
                    let height = plot.height * scale.share(value);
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
                centred(
                    canvas,
                    centre(column),
                    y,
                    &short(top, if self.in_bytes { 1024 } else { 1000 }),
                );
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
            centred(canvas, centre(column), floor + 16.0, label);
        }
        centred(canvas, plot.x + plot.width / 2.0, floor + 33.0, self.axis);
    }
}

fn centred(canvas: &mut Canvas, x: f32, baseline: f32, text: &str) {
    canvas.text(x - LABEL.width(text) / 2.0, baseline, LABEL, text);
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

/// A logarithmic scale that starts a little below 1, so that a value of 1 has a bar.
struct Scale {
    /// The ratio of a tick to the one below.
    base: u64,
    top: f32,
}

impl Scale {
    fn new(highest: u64, in_bytes: bool) -> Self {
        let mut base: u64 = if in_bytes { 32 } else { 10 };
        while highest.ilog(base) > 8 {
            base *= base;
        }
        Self { base, top: (highest.max(base) as f32).ln() }
    }

    fn ticks(&self) -> Vec<u64> {
        let (mut ticks, mut next) = (Vec::new(), Some(1u64));
        while let Some(tick) = next
            && self.share(tick) <= 1.0
        {
            ticks.push(tick);
            next = tick.checked_mul(self.base);
        }
        ticks
    }

    fn share(&self, value: u64) -> f32 {
        0.05 + 0.93 * (value as f32).ln() / self.top
    }
}
