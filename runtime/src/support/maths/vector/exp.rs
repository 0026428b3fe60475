//! e^x = 2^k e^r, with k whole and |r| at most ln(2)/2.

use core::f64::consts::{LN_2, LOG2_E};

use super::Kernel;
use super::lanes::Lanes;

/// ln 2 less `LN_2`.
pub const LN_2_REST: f64 = 2.3190468138462996e-17;
/// Adding this rounds to a whole number, and leaves that in the lowest bits in two's complement.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// e^x is a normal number while |x| is below this.
const NORMAL_LIMIT: f64 = 708.0;
/// e^x is zero or infinite once |x| is above this.
const RANGE_LIMIT: f64 = 750.0;

pub struct Exp;

impl Kernel for Exp {
    const IS_LIGHT: bool = true;

    #[inline(always)]
    fn lanes<V: Lanes>(x: V, _: V, _: &mut bool) -> V {
        let reduced = Reduced::new(x);
        let r = reduced.k.neg_mul_add(V::splat(LN_2_REST), reduced.r);
        let mantissa = curvature(r).mul_add(r * r, r) + V::splat(1.0);
        if V::all(has_normal_result(x)) { reduced.scale_normal(mantissa) } else { reduced.scale_any(mantissa, x) }
    }

    fn special(_: f64, _: f64) -> Option<f64> {
        None
    }
}

#[inline(always)]
pub fn has_normal_result<V: Lanes>(x: V) -> V::Mask {
    x.abs().less(V::splat(NORMAL_LIMIT))
}

/// (e^r - 1 - r) / r², by a minimax polynomial that leaves a relative error of 2^-57.9 in e^r.
#[inline(always)]
pub fn curvature<V: Lanes>(r: V) -> V {
    let r4 = (r * r) * (r * r);
    let low = r.cubic([0.5000000000000011, 0.16666666666666463, 0.041666666666528615, 0.008333333333471023]);
    let middle = r.cubic([1.3888888943762038e-3, 1.9841269545479566e-4, 2.4801493103137907e-5, 2.755755867799208e-6]);
    let high = r.linear(2.763021942321523e-7, 2.5007248116422528e-8);
    high.mul_add(r4, middle).mul_add(r4, low)
}

/// x = k `LN_2` + r, exactly.
#[derive(Clone, Copy)]
pub struct Reduced<V> {
    pub k: V,
    pub r: V,
    /// k + `ROUNDER`.
    k_bits: V,
}

impl<V: Lanes> Reduced<V> {
    #[inline(always)]
    pub fn new(x: V) -> Self {
        let k_bits = x.linear(ROUNDER, LOG2_E);
        let k = k_bits - V::splat(ROUNDER);
        Self { k, r: k.neg_mul_add(V::splat(LN_2), x), k_bits }
    }

    /// 2^k `mantissa`, where that is a normal number.
    #[inline(always)]
    pub fn scale_normal(self, mantissa: V) -> V {
        mantissa.add_bits(self.k_bits.shift_to_exponent())
    }

    /// 2^k `mantissa` for any x, with the same bits as `scale_normal` where that applies.
    #[inline(always)]
    pub fn scale_any(self, mantissa: V, x: V) -> V {
        // Lanes out of range get k = 0, since a product that underflows is slow on some processors.
        let beyond = V::splat(RANGE_LIMIT).less(x.abs());
        let k = V::select(beyond, V::splat(0.0), self.k);
        // 2^k need not be a double, but its two halves are. Only the second product rounds.
        let half = (k * V::splat(0.5)).round();
        let scaled = mantissa * power_of_two(half) * power_of_two(k - half);
        V::select(beyond, V::select(x.less(V::splat(0.0)), V::splat(0.0), V::splat(f64::INFINITY)), scaled)
    }
}

#[inline(always)]
fn power_of_two<V: Lanes>(k: V) -> V {
    (k + V::splat(ROUNDER + 1023.0)).shift_to_exponent()
}
