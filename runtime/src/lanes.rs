//! Vectors of states in groups of four, which the compiler turns into SIMD with no loop for a remainder.

use std::ops::{Add, Div, Mul, Sub};

pub const WIDTH: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub struct Lanes(pub [f64; WIDTH]);

// SAFETY: zero bits are the double 0.
unsafe impl bytemuck::Zeroable for Lanes {}
// SAFETY: any bits are a double, and four doubles fill the 32 bytes with no padding.
unsafe impl bytemuck::Pod for Lanes {}

impl Lanes {
    pub const ZERO: Self = Self([0.0; WIDTH]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        let Self(a) = self;
        let Self(b) = other;
        Self([combine(a[0], b[0]), combine(a[1], b[1]), combine(a[2], b[2]), combine(a[3], b[3])])
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.zip(self, |x, _| x.abs())
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        // Seeing this sum in pairs, the compiler would halve the width of the loop that made the lanes.
        let [a, b, c, d] = std::hint::black_box(self).0;
        (a + c) + (b + d)
    }
}

/// The indices of so many groups, [`singly`].
#[inline(always)]
pub fn each_group(count: usize) -> impl Iterator<Item = usize> {
    singly(0..count)
}

/// Makes a loop take one group at a time.
///
/// The compiler would otherwise vectorise across four groups, with checks for overlap and shuffles that take longer than
/// the arithmetic.
#[inline(always)]
pub fn singly<T>(groups: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    groups.inspect(|_| {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        // SAFETY: there is no instruction.
        unsafe {
            std::arch::asm!("", options(nomem, nostack, preserves_flags));
        }
    })
}

/// The greatest of numbers that are not negative, to six digits. NaN if any is, which a maximum of doubles would forget.
///
/// The bits of such numbers are in the order of their values, and those of any NaN come last. AVX2 compares only 32 bits
/// at a time, so the lower half of each number is left out.
#[inline(always)]
pub fn greatest(groups: impl Iterator<Item = Lanes>) -> f64 {
    let mut greatest_halves = [0u32; 2 * WIDTH];
    for group in groups {
        let halves: [u32; 2 * WIDTH] = bytemuck::cast(group);
        greatest_halves = std::array::from_fn(|index| greatest_halves[index].max(halves[index]));
    }
    // As in `Lanes::sum`, this keeps the loop at its full width.
    let numbers: [u64; WIDTH] = bytemuck::cast(std::hint::black_box(greatest_halves));
    let [a, b, c, d] = numbers.map(|bits| (bits >> 32) as u32);
    f64::from_bits(u64::from(a.max(c).max(b.max(d))) << 32)
}

macro_rules! operators {
    ($($name:ident $method:ident $symbol:tt)*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, |a, b| a $symbol b)
            }
        }
    )*};
}
operators!(Add add + Sub sub - Mul mul * Div div /);

impl Mul<f64> for Lanes {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self::splat(factor)
    }
}

/// Padded with zeros to whole groups. Dereferences to the groups.
#[derive(Clone, Debug)]
pub struct Vector {
    groups: Vec<Lanes>,
    length: usize,
}

impl Vector {
    pub fn zeros(length: usize) -> Self {
        Self { groups: vec![Lanes::ZERO; length.div_ceil(WIDTH)], length }
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        &bytemuck::cast_slice(&self.groups)[..self.length]
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.groups)[..self.length]
    }

    /// Sets each group from its index.
    #[inline(always)]
    pub fn fill_by(&mut self, mut group: impl FnMut(usize, Lanes) -> Lanes) {
        let groups = &mut self.groups[..];
        for index in each_group(groups.len()) {
            groups[index] = group(index, groups[index]);
        }
    }

    #[inline(always)]
    pub fn is_finite(&self) -> bool {
        each_group(self.len()).fold(Lanes::ZERO, |sum, index| sum + self.groups[index] * 0.0).sum() == 0.0
    }

    pub fn first_not_finite(&self) -> Option<usize> {
        self.values().iter().position(|value| !value.is_finite())
    }
}

impl std::ops::Deref for Vector {
    type Target = [Lanes];
    #[inline(always)]
    fn deref(&self) -> &[Lanes] {
        &self.groups
    }
}

impl std::ops::DerefMut for Vector {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes] {
        &mut self.groups
    }
}

/// Runs `body` compiled for AVX2 where the processor has it. Only what is inlined into `body` gains.
#[inline(always)]
pub fn widest<T>(body: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2")]
        fn wide<T>(body: impl FnOnce() -> T) -> T {
            body()
        }
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has the feature.
            return unsafe { wide(body) };
        }
    }
    body()
}
