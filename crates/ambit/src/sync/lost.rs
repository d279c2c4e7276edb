//! Hand-written text that cannot stay is a conflict, or else is named and saved.

use ambit_base::diagnostic::Words;
use ambit_read::{Cause, Lost};

use super::commit::Write;
use super::conflict::SETTLE;
use super::found::Found;
use super::record::stem;
use super::root::{LOCAL_LOST, LOST, Root};
use super::{Prefer, Report};
use crate::files::access::Access;
use crate::files::replace::Rights;
use crate::{Diagnostic, Result};

/// Refuses to drop what the person cannot have known would go, unless they have chosen a side.
pub fn refuse_conflicts(found: &Found, lost: &[Lost], prefer: Option<Prefer>) -> Result<()> {
    let conflict = |lost: &Lost| {
        let (file, choose_data) =
            (lost.place.file(), "move the text elsewhere, or drop it with `--prefer data`");
        let (message, help) = match lost.cause {
            Cause::Clash => (format!("the template has changed the words that {file} overrides"), SETTLE),
            Cause::Outdated => (format!("the data has changed a value that {file} overrides"), SETTLE),
            _ if !found.is_new(lost) => return None,
            Cause::Removed if prefer.is_none() => (
                format!("{file} has new hand-written text, and what it belongs to is removed"),
                "keep both with `--prefer text`, or drop the text with `--prefer data`",
            ),
            Cause::Removed | Cause::Unprinted => (
                format!("{file} has new hand-written text, and what it belongs to is no longer printed"),
                choose_data,
            ),
            Cause::Discarded => return None,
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
    // The name of the file has a hash of its content, by which a short secret could be guessed.
    let help = match is_private {
        true => Words::from("it is saved in .ambit/local/lost, and `ambit sync --undo` brings it back"),
        false => {
            format!("it is saved in {}, and `ambit sync --undo` brings it back", root.show(&saved)).into()
        }
    };
    report.warnings.extend(Lost::warnings(lost).into_iter().map(|warning| warning.help(help.clone()).into()));
    if !root.exists(&saved) {
        let rights = Rights::Kept(Access::of(&root.path(name)));
        writes.push(Write { name: saved, old: None, new: Some(content.into_bytes().into()), rights });
    }
}
