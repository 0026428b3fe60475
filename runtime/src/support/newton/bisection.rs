//! Finds the nearest root of a block of one variable by its change of sign. That works where Newton's method does not:
//! at the corner of √max(x, 0), or within rounding of the edge of a domain.

use super::iteration::Solver;

/// The distances from the start that are looked at.
const NEAREST: f64 = 1e-60;
const FARTHEST: f64 = 1e30;
const GROWTH: f64 = 4.0;

#[derive(Clone, Copy)]
struct Sample {
    x: f64,
    residual: f64,
}

impl Sample {
    /// None outside the domain.
    fn is_positive(self) -> Option<bool> {
        (!self.residual.is_nan()).then_some(self.residual > 0.0)
    }
}

enum Finding {
    Nothing,
    Root(f64),
    Pole,
}

/// Numbers the doubles in their order, and back. Halving in these numbers reaches neighbours in 64 steps.
fn rank(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

fn middle(a: f64, b: f64) -> f64 {
    let [a, b] = [a, b].map(|x| rank(x.to_bits() as i64));
    f64::from_bits(rank(a.midpoint(b)) as u64)
}

impl Solver<'_> {
    /// Starts from the variable in `arguments`, and leaves the root there. Looks past no pole.
    pub fn bisect(&mut self) -> bool {
        let start = self.sample(self.arguments[0]);
        let outwards = if start.x < 0.0 { -1.0 } else { 1.0 };
        let mut fronts = [Some(start); 2];
        let mut distance = (f64::EPSILON * start.x.abs()).max(NEAREST);
        while distance < FARTHEST {
            for (front, direction) in fronts.iter_mut().zip([outwards, -outwards]) {
                let Some(last) = *front else { continue };
                let next = self.sample(start.x + direction * distance);
                match self.look_between(last, next) {
                    Finding::Nothing => *front = Some(next),
                    Finding::Pole => *front = None,
                    Finding::Root(root) => {
                        self.sample(root);
                        return true;
                    }
                }
            }
            distance *= GROWTH;
        }
        false
    }

    fn sample(&mut self, x: f64) -> Sample {
        self.arguments[0] = x;
        self.evaluate();
        Sample { x, residual: self.outputs[0] }
    }

    /// The first change may be the edge of the domain, and the second the root.
    fn look_between(&mut self, mut near: Sample, far: Sample) -> Finding {
        for _ in 0..2 {
            if near.is_positive() == far.is_positive() {
                break;
            }
            let [before, after] = self.first_change(near, far);
            if before.is_positive().is_some() && after.is_positive().is_some() {
                // Towards a pole or a jump, the residual does not shrink.
                let best = if before.residual.abs() < after.residual.abs() { before } else { after };
                let is_root = best.residual.abs() <= self.change_beside(before, after);
                return if is_root { Finding::Root(best.x) } else { Finding::Pole };
            }
            near = after;
        }
        Finding::Nothing
    }

    /// How much the residual moves towards zero over a million roundings on the two sides of a bracket.
    fn change_beside(&mut self, before: Sample, after: Sample) -> f64 {
        let reach = 1e6 * (after.x - before.x);
        let mut change = 0.0;
        for (end, offset) in [(before, -reach), (after, reach)] {
            change += (self.sample(end.x + offset).residual.abs() - end.residual.abs()).max(0.0);
        }
        change
    }

    fn first_change(&mut self, mut before: Sample, mut after: Sample) -> [Sample; 2] {
        loop {
            let x = middle(before.x, after.x);
            if x == before.x || x == after.x {
                return [before, after];
            }
            let sample = self.sample(x);
            if sample.is_positive() == before.is_positive() {
                before = sample;
            } else {
                after = sample;
            }
        }
    }
}
