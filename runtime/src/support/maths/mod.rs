//! `exp`, `log` and `pow` over arrays, for generated code.
//!
//! The largest errors measured at the vector levels are 1.1 units in the last place for `exp` and `log`, and 0.9 for
//! `pow`. A result depends on nothing but its own arguments: not on its position, the count or its neighbours. AVX2
//! and AVX-512 give the same bits. Special values give what libm gives, but for the sign of a NaN.
//!
//! This module is also compiled by itself into users' libraries, so it uses only `core` and libm, keeps no state and
//! cannot panic.

mod level;
mod libm;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vector;

pub use self::level::Level;

/// Writes e to the power of each input.
///
/// # Safety
///
/// `level` is at most [`Level::detect`]. `input` and `output` hold `count` doubles each, and do not overlap.
pub unsafe extern "C" fn exp(level: Level, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the caller's promises are passed on.
    unsafe {
        match level {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 | Level::Avx2 => vector::apply::<vector::Exp>(level, input, output, count),
            #[cfg(target_arch = "aarch64")]
            Level::Neon => vector::apply::<vector::Exp>(input, output, count),
            _ => libm::exp_each(input, output, count),
        }
    }
}

/// Writes the natural logarithm of each input.
///
/// # Safety
///
/// As for [`exp`].
pub unsafe extern "C" fn log(level: Level, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the caller's promises are passed on.
    unsafe {
        match level {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 | Level::Avx2 => vector::apply::<vector::Log>(level, input, output, count),
            #[cfg(target_arch = "aarch64")]
            Level::Neon => vector::apply::<vector::Log>(input, output, count),
            _ => libm::log_each(input, output, count),
        }
    }
}

/// Writes each base to the power of its exponent. `input` holds `count` bases, then `count` exponents.
///
/// # Safety
///
/// As for [`exp`], but `input` holds twice `count` doubles.
pub unsafe extern "C" fn pow(level: Level, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the caller's promises are passed on.
    unsafe {
        match level {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 | Level::Avx2 => vector::apply::<vector::Pow>(level, input, output, count),
            #[cfg(target_arch = "aarch64")]
            Level::Neon => vector::apply::<vector::Pow>(input, output, count),
            _ => libm::pow_each(input, output, count),
        }
    }
}
