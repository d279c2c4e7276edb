//! What a template folder last printed. `docs/folders.md` describes the format, and every release must open it.
//!
//! It is one file whose lines stand by themselves, so Git can merge two by keeping the lines of both. It has nothing
//! that was written by hand, so only a change to the template or the answers changes it.

use std::collections::BTreeMap;

use ambit_base::diagnostic::Words;
use ambit_base::diff::changed_lines;
use ambit_base::source::unix_lines;
use serde::{Deserialize, Serialize};

use super::Folder;
use super::likeness::solid_lines;
use super::print::{Printed, Printer};
use super::sources::Content;
use crate::api::engine::Engine;
use crate::files::access::Access;
use crate::files::replace::Rights;
use crate::sync::Bytes;
use crate::sync::commit::Write;
use crate::sync::record::stem;
use crate::sync::root::{Root, STORE};
use crate::{Diagnostic, Limits, Result};

const VERSION: u32 = 3;

#[derive(Clone)]
pub struct Record {
    pub head: Head,
    /// By their names.
    pub files: Vec<Known>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Head {
    version: u32,
    /// The questions that the template asked, and the other names that it read.
    pub names: Vec<String>,
    /// The answers that are strings, and no secrets.
    pub answers: BTreeMap<String, String>,
    /// As JSON, the defaults that stand in for answers.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub defaults: BTreeMap<String, String>,
    /// What has been said of tasks, hooks and extensions, so that it is said once.
    pub notices: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Known {
    #[serde(rename = "text")]
    pub name: String,
    pub source: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub executable: bool,
    /// The template no longer prints it, and it has stayed for its edits.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dropped: bool,
    /// The last sync has left conflict markers in it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub marked: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inputs: Option<String>,
    /// The words of its print that tell the time. Nothing else tells them from a date that the template spelled out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub times: Option<Vec<String>>,
    /// A text has its print, another file a hash, and one that shows a secret neither.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hash: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub print: Option<String>,
}

fn hash(content: &Content) -> String {
    let mut hasher = blake3::Hasher::new();
    hasher.update(&[u8::from(content.is_link())]).update(content.bytes());
    hasher.finalize().to_hex()[..32].to_owned()
}

impl Known {
    pub fn of(printer: &Printer, file: &Printed) -> Known {
        let (print, is_open) = (file.content.text().map(str::to_owned), !file.is_secret);
        Known {
            name: file.name.clone(),
            source: printer.sources[file.source].name.clone(),
            executable: file.mode & 0o100 != 0,
            dropped: false,
            marked: false,
            inputs: file.inputs.clone().filter(|_| is_open),
            times: file.times.clone().filter(|_| is_open),
            hash: (is_open && print.is_none()).then(|| hash(&file.content)),
            print: print.filter(|_| is_open),
        }
    }

    /// The words of its print that tell the time. `None` if any may: an older record says only that some do.
    pub fn time_words(&self) -> Option<&[String]> {
        if self.inputs.is_some() { self.times.as_deref() } else { Some(&[]) }
    }

    /// Whether it shows a secret, so that nothing is known of its print.
    pub fn is_secret(&self) -> bool {
        self.print.is_none() && self.hash.is_none()
    }

    /// The lines of its print that are not blank, without their margins.
    pub fn lines(&self) -> impl Iterator<Item = &str> {
        self.print.iter().flat_map(|print| solid_lines(print))
    }

    /// Whether it was printed as `content`. Line ends do not count, as a checkout may change them.
    pub fn has(&self, content: &Content) -> bool {
        match (&self.print, content.text()) {
            (Some(print), Some(text)) => unix_lines(print) == unix_lines(text),
            _ => self.hash.as_ref().is_some_and(|own| *own == hash(content)),
        }
    }
}

impl Head {
    /// The answers that differ in `next`: the name, the old text and the new one.
    pub fn changed_answers<'h>(&'h self, next: &'h Head) -> Vec<(&'h str, &'h str, &'h str)> {
        let both =
            self.answers.iter().filter_map(|(name, old)| Some((&**name, &**old, &**next.answers.get(name)?)));
        both.filter(|(_, old, new)| old != new).collect()
    }
}

impl Record {
    pub fn new(printer: &Printer, printed: &[Printed], mut files: Vec<Known>) -> Record {
        let scheme = &printer.scheme;
        let engines = printed.iter().filter_map(|file| printer.engine(file.source).ok()?);
        let read = engines.filter_map(Engine::fields_read).flatten().map(|name| name.to_string());
        let mut names =
            Vec::from_iter(read.chain(scheme.questions.iter().map(|question| question.name.clone())));
        names.sort();
        names.dedup();
        let given = if scheme.options.dialect == crate::Dialect::Cookiecutter {
            scheme.context.field("cookiecutter")
        } else {
            &scheme.context
        };
        // Other fields of the data may be private to another pair.
        let is_shown = |name: &String| !name.starts_with('_') && !scheme.secrets.contains(name);
        let answer = |name: &String| Some((name.clone(), given.field(name).as_str()?.to_owned()));
        let answers = names.iter().filter(|name| is_shown(name)).filter_map(answer).collect();
        files.sort_by(|a, b| a.name.cmp(&b.name));
        let unanswered =
            scheme.questions.iter().filter(|question| !question.is_answered && is_shown(&question.name));
        let defaults = unanswered
            .map(|question| (question.name.clone(), scheme.context.at(&question.path).to_string()))
            .collect();
        Record {
            head: Head { version: VERSION, names, answers, defaults, notices: scheme.notices.clone() },
            files,
        }
    }
}

/// A record as it is on disk.
#[derive(Clone)]
pub struct Stored {
    bytes: Option<Bytes>,
    pub record: Option<Record>,
}

/// Several templates may print into one project, each with answers of its own.
fn name(folder: &Folder) -> String {
    let label = format!("folder {} {}", folder.prefix, folder.data);
    format!("{STORE}/{}.jsonl", stem(&label, &label))
}

impl Stored {
    pub fn load(root: &Root, folder: &Folder) -> Result<Stored> {
        let limits = Limits { file_size: i32::MAX as usize, ..folder.options.limits };
        let Some(bytes) = root.read(&name(folder), &limits)? else {
            return Ok(Stored { bytes: None, record: None });
        };
        let shown = root.show(&name(folder));
        let damaged = || {
            Diagnostic::input(format!("the record {shown} is damaged")).help(Words::apart(
                "restore it from version control; or delete it, and `adopt` the project",
                "restore it from version control; or delete it, and run `ambit adopt`",
            ))
        };
        let (mut head, mut files) = (None::<Head>, Vec::<Known>::new());
        // Where `.gitattributes` is not heeded, a merge leaves its markers.
        let is_entry =
            |line: &&[u8]| !matches!(line.trim_ascii().first(), None | Some(b'<' | b'=' | b'>' | b'|'));
        for line in bytes.split(|&byte| byte == b'\n').filter(is_entry) {
            let fields: serde_json::Value = serde_json::from_slice(line).map_err(|_| damaged())?;
            match fields.get("version").and_then(serde_json::Value::as_u64) {
                Some(version) if version > VERSION.into() => {
                    let message = format!(
                        "the record {shown} has format version {version}, which is newer than this Ambit's {VERSION}"
                    );
                    return Err(Diagnostic::input(message).help("upgrade Ambit"));
                }
                Some(_) => head = Some(serde_json::from_value(fields).map_err(|_| damaged())?),
                None => files.push(serde_json::from_value(fields).map_err(|_| damaged())?),
            }
        }
        if files.iter().any(|known| {
            crate::sync::root::normal(&known.name).starts_with("../") || known.name.starts_with('/')
        }) {
            return Err(damaged());
        }
        files.sort_by(|a, b| a.name.cmp(&b.name));
        let nearest = |all: &[Known]| nearest(all, root, folder).clone();
        let files = files.chunk_by(|a, b| a.name == b.name).map(nearest).collect();
        Ok(Stored {
            record: Some(Record { head: head.ok_or_else(damaged)?, files }),
            bytes: Some(bytes.into()),
        })
    }

