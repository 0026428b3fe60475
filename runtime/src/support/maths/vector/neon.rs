//! Two doubles, with NEON.

use core::arch::aarch64::*;
use core::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use super::lanes::{Lanes, instructions};
use super::{Kernel, many, mend};

#[inline(always)]
pub unsafe fn apply<K: Kernel>(input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: each function gets a count that it accepts.
    unsafe {
        match count {
            0 => {}
            1 => one_element::<K>(input, output),
            _ => many::<K, Neon>(input, output, count),
        }
    }
}

/// It fills both lanes, so that it gets the bits that it would get among others.
#[inline(always)]
unsafe fn one_element<K: Kernel>(input: *const f64, output: *mut f64) {
    let mut has_special = false;
    // SAFETY: there is one result, and a binary function's input holds two doubles.
    unsafe {
        let x = Neon::splat(*input);
        let y = if K::IS_BINARY { Neon::splat(*input.add(1)) } else { x };
        *output = vgetq_lane_f64::<0>(K::lanes(x, y, &mut has_special).0);
        if has_special {
            mend::<K>(input, output, 1);
        }
    }
}

#[derive(Clone, Copy)]
struct Neon(float64x2_t);

impl Neon {
    instructions! {
        fn bits(self) -> uint64x2_t = vreinterpretq_u64_f64(self.0);
        fn from_bits(bits: uint64x2_t) -> Self = Self(vreinterpretq_f64_u64(bits));
    }
}

impl Add for Neon {
    type Output = Self;
    instructions! { fn add(self, other: Self) -> Self = Self(vaddq_f64(self.0, other.0)); }
}

impl Sub for Neon {
    type Output = Self;
    instructions! { fn sub(self, other: Self) -> Self = Self(vsubq_f64(self.0, other.0)); }
}

impl Mul for Neon {
    type Output = Self;
    instructions! { fn mul(self, other: Self) -> Self = Self(vmulq_f64(self.0, other.0)); }
}

impl Div for Neon {
    type Output = Self;
    instructions! { fn div(self, other: Self) -> Self = Self(vdivq_f64(self.0, other.0)); }
}

impl BitAnd for Neon {
    type Output = Self;
    instructions! { fn bitand(self, other: Self) -> Self = Self::from_bits(vandq_u64(self.bits(), other.bits())); }
}

impl BitOr for Neon {
    type Output = Self;
    instructions! { fn bitor(self, other: Self) -> Self = Self::from_bits(vorrq_u64(self.bits(), other.bits())); }
}

impl Lanes for Neon {
    const WIDTH: usize = 2;
    type Mask = uint64x2_t;

    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        // SAFETY: the caller gives two doubles.
        unsafe { Self(vld1q_f64(from)) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller gives room for both lanes.
        unsafe { vst1q_f64(to, self.0) }
    }

    // NEON's fused instructions take the term first.
    instructions! {
        fn splat(value: f64) -> Self = Self(vdupq_n_f64(value));
        fn mul_add(self, factor: Self, term: Self) -> Self = Self(vfmaq_f64(term.0, self.0, factor.0));
        fn mul_sub(self, factor: Self, term: Self) -> Self = Self(vfmaq_f64(vnegq_f64(term.0), self.0, factor.0));
        fn neg_mul_add(self, factor: Self, term: Self) -> Self = Self(vfmsq_f64(term.0, self.0, factor.0));
        fn round(self) -> Self = Self(vrndnq_f64(self.0));
        fn add_bits(self, other: Self) -> Self = Self::from_bits(vaddq_u64(self.bits(), other.bits()));
        fn shift_to_exponent(self) -> Self = Self::from_bits(vshlq_n_u64::<52>(self.bits()));
        fn shift_from_exponent(self) -> Self = Self::from_bits(vshrq_n_u64::<52>(self.bits()));
        fn less(self, other: Self) -> uint64x2_t = vcltq_f64(self.0, other.0);
        fn equal(self, other: Self) -> uint64x2_t = vceqq_f64(self.0, other.0);
        fn both(first: uint64x2_t, second: uint64x2_t) -> uint64x2_t = vandq_u64(first, second);
        fn all(mask: uint64x2_t) -> bool = vminvq_u32(vreinterpretq_u32_u64(mask)) != 0;
        fn select(mask: uint64x2_t, if_true: Self, if_false: Self) -> Self =
            Self(vbslq_f64(mask, if_true.0, if_false.0));
    }
}
