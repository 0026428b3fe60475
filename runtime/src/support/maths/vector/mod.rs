//! The vector levels: each function is written once over `Lanes`, and this file runs it along an array.
//!
//! Every `unsafe fn` here has the safety contract of the public function that it serves.

mod avx2;
mod avx512;
mod exp;
mod lanes;
mod log;
mod pair;
mod pow;

use self::avx2::Avx2;
use self::avx512::Avx512;
pub use self::exp::Exp;
use self::lanes::Lanes;
pub use self::log::Log;
use self::pair::Pair;
pub use self::pow::Pow;
use super::Level;

/// A function of `x`, or of `x` and `y`.
pub trait Kernel {
    const IS_BINARY: bool = false;
    const IS_LIGHT: bool = false;

    /// The function in every lane. Sets `has_special` if a lane needs [`Self::special`] instead.
    fn lanes<V: Lanes>(x: V, y: V, has_special: &mut bool) -> V;

    /// libm's result, for the rare arguments that [`Self::lanes`] does not handle.
    fn special(x: f64, y: f64) -> Option<f64>;
}

#[inline(always)]
pub unsafe fn apply<K: Kernel>(level: Level, input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: AVX-512 includes AVX2, and each function gets a count that it accepts.
    unsafe {
        match count {
            0 => {}
            1..=4 => one_vector::<K>(input, output, count),
            5..=8 => two_vectors::<K>(input, output, count),
            _ if level == Level::Avx512 => many_avx512::<K>(input, output, count),
            _ => many_avx2::<K>(input, output, count),
        }
    }
}

/// For one to four elements.
#[target_feature(enable = "avx2,fma")]
unsafe extern "C" fn one_vector<K: Kernel>(input: *const f64, output: *mut f64, count: usize) {
    let last = count - 1;
    let mut has_special = false;
    // SAFETY: `last` is the last index of each array, and at most 3.
    unsafe {
        let x = Avx2::load_up_to(input, last);
        let y = if K::IS_BINARY { Avx2::load_up_to(input.add(count), last) } else { x };
        K::lanes(x, y, &mut has_special).store_up_to(output, last);
        if has_special {
            mend::<K>(input, output, count);
        }
    }
}

/// For five to eight elements: the first four and the last four.
#[target_feature(enable = "avx2,fma")]
unsafe extern "C" fn two_vectors<K: Kernel>(input: *const f64, output: *mut f64, count: usize) {
    let second = count - Avx2::WIDTH;
    let mut has_special = false;
    // SAFETY: each array has four elements from 0, and four from `second`.
    unsafe {
        let load = |from: *const f64| Pair(Avx2::load_up_to(from, 3), Avx2::load_up_to(from.add(second), 3));
        let x = load(input);
        let y = if K::IS_BINARY { load(input.add(count)) } else { x };
        let results = K::lanes(x, y, &mut has_special);
        results.0.store(output);
        results.1.store(output.add(second));
        if has_special {
            mend::<K>(input, output, count);
        }
    }
}

#[target_feature(enable = "avx2,fma")]
unsafe extern "C" fn many_avx2<K: Kernel>(input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the instructions are enabled, and `apply` has checked the count.
    unsafe { many::<K, Avx2>(input, output, count) }
}

#[target_feature(enable = "avx512f")]
unsafe extern "C" fn many_avx512<K: Kernel>(input: *const f64, output: *mut f64, count: usize) {
    // SAFETY: the instructions are enabled, and `apply` has checked the count.
    unsafe { many::<K, Avx512>(input, output, count) }
}

/// For at least `V::WIDTH` elements. The last step overlaps the one before it, which is faster than masking.
#[inline(always)]
unsafe fn many<K: Kernel, V: Lanes>(input: *const f64, output: *mut f64, count: usize) {
    let mut has_special = false;
    let mut done = 0;
    // SAFETY: each step ends at or before `count`.
    unsafe {
        // Four vectors at once hide the polynomial's latency. The other kernels have too many live values for that.
        while K::IS_LIGHT && done + 4 * V::WIDTH <= count {
            step::<K, Pair<Pair<V>>>(input, output, count, done, &mut has_special);
            done += 4 * V::WIDTH;
        }
        while done + V::WIDTH < count && count >= 2 * V::WIDTH {
            step::<K, Pair<V>>(input, output, count, done.min(count - 2 * V::WIDTH), &mut has_special);
            done += 2 * V::WIDTH;
        }
        while done < count {
            step::<K, V>(input, output, count, done.min(count - V::WIDTH), &mut has_special);
            done += V::WIDTH;
        }
        if has_special {
            mend::<K>(input, output, count);
        }
    }
}

/// Computes the `V::WIDTH` elements from `at`, which must exist.
#[inline(always)]
unsafe fn step<K: Kernel, V: Lanes>(
    input: *const f64,
    output: *mut f64,
    count: usize,
    at: usize,
    has_special: &mut bool,
) {
    // SAFETY: `at + V::WIDTH` is at most `count`.
    unsafe {
        let x = V::load(input.add(at));
        let y = if K::IS_BINARY { V::load(input.add(count + at)) } else { x };
        K::lanes(x, y, has_special).store(output.add(at));
    }
}

/// Overwrites the results of special arguments. A pass of its own keeps calls, and their spills, out of the main loop.
#[cold]
#[inline(never)]
unsafe extern "C" fn mend<K: Kernel>(input: *const f64, output: *mut f64, count: usize) {
    for at in 0..count {
        // SAFETY: `at` is below `count`, and a binary function's input holds twice as many.
        unsafe {
            let x = *input.add(at);
            let y = if K::IS_BINARY { *input.add(count + at) } else { x };
            if let Some(result) = K::special(x, y) {
                *output.add(at) = result;
            }
        }
    }
}
