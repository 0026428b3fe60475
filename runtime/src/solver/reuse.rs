//! When BDF renews its Jacobian and its factors, and when one Newton iteration is enough.

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default)
}

pub struct Reuse {
    /// Steps since the Jacobian was evaluated.
    age: f64,
    is_stale: bool,
    /// The α of the factors.
    alpha: f64,
    /// By how much the rate of convergence grows with each step of the Jacobian's age.
    drift: f64,
    k: [f64; 6],
}

impl Reuse {
    pub fn new() -> Self {
        let k = [
            knob("AGE", 20.0),
            knob("SLOW", 0.05),
            knob("MISMATCH", 0.1),
            knob("GROW", 1.2),
            knob("FORGET", 0.3),
            knob("DRIFT0", 0.02),
        ];
        Self { age: 0.0, is_stale: true, alpha: 0.0, drift: 1.0, k }
    }

    pub fn discard(&mut self) {
        (self.is_stale, self.drift) = (true, self.k[5].max(self.drift).min(1.0));
    }

    #[inline(always)]
    pub fn is_fresh(&self) -> bool {
        self.age == 0.0
    }

    /// Whether to evaluate the Jacobian for this attempt, and whether to factor.
    #[inline(always)]
    pub fn plan(&mut self, alpha: f64) -> (bool, bool) {
        let evaluates = self.is_stale || self.age >= self.k[0];
        let factors = evaluates || (alpha - self.alpha).abs() > self.k[2] * alpha;
        if evaluates {
            (self.age, self.is_stale) = (0.0, false);
        }
        if factors {
            self.alpha = alpha;
        }
        (evaluates, factors)
    }

    /// With factors for another α, stiff states want the Newton step as it is and the others want it scaled by the
    /// ratio. This lies between.
    #[inline(always)]
    pub fn damping(&self, alpha: f64) -> f64 {
        2.0 * self.alpha / (self.alpha + alpha)
    }

    #[inline(always)]
    pub fn expected_rate(&self, damping: f64) -> f64 {
        (1.0 - damping).abs() + self.drift * (self.age + 0.25)
    }

    #[inline(always)]
    pub fn observe(&mut self, rate: f64, damping: f64) {
        let own = (rate - (1.0 - damping).abs()).max(0.0);
        self.drift = (own / (self.age + 0.25)).max(self.k[4] * self.drift).max(1e-5);
        self.is_stale |= own > self.k[1];
    }

    #[inline(always)]
    pub fn step_taken(&mut self) {
        self.age += 1.0;
        self.drift = (self.drift * self.k[3]).min(1.0);
    }
}
