//! The edits of a text, as `ambit diff` lists them.

use std::fmt::{self, Display};

use ambit_base::value::{Path, Value};
use ambit_read::listing::{Change, Listed};

use crate::{Data, Location, Text};

/// The value edits that wait in some texts, and their overrides. It displays as a list for people.
///
/// ```
/// let spec = ambit::Spec::new("t.j2", "listen {{ port }};\nroot /var/www;\n")?;
/// let diff = spec.diff(&"listen 81;\nroot /srv;\n".into(), &r#"{"port": 80}"#.parse()?)?;
/// let homes = Vec::from_iter(diff.edits.iter().map(|edit| (edit.line, edit.home)));
/// assert_eq!(homes, [(1, ambit::Home::Data), (2, ambit::Home::Text)]);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Diff {
    /// In the order of the texts.
    pub edits: Vec<Edit>,
}

/// Something that a person did to a text.
///
/// ```
/// fn is_override(edit: &ambit::Edit) -> bool {
///     edit.home == ambit::Home::Text
/// }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Edit {
    /// The name of the text.
    pub file: String,
    /// The line of the text, counted from 1.
    pub line: usize,
    /// Where the edit is kept.
    pub home: Home,
    /// For a value, where it is in the data, such as `classes[2].name`.
    pub path: Option<String>,
    /// The old value, or the lines that the template prints; nothing for what was added.
    pub old: Option<Data>,
    /// The new value, or the lines that the text has; nothing for what was removed.
    pub new: Option<Data>,
    /// With data from several files, the one that the old value comes from.
    pub source: Option<String>,
    /// The place in the template that prints it.
    pub template: Option<Location>,
    /// The text is private, so `old` and `new` are left out, and `path` ends before any key that the text may have.
    pub private: bool,
    /// Without `old` and `new`, nothing else would tell a removal from an addition.
    pub(crate) verb: Verb,
}

/// What happened at a path. It shows no value, so it may be said of a private text.
#[derive(Clone, Copy, Debug)]
pub enum Verb {
    Added,
    Removed,
    Changed,
}

impl Verb {
    pub fn of(old: &Value, new: &Value) -> Verb {
        match (old.is_absent(), new.is_absent()) {
            (true, false) => Verb::Added,
            (false, true) => Verb::Removed,
            _ => Verb::Changed,
        }
    }
}

/// Where an edit is kept.
///
/// ```
/// assert_eq!(ambit::Home::Data.to_string(), "data");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Home {
    /// It changes the data.
    Data,
    /// It stays in this text, as an override.
    Text,
}

impl Diff {
    /// `locate` turns a path in what the spec is given into one in the data, and the file that has it.
    pub(crate) fn add(
        &mut self,
        text: &Text,
        listed: Vec<Listed>,
        locate: impl Fn(&Path) -> (Path, Option<String>),
    ) {
        let (lines, mut counted, mut line) = (text.lines(false), 0, 1);
        for Listed { range, change, template, .. } in listed {
            let at = range.start.min(lines.len());
            line += memchr::memchr_iter(b'\n', &lines.as_bytes()[counted..at]).count();
            counted = at;
            let lines = |lines: String| if lines.is_empty() { Value::Absent } else { lines.as_str().into() };
            let (home, path, source, old, new) = match change {
                Change::Data(change) => {
                    let (path, source) = locate(&change.path);
                    (Home::Data, Some(path.to_string()), source, change.old, change.new)
                }
                Change::Text { old, new } => (Home::Text, None, None, lines(old), lines(new)),
            };
            let verb = Verb::of(&old, &new);
            let [old, new] = [old, new].map(|value| (!value.is_absent()).then(|| Data::new(value)));
            self.edits.push(Edit {
                file: text.name().to_owned(),
                line: text.folds.unfolded(line),
                home,
                path,
                old,
                new,
                source,
                template,
                private: false,
                verb,
            });
        }
    }

    /// All of it as data, in the form that `ambit diff --json` prints.
    pub fn to_data(&self) -> Data {
        Data::new(Value::record([(
            "edits",
            self.edits.iter().map(|edit| Value::record(edit.fields())).collect(),
        )]))
    }
}

impl Edit {
    pub(crate) fn fields(&self) -> [(&'static str, Value); 9] {
        let value = |data: &Option<Data>| data.as_ref().map(|data| data.value.clone()).unwrap_or_default();
        let place = |at: &Location| Value::record([("file", at.file().into()), ("line", at.line().into())]);
        [
            ("file", self.file.as_str().into()),
            ("line", self.line.into()),
            ("home", self.home.to_string().as_str().into()),
            ("path", self.path.as_deref().map(Value::from).unwrap_or_default()),
            ("old", value(&self.old)),
            ("new", value(&self.new)),
            ("source", self.source.as_deref().map(Value::from).unwrap_or_default()),
            ("template", self.template.as_ref().map(place).unwrap_or_default()),
            ("private", flag(self.private)),
        ]
    }
}

impl Display for Home {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Home::Data { "data" } else { "text" })
    }
}

impl Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: ", self.file, self.line)?;
        match &self.path {
            Some(path) => {
                write!(f, "data: {}", describe(path, self.verb, self.old.as_ref(), self.new.as_ref()))?
            }
            None => f.write_str("override")?,
        }
        self.source.iter().try_for_each(|file| write!(f, ", from {file}"))?;
        self.template.iter().try_for_each(|at| write!(f, " [{}:{}]", at.file(), at.line()))?;
        for (sign, lines) in
            [('-', &self.old), ('+', &self.new)].into_iter().filter(|_| self.home == Home::Text)
        {
            for line in lines.iter().filter_map(|lines| lines.value.as_str()).flat_map(str::lines) {
                write!(f, "\n  {sign}{}", line.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}"))?;
            }
        }
        Ok(())
    }
}

impl Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.edits.iter().try_for_each(|edit| writeln!(f, "{edit}"))
    }
}

/// A field that is there only if it is true.
pub fn flag(is_set: bool) -> Value {
    if is_set { Value::Bool(true) } else { Value::Absent }
}

/// A change to the value at `path`, in a few words.
pub fn describe(path: &str, verb: Verb, old: Option<&Data>, new: Option<&Data>) -> String {
    let path = if path.is_empty() { "the data" } else { path };
    match (old, new) {
        (Some(old), Some(new)) if old.value == new.value => format!("{path} moved"),
        (Some(old), Some(new)) => format!("{path} = {} (was {})", new.value.brief(), old.value.brief()),
        (None, Some(new)) => format!("{path} = {} (new)", new.value.brief()),
        (Some(old), None) => format!("{path} removed (was {})", old.value.brief()),
        (None, None) => match verb {
            Verb::Added => format!("{path} added"),
            Verb::Removed => format!("{path} removed"),
            Verb::Changed => format!("{path} changed"),
        },
    }
}
