//! The range of an axis, its ticks and its title.

use super::Extent;
use crate::Label;
use crate::units::{superscript, typeset};

/// Smaller numbers are drawn as zero on a linear axis.
const SMALLEST: f64 = 1e-300;
/// A logarithmic axis of more decades has no ticks between them.
const MOST_DIVIDED_DECADES: f64 = 8.0;

pub(super) struct Axis {
    /// Of the coordinate: the logarithm, or else the value as a multiple of 10^`exponent`.
    range: Extent,
    is_logarithmic: bool,
    /// Not 0 where that keeps the numbers short.
    exponent: i32,
}

pub(super) struct Tick {
    /// How far along the axis, from 0 to 1.
    pub share: f64,
    /// Empty for a minor one.
    pub text: String,
}

impl Axis {
    /// `padding` is the room at each end, as a share of the extent.
    pub fn new(extent: Option<Extent>, is_logarithmic: bool, padding: f64) -> Self {
        let extent = extent.unwrap_or(Extent { least: 1.0, greatest: 10.0 });
        let size = extent.least.abs().max(extent.greatest.abs());
        let is_plain = is_logarithmic || size < SMALLEST || (1e-2..1e6).contains(&size);
        let exponent = if is_plain { 0 } else { size.log10().floor() as i32 };
        let mut axis = Self { range: extent, is_logarithmic, exponent };
        let least = axis.coordinate(extent.least);
        let greatest = axis.coordinate(extent.greatest);
        let is_constant = extent.width() <= 1e-7 * size;
        let margin = match is_constant {
            true if is_logarithmic => 0.5,
            _ if size < SMALLEST => 1.0,
            true => 0.05 * greatest.abs(),
            false => padding * (greatest - least),
        };
        axis.range = Extent { least: least - margin, greatest: greatest + margin };
        axis
    }

    fn coordinate(&self, value: f64) -> f64 {
        if self.is_logarithmic { value.log10() } else { value / 10f64.powi(self.exponent) }
    }

    /// How far along the axis a value is, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        self.share_of_coordinate(self.coordinate(value))
    }

    fn share_of_coordinate(&self, coordinate: f64) -> f64 {
        (coordinate - self.range.least) / self.range.width()
    }

    /// At most about `room` of them have a number.
    pub fn ticks(&self, room: f64) -> Vec<Tick> {
        let room = room.max(3.0);
        let ticks = if !self.is_logarithmic {
            round_values(self.range, room)
        } else if self.range.width() < 0.8 {
            self.ticks_within_a_decade(room)
        } else {
            self.ticks_of_decades(room)
        };
        let placed = ticks.into_iter().map(|(at, text)| Tick { share: self.share_of_coordinate(at), text });
        placed.filter(|tick| (-1e-9..=1.0 + 1e-9).contains(&tick.share)).collect()
    }

    fn ticks_within_a_decade(&self, room: f64) -> Vec<(f64, String)> {
        let decade = self.range.greatest.floor();
        let shift = if (-3.0..5.0).contains(&decade) { 0.0 } else { decade };
        let values =
            Extent { least: 10f64.powf(self.range.least - shift), greatest: 10f64.powf(self.range.greatest - shift) };
        let power = if shift == 0.0 { String::new() } else { format!("×10{}", superscript(shift as i32)) };
        // They crowd towards the upper end.
        let ticks = round_values(values, (0.6 * room).max(3.0));
        ticks.into_iter().map(|(value, text)| (value.log10() + shift, text + &power)).collect()
    }

    fn ticks_of_decades(&self, room: f64) -> Vec<(f64, String)> {
        let decades = self.range.width();
        let stride = (decades / room).ceil() as i32;
        let is_plain = self.range.least > -4.0 && self.range.greatest < 5.0;
        let last_digit = if decades <= MOST_DIVIDED_DECADES { 9 } else { 1 };
        let mut ticks = Vec::new();
        for decade in self.range.least.floor() as i32..=self.range.greatest.ceil() as i32 {
            for digit in 1..=last_digit {
                let is_numbered =
                    if digit == 1 { decade % stride == 0 } else { decades < 2.0 && [2, 5].contains(&digit) };
                let text = match digit {
                    _ if !is_numbered => String::new(),
                    _ if is_plain => decimal(f64::from(digit) * 10f64.powi(decade), -decade),
                    1 => format!("10{}", superscript(decade)),
                    _ => format!("{digit}×10{}", superscript(decade)),
                };
                ticks.push((f64::from(decade) + f64::from(digit).log10(), text));
            }
        }
        ticks
    }

    /// The label's units, with the power of ten that the numbers are multiples of.
    pub fn units(&self, label: &Label) -> String {
        let power = if self.exponent == 0 { String::new() } else { format!("10{} ", superscript(self.exponent)) };
        (power + &typeset(&label.units)).trim_end().to_owned()
    }

    pub fn title(&self, label: &Label) -> String {
        match self.units(label) {
            units if units.is_empty() => label.name.clone(),
            units => format!("{} ({units})", label.name),
        }
    }
}

/// The multiples of 1, 2 or 5 times a power of ten, of which `range` holds at most about `room`.
fn round_values(range: Extent, room: f64) -> Vec<(f64, String)> {
    let shortest = range.width() / room;
    let power = 10f64.powf(shortest.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power).find(|&step| step >= shortest);
    let step = step.unwrap_or(10.0 * power);
    let decimals = -(step.log10() + 1e-9).floor() as i32;
    let multiples = (range.least / step).floor() as i64..=(range.greatest / step).ceil() as i64;
    multiples.map(|multiple| multiple as f64 * step).map(|value| (value, decimal(value, decimals))).collect()
}

fn decimal(value: f64, decimals: i32) -> String {
    format!("{value:.*}", decimals.max(0) as usize).replace('-', "\u{2212}")
}
