//! The colours, text styles and margins that all charts share.

use super::canvas::{Colour, Style};

pub(super) const WIDTH: f32 = 1040.0;
pub(super) const MARGIN: f32 = 28.0;

// These stay apart with the common kinds of colour blindness.
pub(super) const BLUE: Colour = [0x00, 0x72, 0xb2];
pub(super) const GREEN: Colour = [0x00, 0x9e, 0x73];
pub(super) const AMBER: Colour = [0xe6, 0x9f, 0x00];
pub(super) const RED: Colour = [0xc4, 0x3c, 0x00];

/// One for each tag that is shown. Neighbours differ in lightness too. Red is the budget's.
pub(super) const TAG_COLOURS: [Colour; 10] = [
    BLUE,
    AMBER,
    GREEN,
    [0xe0, 0x94, 0xc0],
    [0x4b, 0x3a, 0x96],
    [0x6c, 0xc2, 0xf0],
    [0x8c, 0x5a, 0x2b],
    [0xe8, 0xd8, 0x4a],
    [0x96, 0x2a, 0x6c],
    [0xa4, 0xd8, 0x9a],
];
pub(super) const DARK_GREY: Colour = [0x76, 0x80, 0x8a];
pub(super) const GREY: Colour = [0xc0, 0xc8, 0xd0];
pub(super) const GRID: Colour = [0xe8, 0xeb, 0xee];

pub(super) const LABEL: Style = Style { size: 11.0, colour: [0x57, 0x60, 0x6a] };
pub(super) const HEADING: Style = Style { size: 14.0, colour: [0x1f, 0x23, 0x28] };
/// Names and figures that matter more than the labels around them.
pub(super) const STRONG: Style = Style { size: LABEL.size, ..HEADING };
