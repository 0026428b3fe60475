//! The file of a sweep's results. Each row is written as soon as it is due, so that the file is always a start of the
//! whole, from which `--resume` can go on.

use super::design::Design;
use super::row::{self, Row};
use super::setup;
use crate::destination::{self, Destination, cannot_write};
use crate::failure::Failure;
use crate::terminal::say;
use std::fs::{File, TryLockError};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// No row is nearly as long.
const LONGEST_LINE: u64 = 1 << 24;

pub enum Results {
    Stream(Destination),
    /// Until the sweep is whole, `path` is `FILE.partial` if `target` was there before.
    File {
        file: File,
        path: PathBuf,
        target: PathBuf,
    },
}

impl Results {
    pub fn open(output: Option<&Path>, resumes: bool) -> Result<Self, Failure> {
        let Some(target) = output.filter(|path| destination::is_file(path)) else {
            return match resumes {
                true => Err(Failure::usage("`--resume` needs `-o` with the file to continue")),
                false => Destination::open(output).map(Self::Stream),
            };
        };
        let target = if target.is_symlink() { target.canonicalize().unwrap_or(target.into()) } else { target.into() };
        let partial = destination::partial_path(&target);
        let path = if target.exists() && (!resumes || partial.exists()) { partial } else { target.clone() };
        let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|error| cannot_write(&path, error))?;
        // Some network file systems have no locks.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(cannot_write(&path, "another sweep is writing to it"));
        }
        if !resumes {
            file.set_len(0).map_err(|error| cannot_write(&path, error))?;
        }
        Ok(Self::File { file, path, target })
    }

    /// Shows the rows that are there to `visit`, and leaves the file ready for the next. Returns how many there are.
    pub fn catch_up(
        &mut self,
        header: &[String],
        design: &Design,
        setup: &str,
        visit: impl FnMut(&Row),
    ) -> Result<u64, Failure> {
        let (mut count, mut length) = (0, 0);
        if let Self::File { file, path, .. } = self {
            (count, length) = check_rows(file, header, design, setup, visit).map_err(|(line, cause)| {
                Failure::file(format!("cannot resume `{}`, line {line}: {cause}", path.display()))
            })?;
            file.set_len(length)
                .and_then(|()| file.seek(SeekFrom::End(0)))
                .map_err(|error| cannot_write(path, error))?;
        }
        if length == 0 {
            self.write(&row::line(header)?)?;
        }
        Ok(count)
    }

    pub fn write(&mut self, line: &[u8]) -> Result<(), Failure> {
        match self {
            Self::Stream(destination) => Ok(destination.write_all(line)?),
            Self::File { file, path, .. } => file.write_all(line).map_err(|error| cannot_write(path, error)),
        }
    }

    pub fn finish(self) -> Result<(), Failure> {
        match self {
            Self::Stream(destination) => destination.finish(),
            Self::File { path, target, .. } => {
                std::fs::rename(path, &target).map_err(|error| cannot_write(&target, error))
            }
        }
    }

    pub fn say_how_to_resume(&self) {
        if let Self::File { path, .. } = self {
            say(format_args!(
                "note: the rows so far are in `{}`; the same command with `--resume` continues",
                path.display()
            ));
        }
    }
}

/// Returns the number of whole rows, and the length of the file up to their end. A last line that was cut is left out.
fn check_rows(
    file: &File,
    header: &[String],
    design: &Design,
    setup: &str,
    mut visit: impl FnMut(&Row),
) -> Result<(u64, u64), (u64, String)> {
    let (mut reader, mut line, mut count, mut length) = (BufReader::new(file), Vec::new(), 0, 0);
    for number in 1.. {
        line.clear();
        (&mut reader).take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(|error| (number, error.to_string()))?;
        let is_cut = !line.ends_with(b"\n") && (line.len() as u64) < LONGEST_LINE;
        // What is not even the start of the header is some other file, and must not be written over.
        if is_cut && (number > 1 || row::line(header).is_ok_and(|expected| expected.starts_with(&line))) {
            break;
        }
        let cells = cells(&line);
        if number == 1 && cells != header {
            return Err((number, format!("its columns are not those of this sweep, which are {}", header.join(","))));
        } else if number > 1 {
            let parsed = Row::from_cells(&cells).filter(|_| cells.len() == header.len());
            let (row, stored) = parsed.ok_or((number, "it is not a row of results".to_owned()))?;
            if stored != setup {
                return Err((number, setup::difference(stored, setup).to_owned()));
            }
            check_place(&row, count, design).map_err(|cause| (number, cause))?;
            visit(&row);
            count += 1;
        }
        length += line.len() as u64;
    }
    Ok((count, length))
}

fn cells(line: &[u8]) -> Vec<String> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).buffer_capacity(256).from_reader(line);
    reader.records().flatten().next().iter().flatten().map(str::to_owned).collect()
}

fn check_place(row: &Row, position: u64, design: &Design) -> Result<(), String> {
    if position >= design.count() {
        return Err(format!("this sweep has only {} runs", design.count()));
    }
    let run = design.run_at(position);
    if row.run != run {
        return Err(format!("it holds run {}, where this sweep has run {run}; is `--shard` the same?", row.run));
    }
    let mut pairs = design.names.iter().zip(row.numbers.iter().zip(design.values(run)));
    pairs.find(|(_, (stored, value))| *stored != value).map_or(Ok(()), |(name, (stored, value))| {
        Err(format!("it has `{name}` = {stored}, where this sweep has {value}"))
    })
}
