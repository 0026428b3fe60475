//! Chooses between AVX2 and AVX-512, by the level and the count.

use super::super::Level;
use super::avx2::Avx2;
use super::avx512::Avx512;
use super::lanes::Lanes;
use super::pair::Pair;
use super::{Kernel, many, mend};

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
