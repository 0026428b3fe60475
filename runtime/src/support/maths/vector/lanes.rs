//! What the algorithms need from a vector of doubles.

use core::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

/// A vector of doubles. `&` and `|` act on the bits.
///
/// The methods run their instructions unchecked. That is sound because the types are private, and are named only in
/// functions that enable those instructions. Whatever is generic over them must be `#[inline(always)]` and free of
/// closures, or it is compiled without the instructions, and each operation becomes a call.
pub trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
{
    const WIDTH: usize;
    /// One truth value for each lane.
    type Mask: Copy;

    fn splat(value: f64) -> Self;
    /// `from` must hold `WIDTH` doubles.
    unsafe fn load(from: *const f64) -> Self;
    /// `to` must hold `WIDTH` doubles.
    unsafe fn store(self, to: *mut f64);

    /// `self * factor + term`, rounded once.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// `self * factor - term`, rounded once.
    fn mul_sub(self, factor: Self, term: Self) -> Self;
    /// `term - self * factor`, rounded once.
    fn neg_mul_add(self, factor: Self, term: Self) -> Self;
    /// The nearest whole number.
    fn round(self) -> Self;

    /// The wrapping sum of the bits as integers.
    fn add_bits(self, other: Self) -> Self;
    /// Shifts the lowest twelve bits up into the sign and exponent.
    fn shift_to_exponent(self) -> Self;
    /// Shifts the sign and exponent down into the lowest twelve bits.
    fn shift_from_exponent(self) -> Self;

    /// False for NaN.
    fn less(self, other: Self) -> Self::Mask;
    /// False for NaN.
    fn equal(self, other: Self) -> Self::Mask;
    fn both(first: Self::Mask, second: Self::Mask) -> Self::Mask;
    fn all(mask: Self::Mask) -> bool;
    fn select(mask: Self::Mask, if_true: Self, if_false: Self) -> Self;

    #[inline(always)]
    fn splat_bits(bits: u64) -> Self {
        Self::splat(f64::from_bits(bits))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self & Self::splat_bits(u64::MAX >> 1)
    }

    /// `constant + slope * self`: the leaves of a polynomial in Estrin's scheme, whose depth is the log of its degree.
    #[inline(always)]
    fn linear(self, constant: f64, slope: f64) -> Self {
        self.mul_add(Self::splat(slope), Self::splat(constant))
    }

    /// The cubic with these coefficients, lowest first.
    #[inline(always)]
    fn cubic(self, [c0, c1, c2, c3]: [f64; 4]) -> Self {
        self.linear(c2, c3).mul_add(self * self, self.linear(c0, c1))
    }

    /// The rounded sum and its rounding error, provided that `self` is zero or at least as large as `smaller`.
    #[inline(always)]
    fn exact_sum(self, smaller: Self) -> (Self, Self) {
        let sum = self + smaller;
        (sum, (self - sum) + smaller)
    }

    /// The rounded product and its rounding error.
    #[inline(always)]
    fn exact_product(self, factor: Self) -> (Self, Self) {
        let product = self * factor;
        (product, self.mul_sub(factor, product))
    }
}

/// Defines methods that only compute in registers.
macro_rules! instructions {
    ($(fn $name:ident($($parameters:tt)*) -> $result:ty = $body:expr;)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe, reason = "some mask operations are plain integer arithmetic")]
        fn $name($($parameters)*) -> $result {
            // SAFETY: the instructions are available wherever the type is used; see `Lanes`.
            unsafe { $body }
        }
    )*};
}
pub(super) use instructions;
