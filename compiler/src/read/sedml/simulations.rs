//! Simulations and their algorithms.

use super::reader::{self, Read, Reader, expect_kind, holds_only, invalid, number, optional, part, parts, required};
use super::syntax::{Course, Simulation, Term};
use crate::read::tree::Element;

impl<'a> Reader<'a> {
    pub fn simulations(&self) -> Vec<Simulation> {
        let shared = self.parameters(self.root);
        self.each(self.root, "listOfSimulations", |element| {
            expect_kind(element, &["uniformTimeCourse", "oneStep", "steadyState"])?;
            holds_only(element, &["algorithm"])?;
            let course = match element.name() {
                "uniformTimeCourse" => time_course(element)?,
                "oneStep" => one_step(element)?,
                _ => Course::SteadyState,
            };
            let algorithm = part(element, "algorithm");
            let mut parameters = shared.clone();
            parameters.extend(algorithm.into_iter().flat_map(|algorithm| self.parameters(algorithm)));
            let named = algorithm.filter(|&algorithm| optional(algorithm, "kisaoID").is_some());
            let id = required(element, "id")?.to_owned();
            Ok(Simulation { id, course, algorithm: named.map(term).transpose()?, parameters })
        })
    }

    /// They may stand in a list or by themselves, and may hold others.
    fn parameters(&self, parent: Element<'a>) -> Vec<(Term, String)> {
        let mut found = Vec::new();
        for child in parts(parent) {
            if child.name() == "algorithmParameter" {
                let value = child.attribute("value").unwrap_or_default();
                found.extend(self.keep(term(child)).map(|term| (term, value.to_owned())));
            }
            if matches!(child.name(), "algorithmParameter" | "listOfAlgorithmParameters") {
                found.extend(self.parameters(child));
            }
        }
        found
    }
}

fn term(element: Element) -> Read<Term> {
    match Term::number_in(required(element, "kisaoID")?) {
        Some(number) => Ok(Term { number, at: element.at() }),
        None => Err(invalid(element, "kisaoID", "which is not of the form `KISAO:0000019`")),
    }
}

fn time_course(element: Element) -> Read<Course> {
    let initial_time = number(element, "initialTime")?;
    let first_row = number(element, "outputStartTime")?;
    let end = number(element, "outputEndTime")?;
    let intervals = reader::intervals(element)?;
    if first_row < initial_time {
        return Err(invalid(
            element,
            "outputStartTime",
            &format!("which is before the `initialTime` of {initial_time}"),
        ));
    }
    if first_row > end {
        return Err(invalid(element, "outputStartTime", &format!("which is after the `outputEndTime` of {end}")));
    }
    if intervals == 0 && first_row < end {
        return Err(invalid(element, "outputEndTime", "which no step leads to: the number of steps is 0"));
    }
    Ok(Course::Uniform { initial_time, first_row, end, intervals })
}

fn one_step(element: Element) -> Read<Course> {
    match number(element, "step")? {
        step if step >= 0.0 => Ok(Course::OneStep(step)),
        _ => Err(invalid(element, "step", "but time cannot go backwards")),
    }
}