    /// What replaces it with `record`, unless that is the same. It is no more open than what it copies from.
    pub fn write(&self, root: &Root, folder: &Folder, record: &Record, printed: &[Printed]) -> Option<Write> {
        let head = serde_json::to_string(&record.head);
        let lines = std::iter::once(head).chain(record.files.iter().map(serde_json::to_string));
        let text = String::from_iter(
            lines.map(|line| line.expect("strings and lists can be written to memory") + "\n"),
        );
        let is_closed = printed.iter().any(|file| !file.content.is_link() && file.mode & 0o044 != 0o044);
        let access = folder.access(root).and(if is_closed { Access::Owner } else { Access::Everyone });
        let is_same = self
            .bytes
            .as_deref()
            .and_then(|old| std::str::from_utf8(old).ok())
            .is_some_and(|old| unix_lines(old) == text);
        let is_due = !is_same || !Access::of(&root.path(&name(folder))).is_within(access);
        let (old, new) = (self.bytes.clone(), Some(text.into_bytes().into()));
        is_due.then(|| Write {
            name: name(folder),
            old,
            new,
            rights: Rights::AtMost(access),
            moved_from: None,
        })
    }
}

/// After a merge in Git, each branch may have given a print of one file. The nearest one has the fewest of the
/// template's own lines pass for edits.
fn nearest<'k>(all: &'k [Known], root: &Root, folder: &Folder) -> &'k Known {
    let [first, _, ..] = all else { return &all[0] };
    let Ok(Some(content)) = Content::read(root, &folder.name(&first.name), &folder.options) else {
        return first;
    };
    let distance = |known: &&Known| match known.print.as_deref().zip(content.text()) {
        Some((print, text)) => {
            changed_lines(print, text).iter().map(|hunk| hunk.before.len() + hunk.after.len()).sum()
        }
        None if known.has(&content) => 0,
        None => usize::MAX,
    };
    all.iter().min_by_key(distance).unwrap_or(first)
}
