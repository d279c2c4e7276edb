//! Hand-written text that cannot stay is a conflict, or else is named and saved.

use ambit_base::diagnostic::Words;
use ambit_read::{Cause, Lost};

use super::commit::Write;
use super::conflict::SETTLE;
use super::found::Found;
use super::record::stem;
use super::root::{LOCAL_LOST, LOST, Root};
use super::{Bytes, Prefer, Report};
use crate::files::access::Access;
use crate::files::replace::Rights;
use crate::{Diagnostic, Result};

pub const SETTLE_OR_MARK: Words = Words::apart(
    "make the two agree, choose a side with `prefer`, or get both in the text with `markers`",
    "make the two agree, choose with `--prefer data` or `--prefer text`, or get both in the text with `--markers`",
);

/// A conflict between hand-written lines and a changed template, with the lines of both.
pub fn with_template(lost: &Lost) -> Diagnostic {
    /// Enough to know the place again. `--markers` gives all of it.
    const SHOWN: usize = 12;
    let (file, clash) = (lost.place.file(), lost.clash.as_ref());
    let message = match clash {
        Some(clash) if clash.would_break => {
            format!(
                "conflict: with this change to the template, {file} would not be well-formed, or a line would land in another block"
            )
        }
        // Such as each of the two places at which one name has been added.
        Some(clash) if clash.old == clash.new => {
            format!("conflict: this edit of {file} clashes with a change elsewhere in the template")
        }
        Some(clash) if clash.old == lost.text => {
            format!("conflict: this change to the template clashes with an edit elsewhere in {file}")
        }
        _ => format!("conflict: the template has changed the words that {file} overrides"),
    };
    let mut error = Diagnostic::mismatch(message).quoting_nothing().at(lost.place.clone());
    let Some(clash) = clash else { return error };
    if let Some(source) = clash.source.as_ref().filter(|_| clash.old != clash.new) {
        error = error.label(source.clone(), "the template has changed here");
    }
    for (side, lines) in
        [("the text has", &lost.text), ("the template had", &clash.old), ("it now has", &clash.new)]
    {
        let more = lines.lines().nth(SHOWN).map(|_| "...");
        let shown =
            String::from_iter(lines.lines().take(SHOWN).chain(more).map(|line| format!("\n  {line}")));
        error = error.note(if shown.is_empty() {
            format!("{side} no lines there")
        } else {
            format!("{side}:{shown}")
        });
    }
    error
}

/// Refuses to drop what the person cannot have known would go, unless they have chosen a side. Data that
/// `is_foreign` is made elsewhere, by someone who may never have seen the text.
pub fn refuse_conflicts(
    found: &Found,
    lost: &[Lost],
    prefer: Option<Prefer>,
    is_foreign: bool,
) -> Result<()> {
    let conflict = |lost: &Lost| {
        let (file, choose_data) = (
            lost.place.file(),
            Words::apart(
                "move the text elsewhere, or drop it with `prefer` set to the data",
                "move the text elsewhere, or drop it with `--prefer data`",
            ),
        );
        let (message, help) = match lost.cause {
            Cause::Clash => return Some(with_template(lost).help(SETTLE_OR_MARK)),
            Cause::Outdated => (format!("the data has changed a value that {file} overrides"), SETTLE),
            Cause::Removed if is_foreign => (
                format!("{file} has hand-written text, and what it belongs to is no longer printed"),
                choose_data,
            ),
            _ if !found.is_new(lost) => return None,
            Cause::Removed if prefer.is_none() => (
                format!("{file} has new hand-written text, and what it belongs to is removed"),
                Words::apart(
                    "keep both with `prefer` set to the text, or drop the text with `prefer` set to the data",
                    "keep both with `--prefer text`, or drop the text with `--prefer data`",
                ),
            ),
            Cause::Removed | Cause::Unprinted => (
                format!("{file} has new hand-written text, and what it belongs to is no longer printed"),
                choose_data,
            ),
            Cause::Discarded | Cause::Merged => return None,
        };
        Some(
            Diagnostic::mismatch(format!("conflict: {message}"))
                .quoting_nothing()
                .at(lost.place.clone())
                .help(help),
        )
    };
    let unsettled = lost.iter().filter(|_| prefer != Some(Prefer::Data));
    Diagnostic::all(unsettled.filter_map(conflict).take(20).collect())
}

/// Saves what is `lost` from the text `name`, and says so. The file is named after its content, so that none
/// is ever replaced and branches never conflict over one.
pub fn save(
    root: &Root,
    (name, is_private): (&str, bool),
    lost: &[Lost],
    writes: &mut Vec<Write>,
    report: &mut Report,
) {
    if lost.is_empty() {
        return;
    }
    let section = |lost: &Lost| format!("==> {name}:{} <==\n{}\n", lost.place.line(), lost.text.trim_end());
    let content = Vec::from_iter(lost.iter().map(section)).join("\n");
    let saved = format!("{}/{}.txt", if is_private { LOCAL_LOST } else { LOST }, stem(name, &content));
    let help = where_saved(root, &saved, is_private);
    report.warnings.extend(Lost::warnings(lost).into_iter().map(|warning| warning.help(help.clone()).into()));
    if !root.exists(&saved) {
        let rights = Rights::Kept(Access::of(&root.path(name)));
        writes.push(Write {
            name: saved,
            old: None,
            new: Some(content.into_bytes().into()),
            rights,
            moved_from: None,
        });
    }
}

/// Saves all `bytes` of the file `name`, which need not be text, and says so.
pub fn save_whole(
    root: &Root,
    (name, is_private): (&str, bool),
    bytes: &Bytes,
    writes: &mut Vec<Write>,
    report: &mut Report,
) {
    let saved = format!(
        "{}/{}.txt",
        if is_private { LOCAL_LOST } else { LOST },
        stem(name, &blake3::hash(bytes).to_hex())
    );
    let help = where_saved(root, &saved, is_private);
    report.warnings.push(Diagnostic::warning(format!("{} goes, with its edits", root.show(name))).help(help));
    if !root.exists(&saved) {
        let rights = Rights::Kept(Access::of(&root.path(name)));
        writes.push(Write { name: saved, old: None, new: Some(bytes.clone()), rights, moved_from: None });
    }
}

fn where_saved(root: &Root, saved: &str, is_private: bool) -> Words {
    // The name of the file has a hash of its content, by which a short secret could be guessed.
    match is_private {
        true => Words::apart(
            "it is saved in .ambit/local/lost",
            "it is saved in .ambit/local/lost, and `ambit sync --undo` brings it back",
        ),
        false => {
            let place = format!("it is saved in {}", root.show(saved));
            Words::formatted(place.clone(), format!("{place}, and `ambit sync --undo` brings it back"))
        }
    }
}
