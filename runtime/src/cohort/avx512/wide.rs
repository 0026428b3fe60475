//! A number for each run of a cohort, and a truth value for each.
//!
//! The arithmetic here is AVX-512F and DQ. Only the methods of a `Cohort` reach it, and `Cohort::new` looks for those.

use crate::cohort::LANES;
use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitAndAssign, BitOr, Div, Mul, Not, Sub};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Wide(pub [f64; LANES]);

// SAFETY: zero bits are the double 0.
unsafe impl bytemuck::Zeroable for Wide {}
// SAFETY: any bits are a double, and eight doubles fill the 64 bytes with no padding.
unsafe impl bytemuck::Pod for Wide {}

/// A bit for each lane.
#[derive(Clone, Copy, PartialEq)]
pub struct Mask(u8);

macro_rules! avx512 {
    ($instructions:expr) => {
        // SAFETY: there is a cohort, so the processor has the instructions. None of them touches memory.
        unsafe { $instructions }
    };
}

macro_rules! registers {
    ($($register:ident $method:ident)*) => {$(
        impl From<$register> for Wide {
            #[inline(always)]
            fn from(register: $register) -> Self {
                // SAFETY: both are any 64 bytes.
                unsafe { std::mem::transmute::<$register, Self>(register) }
            }
        }

        impl Wide {
            #[inline(always)]
            fn $method(self) -> $register {
                // SAFETY: both are any 64 bytes.
                unsafe { std::mem::transmute::<Self, $register>(self) }
            }
        }
    )*};
}
registers!(__m512d doubles __m512i integers);

impl From<f64> for Wide {
    #[inline(always)]
    fn from(value: f64) -> Self {
        avx512!(_mm512_set1_pd(value)).into()
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $instruction:ident)*) => {$(
        impl<T: Into<Wide>> $name<T> for Wide {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.into().doubles();
                avx512!($instruction(self.doubles(), other)).into()
            }
        }
    )*};
}
operators!(Add add _mm512_add_pd Sub sub _mm512_sub_pd Mul mul _mm512_mul_pd Div div _mm512_div_pd);

macro_rules! relations {
    ($($method:ident $predicate:ident)*) => {$(
        /// False for NaN.
        #[inline(always)]
        pub fn $method(self, other: impl Into<Wide>) -> Mask {
            let other = other.into().doubles();
            Mask(avx512!(_mm512_cmp_pd_mask::<$predicate>(self.doubles(), other)))
        }
    )*};
}

impl Wide {
    pub const ZERO: Self = Self([0.0; LANES]);

    relations!(below _CMP_LT_OQ at_most _CMP_LE_OQ equals _CMP_EQ_OQ at_least _CMP_GE_OQ above _CMP_GT_OQ);

    /// `other` if either is NaN, here and in `max`.
    #[inline(always)]
    pub fn min(self, other: impl Into<Wide>) -> Self {
        let other = other.into().doubles();
        avx512!(_mm512_min_pd(self.doubles(), other)).into()
    }

    #[inline(always)]
    pub fn max(self, other: impl Into<Wide>) -> Self {
        let other = other.into().doubles();
        avx512!(_mm512_max_pd(self.doubles(), other)).into()
    }

    /// Of two numbers that are not negative. NaN if either is.
    #[inline(always)]
    pub fn greater_size(self, other: Self) -> Self {
        avx512!(_mm512_max_epu64(self.integers(), other.integers())).into()
    }

    /// Rounded towards zero, as `lanes::greatest` leaves it.
    #[inline(always)]
    pub fn to_six_digits(self) -> Self {
        avx512!(_mm512_and_si512(self.integers(), _mm512_set1_epi64(-1 << 32))).into()
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        avx512!(_mm512_abs_pd(self.doubles())).into()
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        avx512!(_mm512_sqrt_pd(self.doubles())).into()
    }

    #[inline(always)]
    pub fn floor(self) -> Self {
        avx512!(_mm512_roundscale_pd::<{ _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC }>(self.doubles())).into()
    }

    #[inline(always)]
    pub fn reciprocal(self) -> Self {
        Self::from(1.0) / self
    }

    /// The biased exponent, and the mantissa from 1 to 2.
    #[inline(always)]
    pub fn exponent_and_mantissa(self) -> (Self, Self) {
        let exponent = avx512!(_mm512_cvtepu64_pd(_mm512_srli_epi64::<52>(self.integers())));
        let fraction = avx512!(_mm512_and_si512(self.integers(), _mm512_set1_epi64((1 << 52) - 1)));
        let one = Self::from(1.0).integers();
        (exponent.into(), avx512!(_mm512_or_si512(fraction, one)).into())
    }

    /// `self` × 2^`exponent`, for a whole exponent.
    #[inline(always)]
    pub fn scaled(self, exponent: Self) -> Self {
        avx512!(_mm512_scalef_pd(self.doubles(), exponent.doubles())).into()
    }

    /// Of the bits as an integer: × `multiplier` + 1.
    #[inline(always)]
    pub fn next_congruential(self, multiplier: u64) -> Self {
        let product = avx512!(_mm512_mullo_epi64(self.integers(), _mm512_set1_epi64(multiplier as i64)));
        avx512!(_mm512_add_epi64(product, _mm512_set1_epi64(1))).into()
    }

    /// The upper 32 bits, as a signed integer.
    #[inline(always)]
    pub fn upper_half(self) -> Self {
        avx512!(_mm512_cvtepi64_pd(_mm512_srai_epi64::<32>(self.integers()))).into()
    }

    /// Changes these lanes alone.
    #[inline(always)]
    pub fn set(&mut self, lanes: Mask, value: impl Into<Wide>) {
        *self = lanes.choose(value, *self);
    }
}

/// The greatest absolute value in each lane, or NaN if it has one.
#[inline(always)]
pub fn greatest_size(values: &[Wide]) -> Wide {
    let mut greatest = Wide::ZERO;
    for value in values {
        greatest = greatest.greater_size(value.abs());
    }
    greatest
}

impl Mask {
    pub const NONE: Self = Self(0);

    #[inline(always)]
    pub fn any(self) -> bool {
        self != Self::NONE
    }

    #[inline(always)]
    pub fn has(self, lane: usize) -> bool {
        self.0 >> lane & 1 == 1
    }

    pub fn put(&mut self, lane: usize, holds: bool) {
        self.0 = self.0 & !(1 << lane) | u8::from(holds) << lane;
    }

    #[inline(always)]
    pub fn choose(self, then: impl Into<Wide>, otherwise: impl Into<Wide>) -> Wide {
        let then = then.into().doubles();
        let otherwise = otherwise.into().doubles();
        avx512!(_mm512_mask_blend_pd(self.0, otherwise, then)).into()
    }
}

impl BitAnd for Mask {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitAndAssign for Mask {
    #[inline(always)]
    fn bitand_assign(&mut self, other: Self) {
        self.0 &= other.0;
    }
}

impl BitOr for Mask {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Not for Mask {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0)
    }
}
