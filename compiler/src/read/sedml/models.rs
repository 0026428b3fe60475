//! Models with their changes, and tables of data.

use super::reader::{self, Read, Reader, expect_kind, holds_only, invalid, items, optional, part, required};
use super::syntax::{Change, ChangeKind, DataSource, Edit, Model};
use crate::diagnostic::{Code, Diagnostic};
use crate::read::tree::{Element, ElementId};

const CHANGES: [&str; 5] = ["changeAttribute", "computeChange", "addXML", "changeXML", "removeXML"];

impl<'a> Reader<'a> {
    pub fn models(&self) -> Vec<Model> {
        self.each(self.root, "listOfModels", |element| self.model(element))
    }

    fn model(&self, element: Element<'a>) -> Read<Model> {
        expect_kind(element, &["model"])?;
        holds_only(element, &["listOfChanges"])?;
        let id = required(element, "id")?;
        if let Some(language) = optional(element, "language")
            && !language.to_ascii_lowercase().contains("cellml")
            && language != "urn:sedml:language:xml"
        {
            let message = format!("the model `{id}` is in the language `{language}`, and only CellML can be run");
            return Err(Diagnostic::error(Code::Unsupported, message).at(element.at()).on("language"));
        }
        let source = reader::source(element)?;
        let base = if source.text.starts_with('#') {
            Some(self.reference(element, "source", &self.model_ids)?)
        } else {
            self.model_ids.find(&source.text).filter(|_| source.text != id)
        };
        let changes = self.each(element, "listOfChanges", |change| self.change(change));
        Ok(Model { id: id.to_owned(), source, base, changes })
    }

    fn change(&self, element: Element<'a>) -> Read<Change> {
        expect_kind(element, &CHANGES)?;
        let target = reader::target(element, "target")?;
        let kind = match element.name() {
            "changeAttribute" => ChangeKind::Attribute(required(element, "newValue")?.to_owned()),
            "computeChange" => ChangeKind::Compute(self.calculation(element)?),
            "addXML" => ChangeKind::Structure(Edit::Add(new_xml(element)?)),
            "changeXML" => ChangeKind::Structure(Edit::Replace(new_xml(element)?)),
            _ => ChangeKind::Structure(Edit::Remove),
        };
        Ok(Change { target, kind })
    }

    pub fn data_sources(&self) -> Vec<DataSource> {
        let of_description = |description: Element<'a>| {
            expect_kind(description, &["dataDescription"])?;
            Ok(self.each(description, "listOfDataSources", |element| data_source(description, element)))
        };
        self.each(self.root, "listOfDataDescriptions", of_description).into_iter().flatten().collect()
    }
}

fn new_xml(change: Element) -> Read<ElementId> {
    match part(change, "newXML").filter(|new| new.children().next().is_some()) {
        Some(new) => Ok(new.id()),
        None => {
            let message = format!("this `{}` has no `newXML` with an element in it", change.name());
            Err(Diagnostic::error(Code::MissingElement, message).at(change.at()))
        }
    }
}

fn data_source(description: Element, element: Element) -> Read<DataSource> {
    expect_kind(element, &["dataSource"])?;
    let file = reader::source(description)?;
    let format = optional(description, "format").unwrap_or(&file.text).to_ascii_lowercase();
    let separator = if format.ends_with("csv") {
        b','
    } else if format.ends_with("tsv") {
        b'\t'
    } else {
        let format = optional(description, "format").unwrap_or("NuML");
        let message = format!("the data in `{}` have the format `{format}`, and only CSV and TSV are read", file.text);
        return Err(Diagnostic::error(Code::Unsupported, message).at(description.at()));
    };
    if optional(element, "indexSet").is_some() {
        return Err(invalid(element, "indexSet", "but a column of a table is chosen by a `slice`"));
    }
    let id = required(element, "id")?.to_owned();
    let mut source = DataSource { id, at: element.at(), file, separator, column: None, rows: [None; 2] };
    for slice in items(element, "listOfSlices") {
        if optional(slice, "index").is_some() {
            return Err(invalid(slice, "index", "but a slice cannot follow a task here"));
        }
        let row = |attribute| optional(slice, attribute).map(|_| reader::count(slice, attribute)).transpose();
        let is_of_rows = optional(slice, "reference").is_some_and(|name| name.eq_ignore_ascii_case("index"));
        if is_of_rows && optional(slice, "value").is_some() {
            source.rows = [row("value")?; 2];
            continue;
        }
        if let Some(column) = optional(slice, "value")
            && source.column.replace(column.to_owned()).is_some()
        {
            return Err(invalid(slice, "value", "but another slice has chosen the column"));
        }
        source.rows = [row("startIndex")?.or(source.rows[0]), row("endIndex")?.or(source.rows[1])];
    }
    Ok(source)
}
