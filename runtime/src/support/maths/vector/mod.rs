//! The vector levels: each function is written once over `Lanes`, and this file runs it along an array.
//!
//! Every `unsafe fn` here has the safety contract of the public function that it serves.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod exp;
mod lanes;
mod log;
#[cfg(target_arch = "aarch64")]
mod neon;
mod pair;
mod pow;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use self::exp::Exp;
use self::lanes::Lanes;
pub use self::log::Log;
#[cfg(target_arch = "aarch64")]
pub use self::neon::apply;
use self::pair::Pair;
pub use self::pow::Pow;
#[cfg(target_arch = "x86_64")]
pub use self::x86::apply;

/// A function of `x`, or of `x` and `y`.
pub trait Kernel {
    const IS_BINARY: bool = false;
    const IS_LIGHT: bool = false;

    /// The function in every lane. Sets `has_special` if a lane needs [`Self::special`] instead.
    fn lanes<V: Lanes>(x: V, y: V, has_special: &mut bool) -> V;

    /// libm's result, for the rare arguments that [`Self::lanes`] does not handle.
    fn special(x: f64, y: f64) -> Option<f64>;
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
