//! ln x = k ln 2 + ln m, with k whole and m between 1/√2 and √2.

use core::f64::consts::{FRAC_1_SQRT_2, LN_2};

use super::super::libm;
use super::Kernel;
use super::exp::LN_2_REST;
use super::lanes::Lanes;

/// The leading 42 bits of ln 2, so that its product with any k is exact.
pub const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0x7ff);
pub const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + LN_2_REST;
const LARGEST_SUBNORMAL: f64 = f64::MIN_POSITIVE.next_down();

pub struct Log;

impl Kernel for Log {
    #[inline(always)]
    fn lanes<V: Lanes>(x: V, _: V, has_special: &mut bool) -> V {
        *has_special |= !V::all(is_positive_normal(x));
        let (k, m) = split(x);
        let f = m - V::splat(1.0);
        let (high, error) = (k * V::splat(LN_2_HIGH)).exact_sum(f);
        high + curvature(f).mul_add(f * f, k.mul_add(V::splat(LN_2_LOW), error))
    }

    #[inline(always)]
    fn special(x: f64, _: f64) -> Option<f64> {
        if x > 0.0 && x.is_normal() { None } else { Some(libm::log(x)) }
    }
}

#[inline(always)]
pub fn is_positive_normal<V: Lanes>(x: V) -> V::Mask {
    V::both(V::splat(LARGEST_SUBNORMAL).less(x), x.less(V::splat(f64::INFINITY)))
}

/// k and m, for a positive normal x. Any other x gives finite values that mean nothing.
#[inline(always)]
pub fn split<V: Lanes>(x: V) -> (V, V) {
    const FRACTION: u64 = (1 << 52) - 1;
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    // The offset carries into the exponent just when the mantissa is at least √2.
    let moved = x.add_bits(V::splat_bits(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()));
    let k = (moved.shift_from_exponent() | V::splat(TWO_TO_52)) - V::splat(TWO_TO_52 + 1023.0);
    (k, (moved & V::splat_bits(FRACTION)).add_bits(V::splat(FRAC_1_SQRT_2)))
}

/// (ln(1 + f) - f) / f², by a minimax polynomial that leaves a relative error of 2^-56.8 in ln(1 + f). The shorter
/// series in f / (2 + f) would have to wait for a division, and models take few logarithms at a time.
#[inline(always)]
fn curvature<V: Lanes>(f: V) -> V {
    let f4 = (f * f) * (f * f);
    let f8 = f4 * f4;
    let from_0 = f.cubic([-0.5000000000000003, 0.33333333333333043, -0.24999999999976436, 0.20000000000082743]);
    let from_4 = f.cubic([-0.16666666671183755, 0.14285714279700584, -0.12499999614077757, 0.11111111103087071]);
    let from_8 = f.cubic([-0.10000017641466702, 0.09090927094719888, -0.0833286942841122, 0.07691443040098556]);
    let from_12 = f.cubic([-0.07149883832651265, 0.0668579523540336, -0.06194617093323491, 0.05659951052109683]);
    let from_16 = f.cubic([-0.05678033698139458, 0.06526799156482448, -0.06003653822770965, 0.026172470112514543]);
    from_16.mul_add(f8, from_12.mul_add(f4, from_8)).mul_add(f8, from_4.mul_add(f4, from_0))
}
