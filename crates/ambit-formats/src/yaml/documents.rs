//! The documents of a YAML file. The data of several is their list.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result, Warned};
use ambit_base::value::align::align;
use ambit_base::value::ansible::is_encrypted;
use ambit_base::value::types::Type;
use ambit_base::value::{Path, Step, Value, diff};
use granit_parser::{Event, Parser};

use super::patch::{Patcher, in_clear};
use super::read::{Outline, locate};
use crate::edits::{Edit, apply};
use crate::moves::Relocations;
use crate::{Input, cannot_hold};

/// What a template calls the list.
const DOCUMENTS: &str = "documents";

pub struct Document {
    pub root: usize,
    /// With its marks and comments.
    pub range: Range<usize>,
    /// Whether it starts with `---`.
    pub has_start: bool,
    /// Where its `...` stands, if it has one.
    pub end_mark: Option<usize>,
}

/// How the documents make up the data.
#[derive(Clone, Copy, PartialEq)]
pub enum Stream {
    Single,
    List,
    Field,
}

impl Stream {
    /// Also gives the number of documents. A last `---` with nothing after it starts none.
    pub(super) fn of(input: Input) -> (Stream, usize) {
        let (text, mut are_empty) = (input.file.text, Vec::new());
        if text.contains("\n---") || text.contains("\n...") {
            for (event, span) in Parser::new_from_str(text).map_while(Result::ok) {
                match (event, are_empty.last_mut()) {
                    (Event::DocumentStart { .. }, _) => are_empty.push(true),
                    (Event::DocumentEnd { .. }, Some(last))
                        if span.byte_range().is_some_and(|range| text[range].starts_with("...")) =>
                    {
                        *last = false
                    }
                    (Event::Scalar { tag: None, .. }, _)
                        if span.byte_range().is_none_or(|range| range.is_empty()) => {}
                    (
                        Event::Scalar { .. } | Event::SequenceStart { .. } | Event::MappingStart { .. },
                        Some(last),
                    ) => *last = false,
                    _ => {}
                }
            }
        }
        let count = (are_empty.len() - usize::from(are_empty.ends_with(&[false, true]))).max(1);
        // A file that is down to its last document is still a list to a template that reads nothing else.
        let reads_only_them = matches!(&input.hints.root, Type::Record(fields) if fields.len() == 1 && fields[0].0 == DOCUMENTS);
        let stream = match count {
            1 if reads_only_them && !text.contains(DOCUMENTS) && text.contains(':') => Stream::Field,
            1 => Stream::Single,
            _ if input.hints.needs_record => Stream::Field,
            _ => Stream::List,
        };
        (stream, count)
    }

    /// Refuses several documents for a template that would print as if there were no data.
    pub(super) fn require_use(self, input: Input) -> Result<()> {
        let is_unread = matches!(input.hints.root, Type::Record(_))
            && input.hints.types.field(&input.hints.root, DOCUMENTS).is_none();
        if self == Stream::Field && is_unread {
            let message = format!(
                "{} holds several YAML documents, and the template does not read them",
                input.file.name
            );
            return Err(Diagnostic::input(message).help("it sees them as the list `documents`"));
        }
        Ok(())
    }

    /// The steps from the data to the document at `index`.
    pub(super) fn steps(self, index: usize) -> Vec<Step> {
        match self {
            Stream::Single => Vec::new(),
            Stream::List => vec![Step::Index(index)],
            Stream::Field => vec![Step::Field(DOCUMENTS.into()), Step::Index(index)],
        }
    }

    pub(super) fn value(self, documents: Vec<Value>) -> Value {
        match self {
            Stream::Single => documents.into_iter().next().unwrap_or(Value::Null),
            Stream::List => documents.into(),
            Stream::Field => Value::record([(DOCUMENTS, documents.into())]),
        }
    }

    /// The reverse of [`value`](Self::value).
    fn documents(self, value: &Value) -> Result<&[Value]> {
        let list = match self {
            Stream::Single => return Ok(std::slice::from_ref(value)),
            Stream::List => value.as_list().filter(|list| list.len() > 1),
            Stream::Field => value
                .field(DOCUMENTS)
                .as_list()
                .filter(|_| value.as_map().is_some_and(|fields| fields.len() == 1)),
        };
        let what = if self == Stream::List {
            "anything but a list of two or more"
        } else {
            "anything beside `documents`"
        };
        list.map(|list| &list[..])
            .ok_or_else(|| cannot_hold("a file of several documents", what, Path::default()))
    }
}

/// An alias or a merge key has no tag of its own to show that it gives a secret.
fn refuse_clear(input: Input, outline: &Outline, new: &Value) -> Result<()> {
    if !input.file.text.contains("!vault") {
        return Ok(());
    }
    let is_secret = |value: &Value| value.as_str().is_some_and(is_encrypted);
    let exposes =
        |change: &diff::Change| is_secret(&change.old) && !is_secret(&change.new) && !change.new.is_absent();
    match diff::changes(&outline.value, new, usize::MAX).into_iter().find(exposes) {
        Some(change) => Err(in_clear().at(input.file.at(locate(outline, &change.path)))),
        None => Ok(()),
    }
}

pub(crate) fn patch(
    input: Input,
    outline: &Outline,
    new: &Value,
    block_scalars: bool,
) -> Result<Warned<String>> {
    refuse_clear(input, outline, new)?;
    let (text, stream, moves) = (input.file.text, outline.stream, Relocations::new(&outline.value, new));
    let (mut patcher, mut out) = (Patcher::new(input, outline, new, &moves, block_scalars), String::new());
    let (old, new) = (stream.documents(&outline.value)?, stream.documents(new)?);
    let origins = if stream == Stream::Single { vec![Some(0)] } else { align(old, new) };
    let mut has_ended = false;
    for (value, origin) in new.iter().zip(origins) {
        let Some(document) = origin.map(|at| &outline.documents[at]) else {
            out.extend(["---\n", &patcher.document(value), "\n"]);
            has_ended = false;
            continue;
        };
        let mut edits = Vec::new();
        let root = &outline.nodes[document.root];
        if root.range.is_empty() && root.lead == root.member && root.value != *value {
            edits.push(Edit::insert(
                document.end_mark.unwrap_or(document.range.end),
                patcher.document(value) + "\n",
            ));
        } else {
            patcher.root(document.root, value, &mut edits)?;
        }
        let bytes = apply(text, document.range.clone(), edits);
        if !out.is_empty() && !has_ended {
            let has_directive =
                bytes.lines().take_while(|line| !line.starts_with("---")).any(|line| line.starts_with('%'));
            out += if !document.has_start {
                "---\n"
            } else if has_directive {
                "...\n"
            } else {
                ""
            };
        }
        out += &bytes;
        has_ended = document.end_mark.is_some();
    }
    if new.len() > 1 && !has_ended && new.last() == Some(&Value::Null) {
        out += "...\n";
    }
    out += &text[outline.documents.last().map_or(0, |last| last.range.end)..];
    patcher.finish(out)
}
