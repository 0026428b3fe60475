//! Writes a scene as a PDF of one page, with the glyphs that it uses embedded, as journals require.

use super::font::Font;
use super::scene::{Item, Pen, Scene, Text};
use super::{Colour, Point, cannot_draw};
use crate::Error;
use pdf_writer::types::{CidFontType, FontFlags, LineCapStyle, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str};
use std::collections::BTreeMap;
use subsetter::GlyphRemapper;
use ttf_parser::GlyphId;

const CATALOGUE: Ref = Ref::new(1);
const PAGE_TREE: Ref = Ref::new(2);
const PAGE: Ref = Ref::new(3);
const CONTENT: Ref = Ref::new(4);
const FONT: Ref = Ref::new(5);
const GLYPH_SET: Ref = Ref::new(6);
const FONT_DESCRIPTOR: Ref = Ref::new(7);
const FONT_FILE: Ref = Ref::new(8);
const UNICODE_MAP: Ref = Ref::new(9);

const FONT_RESOURCE: Name = Name(b"F");
const IDENTITY: SystemInfo = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };
/// PDF gives a font's lengths in thousandths of its size.
const PER_MILLE: f64 = 1000.0;

pub(super) fn encode(scene: &Scene, font: &Font) -> Result<Vec<u8>, Error> {
    let scale = scene.size.points_per_unit();
    let [width, height] = [scene.size.width, scene.size.height].map(|side| (side * scale) as f32);
    let mut page = Page { content: Content::new(), font, glyphs: GlyphRemapper::new(), characters: BTreeMap::new() };
    // A page's origin is at its bottom left.
    page.content.transform([scale as f32, 0.0, 0.0, -scale as f32, 0.0, height]);
    page.content.set_line_cap(LineCapStyle::RoundCap).set_line_join(LineJoinStyle::RoundJoin);
    for item in &scene.items {
        page.draw(item);
    }

    let mut pdf = Pdf::new();
    pdf.catalog(CATALOGUE).pages(PAGE_TREE);
    pdf.pages(PAGE_TREE).kids([PAGE]).count(1);
    let mut description = pdf.page(PAGE);
    description.parent(PAGE_TREE).media_box(Rect::new(0.0, 0.0, width, height)).contents(CONTENT);
    description.resources().fonts().pair(FONT_RESOURCE, FONT);
    description.finish();
    page.embed_font(&mut pdf)?;
    pdf.stream(CONTENT, &deflate(&page.content.finish())).filter(Filter::FlateDecode);
    Ok(pdf.finish())
}

struct Page<'a> {
    content: Content,
    font: &'a Font,
    /// Numbers the glyphs in the order of their first use.
    glyphs: GlyphRemapper,
    /// What each of those numbers stands for, so that the text can be searched and copied.
    characters: BTreeMap<u16, char>,
}

impl Page<'_> {
    fn draw(&mut self, item: &Item) {
        match item {
            Item::Line { points, pen } => self.stroke(points, pen),
            // A line of no length with round caps is a disc.
            Item::Disc { centre, radius, colour } => self.stroke(&[*centre; 2], &Pen::solid(*colour, 2.0 * radius)),
            Item::Polygon { corners, colour } => {
                let [red, green, blue] = intensities(*colour);
                self.content.set_fill_rgb(red, green, blue);
                self.trace(corners);
                self.content.fill_nonzero();
            }
            Item::Text(text) => self.write(text),
        }
    }

    fn stroke(&mut self, points: &[Point], pen: &Pen) {
        let [red, green, blue] = intensities(pen.colour);
        self.content.set_stroke_rgb(red, green, blue).set_line_width(pen.width as f32);
        self.content.set_dash_pattern(pen.dashes().map(|length| length as f32), 0.0);
        self.trace(points);
        self.content.stroke();
    }

    fn trace(&mut self, points: &[Point]) {
        for (index, &(x, y)) in points.iter().enumerate() {
            let [x, y] = [x, y].map(|length| ((length * 100.0).round() / 100.0) as f32);
            if index == 0 {
                self.content.move_to(x, y);
            } else {
                self.content.line_to(x, y);
            }
        }
    }

    fn write(&mut self, text: &Text) {
        let mut codes = Vec::new();
        for character in text.content.chars() {
            let code = self.glyphs.remap(self.font.glyph(character).0);
            self.characters.insert(code, character);
            codes.extend(code.to_be_bytes());
        }
        self.content.set_fill_gray(0.0).begin_text().set_font(FONT_RESOURCE, 1.0);
        self.content.set_text_matrix(text.placement(self.font)).show(Str(&codes)).end_text();
    }

    fn embed_font(&self, pdf: &mut Pdf) -> Result<(), Error> {
        let subset = subsetter::subset(Font::bytes(), 0, &self.glyphs).map_err(cannot_draw)?;
        let name = self.subset_name();
        let name = Name(name.as_bytes());
        let mut font = pdf.type0_font(FONT);
        font.base_font(name).encoding_predefined(Name(b"Identity-H"));
        font.descendant_font(GLYPH_SET).to_unicode(UNICODE_MAP);
        font.finish();

        let mut glyph_set = pdf.cid_font(GLYPH_SET);
        glyph_set.subtype(CidFontType::Type2).base_font(name).system_info(IDENTITY);
        glyph_set.font_descriptor(FONT_DESCRIPTOR).cid_to_gid_map_predefined(Name(b"Identity"));
        let widths = self.glyphs.remapped_gids().map(|glyph| (PER_MILLE * self.font.advance(GlyphId(glyph))) as f32);
        glyph_set.widths().consecutive(0, widths);
        glyph_set.finish();

        self.describe_font(pdf, name);
        pdf.stream(FONT_FILE, &deflate(&subset))
            .filter(Filter::FlateDecode)
            .pair(Name(b"Length1"), subset.len() as i32);
        let mut unicode = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
        for (&code, &character) in &self.characters {
            unicode.pair(code, character);
        }
        pdf.cmap(UNICODE_MAP, &unicode.finish());
        Ok(())
    }

    fn describe_font(&self, pdf: &mut Pdf, name: Name) {
        let face = &self.font.face;
        let length = |length: i16| (PER_MILLE * self.font.share(length)) as f32;
        let bounds = face.global_bounding_box();
        let mut descriptor = pdf.font_descriptor(FONT_DESCRIPTOR);
        descriptor.name(name).flags(FontFlags::SYMBOLIC).font_file2(FONT_FILE);
        descriptor.bbox(Rect::new(
            length(bounds.x_min),
            length(bounds.y_min),
            length(bounds.x_max),
            length(bounds.y_max),
        ));
        descriptor.italic_angle(0.0).ascent(length(face.ascender())).descent(length(face.descender()));
        descriptor.cap_height(length(face.capital_height().unwrap_or(face.ascender()))).stem_v(80.0);
    }

    /// Six capitals tell this subset from others, where several figures are put into one document.
    fn subset_name(&self) -> String {
        let mut hasher = fnv::FnvHasher::default();
        std::hash::Hash::hash(&self.characters, &mut hasher);
        let bytes = std::hash::Hasher::finish(&hasher).to_le_bytes();
        let tag: String = bytes[..6].iter().map(|byte| char::from(b'A' + byte % 26)).collect();
        format!("{tag}+DejaVuSans")
    }
}

fn intensities(colour: Colour) -> [f32; 3] {
    colour.0.map(|channel| f32::from(channel) / 255.0)
}

fn deflate(bytes: &[u8]) -> Vec<u8> {
    miniz_oxide::deflate::compress_to_vec_zlib(bytes, 6)
}
