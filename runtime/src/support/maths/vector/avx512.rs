//! Eight doubles, with AVX-512F.

use core::arch::x86_64::*;
use core::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use super::lanes::{Lanes, instructions};

#[derive(Clone, Copy)]
pub struct Avx512(__m512d);

impl Add for Avx512 {
    type Output = Self;
    instructions! { fn add(self, other: Self) -> Self = Self(_mm512_add_pd(self.0, other.0)); }
}

impl Sub for Avx512 {
    type Output = Self;
    instructions! { fn sub(self, other: Self) -> Self = Self(_mm512_sub_pd(self.0, other.0)); }
}

impl Mul for Avx512 {
    type Output = Self;
    instructions! { fn mul(self, other: Self) -> Self = Self(_mm512_mul_pd(self.0, other.0)); }
}

impl Div for Avx512 {
    type Output = Self;
    instructions! { fn div(self, other: Self) -> Self = Self(_mm512_div_pd(self.0, other.0)); }
}

impl BitAnd for Avx512 {
    type Output = Self;
    instructions! {
        fn bitand(self, other: Self) -> Self =
            Self(_mm512_castsi512_pd(_mm512_and_si512(_mm512_castpd_si512(self.0), _mm512_castpd_si512(other.0))));
    }
}

impl BitOr for Avx512 {
    type Output = Self;
    instructions! {
        fn bitor(self, other: Self) -> Self =
            Self(_mm512_castsi512_pd(_mm512_or_si512(_mm512_castpd_si512(self.0), _mm512_castpd_si512(other.0))));
    }
}

impl Lanes for Avx512 {
    const WIDTH: usize = 8;
    type Mask = __mmask8;

    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        // SAFETY: the caller gives eight doubles.
        unsafe { Self(_mm512_loadu_pd(from)) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller gives room for every lane.
        unsafe { _mm512_storeu_pd(to, self.0) }
    }

    instructions! {
        fn splat(value: f64) -> Self = Self(_mm512_set1_pd(value));
        fn mul_add(self, factor: Self, term: Self) -> Self = Self(_mm512_fmadd_pd(self.0, factor.0, term.0));
        fn mul_sub(self, factor: Self, term: Self) -> Self = Self(_mm512_fmsub_pd(self.0, factor.0, term.0));
        fn neg_mul_add(self, factor: Self, term: Self) -> Self = Self(_mm512_fnmadd_pd(self.0, factor.0, term.0));
        fn round(self) -> Self =
            Self(_mm512_roundscale_pd::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(self.0));
        fn add_bits(self, other: Self) -> Self =
            Self(_mm512_castsi512_pd(_mm512_add_epi64(_mm512_castpd_si512(self.0), _mm512_castpd_si512(other.0))));
        fn shift_to_exponent(self) -> Self =
            Self(_mm512_castsi512_pd(_mm512_slli_epi64::<52>(_mm512_castpd_si512(self.0))));
        fn shift_from_exponent(self) -> Self =
            Self(_mm512_castsi512_pd(_mm512_srli_epi64::<52>(_mm512_castpd_si512(self.0))));
        fn less(self, other: Self) -> __mmask8 = _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0);
        fn equal(self, other: Self) -> __mmask8 = _mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, other.0);
        fn both(first: __mmask8, second: __mmask8) -> __mmask8 = first & second;
        fn all(mask: __mmask8) -> bool = mask == u8::MAX;
        fn select(mask: __mmask8, if_true: Self, if_false: Self) -> Self =
            Self(_mm512_mask_blend_pd(mask, if_false.0, if_true.0));
    }
}
