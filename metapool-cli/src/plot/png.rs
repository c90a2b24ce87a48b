//! Writes a canvas as PNG.

use super::canvas::{ADVANCE, Area, Canvas, Colour, Shape, Style, WHITE};
use crate::{Message, label};
use ab_glyph::{Font, FontRef, PxScale, ScaleFont, point};

/// A PNG has this many pixels for each unit.
const PNG_SCALE: f32 = 1.5;

impl Canvas {
    /// The picture as PNG. The text is drawn with a font that is part of the program.
    pub(super) fn png(&self) -> Result<Vec<u8>, Message> {
        let font = font()?;
        let (width, height) = (pixel(self.width), pixel(self.height));
        let mut raster = Raster { width, pixels: vec![WHITE; width * height] };
        for shape in &self.shapes {
            match shape {
                Shape::Fill(area, colour) => raster.fill(*area, *colour),
                Shape::Steps { x, floor, heights, colour } => {
                    for (column, &height) in
                        heights.iter().enumerate().filter(|step| *step.1 >= 0.1)
                    {
                        let x = x + column as f32;
                        raster.fill(Area { x, y: floor - height, width: 1.0, height }, *colour);
                    }
                }
                Shape::Text { x, baseline, style, text } => {
                    raster.text(&font, *x, *baseline, *style, text);
                }
            }
        }
        raster.encode().map_err(|error| error.to_string())
    }
}

fn font() -> Result<FontRef<'static>, Message> {
    let font = FontRef::try_from_slice(epaint_default_fonts::HACK_REGULAR);
    font.or(Err("the built-in font is damaged".into()))
}

/// Whether the built-in font has every visible character of `text`.
pub(super) fn can_show(text: &str) -> bool {
    let mut visible = text.chars().filter(|&character| label::char_width(character) > 0);
    font().is_ok_and(|font| visible.all(|character| font.glyph_id(character).0 != 0))
}

fn pixel(units: f32) -> usize {
    (units * PNG_SCALE).round() as usize
}

struct Raster {
    width: usize,
    pixels: Vec<Colour>,
}

impl Raster {
    fn fill(&mut self, area: Area, colour: Colour) {
        let (left, top) = (pixel(area.x).min(self.width - 1), pixel(area.y));
        let right = pixel(area.x + area.width).clamp(left + 1, self.width);
        let bottom = pixel(area.y + area.height).max(top + 1);
        for row in self.pixels.chunks_mut(self.width).take(bottom).skip(top) {
            row[left..right].fill(colour);
        }
    }

    fn text(&mut self, font: &FontRef<'_>, x: f32, baseline: f32, style: Style, text: &str) {
        // ab_glyph scales by the height of a line, SVG by the em.
        let line = font.height_unscaled() / font.units_per_em().unwrap_or(font.height_unscaled());
        let font = font.as_scaled(PxScale::from(style.size * PNG_SCALE * line));
        let mut next = x;
        for character in text.chars() {
            // An accent has no width, and the font draws it over the character before it.
            let (left, columns) = (next, label::char_width(character));
            next += columns as f32 * style.size * ADVANCE;
            let mut glyph = match font.glyph_id(character).0 {
                0 if columns == 0 => continue,
                0 => font.scaled_glyph('?'),
                _ => font.scaled_glyph(character),
            };
            glyph.position = point(left * PNG_SCALE, pixel(baseline) as f32);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|dx, dy, cover| {
                let (x, y) = (corner.x + dx as f32, corner.y + dy as f32);
                self.blend(x as usize, y as usize, style.colour, cover.min(1.0));
            });
        }
    }

    fn blend(&mut self, x: usize, y: usize, colour: Colour, cover: f32) {
        if x < self.width
            && let Some(pixel) = self.pixels.get_mut(y * self.width + x)
        {
            for (old, new) in pixel.iter_mut().zip(colour) {
                *old = (f32::from(*old) * (1.0 - cover) + f32::from(new) * cover).round() as u8;
            }
        }
    }

    fn encode(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut bytes = Vec::new();
        let height = self.pixels.len() / self.width;
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }
}
