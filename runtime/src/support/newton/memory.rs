//! What a block keeps in the work array: who controls it, the *anchor* from which roots are followed, and the latest
//! root, which saves solving twice for the same inputs.

use super::Shape;

/// When the anchor and the modes may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// With no driver: each root becomes the anchor.
    Free,
    /// Within a step. The anchor moves only by `accept`, and the modes are held.
    Step,
    /// The same, but the modes follow their conditions.
    Event,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Empty,
    Solved,
    /// No root was found for these inputs.
    Failed,
    /// The branch has ended for good.
    Ended,
}

/// A root and its inputs.
pub(super) struct Point<'a> {
    status: &'a mut f64,
    pub unknowns: &'a mut [f64],
    pub inputs: &'a mut [f64],
    /// The greatest size that each unknown has had on the branch.
    pub sizes: &'a mut [f64],
    /// The sign of the Jacobian's determinant, and the logarithm of its size.
    pub determinant: &'a mut [f64],
    pub gauges: &'a mut [f64],
}

pub(super) struct Memory<'a> {
    pub control: Control,
    pub anchor: Point<'a>,
    pub latest: Point<'a>,
}

/// Hands out the parts of an array in turn.
pub(super) struct Parts<'a>(pub &'a mut [f64]);

impl<'a> Parts<'a> {
    pub fn take(&mut self, count: usize) -> &'a mut [f64] {
        let (taken, rest) = core::mem::take(&mut self.0).split_at_mut(count);
        self.0 = rest;
        taken
    }
}

// A new work array is full of NaN, which must read as `Free` and `Empty`.
fn decode<T: Copy>(code: f64, all: &[T]) -> T {
    all[code as usize]
}

fn status_of(code: f64) -> Status {
    decode(code, &[Status::Empty, Status::Solved, Status::Failed, Status::Ended])
}

impl<'a> Point<'a> {
    pub fn size(shape: Shape) -> usize {
        3 + 2 * shape.unknowns + shape.inputs + shape.gauges
    }

    pub fn new(parts: &mut Parts<'a>, shape: Shape) -> Self {
        Self {
            status: &mut parts.take(1)[0],
            unknowns: parts.take(shape.unknowns),
            inputs: parts.take(shape.inputs),
            sizes: parts.take(shape.unknowns),
            determinant: parts.take(2),
            gauges: parts.take(shape.gauges),
        }
    }

    /// Copies all but the status and the inputs.
    pub fn take_root(&mut self, other: &Point) {
        self.unknowns.copy_from_slice(other.unknowns);
        self.sizes.copy_from_slice(other.sizes);
        self.determinant.copy_from_slice(other.determinant);
        self.gauges.copy_from_slice(other.gauges);
    }

    pub fn status(&self) -> Status {
        status_of(*self.status)
    }

    pub fn set_status(&mut self, status: Status) {
        *self.status = f64::from(status as u8);
    }
}

impl<'a> Memory<'a> {
    pub fn new(kept: &'a mut [f64], shape: Shape) -> Self {
        let mut parts = Parts(kept);
        Self {
            control: decode(parts.take(1)[0], &[Control::Free, Control::Step, Control::Event]),
            anchor: Point::new(&mut parts, shape),
            latest: Point::new(&mut parts, shape),
        }
    }
}

/// The length of `kept` in the functions here. It is the start of the block's memory.
pub fn kept_size(shape: Shape) -> usize {
    1 + 2 * Point::size(shape)
}

fn anchor_and_latest(kept: &mut [f64]) -> (&mut [f64], &mut [f64]) {
    let point_size = kept.len() / 2;
    kept[1..].split_at_mut(point_size)
}

/// Makes the latest root the anchor, if one was found.
pub fn accept(kept: &mut [f64]) {
    let (anchor, latest) = anchor_and_latest(kept);
    if matches!(status_of(latest[0]), Status::Solved | Status::Ended) {
        anchor.copy_from_slice(latest);
    }
}

pub fn set_control(kept: &mut [f64], control: Control) {
    kept[0] = f64::from(control as u8);
    let (_, latest) = anchor_and_latest(kept);
    latest[0] = f64::from(Status::Empty as u8);
}

/// Whether a first root has been accepted.
pub fn has_branch(memory: &[f64]) -> bool {
    status_of(memory[1]) != Status::Empty
}

pub fn has_ended(memory: &[f64]) -> bool {
    status_of(memory[1]) == Status::Ended
}

/// Ends the branch if the latest evaluation could not follow it, so that all later ones fail too.
pub fn end_if_lost(kept: &mut [f64]) {
    let (anchor, latest) = anchor_and_latest(kept);
    if status_of(anchor[0]) == Status::Solved && status_of(latest[0]) == Status::Failed {
        anchor[0] = f64::from(Status::Ended as u8);
    }
}
