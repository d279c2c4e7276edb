//! The one type for errors and warnings.

use std::fmt::{self, Display};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::source::{line_end, line_start};
use crate::value::{Path, Step, Value};
pub use crate::words::Words;

/// The result of an operation that can fail with a [`Diagnostic`].
pub type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// What a [`Diagnostic`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The inputs disagree: text or data does not fit the spec, or two edits conflict.
    Mismatch,
    /// The spec itself is wrong.
    Spec,
    /// A file cannot be read, decoded or written, or an option is wrong.
    Input,
    /// One of the limits was reached.
    Limit,
    /// The operation succeeded, but its result deserves a look.
    Warning,
}

/// A place in a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    file: String,
    line: usize,
    column: usize,
    /// `None` if the file is private.
    quoted: Option<String>,
    marked: Range<usize>,
}

/// So many bytes are kept on each side of a place. A file may be one line, and laying that out takes seconds.
const QUOTED: usize = 4096;

impl Location {
    pub(crate) fn new(file: &str, text: &str, range: Range<usize>) -> Self {
        let start = text.floor_char_boundary(range.start);
        let (first, last) = (line_start(text, start), line_end(text, start));
        let from = text.floor_char_boundary(start.saturating_sub(QUOTED)).max(first);
        let quoted = text[from..text.floor_char_boundary(start + QUOTED).min(last)].trim_end_matches('\r');
        let within = |pos: usize| quoted.floor_char_boundary(pos.saturating_sub(from));
        Self {
            file: file.to_owned(),
            line: memchr::memchr_iter(b'\n', &text.as_bytes()[..first]).count() + 1,
            column: text[first..start].chars().count() + 1,
            marked: within(start)..within(range.end.max(start)),
            quoted: Some(quoted.to_owned()),
        }
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> usize {
        self.column
    }
}

impl Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// What a gist calls the value that it is about.
pub const SUBJECT: &str = "a value";

/// An error or a warning. It displays in the style of rustc.
#[derive(Clone)]
pub struct Diagnostic(Box<Report>);

#[derive(Clone)]
struct Report {
    kind: Kind,
    message: Words,
    /// What stands for a message that is no literal, if the files are private.
    gist: Option<Words>,
    labels: Vec<(Location, Words)>,
    path: Option<Path>,
    notes: Vec<Words>,
    help: Option<Words>,
    others: Vec<Diagnostic>,
}

impl Diagnostic {
    /// A diagnostic with no place yet.
    pub fn new(kind: Kind, message: impl Into<Words>) -> Self {
        let message = message.into();
        let (labels, notes, others) = Default::default();
        Self(Box::new(Report { kind, message, gist: None, labels, path: None, notes, help: None, others }))
    }

    /// What it is about.
    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    /// Its first line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The place that it mainly points at.
    pub fn location(&self) -> Option<&Location> {
        self.0.labels.first().map(|(location, _)| location)
    }

    /// The value that it concerns, such as `classes[2].name`.
    pub fn path(&self) -> Option<String> {
        self.0.path.as_ref().map(Path::to_string)
    }

    /// Further problems that were found in the same run.
    pub fn others(&self) -> &[Diagnostic] {
        &self.0.others
    }

    /// Like `to_string`, with terminal colours.
    pub fn colored(&self) -> String {
        self.render(&Renderer::styled())
    }

    /// This problem and the further ones, in the words for somebody who runs the command.
    pub fn for_command(mut self) -> Self {
        let Report { message, gist, notes, help, others, .. } = &mut *self.0;
        for words in [message].into_iter().chain(gist).chain(notes).chain(help) {
            *words = std::mem::take(words).for_command();
        }
        *others = std::mem::take(others).into_iter().map(Self::for_command).collect();
        self
    }

    /// Its message, place, data path, notes and help as data. [`others`](Self::others) are left out.
    pub fn to_value(&self) -> Value {
        let place = self.location().into_iter().flat_map(|at| {
            [("file", at.file().into()), ("line", at.line.into()), ("column", at.column.into())]
        });
        let rest = [
            ("path", self.path().map(Value::from).unwrap_or_default()),
            ("notes", self.0.notes.iter().map(|note| Value::from(&**note)).collect()),
            ("help", self.0.help.as_deref().map(Value::from).unwrap_or_default()),
        ];
        Value::record([("message", self.message().into())].into_iter().chain(place).chain(rest))
    }

    pub fn mismatch(message: impl Into<Words>) -> Self {
        Self::new(Kind::Mismatch, message)
    }

