//! The built-in font, DejaVu Sans.

use super::cannot_draw;
use crate::Error;
use ttf_parser::{Face, GlyphId};

pub(super) struct Font {
    pub face: Face<'static>,
}

impl Font {
    pub fn bytes() -> &'static [u8] {
        dejavu::sans::regular()
    }

    pub fn load() -> Result<Self, Error> {
        Ok(Self { face: Face::parse(Self::bytes(), 0).map_err(cannot_draw)? })
    }

    /// An empty box, for a character that the font lacks.
    pub fn glyph(&self, character: char) -> GlyphId {
        self.face.glyph_index(character).unwrap_or_default()
    }

    /// A length in the font's own units, as a share of its size.
    pub fn share(&self, length: impl Into<f64>) -> f64 {
        length.into() / f64::from(self.face.units_per_em())
    }

    pub fn advance(&self, glyph: GlyphId) -> f64 {
        self.share(self.face.glyph_hor_advance(glyph).unwrap_or(0))
    }

    pub fn width(&self, text: &str, size: f64) -> f64 {
        size * text.chars().map(|character| self.advance(self.glyph(character))).sum::<f64>()
    }
}
