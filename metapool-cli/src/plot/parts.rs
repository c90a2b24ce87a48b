//! How full each part got, as bars on a linear scale.

use super::canvas::{Area, Canvas};
use super::theme::{BLUE, GRID, HEADING, LABEL, MARGIN, RED, STRONG, WIDTH};
use crate::figures::{Fill, fullest_parts};
use crate::label::shortened;
use crate::trace::SetTrace;
use crate::units::counted;

const MAX_ROWS: usize = 16;
const ROW: f32 = 22.0;
/// The room on the left for names, and on the right for figures.
const NAMES: f32 = 190.0;
const FIGURES: f32 = 276.0;
/// A part that can run out is red from this use on, in hundredths of a percent.
const NEARLY_FULL: u64 = 9000;

pub(super) fn draw(canvas: &mut Canvas, top: f32, set: &SetTrace) -> f32 {
    let (mut parts, folded) = fullest_parts(set, MAX_ROWS);
    if parts.iter().all(|part| part.room.is_none()) {
        return top;
    }
    if let Some(fullest) = folded.first() {
        let label = format!("fullest of {}", counted(folded.len() as u64, "more part"));
        parts.push(Fill { label, ..fullest.clone() });
    }
    canvas.text(MARGIN, top + 14.0, HEADING, "How full each part got");
    let width = WIDTH - 2.0 * MARGIN - NAMES - FIGURES;
    let mut track = Area { x: MARGIN + NAMES, y: top + 30.0, width, height: ROW - 8.0 };
    for part in &parts {
        draw_part(canvas, track, part);
        track.y += ROW;
    }
    for percent in [0u8, 25, 50, 75, 100] {
        let x = track.x + (width - 1.0) * f32::from(percent) / 100.0;
        canvas.fill(Area { x, y: track.y - 5.0, width: 1.0, height: 5.0 }, LABEL.colour);
        canvas.text_around(x, track.y + 12.0, LABEL, &format!("{percent}%"));
    }
    track.y + 36.0
}

fn draw_part(canvas: &mut Canvas, track: Area, part: &Fill) {
    let baseline = track.y + 11.0;
    canvas.text(MARGIN, baseline, STRONG, &shortened(&part.label, STRONG.columns(NAMES - 8.0)));
    canvas.text_before(WIDTH - MARGIN, baseline, LABEL, &part.peak_of_room());
    if part.room.is_none() {
        return canvas.text(track.x, baseline, LABEL, "outside the budget, with no limit");
    }
    canvas.fill(track, GRID);
    if part.peak > 0 {
        let width = (track.width * part.used() as f32 / 10_000.0).max(1.0);
        let colour = if part.can_run_out && part.used() >= NEARLY_FULL { RED } else { BLUE };
        canvas.fill(Area { width, ..track }, colour);
    }
    canvas.text_before(track.right() + 50.0, baseline, STRONG, &part.share());
}
