//! The file of a sweep's traces, in long form. A run's lines are written before its row of results, so a sweep that
//! resumes finds the lines of every run that it keeps, and cuts off what follows.

use super::overlay::Overlay;
use super::{PreparedSweep, Results, Row};
use crate::output::{OutputFile, cannot_write};
use crate::table::{inert, line, push_number};
use crate::{Error, Figure, Label, Prepared, Status, Table};
use cellmlc_compiler::diagnostic::Mention;
use cellmlc_compiler::phrase;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::PathBuf;

/// No line is nearly as long.
const LONGEST_LINE: u64 = 1 << 24;

/// Of the columns after `run`.
pub(super) fn labels(prepared: &Prepared) -> Vec<Label> {
    let mut labels: Vec<_> =
        prepared.setup.model.time_column().iter().chain(&prepared.columns).map(Label::of).collect();
    for column in &prepared.columns {
        labels.extend(prepared.setup.sensitivity_labels(&Label::of(column)));
    }
    labels
}

/// A run's rows as lines of the file.
pub(super) fn lines(run: u64, rows: &Table) -> String {
    let run = run.to_string();
    let mut text = Vec::new();
    for row in 0..rows.row_count() {
        text.extend(run.as_bytes());
        for number in rows.numbers_in_row(row) {
            text.push(b',');
            push_number(&mut text, number);
        }
        text.push(b'\n');
    }
    String::from_utf8(text).expect("numbers are ASCII")
}

/// Those of a line, after the number of its run.
pub(super) fn numbers(line: &str) -> Option<Vec<f64>> {
    line.trim_end().split(',').skip(1).map(|cell| cell.parse().ok()).collect()
}

/// A file of traces that has yet to catch up with the results.
pub(super) struct Resuming<'a> {
    sweep: &'a PreparedSweep,
    /// Until it is known whether any run is kept, and so whether an older file may be touched.
    unopened: Option<OutputFile>,
    stored: Option<Stored>,
    overlay: Option<Overlay<'a>>,
    last_run: Option<u64>,
}

/// A file of traces that takes the next run.
pub(super) struct Traces<'a> {
    file: Results,
    overlay: Option<Overlay<'a>>,
}

struct Stored {
    file: Results,
    path: PathBuf,
    reader: BufReader<File>,
    /// The next line, which is empty at the end.
    line: String,
    /// The length of the lines that have passed.
    kept_bytes: u64,
}

impl<'a> Resuming<'a> {
    pub fn new(sweep: &'a PreparedSweep, output: OutputFile) -> Result<Self, Error> {
        Ok(Self { sweep, unopened: Some(output), stored: None, overlay: sweep.overlay()?, last_run: None })
    }

    fn header(&self) -> Vec<u8> {
        let labels = labels(&self.sweep.prepared);
        line(["run"].into_iter().chain(labels.iter().map(|label| &*label.name)).map(inert))
    }

    /// Checks that the file has the lines of a run whose results are kept.
    pub fn keep(&mut self, row: &Row) -> Result<(), Error> {
        if self.last_run.replace(row.run) == Some(row.run) {
            return Ok(());
        }
        if let Some(output) = self.unopened.take() {
            self.stored = Some(Stored::open(output, &self.header())?);
        }
        let Some(stored) = &mut self.stored else { return Ok(()) };
        let lines = stored.take_run(self.sweep, row)?;
        if let Some(overlay) = &mut self.overlay {
            overlay.add(row.run, &lines);
        }
        Ok(())
    }

    /// Drops whatever follows the runs that are kept.
    pub fn finish(self) -> Result<Traces<'a>, Error> {
        let header = self.header();
        let file = match self.stored {
            Some(stored) => stored.cut()?,
            None => {
                let mut file = Results::open(self.unopened, false)?.expect("the file is unopened until a run is kept");
                file.write(&header)?;
                file
            }
        };
        Ok(Traces { file, overlay: self.overlay })
    }
}

impl Traces<'_> {
    pub fn add(&mut self, row: &Row) -> Result<(), Error> {
        if let Some(overlay) = &mut self.overlay {
            overlay.add(row.run, &row.trace);
        }
        self.file.write(row.trace.as_bytes())
    }

    /// Puts the whole file in its place.
    pub fn finish(self) -> Result<Option<Figure>, Error> {
        self.file.finish()?;
        Ok(self.overlay.map(Overlay::into_figure))
    }
}

impl Stored {
    fn open(output: OutputFile, header: &[u8]) -> Result<Self, Error> {
        let opened = if output.file().is_some() { Results::open(Some(output), true)? } else { None };
        let Some(Results::File { file, place, target }) = opened else {
            return Err(Error::usage(phrase![Mention::option("resume"), " needs the traces to be in a regular file"]));
        };
        let path = place.0.clone();
        let reader = BufReader::new(file.try_clone().map_err(|cause| cannot_write(&path, &cause))?);
        let file = Results::File { file, place, target };
        let mut stored = Self { file, path, reader, line: String::new(), kept_bytes: 0 };
        stored.advance()?;
        if stored.line.is_empty() {
            return Err(stored.refuse("it lacks the traces of the runs that are done"));
        }
        if stored.line.as_bytes() != header {
            let header = String::from_utf8_lossy(header);
            return Err(
                stored.refuse(&format!("its columns are not those of this sweep, which are {}", header.trim_end()))
            );
        }
        stored.advance()?;
        Ok(stored)
    }

    /// A line that was cut counts as none.
    fn advance(&mut self) -> Result<(), Error> {
        self.kept_bytes += self.line.len() as u64;
        let mut bytes = Vec::new();
        let read = (&mut self.reader).take(LONGEST_LINE).read_until(b'\n', &mut bytes);
        read.map_err(|cause| self.refuse(&cause.to_string()))?;
        self.line = String::from_utf8(bytes).ok().filter(|line| line.ends_with('\n')).unwrap_or_default();
        Ok(())
    }

    /// A run has a line for each time of its rows, or for the first few if it failed.
    fn take_run(&mut self, sweep: &PreparedSweep, row: &Row) -> Result<String, Error> {
        let prepared = &sweep.prepared;
        let values = sweep.design.values(row.run);
        let grid = prepared.setup.start(&values).and_then(|start| prepared.grid(&start, start.span()?));
        let mut times = grid.ok().into_iter().flat_map(|grid| grid.times());
        let start = format!("{},", row.run);
        let width = labels(prepared).len();
        let mut lines = String::new();
        while self.line.starts_with(&start) {
            let numbers = numbers(&self.line).filter(|numbers| numbers.len() == width);
            if numbers.is_none_or(|numbers| Some(numbers[0]) != times.next()) {
                return Err(self.refuse(&format!("the rows of run {} are not at the times of this sweep", row.run)));
            }
            lines += &self.line;
            self.advance()?;
        }
        if times.next().is_some() && row.status != Status::Failed {
            return Err(self.refuse(&format!("it lacks rows of run {}, which is done", row.run)));
        }
        Ok(lines)
    }

    fn cut(self) -> Result<Results, Error> {
        let mut file = self.reader.into_inner();
        let cut = file.set_len(self.kept_bytes).and_then(|()| file.seek(SeekFrom::End(0)));
        cut.map_err(|cause| cannot_write(&self.path, &cause))?;
        Ok(self.file)
    }

    fn refuse(&self, why: &str) -> Error {
        let start = format!("cannot resume the traces in `{}`: {why}; without ", self.path.display());
        Error::file(phrase![start, Mention::option("resume"), " the sweep starts again"])
    }
}
