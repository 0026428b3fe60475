//! The C library's functions, and the portable level made of them.
//!
//! The loops stay out of line, so that the dispatch before them saves no registers. Each has the safety contract of the
//! public function of its name.

unsafe extern "C" {
    pub safe fn exp(x: f64) -> f64;
    pub safe fn log(x: f64) -> f64;
    pub safe fn pow(x: f64, y: f64) -> f64;
}

#[inline(never)]
pub unsafe extern "C" fn exp_each(input: *const f64, output: *mut f64, count: usize) {
    for at in 0..count {
        // SAFETY: both arrays hold `count` doubles.
        unsafe { *output.add(at) = exp(*input.add(at)) };
    }
}

#[inline(never)]
pub unsafe extern "C" fn log_each(input: *const f64, output: *mut f64, count: usize) {
    for at in 0..count {
        // SAFETY: both arrays hold `count` doubles.
        unsafe { *output.add(at) = log(*input.add(at)) };
    }
}

#[inline(never)]
pub unsafe extern "C" fn pow_each(input: *const f64, output: *mut f64, count: usize) {
    for at in 0..count {
        // SAFETY: the output holds `count` doubles, and the input twice as many.
        unsafe { *output.add(at) = pow(*input.add(at), *input.add(count + at)) };
    }
}
