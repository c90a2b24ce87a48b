//! Live bytes over time: stacked by tag under the budget's line, and then each tag alone.

use super::canvas::{Area, Canvas, Style, WHITE};
use super::layers::{Layer, Layers};
use super::theme::{GRID, HEADING, LABEL, MARGIN, RED, STRONG, WIDTH};
use super::ticks;
use crate::figures;
use crate::label::shortened;
use crate::trace::SetTrace;
use crate::units::{bytes, share};
use crate::usage::{PartKind, TimeUnit, Usage};

const HEIGHT: f32 = 270.0;
/// The room on the left for the labels of the axis, and on the right for those of the tags.
const AXIS: f32 = 68.0;
const LEGEND: f32 = 276.0;
/// The height of the chart of one tag, with the gap above it.
const LANE: f32 = 26.0;
/// A budget of more than this many times the peak is left off the scale, or it would flatten all.
const OFF_SCALE: u64 = 10;

/// The chart's area, and the bytes at its upper edge.
#[derive(Clone, Copy)]
struct Frame {
    area: Area,
    top: u64,
}

impl Frame {
    fn y(self, value: u64) -> f32 {
        self.area.bottom() - self.area.height * ratio(value, self.top)
    }
}

fn ratio(part: u64, whole: u64) -> f32 {
    (part as f64 / whole.max(1) as f64).min(1.0) as f32
}

pub(super) fn draw(canvas: &mut Canvas, top: f32, set: &SetTrace, usage: &Usage) -> f32 {
    if usage.live.peak == 0 {
        return top;
    }
    let legend = if usage.tags.is_empty() { 0.0 } else { LEGEND };
    let width = WIDTH - 2.0 * MARGIN - AXIS - legend;
    let area = Area { x: MARGIN + AXIS, y: top + 48.0, width, height: HEIGHT };
    let layers = Layers::new(usage, width as usize);
    let peak = layers.totals.iter().copied().fold(usage.live.peak, u64::max);
    let budget = figures::budget(set);
    let frame = match budget {
        Some(budget) if budget <= peak.saturating_mul(OFF_SCALE) => {
            Frame { area, top: budget.max(peak) }
        }
        Some(_) => Frame { area, top: peak.saturating_add(peak.div_ceil(4)) },
        None => Frame { area, top: peak },
    };
    let title = match usage.unit {
        TimeUnit::Microseconds => "Live bytes over time",
        TimeUnit::Requests => "Live bytes over time, which is counted in requests",
    };
    canvas.text(MARGIN, top + 14.0, HEADING, title);

    let peak_x = area.x + width * ratio(usage.live.peak_time, layers.end);
    let peak_is_left = peak_x < area.x + width / 2.0;
    if let Some(budget) = budget.filter(|&budget| budget <= frame.top) {
        draw_set_aside(canvas, frame, usage, budget, peak_is_left);
    }
    // A tick beside the line of a budget that is off the scale would be taken for its value.
    let is_off_scale = budget > Some(frame.top);
    draw_stack(canvas, frame, if is_off_scale { peak } else { frame.top }, &layers);
    if let Some(budget) = budget {
        draw_budget(canvas, frame, budget, peak_is_left);
    }
    draw_peak(canvas, frame, peak_x, usage.live.peak, budget);
    for (time, label) in ticks::of_time(layers.end, usage.unit) {
        let x = area.x + (width - 1.0) * ratio(time, layers.end);
        canvas.fill(Area { x, y: area.bottom(), width: 1.0, height: 5.0 }, LABEL.colour);
        canvas.text_around(x, area.bottom() + 17.0, LABEL, &label);
    }
    let bottom = area.bottom() + 40.0;
    if layers.tags.is_empty() {
        return bottom;
    }
    canvas.text_before(WIDTH - MARGIN, area.y + 4.0, LABEL, "at the peak");
    for (index, layer) in layers.tags.iter().rev().enumerate() {
        draw_name(canvas, area.y + 26.0 + 20.0 * index as f32, layer, &bytes(layer.at_peak));
    }
    draw_lanes(canvas, Area { y: bottom, ..area }, &layers.tags)
}

fn draw_stack(canvas: &mut Canvas, frame: Frame, ticks_to: u64, layers: &Layers) {
    let area = frame.area;
    for (value, label) in ticks::of_bytes(ticks_to) {
        canvas.fill(Area { y: frame.y(value), height: 1.0, ..area }, GRID);
        canvas.text_before(area.x - 6.0, frame.y(value) + 4.0, LABEL, &label);
    }
    for (edge, colour) in layers.stack() {
        canvas.steps(area, edge.into_iter().map(|value| ratio(value, frame.top)), colour);
    }
    canvas.fill(Area { y: area.bottom(), height: 1.0, ..area }, LABEL.colour);
}

