//! Watches each switch that depends on states, and finds the first to change within a step.

use crate::lanes::Vector;
use crate::problem::Problem;
use crate::solver::Stepper;
use crate::support::crossing::{Bracket, Sample, Switch, narrow};

/// How often a step is halved, and how many points of it are looked at, in search of a level that crosses its
/// threshold and comes back.
const DEEPEST: usize = 24;
const MOST_PROBES: u32 = 2000;
/// A step that is this many times longer than the last is looked into: the last says too little of its course.
pub const SUDDEN_GROWTH: f64 = 2.5;
/// Down to this depth, a level is looked into wherever it strays from its chord by this share of its change and of its
/// clearance. Three points say little of a course that is so far from straight.
const BENT_DEPTH: usize = 4;
pub const BENT_SHARE: f64 = 0.02;
/// The width to which a crossing is found, as a share of its time since the last restart.
const RESOLUTION: f64 = 32.0 * f64::EPSILON;

/// Rows of `Watch::levels`: at the ends of the last two steps, for root finding, and one for each depth of halving.
pub const EARLIER: usize = 0;
pub const START: usize = 1;
const END: usize = 2;
const TRIAL: usize = 3;
const BRACKET: usize = 4;
const MIDDLES: usize = 5;

/// A time on the stepper's clock, and the row that holds the levels then.
#[derive(Clone, Copy)]
struct Point {
    elapsed: f64,
    row: usize,
}

#[derive(Clone, Copy)]
pub struct Crossing {
    /// The last time found with the old modes, and the first with a new one.
    pub before: f64,
    pub after: f64,
    pub switch: usize,
}

#[derive(Clone, Copy)]
pub struct Watched {
    pub switch: Switch,
    pub mode: f64,
    /// Its crossings are not located, because it chatters.
    is_ignored: bool,
}

pub struct Watch {
    pub switches: Vec<Watched>,
    pub levels: Vec<Vec<f64>>,
    /// The times of the rows `EARLIER` and `START`.
    pub earlier: Option<f64>,
    pub start: f64,
    probes: u32,
    states: Vector,
}

impl Watched {
    #[inline(always)]
    fn has_changed(&self, level: f64) -> bool {
        !self.switch.keeps(self.mode, level)
    }

    /// Whether a level that strays by `bulge` from the straight line between its ends might turn round near its
    /// threshold.
    #[inline(always)]
    fn may_graze(&self, start: f64, end: f64, bulge: f64) -> bool {
        8.0 * bulge > (end - start).abs() && 4.0 * bulge > self.clearance(start, end) && !self.is_ignored
    }

    /// A looser test, which every level that may graze passes.
    #[inline(always)]
    fn is_bent(&self, start: f64, end: f64, bulge: f64) -> bool {
        bulge > BENT_SHARE * (end - start).abs().max(self.clearance(start, end)) && !self.is_ignored
    }

    /// How near to its threshold the level is at the nearer end.
    #[inline(always)]
    fn clearance(&self, start: f64, end: f64) -> f64 {
        let distance = |level: f64| (level - self.switch.threshold(self.mode, level)).abs();
        distance(start).min(distance(end))
    }
}

impl Watch {
    pub fn new(problem: &Problem) -> Self {
        let layout = problem.layout();
        let watched =
            |&(_, code): &(u32, u8)| Watched { switch: Switch::ALL[code as usize], mode: 0.0, is_ignored: false };
        let levels = vec![vec![0.0; layout.state_switches.len()]; MIDDLES + DEEPEST];
        let switches = layout.state_switches.iter().map(watched).collect();
        Self { switches, levels, earlier: None, start: 0.0, probes: 0, states: Vector::zeros(layout.states) }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.switches.is_empty()
    }

    /// Starts afresh from the problem's modes.
    pub fn resume(&mut self, problem: &mut Problem, elapsed: f64, t: f64, states: &Vector) {
        for (watched, &(mode, _)) in self.switches.iter_mut().zip(&problem.layout().state_switches) {
            watched.mode = problem.modes()[mode as usize];
        }
        problem.levels(t, states.values(), &mut self.levels[START]);
        self.earlier = None;
        self.start = elapsed;
    }

    pub fn ignore(&mut self, switch: usize) {
        self.switches[switch].is_ignored = true;
    }

    pub fn is_ignored(&self, switch: usize) -> bool {
        self.switches[switch].is_ignored
    }

    pub fn heed_all(&mut self) {
        for watched in &mut self.switches {
            watched.is_ignored = false;
        }
    }

