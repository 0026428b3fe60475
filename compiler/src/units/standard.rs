//! The units that every CellML model knows.

use super::Unit;

const BASES: [&str; 7] = ["ampere", "candela", "kelvin", "kilogram", "metre", "mole", "second"];

macro_rules! standard_units {
    ($($($name:literal)|+ => $powers:expr, $decade:literal;)*) => {
        /// The names of every version. 2.0 has no `celsius`, `liter` or `meter`.
        pub const STANDARD_NAMES: &[&str] = &[$($($name,)+)*];

        fn definition(name: &str) -> Option<([i8; 7], f64)> {
            match name {
                $($($name)|+ => Some(($powers, $decade)),)*
                _ => None,
            }
        }
    };
}

// Powers of `BASES`, then the power of ten.
standard_units! {
    "dimensionless" | "radian" | "steradian" => [0, 0, 0, 0, 0, 0, 0], 0.0;
    "ampere" => [1, 0, 0, 0, 0, 0, 0], 0.0;
    "candela" | "lumen" => [0, 1, 0, 0, 0, 0, 0], 0.0;
    "kelvin" | "celsius" => [0, 0, 1, 0, 0, 0, 0], 0.0;
    "kilogram" => [0, 0, 0, 1, 0, 0, 0], 0.0;
    "gram" => [0, 0, 0, 1, 0, 0, 0], -3.0;
    "metre" | "meter" => [0, 0, 0, 0, 1, 0, 0], 0.0;
    "litre" | "liter" => [0, 0, 0, 0, 3, 0, 0], -3.0;
    "mole" => [0, 0, 0, 0, 0, 1, 0], 0.0;
    "second" => [0, 0, 0, 0, 0, 0, 1], 0.0;
    "becquerel" | "hertz" => [0, 0, 0, 0, 0, 0, -1], 0.0;
    "coulomb" => [1, 0, 0, 0, 0, 0, 1], 0.0;
    "farad" => [2, 0, 0, -1, -2, 0, 4], 0.0;
    "gray" | "sievert" => [0, 0, 0, 0, 2, 0, -2], 0.0;
    "henry" => [-2, 0, 0, 1, 2, 0, -2], 0.0;
    "joule" => [0, 0, 0, 1, 2, 0, -2], 0.0;
    "katal" => [0, 0, 0, 0, 0, 1, -1], 0.0;
    "lux" => [0, 1, 0, 0, -2, 0, 0], 0.0;
    "newton" => [0, 0, 0, 1, 1, 0, -2], 0.0;
    "ohm" => [-2, 0, 0, 1, 2, 0, -3], 0.0;
    "pascal" => [0, 0, 0, 1, -1, 0, -2], 0.0;
    "siemens" => [2, 0, 0, -1, -2, 0, 3], 0.0;
    "tesla" => [-1, 0, 0, 1, 0, 0, -2], 0.0;
    "volt" => [-1, 0, 0, 1, 2, 0, -3], 0.0;
    "watt" => [0, 0, 0, 1, 2, 0, -3], 0.0;
    "weber" => [-1, 0, 0, 1, 2, 0, -2], 0.0;
}

pub fn standard(name: &str) -> Option<Unit> {
    let (powers, decade) = definition(name)?;
    let present = BASES.into_iter().zip(powers).filter(|(_, power)| *power != 0);
    let dimensions = present.map(|(base, power)| (base.into(), f64::from(power))).collect();
    Some(Unit { dimensions, multiplier: 1.0, decade, shift: if name == "celsius" { 273.15 } else { 0.0 } })
}
