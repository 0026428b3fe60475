//! The exponential in line, with AVX-512. It then overlaps with the divisions around it, which a call could not.
//!
//! With k the multiple of 1/16 that is nearest to x / ln 2, e^x = 2^⌊k⌋ × 2^(k − ⌊k⌋) × e^r, where r = x − k ln 2 and
//! |r| ≤ ln(2)/32. The second factor comes from a table that fills two registers.

use super::instructions::*;
use crate::codegen::tape::Place;
use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

const TABLE: [Location; 2] = [EXP_REGISTERS[0], EXP_REGISTERS[1]];
const SHARED_ROUNDER: Location = EXP_REGISTERS[2];
const SHARED_LEAST: Location = EXP_REGISTERS[3];

/// Adding this rounds to a multiple of 1/16, and leaves the sixteenths in the lowest four bits.
const ROUNDER: f64 = (3u64 << 47) as f64;
/// ln 2 less `LN_2`.
const LN_2_REST: f64 = 2.3190468138462996e-17;
/// e^x is zero once x is below this.
const LEAST_ARGUMENT: f64 = -750.0;
/// (e^r − 1) / r, lowest power first, interpolated at Chebyshev nodes. That leaves an error of 2.8e-17 in e^r.
const SERIES: [f64; 6] =
    [1.0, 0.5, 0.16666666665296223, 0.04166666666495362, 0.008333449934107185, 0.0013889034639665864];

/// The last literals of a tape: 2^(j/16) for each j, and then the other constants.
#[rustfmt::skip]
pub const LITERALS: [[f64; 4]; 7] = [
    [1.0, 1.0442737824274138, 1.0905077326652577, 1.1387886347566916],
    [1.189207115002721, 1.241857812073484, 1.2968395546510096, 1.3542555469368927],
    [SQRT_2, 1.4768261459394993, 1.5422108254079407, 1.6104903319492543],
    [1.681792830507429, 1.7562521603732995, 1.8340080864093424, 1.9152065613971474],
    [SERIES[0], SERIES[1], SERIES[2], SERIES[3]],
    [SERIES[4], SERIES[5], LEAST_ARGUMENT, 0.0],
    [ROUNDER, LOG2_E, LN_2, LN_2_REST],
];

/// Where the tape has this one of `LITERALS`.
fn literal(assembler: &Assembler, value: f64) -> Place {
    let index = assembler.tape.literals.iter().rposition(|&literal| literal == value);
    Place::Literal(index.expect("`make_room` adds the literals") as u32)
}

pub fn load_shared_registers(assembler: &mut Assembler) {
    let first = assembler.tape.literals.len() - LITERALS.as_flattened().len();
    assembler.load_array(TABLE[0], Place::Literal(first as u32));
    assembler.load_array(TABLE[1], Place::Literal(first as u32 + 8));
    assembler.broadcast(SHARED_ROUNDER, literal(assembler, ROUNDER));
    assembler.broadcast(SHARED_LEAST, literal(assembler, LEAST_ARGUMENT));
}

/// `x` may be `target`.
pub fn emit(assembler: &mut Assembler, target: Location, x: Location) {
    let constant = |value| Location::Memory(literal(assembler, value));
    let [log2_e, ln_2, ln_2_rest] = [LOG2_E, LN_2, LN_2_REST].map(constant);
    let [lower_terms @ .., highest_term] = SERIES.map(constant);
    let [r, power, k] = TEMPORARIES;
    let series = SPARE;

    // This keeps a NaN, which is its last operand. A huge x needs no bound: r then means nothing, but the polynomial
    // for e^r is positive everywhere, and `SCALE` makes infinity even of NaN if k is infinite.
    assembler.emit(MAXIMUM, &[r, SHARED_LEAST, x]);
    assembler.copy(power, SHARED_ROUNDER);
    assembler.emit(ADD_PRODUCT, &[power, r, log2_e]);
    assembler.emit(SUBTRACT, &[k, power, SHARED_ROUNDER]);
    assembler.emit(SUBTRACT_PRODUCT, &[r, k, ln_2]);
    assembler.emit(SUBTRACT_PRODUCT, &[r, k, ln_2_rest]);
    assembler.emit(LOOK_UP, &[power, TABLE[0], TABLE[1]]);

    assembler.copy(series, highest_term);
    for &term in lower_terms.iter().rev() {
        assembler.emit(MULTIPLY_THEN_ADD, &[series, r, term]);
    }
    assembler.emit(MULTIPLY, &[r, r, power]);
    assembler.emit(ADD_PRODUCT, &[power, r, series]);
    assembler.emit(SCALE, &[target, power, k]);
}
