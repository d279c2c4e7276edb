//! What a sync did, or would do.

use std::fmt::{self, Display, Write as _};

use ambit_base::diff::unified;
use ambit_base::value::{Value, diff};

use super::commit::Write;
use super::root::Root;
use super::{Adopted, Bytes};
use crate::api::edits::{Verb, describe, flag};
use crate::{Data, Diagnostic, Options, Text};

/// What a sync did or, with [`Settings::check`](super::Settings::check), would do.
/// It displays as one line for each value and file that changed.
///
/// ```
/// fn is_in_step(report: &ambit::sync::Report) -> bool {
///     report.files.is_empty()
/// }
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The values that went from one file to another.
    pub changes: Vec<Change>,
    /// The texts and data files that changed.
    pub files: Vec<FileChange>,
    /// What deserves a look.
    pub warnings: Vec<Diagnostic>,
    /// The texts that had never been printed, and were taken on as they stood.
    pub adopted: Vec<Adopted>,
    /// With [`Settings::markers`](super::Settings::markers), the conflicts that are left. They are marked, unless a file is binary.
    pub conflicts: Vec<Diagnostic>,
}

/// A value that went from one file to another.
///
/// ```
/// fn is_removal(change: &ambit::sync::Change) -> bool {
///     change.new.is_none() && !change.private
/// }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The file where it had changed.
    pub from: String,
    /// The file that it was carried to.
    pub to: String,
    /// Where it is in the data, such as `classes[2].name`.
    pub path: String,
    /// What it was, unless it is new.
    pub old: Option<Data>,
    /// What it is, unless it was removed. It equals `old` for an item that moved.
    pub new: Option<Data>,
    /// The text is private, so `old` and `new` are left out, and `path` ends before any key that the text may have.
    pub private: bool,
    /// Without `old` and `new`, nothing else would tell a removal from an addition.
    pub(crate) verb: Verb,
}

/// A file that changed.
///
/// ```
/// fn patch(report: &ambit::sync::Report) -> String {
///     report.files.iter().map(ambit::sync::FileChange::diff).collect()
/// }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FileChange {
    /// Its path.
    pub path: String,
    /// The path that it had, if it was renamed.
    pub renamed_from: Option<String>,
    old: Option<Bytes>,
    new: Option<Bytes>,
    /// For a private file, the lines at which it changes. Its bytes are then left out.
    lines: Option<String>,
}

impl Change {
    pub(super) fn new(from: &str, to: &str, change: diff::Change) -> Change {
        let data = |value: Value| (!value.is_absent()).then(|| Data::new(value));
        Change {
            verb: Verb::of(&change.old, &change.new),
            from: from.to_owned(),
            to: to.to_owned(),
            path: change.path.to_string(),
            old: data(change.old),
            new: data(change.new),
            private: false,
        }
    }
}

impl FileChange {
    pub(super) fn new(root: &Root, write: &Write, renamed: Option<&Write>) -> FileChange {
        FileChange {
            path: root.show(&write.name),
            renamed_from: renamed.map(|old| root.show(&old.name)),
            old: renamed.unwrap_or(write).old.clone(),
            new: write.new.clone(),
            lines: None,
        }
    }

    /// With only the heads of its hunks, which are line numbers.
    pub(super) fn veiled(self) -> FileChange {
        let lines = self.hunks().split_inclusive('\n').filter(|line| line.starts_with("@@")).collect();
        let [old, new] = [self.old, self.new].map(|bytes| bytes.map(|_| Bytes::from(Vec::new())));
        FileChange { old, new, lines: Some(lines), ..self }
    }

    /// `created`, `updated`, `renamed` or `deleted`.
    pub fn action(&self) -> &'static str {
        match (&self.old, &self.new) {
            _ if self.renamed_from.is_some() => "renamed",
            (None, _) => "created",
            (_, None) => "deleted",
            _ => "updated",
        }
    }

    /// The change as a unified diff. That of a private file has only the line numbers of its hunks.
    pub fn diff(&self) -> String {
        let before =
            self.old.as_ref().map_or("/dev/null", |_| self.renamed_from.as_ref().unwrap_or(&self.path));
        let after = self.new.as_ref().map_or("/dev/null", |_| &self.path);
        format!("--- {before}\n+++ {after}\n{}", self.hunks())
    }

    fn hunks(&self) -> String {
        if let Some(lines) = &self.lines {
            return lines.clone();
        }
        let text = |bytes: &Option<Bytes>| {
            let bytes = bytes.as_deref().unwrap_or_default();
            let decoded = Text::decode("", bytes.to_vec(), &Options::default());
            decoded.map_or_else(
                |_| String::from_utf8_lossy(bytes).into_owned(),
                |text| text.lines(true).into_owned(),
            )
        };
        unified(&text(&self.old), &text(&self.new))
    }
}

impl Report {
    /// See [`Diagnostic::for_command`].
    #[doc(hidden)]
    pub fn for_command(self) -> Self {
        let worded = |all: Vec<Diagnostic>| all.into_iter().map(Diagnostic::for_command).collect();
        Self { warnings: worded(self.warnings), conflicts: worded(self.conflicts), ..self }
    }

    /// All of it as data, in the form that `ambit sync --json` prints.
    pub fn to_data(&self) -> Data {
        let value = |data: &Option<Data>| data.as_ref().map(|data| data.value.clone()).unwrap_or_default();
        let change = |Change { from, to, path, old, new, private, verb: _ }: &Change| {
            let names = [("from", from), ("to", to), ("path", path)]
                .map(|(field, name)| (field, name.as_str().into()));
            Value::record(names.into_iter().chain([
                ("old", value(old)),
                ("new", value(new)),
                ("private", flag(*private)),
            ]))
        };
        let file = |file: &FileChange| {
            let from = file.renamed_from.as_deref().map(Value::from).unwrap_or_default();
            Value::record([
                ("path", file.path.as_str().into()),
                ("action", file.action().into()),
                ("from", from),
            ])
        };
        let conflicts = self.conflicts.iter().map(|conflict| conflict.to_data().value).collect();
        Data::new(Value::record([
            ("changes", self.changes.iter().map(change).collect()),
            ("files", self.files.iter().map(file).collect()),
            ("warnings", self.warnings.iter().map(|warning| warning.to_data().value).collect()),
            (
                "adopted",
                Some(self.adopted.iter().map(Adopted::to_value).collect())
                    .filter(Value::is_truthy)
                    .unwrap_or_default(),
            ),
            ("conflicts", Some(conflicts).filter(Value::is_truthy).unwrap_or_default()),
        ]))
    }
}

impl Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} -> {}: {}",
            self.from,
            self.to,
            describe(&self.path, self.verb, self.old.as_ref(), self.new.as_ref())
        )
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.changes.iter().try_for_each(|change| writeln!(f, "{change}"))?;
        let explained: foldhash::HashSet<_> = self.changes.iter().map(|change| &change.to).collect();
        for file in
            self.files.iter().filter(|file| file.action() != "updated" || !explained.contains(&file.path))
        {
            write!(f, "{} ", file.action())?;
            file.renamed_from.iter().try_for_each(|from| write!(f, "{from} to "))?;
            f.write_str(&file.path)?;
            f.write_char('\n')?;
        }
        self.adopted.iter().try_for_each(|text| text.fmt(f))
    }
}
