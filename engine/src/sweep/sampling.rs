//! Random parameter values. Each is a function of the seed and its position alone, on any machine.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};
use serde::{Deserialize, Serialize};

const FEISTEL_ROUNDS: u64 = 8;

/// How random values of a parameter are spread.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Distribution {
    /// Evenly between two values.
    Uniform {
        /// The least value.
        low: f64,
        /// The greatest value.
        high: f64,
    },
    /// So that the natural logarithm is normal.
    LogNormal {
        /// Half of the values are smaller in size.
        median: f64,
        /// The standard deviation of the logarithm.
        sigma: f64,
    },
}

impl Distribution {
    pub(super) fn check(self) -> Result<(), &'static str> {
        match self {
            Self::Uniform { low, high } if low > high => Err("the low end must not be greater than the high end"),
            Self::LogNormal { median, sigma } if median == 0.0 || sigma < 0.0 => {
                Err("the median must not be zero, nor sigma negative")
            }
            _ if !self.quantile(1.0).is_finite() => Err("the range is too wide, or not made of numbers"),
            _ => Ok(()),
        }
    }

    /// The value below which this share of all values lies.
    pub(super) fn quantile(self, share: f64) -> f64 {
        match self {
            Self::Uniform { low, high } => low + share * (high - low),
            Self::LogNormal { median, sigma } => median * libm::exp(sigma * normal_quantile(share)),
        }
    }
}

/// By bisection, which costs far less than the run that uses it.
fn normal_quantile(share: f64) -> f64 {
    let mut low = -10.0;
    let mut high = 10.0;
    for _ in 0..60 {
        let middle: f64 = (low + high) / 2.0;
        if libm::erfc(-middle / std::f64::consts::SQRT_2) / 2.0 < share { low = middle } else { high = middle }
    }
    high
}

#[derive(Clone, Copy, Debug)]
pub struct Sampler {
    pub seed: u64,
    pub count: u64,
    pub is_latin_hypercube: bool,
}

impl Sampler {
    /// Evenly distributed between 0 and 1.
    pub fn share(&self, parameter: u64, sample: u64) -> f64 {
        let fraction = ((self.bits(parameter, 0, sample) >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
        if self.is_latin_hypercube {
            (self.stratum(parameter, sample) as f64 + fraction) / self.count as f64
        } else {
            fraction
        }
    }

    fn bits(&self, parameter: u64, purpose: u64, position: u64) -> u64 {
        let mut generator = ChaCha8Rng::seed_from_u64(self.seed);
        generator.set_stream(parameter << 8 | purpose);
        generator.set_word_pos(2 * u128::from(position));
        generator.next_u64()
    }

    /// A random permutation of the samples that needs no table: a Feistel network, repeated until it lands in range.
    fn stratum(&self, parameter: u64, mut sample: u64) -> u64 {
        let half = self.count.ilog2() / 2 + 1;
        let mask = (1 << half) - 1;
        loop {
            let round = |(left, right), round| (right, left ^ (self.bits(parameter, round, right) & mask));
            let (left, right) = (1..=FEISTEL_ROUNDS).fold((sample >> half, sample & mask), round);
            sample = left << half | right;
            if sample < self.count {
                return sample;
            }
        }
    }
}