/// Shades the top of the budget, which live blocks can never fill.
fn draw_set_aside(canvas: &mut Canvas, frame: Frame, usage: &Usage, budget: u64, on_right: bool) {
    let (for_blocks, apart): (Vec<_>, Vec<_>) =
        usage.parts.iter().partition(|part| part.kind < PartKind::Component);
    let room = for_blocks.iter().filter_map(|part| part.room).fold(0, u64::saturating_add);
    let (y, height) = (frame.y(budget), frame.y(room) - frame.y(budget));
    if height >= 1.0 {
        canvas.fill(Area { y, height, ..frame.area }, GRID);
    }
    if height >= 18.0 {
        let what =
            if apart.is_empty() { "bookkeeping" } else { "components, regions, bookkeeping" };
        let label = format!("{what}: {}", bytes(budget - room));
        canvas.text(beside(frame.area, on_right, LABEL.width(&label)), y + 14.0, LABEL, &label);
    }
}

/// Where a label of this width begins, at one end of the chart.
fn beside(area: Area, on_right: bool, width: f32) -> f32 {
    if on_right { area.right() - width - 4.0 } else { area.x + 4.0 }
}

fn draw_budget(canvas: &mut Canvas, frame: Frame, budget: u64, on_right: bool) {
    let (area, y, style) = (frame.area, frame.y(budget) - 1.5, Style { colour: RED, ..LABEL });
    let mut label = format!("budget {}", bytes(budget));
    if budget <= frame.top {
        canvas.fill(Area { y, height: 1.5, ..area }, RED);
    } else {
        label += ", far above this scale";
        for dash in 0..(area.width / 12.0) as usize {
            canvas.fill(Area { x: area.x + 12.0 * dash as f32, y, width: 7.0, height: 1.5 }, RED);
        }
    }
    let (x, width) = (beside(area, on_right, style.width(&label)), style.width(&label));
    // With `overflow(system)` the stack may pass the line.
    canvas.fill(Area { x: x - 3.0, y: y - 15.0, width: width + 6.0, height: 14.0 }, WHITE);
    canvas.text(x, y - 4.0, style, &label);
}

fn draw_peak(canvas: &mut Canvas, frame: Frame, x: f32, peak: u64, budget: Option<u64>) {
    let (area, y) = (frame.area, frame.y(peak));
    let of_budget = budget.map(|budget| format!(" ({})", share(peak, budget)));
    let label = format!("peak {}{}", bytes(peak), of_budget.unwrap_or_default());
    // The label keeps clear of the budget's line.
    let line =
        budget.map(|budget| frame.y(budget)).filter(|line| (0.0..24.0).contains(&(y - line)));
    let above = line.unwrap_or(y) - 6.0;
    canvas.fill(Area { x: x - 0.5, y: above, width: 1.0, height: y - above }, STRONG.colour);
    let half = STRONG.width(&label) / 2.0;
    canvas.text_around(x.clamp(area.x + half, area.right() - half), above - 4.0, STRONG, &label);
}

/// A line of a legend: the layer's colour, its name and a figure.
fn draw_name(canvas: &mut Canvas, baseline: f32, layer: &Layer, figure: &str) {
    let (x, right) = (WIDTH - MARGIN - LEGEND + 16.0, WIDTH - MARGIN);
    canvas.fill(Area { x, y: baseline - 9.0, width: 10.0, height: 10.0 }, layer.colour);
    let columns = STRONG.columns(right - x - 16.0 - LABEL.width(" 1023.9 KiB"));
    canvas.text(x + 16.0, baseline, STRONG, &shortened(&layer.label, columns));
    canvas.text_before(right, baseline, LABEL, figure);
}

/// A chart for each tag. The stack shows only the moments at which the whole set was highest, and a
/// tag may have its own peak between them.
fn draw_lanes(canvas: &mut Canvas, area: Area, layers: &[Layer]) -> f32 {
    canvas.text(MARGIN, area.y + 14.0, HEADING, "Each tag on its own scale");
    canvas.text_before(WIDTH - MARGIN, area.y + 14.0, LABEL, "own peak");
    let mut floor = area.y + 22.0;
    for layer in layers.iter().rev() {
        floor += LANE;
        let lane = Area { y: floor - LANE + 6.0, height: LANE - 6.0, ..area };
        canvas.fill(Area { y: floor, height: 1.0, ..area }, GRID);
        canvas.steps(lane, layer.peaks.iter().map(|&value| ratio(value, layer.peak)), layer.colour);
        let figure =
            format!("{}{}", if layer.is_folded { "each <=" } else { "" }, bytes(layer.peak));
        draw_name(canvas, floor - 5.0, layer, &figure);
    }
    floor + 24.0
}
