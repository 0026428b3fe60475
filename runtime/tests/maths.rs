//! The vector maths against libm, at every level that this processor can run.

use std::f64::consts::{E, FRAC_1_SQRT_2, LN_2, SQRT_2};

use cellmlc_runtime::support::entry;
use cellmlc_runtime::support::maths::{self, Level};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SAMPLES: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Function {
    Exp,
    Log,
    Pow,
}
use Function::{Exp, Log, Pow};

/// `Exp` and `Log` ignore the second value.
type Arguments = (f64, f64);

impl Function {
    fn libm(self, (x, y): Arguments) -> f64 {
        match self {
            Exp => x.exp(),
            Log => x.ln(),
            Pow => x.powf(y),
        }
    }

    /// Runs the kernel on arrays that have `margin` guard values on each side.
    fn run(self, level: Level, arguments: &[Arguments], margin: usize) -> Vec<f64> {
        const GUARD: f64 = -12345.678;
        let count = arguments.len();
        let mut input = vec![GUARD; margin];
        input.extend(arguments.iter().map(|(x, _)| x));
        if self == Pow {
            input.extend(arguments.iter().map(|(_, y)| y));
        }
        input.extend(vec![GUARD; margin]);
        let mut output = vec![GUARD; count + 2 * margin];
        let kernel = match self {
            Exp => maths::exp,
            Log => maths::log,
            Pow => maths::pow,
        };
        // SAFETY: the level comes from `levels`, and the arrays are separate and long enough.
        unsafe { kernel(level, input[margin..].as_ptr(), output[margin..].as_mut_ptr(), count) };
        let results = output.drain(margin..margin + count).collect();
        assert!(output.iter().all(|value| *value == GUARD), "{self:?} at {level:?} wrote outside {count} elements");
        results
    }

    /// Zeros, infinities and NaN must match libm's; other results may be the double next to its.
    fn assert_close(self, arguments: &[Arguments]) {
        for level in levels() {
            for (&arguments, actual) in arguments.iter().zip(self.run(level, arguments, 8)) {
                let expected = self.libm(arguments);
                let is_adjacent = expected.to_bits().abs_diff(actual.to_bits()) == 1;
                assert!(
                    same(actual, expected) || (is_adjacent && expected != 0.0 && expected.is_finite()),
                    "{self:?}{arguments:?} at {level:?} is {actual:e}, not {expected:e}"
                );
            }
        }
    }

