//! The decoded text of each file, and places in it.

use std::path::PathBuf;
use std::sync::OnceLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(pub u32);

impl FileId {
    /// The file that the user named.
    pub const TOP: FileId = FileId(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A byte of a file's decoded text. For an element it is the last byte of the start tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location {
    pub file: FileId,
    pub offset: u32,
}

#[derive(Debug)]
pub struct Source {
    pub path: PathBuf,
    /// UTF-8 with `\n` line ends.
    pub text: String,
    /// The `import` element that first asked for this file.
    pub imported_at: Option<Location>,
    /// The CellML version, once it is known.
    pub version: Option<&'static str>,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn new(path: PathBuf, text: String, imported_at: Option<Location>) -> Self {
        Self { path, text, imported_at, version: None, line_starts: OnceLock::new() }
    }

    /// The start tag that ends at `offset`, or else the character there.
    pub fn span(&self, offset: u32) -> std::ops::Range<usize> {
        let at = self.text.floor_char_boundary((offset as usize).min(self.text.len().saturating_sub(1)));
        let end = self.text.ceil_char_boundary((at + 1).min(self.text.len()));
        let start = if self.text[at..].starts_with('>') { self.text[..at].rfind('<').unwrap_or(at) } else { at };
        start..end
    }

    /// An attribute of the start tag that ends at `offset`, prefix and value included, or else all of `span`.
    pub fn attribute_span(&self, offset: u32, attribute: Option<&str>) -> std::ops::Range<usize> {
        let tag = self.span(offset);
        let mut at = tag.start;
        while let Some(attribute) = attribute
            && let Some((before, after)) = self.text[at..tag.end].split_once('=')
            && let Some(quote) = after.trim_start().chars().next().filter(|c| matches!(c, '"' | '\''))
            && let Some((_, rest)) = after.trim_start()[1..].split_once(quote)
        {
            let name = before.split_whitespace().next_back().unwrap_or_default();
            let start = at + before.trim_end().len() - name.len();
            at = tag.end - rest.len();
            if name.rsplit(':').next() == Some(attribute) && !name.starts_with("xmlns:") {
                return start..at;
            }
        }
        tag
    }

    /// The number of the line that holds `position`, counted from 1, and the line's extent without its end.
    pub fn line_at(&self, position: usize) -> (usize, std::ops::Range<usize>) {
        let starts = self
            .line_starts
            .get_or_init(|| std::iter::once(0).chain(self.text.match_indices('\n').map(|(at, _)| at + 1)).collect());
        let line = starts.partition_point(|&start| start <= position);
        (line, starts[line - 1]..starts.get(line).map_or(self.text.len(), |next| next - 1))
    }
}

#[derive(Debug, Default)]
pub struct Sources(Vec<Source>);

impl Sources {
    pub fn add(&mut self, source: Source) -> FileId {
        self.0.push(source);
        FileId(self.0.len() as u32 - 1)
    }

    pub fn set_version(&mut self, file: FileId, version: &'static str) {
        self.0[file.index()].version = Some(version);
    }

    pub fn paths(&self) -> impl Iterator<Item = &std::path::Path> {
        self.0.iter().map(|source| &*source.path)
    }

    pub fn line(&self, at: Location) -> usize {
        let source = &self[at.file];
        source.line_at(source.span(at.offset).start).0
    }

    /// `file:line`
    pub fn describe(&self, at: Location) -> String {
        format!("{}:{}", self[at.file].path.display(), self.line(at))
    }

    /// The `import` elements that lead to a file, nearest first.
    pub fn import_chain(&self, file: FileId) -> impl Iterator<Item = Location> + '_ {
        std::iter::successors(self[file].imported_at, |at| self[at.file].imported_at)
    }
}

impl std::ops::Index<FileId> for Sources {
    type Output = Source;
    fn index(&self, file: FileId) -> &Source {
        &self.0[file.index()]
    }
}