    pub fn spec(message: impl Into<Words>) -> Self {
        Self::new(Kind::Spec, message)
    }

    pub fn input(message: impl Into<Words>) -> Self {
        Self::new(Kind::Input, message)
    }

    pub fn warning(message: impl Into<Words>) -> Self {
        Self::new(Kind::Warning, message)
    }

    /// The first of `all`, carrying the rest; `Ok` if there are none.
    pub fn all(all: Vec<Diagnostic>) -> Result<()> {
        let mut all = all.into_iter();
        all.next().map_or(Ok(()), |first| Err(first.followed_by(all)))
    }

    pub fn followed_by(mut self, others: impl IntoIterator<Item = Diagnostic>) -> Self {
        for mut other in others {
            let nested = std::mem::take(&mut other.0.others);
            self.0.others.extend(std::iter::once(other).chain(nested));
        }
        self
    }

    /// This problem alone, and the further ones.
    pub fn apart(mut self) -> (Self, Vec<Self>) {
        let others = std::mem::take(&mut self.0.others);
        (self, others)
    }

    pub fn at(self, location: Location) -> Self {
        self.label(location, "")
    }

    pub fn label(mut self, location: Location, text: impl Into<Words>) -> Self {
        self.0.labels.push((location, text.into()));
        self
    }

    /// Makes `location` the main place.
    pub fn lead_with(mut self, location: Location, text: impl Into<Words>) -> Self {
        self.0.labels.insert(0, (location, text.into()));
        self
    }

    pub fn about(mut self, path: Option<Path>) -> Self {
        self.0.path = path.filter(|path| !path.is_empty());
        self
    }

    /// With the places that it has in a `copy` of a folder named as those in the `original`.
    pub fn in_original(mut self, copy: &str, original: &str) -> Self {
        for (location, _) in &mut self.0.labels {
            if let Some(rest) = location.file.strip_prefix(copy) {
                location.file = [original, rest].concat();
            }
        }
        self
    }

    pub fn data_path(&self) -> Option<&Path> {
        self.0.path.as_ref()
    }

    pub fn note(mut self, text: impl Into<Words>) -> Self {
        self.0.notes.push(text.into());
        self
    }

    pub fn help(mut self, text: impl Into<Words>) -> Self {
        self.0.help = Some(text.into());
        self
    }

    /// Gives what is said in place of the message where files are private. It may name files and lines.
    /// [`SUBJECT`] in it gives way to the path of the value, if that may be shown.
    pub fn gist(mut self, gist: impl Into<Words>) -> Self {
        self.0.gist = Some(gist.into());
        self
    }

    /// Declares that the message is its own [`gist`](Self::gist).
    pub fn quoting_nothing(self) -> Self {
        let message = self.0.message.clone();
        self.gist(message)
    }

    pub fn locations(&self) -> impl Iterator<Item = &Location> {
        self.0.labels.iter().map(|(location, _)| location)
    }

    /// This problem alone, with only what cannot come from a private file: literals, the gist, the places, the lines
    /// of the files that are `public`, and the fields that are `named` in those. So a message that nobody has thought
    /// about says too little, never too much.
    pub fn withheld(self, public: impl Fn(&str) -> bool, named: impl Fn(&str) -> bool) -> Self {
        let Report { kind, message, gist, labels, mut notes, help, path, others: _ } = *self.0;
        let Path(mut steps) = path.unwrap_or_default();
        let unnamed = steps.iter().position(|step| matches!(step, Step::Field(name) if !named(name)));
        steps.truncate(unnamed.unwrap_or(usize::MAX));
        let path = Some(Path(steps)).filter(|path| !path.is_empty());
        let message = match (gist, kind) {
            _ if message.is_literal() => message,
            (Some(gist), _) => match (&path, unnamed) {
                (Some(path), None) => gist.map(|gist| gist.replacen(SUBJECT, &format!("`{path}`"), 1)),
                _ => gist,
            },
            (None, Kind::Mismatch) => "the text, the data and the spec do not fit together".into(),
            (None, Kind::Spec) => "the spec fails".into(),
            (None, Kind::Input) => "a file cannot be used".into(),
            (None, Kind::Limit) => "a limit is reached".into(),
            (None, Kind::Warning) => "this deserves a look".into(),
        };
        let label = |(mut at, text): (Location, Words)| {
            if !public(&at.file) {
                (at.quoted, at.marked) = (None, 0..0);
            }
            (at, Some(text).filter(Words::is_literal).unwrap_or_default())
        };
        notes.retain(Words::is_literal);
        notes.push("the text is private, so none of its words is shown".into());
        let (labels, help) = (labels.into_iter().map(label).collect(), help.filter(Words::is_literal));
        Self(Box::new(Report { kind, message, gist: None, labels, path, notes, help, others: Vec::new() }))
    }

