//! Reports and plots.

use super::reader::{self, Read, Reader, boolean, expect_kind, holds_only, invalid, items, optional, part};
use super::styles::{property, property_text};
use super::syntax::{Axis, Curve, Output, Plot};
use crate::read::tree::Element;
use rustc_hash::FxHashSet;

const AXES: [&str; 4] = ["xAxis", "yAxis", "rightYAxis", "zAxis"];
const ERROR_BARS: [&str; 4] = ["xErrorUpper", "xErrorLower", "yErrorUpper", "yErrorLower"];
/// Leaves room for an ending in the 255 bytes of a file's name.
const LONGEST_ID: usize = 200;

impl<'a> Reader<'a> {
    pub fn outputs(&self) -> Vec<Output> {
        let mut ids = FxHashSet::default();
        let mut position = 0;
        self.each(self.root, "listOfOutputs", |element| {
            expect_kind(element, &["report", "plot2D", "plot3D", "figure"])?;
            position += 1;
            let id = optional(element, "id").map_or_else(|| format!("{}_{position}", element.name()), str::to_owned);
            check_file_name(element, &id)?;
            if !ids.insert(id.clone()) {
                return Err(invalid(element, "id", "which another output has too"));
            }
            let mut output =
                Output { id, at: element.at(), columns: Vec::new(), plot: None, simplifications: Vec::new() };
            match element.name() {
                "report" => output.columns = self.data_sets(element)?,
                "figure" => output.simplifications.push("its plots are drawn one by one"),
                _ => output.plot = Some(self.plot(element, &mut output)?),
            }
            Ok(output)
        })
    }

    fn data_sets(&self, report: Element<'a>) -> Read<Vec<(String, usize)>> {
        holds_only(report, &["listOfDataSets"])?;
        Ok(self.each(report, "listOfDataSets", |set| {
            expect_kind(set, &["dataSet"])?;
            let generator = self.reference(set, "dataReference", &self.generator_ids)?;
            let heading = ["label", "id", "dataReference"].into_iter().find_map(|attribute| optional(set, attribute));
            Ok((heading.unwrap_or_default().to_owned(), generator))
        }))
    }

    fn plot(&self, element: Element<'a>, output: &mut Output) -> Read<Plot> {
        let is_solid = element.name() == "plot3D";
        let list = if is_solid { "listOfSurfaces" } else { "listOfCurves" };
        holds_only(element, &[&AXES[..], &[list]].concat())?;
        let curves = self.each(element, list, |curve| self.curves(curve, output));
        let is_hidden = |legend| property_text(legend, "visible") == Some("false");
        let properties = reader::annotation(element, "properties");
        let title = optional(element, "name").or(properties.and_then(|all| property_text(all, "title")));
        let mut plot = Plot {
            title: title.unwrap_or_default().to_owned(),
            has_legend: boolean(element, "legend")?
                .unwrap_or_else(|| !properties.and_then(|all| property(all, "legend")).is_some_and(is_hidden)),
            x: axis(element, "xAxis", list, "logX")?,
            y: [axis(element, "yAxis", list, "logY")?, Axis::default()],
            curves: curves.into_iter().flatten().collect(),
        };
        plot.y[1] =
            if is_solid { axis(element, "zAxis", list, "logZ")? } else { axis(element, "rightYAxis", list, "logY")? };
        if plot.curves.iter().any(|curve| curve.panel == 1) {
            let split = if is_solid { "y and z are each drawn against x" } else { "the right axis has its own panel" };
            output.simplifications.push(split);
        }
        output.simplifications.sort_unstable();
        output.simplifications.dedup();
        Ok(plot)
    }

    /// The lines that stand for a curve, an area or a surface. Adds its columns to the output.
    fn curves(&self, element: Element<'a>, output: &mut Output) -> Read<Vec<Curve>> {
        expect_kind(element, &["curve", "shadedArea", "surface"])?;
        let panel = usize::from(optional(element, "yAxis") == Some("right"));
        let heights = match element.name() {
            "curve" => vec![("yDataReference", panel)],
            "shadedArea" => vec![("yDataReferenceFrom", panel), ("yDataReferenceTo", panel)],
            _ if optional(element, "yDataReference").is_none() => vec![("zDataReference", 1)],
            _ => vec![("yDataReference", 0), ("zDataReference", 1)],
        };
        if element.name() == "shadedArea" {
            output.simplifications.push("areas are drawn as their edges");
        }
        if optional(element, "type").is_some_and(|kind| kind.to_ascii_lowercase().contains("bar")) {
            output.simplifications.push("bars are drawn as lines");
        }
        let x =
            optional(element, "xDataReference").map(|_| self.column(element, "xDataReference", output)).transpose()?;
        let properties = reader::annotation(element, "properties");
        let name = optional(element, "name").or(properties.and_then(|all| property_text(all, "title")));
        let style = self.style_of(element)?;
        let mut curves = Vec::new();
        for (attribute, panel) in heights {
            let y = self.column(element, attribute, output)?;
            curves.push(Curve { name: name.map(str::to_owned), x, y, panel, style: style.clone() });
        }
        for attribute in ERROR_BARS.into_iter().filter(|attribute| optional(element, attribute).is_some()) {
            self.column(element, attribute, output)?;
            output.simplifications.push("error bars are only in the table");
        }
        Ok(curves)
    }

    /// The generator that an attribute names, which the output then has as a column.
    fn column(&self, element: Element<'a>, attribute: &str, output: &mut Output) -> Read<usize> {
        let generator = self.reference(element, attribute, &self.generator_ids)?;
        if output.columns.iter().all(|&(_, known)| known != generator) {
            let id = reader::required(self.generator_ids.elements[generator], "id")?;
            output.columns.push((id.to_owned(), generator));
        }
        Ok(generator)
    }
}

/// An id names a file of results, which must stay in its folder.
pub fn check_file_name(element: Element, id: &str) -> Read<()> {
    let is_plain = id.chars().all(|symbol| symbol.is_alphanumeric() || "_-. ".contains(symbol));
    if is_plain && !id.starts_with('.') && id.len() <= LONGEST_ID {
        return Ok(());
    }
    Err(invalid(element, "id", "which cannot name a file: use letters, digits and `_`"))
}

/// Before version 4, each curve has a `flag` for a logarithmic axis, and OpenCOR has the rest in an annotation.
fn axis(plot: Element, name: &str, list: &str, flag: &str) -> Read<Axis> {
    let mut axis = Axis::default();
    for curve in items(plot, list) {
        axis.is_logarithmic |= boolean(curve, flag)? == Some(true);
    }
    if let Some(annotated) = reader::annotation(plot, "properties").and_then(|all| property(all, name)) {
        axis.title = property_text(annotated, "title").map(str::to_owned);
        axis.is_logarithmic |= property_text(annotated, "logarithmicScale") == Some("true");
    }
    if let Some(element) = part(plot, name) {
        axis.title = optional(element, "name").map(str::to_owned).or(axis.title);
        axis.is_logarithmic |= optional(element, "type").is_some_and(|kind| kind.starts_with("log"));
        axis.least = reader::optional_number(element, "min")?;
        axis.greatest = reader::optional_number(element, "max")?;
    }
    Ok(axis)
}