    fn assert_exact(self, cases: impl IntoIterator<Item = (Arguments, f64)>) {
        let (arguments, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
        for level in levels() {
            for (at, actual) in self.run(level, &arguments, 8).into_iter().enumerate() {
                assert!(same(actual, expected[at]), "{self:?}{:?} at {level:?} is {actual:e}", arguments[at]);
            }
        }
    }
}

fn levels() -> impl Iterator<Item = Level> {
    let best = Level::detect();
    Level::ALL.iter().copied().filter(move |level| *level <= best)
}

fn same(first: f64, second: f64) -> bool {
    first.to_bits() == second.to_bits() || (first.is_nan() && second.is_nan())
}

fn sample(mut draw: impl FnMut(&mut ChaCha8Rng) -> Arguments) -> Vec<Arguments> {
    let mut random = ChaCha8Rng::seed_from_u64(1952);
    (0..SAMPLES).map(|_| draw(&mut random)).collect()
}

/// Any bit pattern but a signalling NaN, which arithmetic never makes.
fn any_double(random: &mut ChaCha8Rng) -> f64 {
    let value = f64::from_bits(random.random());
    if value.is_nan() { f64::NAN } else { value }
}

/// The values at which some path changes, with their neighbours and both signs.
fn edges() -> Vec<f64> {
    let small = [0.0, f64::MIN_POSITIVE, 1e-310, 1e-200, 1e-17, LN_2 / 2.0, 0.5, FRAC_1_SQRT_2];
    let middling = [1.0, SQRT_2, 1.5, 2.0, 3.0, 10.0, 708.0, 708.4, f64::MAX.ln(), 745.0, 745.2, 750.0, 1023.0, 1074.0];
    let large = [1e4, 2f64.powi(51), 2f64.powi(52), 2f64.powi(53), 1e19, 1e200, f64::MAX, f64::NAN];
    let centres = small.into_iter().chain(middling).chain(large);
    centres.flat_map(|x| [x.next_down(), x, x.next_up()]).flat_map(|x| [x, -x]).collect()
}

#[test]
fn detection_agrees_with_the_standard_library() {
    #[cfg(target_arch = "x86_64")]
    let expected = if !is_x86_feature_detected!("avx2") || !is_x86_feature_detected!("fma") {
        Level::Portable
    } else if is_x86_feature_detected!("avx512f") {
        Level::Avx512
    } else {
        Level::Avx2
    };
    #[cfg(target_arch = "aarch64")]
    let expected = if std::arch::is_aarch64_feature_detected!("neon") { Level::Neon } else { Level::Portable };
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let expected = Level::Portable;
    assert_eq!(Level::detect(), expected);
}

/// Generated code names its level by a number in the work array.
#[test]
fn entry_points_run_the_kernels_of_the_level_in_the_work_array() {
    let arguments = sample(|random| (random.random_range(-40.0..40.0), 0.0));
    let input: Vec<f64> = arguments.iter().map(|(x, _)| *x).collect();
    for level in levels() {
        let work = [f64::from(level as u32)];
        let mut output = vec![0.0; input.len()];
        // SAFETY: the processor has this level, and both arrays have this length.
        unsafe { entry::exp(work.as_ptr(), input.as_ptr(), output.as_mut_ptr(), input.len()) };
        assert!(output == Exp.run(level, &arguments, 8), "{level:?}");
    }
}

#[test]
fn exp_is_accurate() {
    for range in [-1e-8..1e-8, -1.0..1.0, -40.0..40.0, -800.0..800.0, -746.0..-707.0, 707.0..711.0] {
        Exp.assert_close(&sample(|random| (random.random_range(range.clone()), 0.0)));
    }
    Exp.assert_close(&sample(|random| (any_double(random), 0.0)));
}

#[test]
fn log_is_accurate() {
    for range in [0.999_999..1.000_001, 0.5..2.0, 0.0..1000.0, 0.0..1e-307] {
        Log.assert_close(&sample(|random| (random.random_range(range.clone()), 0.0)));
    }
    Log.assert_close(&sample(|random| (any_double(random), 0.0)));
}

#[test]
fn pow_is_accurate() {
    Pow.assert_close(&sample(|random| (random.random_range(0.0..100.0), random.random_range(-8.0..8.0))));
    Pow.assert_close(&sample(|random| (random.random_range(-9.0..0.0), random.random_range(-400..400).into())));
    Pow.assert_close(&sample(|random| (any_double(random), random.random_range(-2.0..2.0))));
    Pow.assert_close(&sample(|random| (any_double(random), any_double(random))));
}

#[test]
fn pow_is_accurate_where_it_magnifies_the_error_of_the_logarithm() {
    for range in [0.999_999..1.000_001, 0.69..0.72, 1.39..1.43, 0.1..10.0] {
        Pow.assert_close(&sample(|random| {
            let x: f64 = random.random_range(range.clone());
            (x, random.random_range(-760.0..720.0) / x.ln())
        }));
    }
}

#[test]
fn special_values_follow_libm() {
    let edges = edges();
    let pairs: Vec<_> = edges.iter().flat_map(|&x| edges.iter().map(move |&y| (x, y))).collect();
    for function in [Exp, Log, Pow] {
        function.assert_close(&pairs);
    }
}

#[test]
fn identities_are_exact() {
    Exp.assert_exact([((0.0, 0.0), 1.0), ((-0.0, 0.0), 1.0)]);
    Log.assert_exact([((1.0, 0.0), 0.0), ((2.0, 0.0), LN_2), ((E, 0.0), 1.0)]);
    let values = sample(|random| (any_double(random), random.random_range(-4.0..4.0)));
    let values = values.into_iter().flat_map(|(wide, narrow)| [wide, narrow]).chain(edges());
    Pow.assert_exact(values.flat_map(|x| [((x, 0.0), 1.0), ((x, 1.0), x), ((1.0, x), 1.0)]));
}

#[test]
fn powers_that_are_doubles_are_exact() {
    for base in -300..=300i64 {
        let powers = (0..64).map_while(|n| Some((n, base.checked_pow(n).filter(|p| p.unsigned_abs() < 1 << 53)?)));
        Pow.assert_exact(powers.map(|(n, power)| ((base as f64, n.into()), power as f64)));
    }
    Pow.assert_exact((1..2000).map(f64::from).map(|root| ((root * root, 0.5), root)));
    Pow.assert_exact((-1022..1024).map(|n| ((2.0, n.into()), f64::from_bits(((n + 1023) as u64) << 52))));
}

#[test]
fn a_result_depends_only_on_its_own_arguments() {
    let edges = edges();
    let mut random = ChaCha8Rng::seed_from_u64(1962);
    for (function, level) in levels().flat_map(|level| [(Exp, level), (Log, level), (Pow, level)]) {
        for (count, margin) in (0..=40).flat_map(|count| (8..16).map(move |margin| (count, margin))) {
            let share_of_edges = [0.0, 0.05, 0.5][margin % 3];
            let mut draw = || match edges.choose(&mut random) {
                Some(edge) if random.random_bool(share_of_edges) => *edge,
                _ => random.random_range(0.0..20.0),
            };
            let arguments: Vec<_> = (0..count).map(|_| (draw(), draw())).collect();
            for (&own, together) in arguments.iter().zip(function.run(level, &arguments, margin)) {
                // On x86-64 a single element always takes AVX2, so this also shows that its two levels agree.
                let alone = function.run(level, &[own], 8)[0];
                assert!(same(together, alone), "{function:?}{own:?} at {level:?} changes among {count}");
            }
        }
    }
}
