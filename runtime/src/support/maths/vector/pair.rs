//! Two vectors as one. A polynomial is a chain of dependent operations, and two chains side by side fill more of the
//! processor's pipelines than its scheduler does by looking ahead.

use core::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use super::lanes::Lanes;

#[derive(Clone, Copy)]
pub struct Pair<V>(pub V, pub V);

/// Defines methods that act on each half.
macro_rules! halves {
    ($(fn $name:ident(self $(, $other:ident)*) -> $result:ty;)*) => {$(
        #[inline(always)]
        fn $name(self $(, $other: Self)*) -> $result {
            Pair(self.0.$name($($other.0),*), self.1.$name($($other.1),*))
        }
    )*};
}

macro_rules! operators {
    ($($operator:ident::$name:ident),*) => {$(
        impl<V: Lanes> $operator for Pair<V> {
            type Output = Self;
            halves! { fn $name(self, other) -> Self; }
        }
    )*};
}

operators!(Add::add, Sub::sub, Mul::mul, Div::div, BitAnd::bitand, BitOr::bitor);

impl<V: Lanes> Lanes for Pair<V> {
    const WIDTH: usize = 2 * V::WIDTH;
    type Mask = Pair<V::Mask>;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Pair(V::splat(value), V::splat(value))
    }

    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        // SAFETY: the caller gives enough for both halves.
        unsafe { Pair(V::load(from), V::load(from.add(V::WIDTH))) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller gives room for both halves.
        unsafe {
            self.0.store(to);
            self.1.store(to.add(V::WIDTH));
        }
    }

    halves! {
        fn mul_add(self, factor, term) -> Self;
        fn mul_sub(self, factor, term) -> Self;
        fn neg_mul_add(self, factor, term) -> Self;
        fn round(self) -> Self;
        fn add_bits(self, other) -> Self;
        fn shift_to_exponent(self) -> Self;
        fn shift_from_exponent(self) -> Self;
        fn less(self, other) -> Self::Mask;
        fn equal(self, other) -> Self::Mask;
    }

    #[inline(always)]
    fn both(first: Self::Mask, second: Self::Mask) -> Self::Mask {
        Pair(V::both(first.0, second.0), V::both(first.1, second.1))
    }

    #[inline(always)]
    fn all(mask: Self::Mask) -> bool {
        V::all(V::both(mask.0, mask.1))
    }

    #[inline(always)]
    fn select(mask: Self::Mask, if_true: Self, if_false: Self) -> Self {
        Pair(V::select(mask.0, if_true.0, if_false.0), V::select(mask.1, if_true.1, if_false.1))
    }
}
