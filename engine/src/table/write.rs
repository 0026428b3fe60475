//! CSV, with numbers in the shortest digits that read back exactly.

use super::{Cells, Label, Table};
use crate::output::OutputFile;
use crate::text::one_line;
use crate::{Error, ModelFile};
use std::path::Path;

const BUFFER_BYTES: usize = 1 << 15;

/// Streams rows of numbers to a file.
pub struct RowWriter {
    file: OutputFile,
    buffer: Vec<u8>,
    /// The one that gives the results, if the header is to have their units.
    model: Option<ModelFile>,
}

impl RowWriter {
    /// Nothing is written yet.
    pub fn new(file: OutputFile) -> Self {
        Self { file, buffer: Vec::with_capacity(2 * BUFFER_BYTES), model: None }
    }

    /// Heads the columns as [`Table::with_units`] does, if there is a model.
    pub fn with_units(self, model: Option<ModelFile>) -> Self {
        Self { model, ..self }
    }

    /// Writes the names of the columns.
    pub fn header<'a>(&mut self, labels: impl IntoIterator<Item = &'a Label>) {
        let heading = |label: &Label| self.model.as_ref().map_or(label.name.clone(), |model| model.heading(label));
        self.buffer.extend(line(labels.into_iter().map(|label| inert(&heading(label)))));
    }

    /// Writes a row.
    #[inline]
    pub fn push(&mut self, values: &[f64]) -> Result<(), Error> {
        for (index, &value) in values.iter().enumerate() {
            push_number(&mut self.buffer, value);
            self.buffer.push(if index + 1 < values.len() { b',' } else { b'\n' });
        }
        if self.buffer.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<(), Error> {
        let written = if self.buffer.is_empty() { Ok(()) } else { self.file.write(&self.buffer) };
        self.buffer.clear();
        written
    }

    /// The file with all the rows, which is still to be finished.
    pub fn into_file(mut self) -> Result<OutputFile, Error> {
        self.flush()?;
        Ok(self.file)
    }
}

impl Table {
    /// Writes it as CSV. An older file is replaced only by a whole new one.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        self.write_with(RowWriter::new(OutputFile::new(path.as_ref())?))
    }

    /// The same, to a file that has been opened.
    #[doc(hidden)]
    pub fn write_with(&self, writer: RowWriter) -> Result<(), Error> {
        self.write_unfinished(writer)?.finish()
    }

    pub(crate) fn write_unfinished(&self, mut writer: RowWriter) -> Result<OutputFile, Error> {
        writer.header(&self.labels);
        for row in 0..self.row_count() {
            writer.buffer.extend(line(self.columns.iter().map(|cells| cell_text(cells, row))));
            if writer.buffer.len() >= BUFFER_BYTES {
                writer.flush()?;
            }
        }
        writer.into_file()
    }
}

fn cell_text(cells: &Cells, row: usize) -> String {
    match cells {
        Cells::Numbers(numbers) => digits(&mut zmij::Buffer::new(), numbers[row]).to_owned(),
        Cells::Texts(texts) => inert(&texts[row]),
    }
}

#[inline(always)]
fn digits(buffer: &mut zmij::Buffer, value: f64) -> &str {
    let digits = buffer.format(value);
    digits.strip_suffix(".0").unwrap_or(digits)
}

#[inline(always)]
pub(crate) fn push_number(text: &mut Vec<u8>, value: f64) {
    text.extend_from_slice(digits(&mut zmij::Buffer::new(), value).as_bytes());
}

/// Text that a spreadsheet would take for a formula is marked as text.
pub(crate) fn inert(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.to_owned() }
}

/// One line of CSV, whatever the cells hold.
pub(crate) fn line(cells: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    let written = writer.write_record(cells.into_iter().map(|cell| one_line(cell.as_ref())));
    written.ok().and_then(|()| writer.into_inner().ok()).expect("writing to memory cannot fail")
}
