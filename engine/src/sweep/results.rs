//! The file of a sweep's results. Each row is written as soon as it is due, so that the file is always a start of the
//! whole, from which the sweep can be resumed.

use super::design::Design;
use super::{PreparedSweep, Row, setup};
use crate::output::{OutputFile, Place, cannot_write};
use crate::table::{inert, line};
use crate::text::one_line;
use crate::{Diagnostic, Error};
use cellmlc_compiler::diagnostic::{Mention, Phrase};
use cellmlc_compiler::phrase;
use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};

/// No row is nearly as long.
const LONGEST_LINE: u64 = 1 << 24;

pub(super) enum Results {
    Stream(OutputFile),
    /// Until the sweep is whole, `place` is `FILE.partial` if `target` was there before.
    File {
        file: File,
        place: Place,
        target: Place,
    },
}

impl Results {
    pub fn open(output: Option<OutputFile>, resumes: bool) -> Result<Option<Self>, Error> {
        let Some(target) = output.as_ref().and_then(OutputFile::place) else {
            if resumes {
                let [resume, output] = ["resume", "output"].map(Mention::option);
                return Err(Error::usage(phrase![resume, " needs ", output, " with the file to continue"]));
            }
            return Ok(output.map(Self::Stream));
        };
        let mut place = target.clone();
        if target.exists() {
            let partial = target.partial().map_err(|cause| cannot_write(&target.0, &cause))?;
            if !resumes || partial.exists() {
                place = partial;
            }
        }
        let file = open_locked(&place, target, resumes).map_err(|cause| cannot_write(&place.0, &cause))?;
        Ok(Some(Self::File { file, place, target: target.clone() }))
    }

    /// Shows the rows that are there to `visit`, and leaves the file ready for the next. Returns how many runs
    /// they are of.
    pub fn catch_up(
        &mut self,
        header: &[String],
        sweep: &PreparedSweep,
        setup: &str,
        mut visit: impl FnMut(&Row) -> Result<(), Error>,
    ) -> Result<u64, Error> {
        let Self::File { file, place, .. } = self else { return self.write(&line(header)).map(|()| 0) };
        let mut stored = Stored {
            reader: BufReader::new(&*file),
            header,
            design: &sweep.design,
            setup,
            has_beats: sweep.prepared.setup.experiment.per_beat.is_some(),
            lines: 0,
            bytes: 0,
            runs: 0,
            open_run: None,
        };
        loop {
            match stored.next_run() {
                Ok(Some(row)) => visit(&row)?,
                Ok(None) => break,
                Err(cause) => {
                    let start = format!("cannot resume `{}`, line {}: ", place.0.display(), stored.lines + 1);
                    return Err(Error::file(phrase![start, cause]));
                }
            }
        }
        let Stored { lines, runs, .. } = stored;
        let bytes = stored.open_run.map_or(stored.bytes, |open_run| open_run.offset);
        file.set_len(bytes)
            .and_then(|()| file.seek(SeekFrom::End(0)))
            .map_err(|cause| cannot_write(&place.0, &cause))?;
        if lines == 0 {
            self.write(&line(header))?;
        }
        Ok(runs)
    }

    pub fn write(&mut self, line: &[u8]) -> Result<(), Error> {
        match self {
            Self::Stream(stream) => stream.write(line),
            Self::File { file, place, .. } => file.write_all(line).map_err(|cause| cannot_write(&place.0, &cause)),
        }
    }

    pub fn finish(self) -> Result<(), Error> {
        match self {
            Self::Stream(stream) => stream.finish(),
            Self::File { file, place, target } => {
                target.replace_with(&file, &place.0).map_err(|cause| cannot_write(&target.0, &cause))
            }
        }
    }

    pub fn how_to_resume(&self) -> Option<Diagnostic> {
        let Self::File { place, .. } = self else { return None };
        let start = format!("the rows so far are in `{}`; the same sweep with ", place.0.display());
        Some(Diagnostic::note(phrase![start, Mention::option("resume"), " continues"]))
    }
}

fn open_locked(place: &Place, target: &Place, resumes: bool) -> io::Result<File> {
    let file = target.open_successor(&place.0, File::options().read(true).write(true).create(true).truncate(false))?;
    // Some network file systems have no locks.
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        return Err(io::Error::other("another sweep is writing to it"));
    }
    if !resumes {
        file.set_len(0)?;
    }
    Ok(file)
}