    /// With the lines of its places in `file` as `renumber` gives them.
    pub fn renumbered(mut self, file: &str, renumber: &dyn Fn(usize) -> usize) -> Self {
        for (at, _) in self.0.labels.iter_mut().filter(|(at, _)| at.file == file) {
            at.line = renumber(at.line);
        }
        self
    }

    pub fn has_help(&self) -> bool {
        self.0.help.is_some()
    }

    /// Suggests the one of `known` that `name` may be a misspelling of.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
        let closest = known.into_iter().map(|other| (distance(other), other)).min();
        match closest {
            Some((distance, other)) if distance <= name.len().div_ceil(3) => {
                self.help(format!("did you mean `{other}`?"))
            }
            _ => self,
        }
    }

    fn render(&self, renderer: &Renderer) -> String {
        let report = &*self.0;
        let level = if report.kind == Kind::Warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(&*report.message));
        for (index, (at, text)) in report.labels.iter().enumerate() {
            let Some(quoted) = &at.quoted else {
                group = group.element(Origin::path(&at.file).line(at.line).char_column(at.column));
                group = group.elements((!text.is_empty()).then(|| Level::NOTE.message(&**text)));
                continue;
            };
            let kind = if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
            let mark = kind.span(at.marked.clone()).label((!text.is_empty()).then_some(&**text));
            let line = if quoted.is_empty() { " " } else { quoted };
            group = group.element(Snippet::source(line).line_start(at.line).path(&at.file).annotation(mark));
        }
        let path = report.path.iter().map(|path| format!("data path: {path}"));
        let notes = path.chain(report.notes.iter().map(|note| String::from(&**note)));
        group = group.elements(notes.map(|note| Level::NOTE.message(printable(&note))));
        group = group.elements(report.help.iter().map(|help| Level::HELP.message(printable(help))));
        let rest = report.others.iter().map(|other| format!("\n\n{}", other.render(renderer)));
        std::iter::once(with_true_columns(&renderer.render(&[group]), &report.labels)).chain(rest).collect()
    }
}

/// The renderer counts a column from the start of what is quoted, which may lack the start of the line.
fn with_true_columns(mut rendered: &str, labels: &[(Location, Words)]) -> String {
    let mut fixed = String::new();
    for (at, _) in labels {
        let Some(quoted) = &at.quoted else { continue };
        let counted = quoted[..at.marked.start].chars().count() + 1;
        if counted != at.column
            && let Some((before, after)) = rendered.split_once(&format!(":{}:{counted}", at.line))
        {
            fixed += &format!("{before}:{}:{}", at.line, at.column);
            rendered = after;
        }
    }
    fixed + rendered
}

/// Notes are rendered as they are, so users' text in them must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// `text` in backquotes, on one line and cut to a length that fits a message.
pub fn quote(text: &str) -> String {
    let cut = text.floor_char_boundary(60);
    let more = if cut < text.len() { "…" } else { "" };
    format!(
        "`{}{more}`",
        text[..cut]
            .replace('\n', "\\n")
            .replace('\r', "\\r")
            .replace('\u{a0}', "<no-break space>")
            .replace('\u{200b}', "<zero-width space>")
    )
}

/// "a", "a or b", "a, b or c".
pub fn one_of(choices: &[String]) -> String {
    match choices {
        [] => "nothing".to_owned(),
        [only] => only.clone(),
        [most @ .., last] => format!("{} or {last}", most.join(", ")),
    }
}

/// The choice called `name`.
pub fn named<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    found.map(|(_, choice)| *choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        Diagnostic::input(format!("unknown {what} `{name}`: there are {}", names.join(", ")))
    })
}

impl Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(&Renderer::plain()))
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl std::error::Error for Diagnostic {}

/// A result together with the warnings that came up on the way.
#[derive(Clone, Debug)]
pub struct Warned<T> {
    /// The result.
    pub value: T,
    /// What deserves a look.
    pub warnings: Vec<Diagnostic>,
}

impl<T> Warned<T> {
    pub fn clean(value: T) -> Self {
        Self { value, warnings: Vec::new() }
    }

    pub fn map<U>(self, f: impl FnOnce(T) -> U) -> Warned<U> {
        Warned { value: f(self.value), warnings: self.warnings }
    }
}
