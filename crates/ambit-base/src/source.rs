//! Named texts, and places in them.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use crate::diagnostic::Location;

/// A text with the name that messages call it by.
#[derive(Clone, Copy, Debug)]
pub struct Named<'a> {
    pub name: &'a str,
    pub text: &'a str,
}

impl Named<'_> {
    pub fn at(&self, range: Range<usize>) -> Location {
        Location::new(self.name, self.text, range)
    }
}

/// A range of bytes in one of a spec's [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: u32, range: Range<usize>) -> Self {
        Self { file, start: range.start as u32, end: range.end as u32 }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end.max(self.end), ..self }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// The files that one spec was compiled from.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<(String, Arc<str>)>,
}

impl Sources {
    pub fn add(&mut self, name: &str, text: &str) -> u32 {
        self.files.push((name.to_owned(), text.into()));
        self.files.len() as u32 - 1
    }

    pub fn find(&self, name: &str) -> Option<u32> {
        self.files.iter().position(|(known, _)| known == name).map(|file| file as u32)
    }

    pub fn name(&self, file: u32) -> &str {
        &self.files[file as usize].0
    }

    pub fn text(&self, file: u32) -> Arc<str> {
        self.files[file as usize].1.clone()
    }

    pub fn texts(&self) -> impl Iterator<Item = (u32, &str)> {
        (0..).zip(self.files.iter().map(|(_, text)| &**text))
    }

    pub fn snippet(&self, span: Span) -> &str {
        self.files[span.file as usize].1.get(span.range()).unwrap_or_default()
    }

    pub fn at(&self, span: Span) -> Location {
        let (name, text) = &self.files[span.file as usize];
        Location::new(name, text, span.range())
    }
}

/// Where the line that holds `pos` starts.
pub fn line_start(text: &str, pos: usize) -> usize {
    memchr::memrchr(b'\n', &text.as_bytes()[..pos]).map_or(0, |at| at + 1)
}

/// Where the line that holds `pos` ends, before its line break.
pub fn line_end(text: &str, pos: usize) -> usize {
    memchr::memchr(b'\n', &text.as_bytes()[pos..]).map_or(text.len(), |at| pos + at)
}

/// Whether only blanks come before `pos` on its line.
#[inline]
pub fn starts_line(text: &str, pos: usize) -> bool {
    text.as_bytes()[..pos]
        .iter()
        .rfind(|&&byte| byte != b' ' && byte != b'\t')
        .is_none_or(|&byte| byte == b'\n')
}

/// Where the last line of `range` starts, or else the range itself.
pub fn last_line_start(text: &str, range: Range<usize>) -> usize {
    range.start + line_start(&text[range.start..], range.len())
}

/// Where the line after the one that holds `pos` starts.
pub fn next_line(text: &str, pos: usize) -> usize {
    (line_end(text, pos) + 1).min(text.len())
}

/// Whether `pos` is the very start of a line.
#[inline]
pub fn is_line_start(text: &str, pos: usize) -> bool {
    pos == 0 || text.as_bytes()[pos - 1] == b'\n'
}

/// `range`, grown to whole lines.
pub fn whole_lines(text: &str, range: Range<usize>) -> Range<usize> {
    line_start(text, range.start)..if is_line_start(text, range.end) {
        range.end
    } else {
        next_line(text, range.end)
    }
}

/// The lines of `range`, each with its line break.
pub fn lines_in(text: &str, range: Range<usize>) -> impl Iterator<Item = Range<usize>> + Clone {
    text[range.clone()].split_inclusive('\n').scan(range.start, |start, line| {
        *start += line.len();
        Some(*start - line.len()..*start)
    })
}

/// `range` without the white space at its ends.
pub fn trimmed(text: &str, range: Range<usize>) -> Range<usize> {
    let start = range.end - text[range.clone()].trim_ascii_start().len();
    start..start + text[range].trim_ascii().len()
}

/// The blanks that start the line which holds `pos`. Far into a line there are none: a file may be
/// one line, and finding its start for each edit would be quadratic.
pub fn indentation(text: &str, pos: usize) -> &str {
    let is_far = |near: usize| memchr::memrchr(b'\n', &text.as_bytes()[near..pos]).is_none();
    if pos.checked_sub(4096).is_some_and(is_far) && !starts_line(text, pos) {
        return "";
    }
    let line = &text[line_start(text, pos)..];
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

/// Finds the files that a spec imports or includes. Engines read no files themselves.
pub trait Loader {
    /// The name and text of `path` as seen from the file `from`; `Ok(None)` if there is none.
    /// With `confined`, only files under the spec's folder and the include folders count.
    fn load(&self, from: &str, path: &str, confined: bool) -> Result<Option<Loaded>, String>;

    /// The paths that a confined [`load`](Loader::load) can find.
    fn list(&self) -> Vec<String>;
}

pub struct Loaded {
    pub name: String,
    pub text: String,
}

/// One file that a [`Loader`] found.
#[derive(Clone)]
pub struct Load {
    pub from: String,
    pub path: String,
    pub name: String,
    pub text: String,
}

/// Notes what another loader finds.
pub struct Recorder<'a> {
    pub loader: &'a dyn Loader,
    pub loads: RefCell<Vec<Load>>,
}

impl Loader for Recorder<'_> {
    fn load(&self, from: &str, path: &str, confined: bool) -> Result<Option<Loaded>, String> {
        let (loaded, mut loads) = (self.loader.load(from, path, confined)?, self.loads.borrow_mut());
        if let Some(Loaded { name, text }) = &loaded
            && !loads.iter().any(|load| load.from == from && load.path == path)
        {
            loads.push(Load { from: from.into(), path: path.into(), name: name.clone(), text: text.clone() });
        }
        Ok(loaded)
    }

    fn list(&self) -> Vec<String> {
        self.loader.list()
    }
}

/// Finds again what a [`Recorder`] has noted, and touches no file.
impl Loader for Vec<Load> {
    fn load(&self, from: &str, path: &str, _confined: bool) -> Result<Option<Loaded>, String> {
        let found = self.iter().find(|load| load.from == from && load.path == path);
        Ok(found.map(|load| Loaded { name: load.name.clone(), text: load.text.clone() }))
    }

    fn list(&self) -> Vec<String> {
        let mut paths: Vec<_> = self.iter().map(|load| load.path.clone()).collect();
        paths.sort();
        paths.dedup();
        paths
    }
}

/// `text` with `\n` alone at the end of each line, as all engines take it.
pub fn unix_lines(text: &str) -> Cow<'_, str> {
    match memchr::memchr(b'\r', text.as_bytes()) {
        Some(_) => text.replace("\r\n", "\n").into(),
        None => text.into(),
    }
}

pub fn into_unix_lines(text: String) -> String {
    match unix_lines(&text) {
        Cow::Owned(lines) => lines,
        Cow::Borrowed(_) => text,
    }
}

/// Like [`unix_lines`], and the last line has a line break too.
pub fn closed_lines(text: &str) -> Cow<'_, str> {
    let mut lines = unix_lines(text);
    if is_open_ended(text) {
        lines.to_mut().push('\n');
    }
    lines
}

pub fn is_open_ended(text: &str) -> bool {
    !text.is_empty() && !text.ends_with('\n')
}
