//! A picture made of rectangles and text, and its two file formats.

use crate::Message;
use ab_glyph::{Font, FontRef, PxScale, ScaleFont, point};

/// Red, green and blue.
pub(super) type Colour = [u8; 3];

/// The width of a character, as a share of the size of the text. The font is monospaced.
pub(super) const ADVANCE: f32 = 0.602;
/// A PNG has this many pixels for each unit.
const PNG_SCALE: f32 = 1.5;

/// A rectangle. `y` grows downwards.
#[derive(Clone, Copy, Debug)]
pub(super) struct Area {
    pub(super) x: f32,
    pub(super) y: f32,
    pub(super) width: f32,
    pub(super) height: f32,
}

/// How text looks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Style {
    pub(super) size: f32,
    pub(super) colour: Colour,
}

impl Style {
    pub(super) fn width(self, text: &str) -> f32 {
        text.chars().count() as f32 * self.size * ADVANCE
    }
}

enum Shape {
    Fill(Area, Colour),
    Text { x: f32, baseline: f32, style: Style, text: String },
}

/// Shapes on white, in the order of painting.
pub(super) struct Canvas {
    width: f32,
    height: f32,
    shapes: Vec<Shape>,
}

impl Canvas {
    pub(super) fn new(width: f32, height: f32) -> Self {
        let page = Shape::Fill(Area { x: 0.0, y: 0.0, width, height }, [255; 3]);
        Self { width, height, shapes: vec![page] }
    }

    pub(super) fn fill(&mut self, area: Area, colour: Colour) {
        self.shapes.push(Shape::Fill(area, colour));
    }

    pub(super) fn text(&mut self, x: f32, baseline: f32, style: Style, text: &str) {
        self.shapes.push(Shape::Text { x, baseline, style, text: text.to_owned() });
    }

    /// The text stays text, in the viewer's monospaced font.
    pub(super) fn svg(&self) -> String {
        let hex = |[r, g, b]: Colour| format!("#{r:02x}{g:02x}{b:02x}");
        let Self { width, height, .. } = self;
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" role=\"img\" \
             font-family=\"Hack, 'DejaVu Sans Mono', Menlo, Consolas, monospace\">\n\
             <title>metapool trace</title>\n"
        );
        for shape in &self.shapes {
            svg += &match shape {
                Shape::Fill(Area { x, y, width, height }, colour) => format!(
                    "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
                     fill=\"{}\"/>\n",
                    hex(*colour)
                ),
                Shape::Text { x, baseline, style, text } => format!(
                    "<text x=\"{x:.1}\" y=\"{baseline:.1}\" font-size=\"{}\" fill=\"{}\">{}</text>\n",
                    style.size,
                    hex(style.colour),
                    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
                ),
            };
        }
        svg + "</svg>\n"
    }

    /// The text is drawn with a font that is part of the program.
    pub(super) fn png(&self) -> Result<Vec<u8>, Message> {
        let font = FontRef::try_from_slice(epaint_default_fonts::HACK_REGULAR)
            .or(Err("the built-in font is damaged"))?;
        let (width, height) = (pixel(self.width), pixel(self.height));
        let mut raster = Raster { width, pixels: vec![[0; 3]; width * height] };
        for shape in &self.shapes {
            match shape {
                Shape::Fill(area, colour) => raster.fill(*area, *colour),
                Shape::Text { x, baseline, style, text } => {
                    raster.text(&font, *x, *baseline, *style, text);
                }
            }
        }
        raster.encode().map_err(|error| error.to_string())
    }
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
        for (index, character) in text.chars().enumerate() {
            let mut glyph = font.scaled_glyph(character);
            let left = x + index as f32 * style.size * ADVANCE;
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
