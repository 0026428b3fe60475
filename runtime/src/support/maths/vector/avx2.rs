//! Four doubles, with AVX2 and FMA.

use core::arch::x86_64::*;
use core::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use super::lanes::{Lanes, instructions};

#[derive(Clone, Copy)]
pub struct Avx2(__m256d);

impl Avx2 {
    /// Loads `from[0..=last]`, and repeats the last in the lanes that remain. `last` is at most 3.
    ///
    /// The doubles have just been stored one by one, and a wider load would wait until those stores reach the cache.
    /// Volatile reads keep the compiler from merging the loads.
    #[inline(always)]
    pub unsafe fn load_up_to(from: *const f64, last: usize) -> Self {
        // SAFETY: no index is above `last`.
        unsafe {
            let first = from.read_volatile();
            let second = from.add(last.min(1)).read_volatile();
            let third = from.add(last.min(2)).read_volatile();
            let fourth = from.add(last).read_volatile();
            Self(_mm256_setr_pd(first, second, third, fourth))
        }
    }

    /// Stores what was computed from [`Self::load_up_to`] in `to[0..=last]`. `last` is at most 3.
    #[inline(always)]
    pub unsafe fn store_up_to(self, to: *mut f64, last: usize) {
        // SAFETY: no index is above `last`. Lanes that share an index hold the same value.
        unsafe {
            let [first, second, third, fourth] = core::mem::transmute::<__m256d, [f64; 4]>(self.0);
            *to.add(last) = fourth;
            *to.add(last.min(2)) = third;
            *to.add(last.min(1)) = second;
            *to = first;
        }
    }
}

impl Add for Avx2 {
    type Output = Self;
    instructions! { fn add(self, other: Self) -> Self = Self(_mm256_add_pd(self.0, other.0)); }
}

impl Sub for Avx2 {
    type Output = Self;
    instructions! { fn sub(self, other: Self) -> Self = Self(_mm256_sub_pd(self.0, other.0)); }
}

impl Mul for Avx2 {
    type Output = Self;
    instructions! { fn mul(self, other: Self) -> Self = Self(_mm256_mul_pd(self.0, other.0)); }
}

impl Div for Avx2 {
    type Output = Self;
    instructions! { fn div(self, other: Self) -> Self = Self(_mm256_div_pd(self.0, other.0)); }
}

impl BitAnd for Avx2 {
    type Output = Self;
    instructions! { fn bitand(self, other: Self) -> Self = Self(_mm256_and_pd(self.0, other.0)); }
}

impl BitOr for Avx2 {
    type Output = Self;
    instructions! { fn bitor(self, other: Self) -> Self = Self(_mm256_or_pd(self.0, other.0)); }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 4;
    type Mask = __m256d;

    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        // SAFETY: the caller gives four doubles.
        unsafe { Self(_mm256_loadu_pd(from)) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller gives room for every lane.
        unsafe { _mm256_storeu_pd(to, self.0) }
    }

    instructions! {
        fn splat(value: f64) -> Self = Self(_mm256_set1_pd(value));
        fn mul_add(self, factor: Self, term: Self) -> Self = Self(_mm256_fmadd_pd(self.0, factor.0, term.0));
        fn mul_sub(self, factor: Self, term: Self) -> Self = Self(_mm256_fmsub_pd(self.0, factor.0, term.0));
        fn neg_mul_add(self, factor: Self, term: Self) -> Self = Self(_mm256_fnmadd_pd(self.0, factor.0, term.0));
        fn round(self) -> Self = Self(_mm256_round_pd::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(self.0));
        fn add_bits(self, other: Self) -> Self =
            Self(_mm256_castsi256_pd(_mm256_add_epi64(_mm256_castpd_si256(self.0), _mm256_castpd_si256(other.0))));
        fn shift_to_exponent(self) -> Self =
            Self(_mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(self.0))));
        fn shift_from_exponent(self) -> Self =
            Self(_mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(self.0))));
        fn less(self, other: Self) -> __m256d = _mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0);
        fn equal(self, other: Self) -> __m256d = _mm256_cmp_pd::<_CMP_EQ_OQ>(self.0, other.0);
        fn both(first: __m256d, second: __m256d) -> __m256d = _mm256_and_pd(first, second);
        fn all(mask: __m256d) -> bool = _mm256_movemask_pd(mask) == 0b1111;
        fn select(mask: __m256d, if_true: Self, if_false: Self) -> Self =
            Self(_mm256_blendv_pd(if_false.0, if_true.0, mask));
    }
}
