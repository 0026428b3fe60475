//! Paints a scene into pixels, and writes them as PNG.

use super::font::Font;
use super::scene::{Item, Pen, Scene, Text};
use super::{Colour, Point, cannot_draw};
use crate::Error;
use tiny_skia::{FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

const INCHES_PER_METRE: f64 = 1.0 / 0.0254;
/// Painting one outline takes time as the square of its crossings, so a solid line is painted in pieces.
const SEGMENTS_IN_A_PIECE: usize = 2048;

pub(super) fn encode(scene: &Scene, font: &Font) -> Result<Vec<u8>, Error> {
    let size = scene.size;
    let scale = size.pixels_per_unit();
    let [width, height] = [size.width, size.height].map(|side| (side * scale).round() as u32);
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| cannot_draw("it is too large"))?;
    pixmap.fill(tiny_skia::Color::WHITE);
    let mut canvas = Canvas { pixmap, zoom: Transform::from_scale(scale as f32, scale as f32) };
    for item in &scene.items {
        canvas.draw(item, font);
    }
    compress(&canvas.pixmap, size.pixels_per_inch).map_err(cannot_draw)
}

fn compress(pixmap: &Pixmap, pixels_per_inch: f64) -> Result<Vec<u8>, png::EncodingError> {
    let mut opaque = Vec::with_capacity(pixmap.data().len() / 4 * 3);
    for pixel in pixmap.data().chunks(4) {
        opaque.extend_from_slice(&pixel[..3]);
    }
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, pixmap.width(), pixmap.height());
    encoder.set_color(png::ColorType::Rgb);
    let per_metre = (pixels_per_inch * INCHES_PER_METRE).round() as u32;
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter }));
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&opaque)?;
    writer.finish()?;
    Ok(bytes)
}

struct Canvas {
    pixmap: Pixmap,
    /// From the scene to pixels.
    zoom: Transform,
}

impl Canvas {
    fn draw(&mut self, item: &Item, font: &Font) {
        match item {
            Item::Line { points, pen } => self.stroke(points, pen),
            Item::Polygon { corners, colour } => self.fill(path(corners), *colour, self.zoom),
            Item::Disc { centre: (x, y), radius, colour } => {
                self.fill(PathBuilder::from_circle(*x as f32, *y as f32, *radius as f32), *colour, self.zoom);
            }
            Item::Text(text) => self.write(text, font),
        }
    }

    fn stroke(&mut self, points: &[Point], pen: &Pen) {
        let stroke = Stroke {
            width: pen.width as f32,
            line_cap: LineCap::Round,
            line_join: LineJoin::Round,
            dash: StrokeDash::new(pen.dashes().map(|length| length as f32).collect(), 0.0),
            ..Stroke::default()
        };
        let segments = if stroke.dash.is_some() { points.len() } else { SEGMENTS_IN_A_PIECE };
        for first in (0..points.len()).step_by(segments) {
            if let Some(piece) = path(&points[first..points.len().min(first + segments + 1)]) {
                self.pixmap.stroke_path(&piece, &paint(pen.colour), &stroke, self.zoom, None);
            }
        }
    }

    fn fill(&mut self, shape: Option<Path>, colour: Colour, transform: Transform) {
        if let Some(shape) = shape {
            self.pixmap.fill_path(&shape, &paint(colour), FillRule::Winding, transform, None);
        }
    }

    fn write(&mut self, text: &Text, font: &Font) {
        let [a, b, c, d, e, f] = text.placement(font);
        let mut cursor = self.zoom.pre_concat(Transform::from_row(a, b, c, d, e, f));
        let font_unit = font.share(1) as f32;
        for glyph in text.content.chars().map(|character| font.glyph(character)) {
            let mut outline = Outline(PathBuilder::new());
            font.face.outline_glyph(glyph, &mut outline);
            self.fill(outline.0.finish(), Colour([0; 3]), cursor.pre_scale(font_unit, font_unit));
            cursor = cursor.pre_translate(font.advance(glyph) as f32, 0.0);
        }
    }
}

fn path(points: &[Point]) -> Option<Path> {
    let (&(x, y), rest) = points.split_first()?;
    let mut builder = PathBuilder::new();
    builder.move_to(x as f32, y as f32);
    for &(x, y) in rest {
        builder.line_to(x as f32, y as f32);
    }
    builder.finish()
}

fn paint(Colour([red, green, blue]): Colour) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, u8::MAX);
    paint
}

struct Outline(PathBuilder);

impl ttf_parser::OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
