//! No cohort can be made for this architecture.

use super::Leap;
use crate::{Program, Simulation};
use std::sync::Arc;

pub enum Cohort {}

impl Cohort {
    pub fn new(_: &Arc<Program>) -> Option<Self> {
        None
    }

    pub fn join(&mut self, _: usize, _: &mut Simulation, _: &mut Leap) -> bool {
        match *self {}
    }

    pub fn advance(&mut self) {}

    pub fn is_stepping(&self, _: usize) -> bool {
        match *self {}
    }

    pub fn leave(&mut self, _: usize, _: &mut Simulation, _: &mut Leap) {}
}