/// Reads the rows that a file has, and checks that they are this sweep's.
struct Stored<'a> {
    reader: BufReader<&'a File>,
    header: &'a [String],
    design: &'a Design,
    setup: &'a str,
    /// Whether a run has a row for each beat.
    has_beats: bool,
    /// The whole lines that have passed, the header among them, and their length.
    lines: u64,
    bytes: u64,
    /// How many are known to be whole.
    runs: u64,
    open_run: Option<OpenRun>,
}

/// A run of which more beats may follow. At the end of the file they may have been lost, so it is done again.
struct OpenRun {
    row: Row,
    /// Where its first line starts.
    offset: u64,
}

impl Stored<'_> {
    /// None at the end.
    fn next_run(&mut self) -> Result<Option<Row>, Phrase> {
        while let Some((row, text)) = self.next_row()? {
            let offset = self.bytes;
            let is_later_beat = self.open_run.as_ref().is_some_and(|open_run| open_run.row.run == row.run);
            self.check_place(&row, self.runs + u64::from(self.open_run.is_some() && !is_later_beat))?;
            self.pass(&text);
            let whole = match &mut self.open_run {
                Some(open_run) if is_later_beat => {
                    open_run.row.later_beats.push(row);
                    None
                }
                open_run if self.has_beats => open_run.replace(OpenRun { row, offset }).map(|closed| closed.row),
                _ => Some(row),
            };
            if whole.is_some() {
                self.runs += 1;
                return Ok(whole);
            }
        }
        Ok(None)
    }

    /// With its line. None at the end. A last line that was cut is left out.
    fn next_row(&mut self) -> Result<Option<(Row, Vec<u8>)>, Phrase> {
        if self.lines == 0 && !self.pass_header()? {
            return Ok(None);
        }
        let text = self.read_line()?;
        if is_cut(&text) {
            return Ok(None);
        }
        let cells = cells(&text);
        let parsed =
            Row::from_cells(&cells, self.design.text_headings().count()).filter(|_| cells.len() == self.header.len());
        let (row, stored_setup) = parsed.ok_or("it is not a row of results")?;
        if stored_setup != self.setup {
            return Err(setup::difference(stored_setup, self.setup).into());
        }
        Ok(Some((row, text)))
    }

    /// False if only the start of the header is there.
    fn pass_header(&mut self) -> Result<bool, Phrase> {
        let text = self.read_line()?;
        // What is not even the start of the header is some other file, and must not be written over.
        if is_cut(&text) && line(self.header).starts_with(&text) {
            return Ok(false);
        }
        if cells(&text) != self.header {
            return Err(format!("its columns are not those of this sweep, which are {}", self.header.join(",")).into());
        }
        self.pass(&text);
        Ok(true)
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Phrase> {
        let mut text = Vec::new();
        (&mut self.reader).take(LONGEST_LINE).read_until(b'\n', &mut text).map_err(|cause| cause.to_string())?;
        Ok(text)
    }

    fn pass(&mut self, text: &[u8]) {
        self.lines += 1;
        self.bytes += text.len() as u64;
    }

    fn check_place(&self, row: &Row, position: u64) -> Result<(), Phrase> {
        if position >= self.design.count() {
            return Err(format!("this sweep has only {} runs", self.design.count()).into());
        }
        let run = self.design.run_at(position);
        if row.run != run {
            let found = format!("it holds run {}, where this sweep has run {run}; is ", row.run);
            return Err(phrase![found, Mention::option("shard"), " the same?"]);
        }
        for ((name, stored), text) in self.design.text_headings().zip(&row.texts).zip(self.design.texts(run)) {
            if *stored != one_line(&inert(text)) {
                return Err(format!("it has `{name}` = `{stored}`, where this sweep has `{text}`").into());
            }
        }
        for ((name, stored), value) in self.design.names.iter().zip(&row.numbers).zip(self.design.values(run)) {
            if *stored != value {
                return Err(format!("it has `{name}` = {stored}, where this sweep has {value}").into());
            }
        }
        Ok(())
    }
}

fn is_cut(text: &[u8]) -> bool {
    !text.ends_with(b"\n") && (text.len() as u64) < LONGEST_LINE
}

fn cells(line: &[u8]) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).buffer_capacity(256).from_reader(line);
    reader.records().flatten().next().iter().flatten().map(str::to_owned).collect()
}
