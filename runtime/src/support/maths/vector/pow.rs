//! x^y = e^(y ln x).
//!
//! The exponential magnifies the relative error of y ln x up to 709 times, so the logarithm is carried as a sum of two
//! doubles. The error before the last rounding is under half a unit, so a power that is a double comes out exactly.

use super::super::libm;
use super::Kernel;
use super::exp::{self, LN_2_REST, Reduced};
use super::lanes::Lanes;
use super::log::{self, LN_2_HIGH, LN_2_LOW};

pub struct Pow;

impl Kernel for Pow {
    const IS_BINARY: bool = true;

    #[inline(always)]
    fn lanes<V: Lanes>(x: V, y: V, has_special: &mut bool) -> V {
        let (log_high, log_low) = extended_log(x.abs());
        let (t, t_error) = y.exact_product(log_high);
        let reduced = Reduced::new(t);
        let r_low = reduced.k.neg_mul_add(V::splat(LN_2_REST), y.mul_add(log_low, t_error));
        let mantissa = extended_exp(reduced.r, r_low);
        if V::all(V::both(log::is_positive_normal(x), exp::has_normal_result(t))) {
            return reduced.scale_normal(mantissa);
        }

        let zero = V::splat(0.0);
        let one = V::splat(1.0);
        let infinity = V::splat(f64::INFINITY);
        let is_zero = x.equal(zero);
        let is_ordinary = V::both(log::is_positive_normal(V::select(is_zero, one, x.abs())), y.abs().less(infinity));
        *has_special |= !V::all(is_ordinary);
        let power_of_zero = V::select(zero.less(y), zero, V::select(y.less(zero), infinity, one));
        with_sign(V::select(is_zero, power_of_zero, reduced.scale_any(mantissa, t)), x, y)
    }

    #[inline(always)]
    fn special(x: f64, y: f64) -> Option<f64> {
        if (x == 0.0 || x.is_normal()) && y.is_finite() { None } else { Some(libm::pow(x, y)) }
    }
}

/// x^y from |x|^y: an odd power keeps the sign of x, and a fractional power of a negative number is NaN.
#[inline(always)]
fn with_sign<V: Lanes>(magnitude: V, x: V, y: V) -> V {
    let is_even = ((y * V::splat(0.5)).round() * V::splat(2.0)).equal(y);
    let whole_power = V::select(is_even, magnitude, magnitude | (x & V::splat(-0.0)));
    let fractional_power = V::select(x.less(V::splat(0.0)), V::splat(f64::NAN), magnitude);
    V::select(y.round().equal(y), whole_power, fractional_power)
}

/// ln x as a rounded value and a remainder, to about 64 bits.
///
/// With u = 2 (m - 1) / (m + 1), ln m = 2 atanh(u / 2) = u + u³/12 + u⁵ P(u²). The last term is under 2^-12 of the
/// whole, so only the first two need their rounding errors.
#[inline(always)]
fn extended_log<V: Lanes>(x: V) -> (V, V) {
    const TWELFTH: f64 = 1.0 / 12.0;
    const TWELFTH_REST: f64 = TWELFTH * f64::EPSILON / 4.0;

    let (k, m) = log::split(x);
    let f = m - V::splat(1.0);
    let u = m.linear(-2.0, 2.0) / (m + V::splat(1.0));
    // The division's remainder is 2f - u (2 + f). It adds remainder × (m + 1) / 4m to the logarithm.
    let remainder = u.neg_mul_add(f, (f - u) + (f - u));
    let weight = V::splat(0.25) / m + V::splat(0.25);

    let (u2, u2_error) = u.exact_product(u);
    let (twelfth, twelfth_error) = u.exact_product(V::splat(TWELFTH));
    let (cube, cube_error) = twelfth.exact_product(u2);
    let cube_error =
        u.mul_add(V::splat(TWELFTH_REST), twelfth_error).mul_add(u2, twelfth.mul_add(u2_error, cube_error));

    // A minimax polynomial that leaves a relative error of 2^-66.3 in ln m.
    let u4 = u2 * u2;
    let lower = u2.cubic([0.012500000000000705, 0.002232142857039028, 0.00043402778359237797, 8.877824397598751e-5]);
    let upper = u4.mul_add(V::splat(1.0068009202658332e-6), u2.linear(1.8782662814540904e-5, 4.045659341245032e-6));
    let series = upper.mul_add(u4 * u4, lower);

    let (sum, first_error) = (k * V::splat(LN_2_HIGH)).exact_sum(u);
    let (sum, second_error) = sum.exact_sum(cube);
    let errors = remainder.mul_add(weight, k.mul_add(V::splat(LN_2_LOW), first_error)) + (cube_error + second_error);
    sum.exact_sum(series.mul_add(u4 * u, errors))
}

/// e^(r + low) = e^r (1 + low), for a `low` whose square is negligible.
#[inline(always)]
fn extended_exp<V: Lanes>(r: V, low: V) -> V {
    let (linear, error) = V::splat(1.0).exact_sum(r);
    let r2 = r * r;
    linear + exp::curvature(r).mul_add(r2.mul_add(low, r2), linear.mul_add(low, error))
}
