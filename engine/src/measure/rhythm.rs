//! Says when the last beat does not speak for the others, or for the end of the run.

use super::beats::Beat;
use super::measured::Doubt;
use crate::Status;
use crate::experiment::Span;
use crate::text::short;

/// So many of the last beats tell the rhythm.
pub const RECENT_BEATS: usize = 6;
/// Beats differ if their durations, or their heights, differ by this share.
const DURATIONS_DIFFER: f64 = 0.01;
const HEIGHTS_DIFFER: f64 = 0.05;
/// One change undoes another if it is at least this share of it.
const UNDOING_SHARE: f64 = 0.8;
/// Cycles whose lengths differ by less than this share are even.
const EVEN_CYCLES: f64 = 0.01;
/// A stimulus has had time to draw a beat after this many of the longest latency seen.
const LATENCIES_TO_WAIT: f64 = 3.0;
/// Pacing has ended after so many cycles with no stimulus. A user who gave the pulses expects a pause after them.
const SILENT_CYCLES: f64 = 2.0;
const SILENT_CYCLES_OF_PROTOCOL: f64 = 10.0;
/// A paced beat with less than these shares of another's width and height is a graded response.
const GRADED_WIDTH: f64 = 0.25;
const GRADED_HEIGHT: f64 = 0.75;
/// No action potential is lower, in millivolts.
const LOWEST_ACTION_POTENTIAL: f64 = 40.0;

/// What drives a run.
#[derive(Default)]
pub struct Pacing {
    /// In order.
    pub stimuli: Vec<Span>,
    pub run_end: f64,
    /// Whether they come from the experiment, and not from the model.
    pub is_protocol: bool,
    /// The period with which the run repeats, if it has settled.
    pub settled_period: Option<f64>,
}

/// The last beats of a span, and what drove them.
pub struct Rhythm<'a> {
    /// At least one.
    pub beats: &'a [Beat],
    pub pacing: &'a Pacing,
    pub end: f64,
    /// The variable's, which tell whether it is a potential.
    pub units: &'a str,
}