    /// Looks at the step that has just ended. An ignored switch that has changed crosses at the step's end, if `is_due`.
    pub fn scan(
        &mut self,
        problem: &mut Problem,
        stepper: &mut dyn Stepper,
        end: f64,
        states: &Vector,
        is_due: bool,
    ) -> Option<Crossing> {
        let [earlier, start, last] = self.levels.first_chunk_mut()?;
        problem.levels(problem.time(end), states.values(), last);
        // The parabola through the last three points strays from the chord by a quarter of its miss at the end.
        let step = end - self.start;
        let earlier_step = self.earlier.map_or(f64::NAN, |earlier| self.start - earlier);
        let ratio = step / earlier_step;
        let share = 0.25 * step / (step + earlier_step);
        let mut changed = None;
        let mut may_hide_crossing = self.earlier.is_none() || ratio > SUDDEN_GROWTH;
        let courses = earlier.iter().zip(&*start).zip(&*last);
        for (index, (watched, ((&earlier, &start), &last))) in self.switches.iter().zip(courses).enumerate() {
            let bulge = share * (last - start - ratio * (start - earlier)).abs();
            may_hide_crossing |= watched.is_bent(start, last, bulge);
            if watched.has_changed(last) && (is_due || !watched.is_ignored) {
                changed = Some(index);
            }
        }
        if may_hide_crossing || changed.is_some() {
            self.probes = 0;
            let first = Point { elapsed: self.start, row: START };
            let last = Point { elapsed: end, row: END };
            let located = self.search(problem, stepper, first, last, may_hide_crossing.then_some(0));
            let located = located.map(|crossing| self.look_before(problem, stepper, crossing));
            let at_end = changed.map(|switch| Crossing { before: end, after: end, switch });
            if let Some(crossing) = located.or(at_end) {
                return Some(crossing);
            }
        }
        self.levels.swap(EARLIER, START);
        self.levels.swap(START, END);
        self.earlier = Some(self.start);
        self.start = end;
        None
    }

    /// A step may run far past its crossing, and the levels out there say little of their course before it.
    fn look_before(&mut self, problem: &mut Problem, stepper: &mut dyn Stepper, crossing: Crossing) -> Crossing {
        if crossing.before <= self.start {
            return crossing;
        }
        let first = Point { elapsed: self.start, row: START };
        let last = Point { elapsed: crossing.before, row: END };
        self.probe(problem, stepper, last);
        // Rounding has already been ruled out for the switch that has crossed.
        let earlier = self.search(problem, stepper, first, last, Some(0));
        earlier.filter(|earlier| earlier.switch != crossing.switch).unwrap_or(crossing)
    }

    fn probe(&mut self, problem: &mut Problem, stepper: &mut dyn Stepper, point: Point) {
        self.probes += 1;
        stepper.interpolate(problem, point.elapsed, &mut self.states);
        problem.levels(problem.time(point.elapsed), self.states.values(), &mut self.levels[point.row]);
    }

    /// The first crossing after `start`, where no switch has changed. `depth` is given if the inside needs a look.
    fn search(
        &mut self,
        problem: &mut Problem,
        stepper: &mut dyn Stepper,
        start: Point,
        end: Point,
        depth: Option<usize>,
    ) -> Option<Crossing> {
        let Some(depth) = depth.filter(|&depth| depth < DEEPEST && self.probes < MOST_PROBES) else {
            return self.locate(problem, stepper, start, end);
        };
        let middle = Point { elapsed: 0.5 * (start.elapsed + end.elapsed), row: MIDDLES + depth };
        self.probe(problem, stepper, middle);
        let [first, centre, last] = [start, middle, end].map(|point| &self.levels[point.row]);
        let grazes = |(i, watched): (usize, &Watched)| {
            let bulge = (centre[i] - 0.5 * (first[i] + last[i])).abs();
            let test = if depth < BENT_DEPTH { Watched::is_bent } else { Watched::may_graze };
            test(watched, first[i], last[i], bulge)
        };
        let deeper = self.switches.iter().enumerate().any(grazes).then_some(depth + 1);
        if let Some(crossing) = self.search(problem, stepper, start, middle, deeper) {
            return Some(crossing);
        }
        self.search(problem, stepper, middle, end, deeper)
    }

    /// The switch that would cross first, if the levels moved in straight lines.
    fn first_to_cross(&self, start: Point, end: Point) -> Option<usize> {
        let first = &self.levels[start.row];
        let last = &self.levels[end.row];
        let has_crossed =
            |&index: &usize| self.switches[index].has_changed(last[index]) && !self.switches[index].is_ignored;
        let share = |index: usize| {
            let Watched { switch, mode, .. } = self.switches[index];
            (switch.threshold(mode, last[index]) - first[index]) / (last[index] - first[index])
        };
        (0..self.switches.len()).filter(has_crossed).min_by(|&a, &b| share(a).total_cmp(&share(b)))
    }

    /// Narrows on the switch that seems to cross first, until no other has crossed before it.
    fn locate(
        &mut self,
        problem: &mut Problem,
        stepper: &mut dyn Stepper,
        start: Point,
        mut end: Point,
    ) -> Option<Crossing> {
        let mut found = None;
        while let Some(switch) = self.first_to_cross(start, end) {
            let Watched { switch: kind, mode, .. } = self.switches[switch];
            let sample = |point: Point| Sample { time: point.elapsed, level: self.levels[point.row][switch] };
            let bracket = Bracket { before: sample(start), after: sample(end) };
            let [before, after] = narrow(kind, mode, bracket, RESOLUTION * end.elapsed, |elapsed| {
                self.probe(problem, stepper, Point { elapsed, row: TRIAL });
                // Rounding can take a level that is leaving zero to the wrong side first, and so back and forth for ever.
                if kind == Switch::Sign && mode == 0.0 && self.levels[TRIAL][switch] * bracket.after.level < 0.0 {
                    self.levels[TRIAL][switch] = 0.0;
                }
                let level = self.levels[TRIAL][switch];
                if kind.keeps(mode, level) {
                    self.levels.swap(TRIAL, BRACKET);
                }
                level
            });
            found = Some(Crossing { before, after, switch });
            if before == start.elapsed {
                break;
            }
            end = Point { elapsed: before, row: BRACKET };
        }
        found
    }
}