impl Rhythm<'_> {
    /// For a measure of the last beat, or of the last two.
    pub fn doubt_of_capture(&self) -> Option<Doubt> {
        let recent = Span { start: self.beats[0].onset.time, end: self.end };
        let last = &self.beats[self.beats.len() - 1];
        self.passive_response(last).or_else(|| self.missed_stimulus(recent)).or_else(|| self.extra_beat(last))
    }

    /// For the duration of the last beat.
    pub fn doubt_of_duration(&self, percentage: f64) -> Option<Doubt> {
        self.doubt_of_capture().or_else(|| self.ended_pacing()).or_else(|| self.alternans(percentage))
    }

    fn paced_beats(&self) -> impl DoubleEndedIterator<Item = &Beat> {
        self.beats.iter().filter(|beat| beat.foot.stimulus.is_some())
    }

    fn stimuli(&self) -> &[Span] {
        let stimuli = &self.pacing.stimuli;
        &stimuli[..stimuli.partition_point(|stimulus| stimulus.start < self.end)]
    }

    /// For a paced beat that is no action potential.
    pub fn passive_response(&self, beat: &Beat) -> Option<Doubt> {
        self.charging(beat).or_else(|| self.graded_response(beat))
    }

    /// A stimulus late in repolarisation can lift the variable through the middle of its range, and excite nothing.
    fn graded_response(&self, beat: &Beat) -> Option<Doubt> {
        let time = beat.foot.stimulus?.start;
        let width = beat.width()?;
        let earlier = &self.beats[..self.beats.partition_point(|other| other.onset.time < beat.onset.time)];
        let dwarfs = |other: &Beat| {
            let is_wider = other.width().is_some_and(|other_width| width < GRADED_WIDTH * other_width);
            is_wider && beat.height() < GRADED_HEIGHT * other.height()
        };
        if !earlier.iter().rev().take(RECENT_BEATS).any(dwarfs) {
            return None;
        }
        let why = format!("the stimulus at time {} drew no action potential, only a brief, low response", short(time));
        Some(Doubt { status: Status::MissedBeat, why })
    }

    /// Where no stimulus reaches threshold, the largest thing in the course is the membrane's charging.
    fn charging(&self, beat: &Beat) -> Option<Doubt> {
        let millivolts = beat.height() * millivolts_in(self.units)?;
        let stimulus = beat.foot.stimulus?;
        if millivolts >= LOWEST_ACTION_POTENTIAL || beat.own_rise >= 0.5 * beat.height() {
            return None;
        }
        let time = short(stimulus.start);
        let why = format!("the stimulus at time {time} drew no action potential, only a rise of {millivolts:.1} mV");
        Some(Doubt { status: Status::MissedBeat, why })
    }

    /// Looks at the stimuli that start within a span.
    pub fn missed_stimulus(&self, span: Span) -> Option<Doubt> {
        self.stimuli().first()?;
        // Pulses that never draw a beat may be no stimuli to this variable.
        let latencies = self.paced_beats().rev().take(RECENT_BEATS).map(|beat| beat.onset.time - beat.foot.time);
        let latency = latencies.reduce(f64::max)?;
        let stimuli = self.stimuli();
        let first = stimuli.partition_point(|stimulus| stimulus.start <= span.start);
        let count = stimuli[first..].partition_point(|stimulus| stimulus.start < span.end);
        let is_missed = |&index: &usize| {
            let time = stimuli[index].start;
            let next_beat = self.beats.get(self.beats.partition_point(|beat| beat.onset.time < time));
            match (stimuli.get(index + 1), next_beat) {
                (Some(next_stimulus), Some(beat)) => beat.onset.time >= next_stimulus.start,
                (None, Some(_)) => false,
                (_, None) => self.end - stimuli[index].end > LATENCIES_TO_WAIT * latency,
            }
        };
        let missed: Vec<_> = (first..first + count).filter(is_missed).collect();
        let time = short(stimuli[*missed.last()?].start);
        let is_two_to_one = missed.len() > 1 && missed.windows(2).all(|pair| pair[1] - pair[0] == 2);
        let why = match missed.len() {
            1 => format!("the stimulus at time {time} drew no action potential"),
            _ if is_two_to_one => "only every second stimulus draws an action potential (2:1 block)".to_owned(),
            count => format!("{count} stimuli drew no action potential, the last at time {time}"),
        };
        Some(Doubt { status: Status::MissedBeat, why })
    }

    /// A beat of its own in a paced cell, such as an afterdepolarisation that is as large as a beat.
    fn extra_beat(&self, last: &Beat) -> Option<Doubt> {
        let [.., before, _] = self.beats else { return None };
        let is_in_stimulus = self.stimuli().last().is_some_and(|stimulus| stimulus.end >= last.onset.time);
        let interrupts = self.paced_beats().count() == 1 && before.systole().end.is_none();
        if last.foot.stimulus.is_some() || is_in_stimulus || self.paced_beats().count() < 2 && !interrupts {
            return None;
        }
        let why = format!("the last beat, at time {}, came with no stimulus", short(last.onset.time));
        Some(Doubt { status: Status::ExtraBeat, why })
    }

    fn ended_pacing(&self) -> Option<Doubt> {
        self.beats.last()?.foot.stimulus?;
        let [.., first, second, last] = self.stimuli() else { return None };
        let cycle = (last.start - second.start).max(second.start - first.start);
        let cycles = if self.pacing.is_protocol { SILENT_CYCLES_OF_PROTOCOL } else { SILENT_CYCLES };
        if self.end - last.start <= cycles * cycle {
            return None;
        }
        let why = format!("the pacing ends at time {}, long before {}", short(last.start), short(self.end));
        Some(Doubt { status: Status::PacingEnded, why })
    }

    /// Whether the last beat was drawn at another interval than the one before, as an S2 is.
    pub fn is_last_out_of_step(&self) -> bool {
        let [.., first, second, last] = self.beats else { return false };
        let is_paced = [first, second, last].iter().all(|beat| beat.foot.stimulus.is_some());
        is_paced && differ(last.foot.time - second.foot.time, second.foot.time - first.foot.time, EVEN_CYCLES)
    }

    fn alternans(&self, percentage: f64) -> Option<Doubt> {
        if self.is_last_out_of_step() {
            return None;
        }
        let complete = || self.beats.iter().filter(|beat| beat.duration(percentage).end.is_some());
        let durations: Vec<_> = complete().filter_map(|beat| beat.duration(percentage).length()).collect();
        let heights: Vec<_> = complete().map(Beat::height).collect();
        let (what, [first, second]) = match self.alternating_pair(&durations, DURATIONS_DIFFER) {
            Some(pair) => ("durations", pair),
            None => ("heights", self.alternating_pair(&heights, HEIGHTS_DIFFER)?),
        };
        let why = format!("the beats alternate (alternans), with {what} of {} and {}", short(first), short(second));
        Some(Doubt { status: Status::Alternans, why })
    }

    /// Two neighbours among the last values, if those go up and down. One change, or a steady drift, is no alternans.
    fn alternating_pair(&self, values: &[f64], share: f64) -> Option<[f64; 2]> {
        let zigzags = |three: &[f64]| {
            let turns = (three[1] > three[0]) != (three[2] > three[1]);
            turns && differ(three[0], three[1], share) && differ(three[1], three[2], share)
        };
        let returns = |three: &[f64]| !differ(three[1] - three[0], three[1] - three[2], 1.0 - UNDOING_SHARE);
        let last_four = &values[values.len().saturating_sub(4)..];
        let keeps_on = last_four.len() == 4 && last_four.windows(3).all(zigzags);
        if let Some(three) = last_four.windows(3).rfind(|three| zigzags(three) && (keeps_on || returns(three))) {
            return Some([three[1], three[2]]);
        }
        // Two beats that fill the settled period repeat for ever.
        let (&[first, second], [earlier, later, ..]) = (values, self.beats) else { return None };
        let fills_period =
            !differ(2.0 * (later.foot.time - earlier.foot.time), self.pacing.settled_period?, EVEN_CYCLES);
        (fills_period && differ(first, second, share)).then_some([first, second])
    }
}

/// By more than a share of the larger.
pub fn differ(a: f64, b: f64, share: f64) -> bool {
    (a - b).abs() > share * a.abs().max(b.abs())
}

fn millivolts_in(units: &str) -> Option<f64> {
    match &*units.to_ascii_lowercase() {
        "mv" | "millivolt" | "millivolts" => Some(1.0),
        "v" | "volt" | "volts" => Some(1e3),
        _ => None,
    }
}
