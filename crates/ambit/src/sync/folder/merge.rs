//! One file that both the person and the template have changed.

use ambit_base::diagnostic::Words;
use ambit_base::markers;
use ambit_base::source::Named;
use ambit_read::{Cause, Lost, Terms, update_verbatim};

use super::plan::Planner;
use super::print::Printed;
use super::record::Known;
use super::sources::Content;
use crate::sync::conflict::SETTLE;
use crate::sync::draft::loads;
use crate::sync::lost::{SETTLE_OR_MARK, with_template};
use crate::sync::{Bytes, Prefer};
use crate::{Diagnostic, Result, Text};

pub struct Merged {
    pub content: Content,
    /// What goes of the person's: some lines, or all of the file.
    pub lost: Vec<Lost>,
    pub is_replaced: bool,
    /// Those that stand in the file between markers.
    pub conflicts: Vec<Diagnostic>,
}

impl Merged {
    pub fn clean(content: &Content) -> Merged {
        Merged { content: content.clone(), lost: Vec::new(), is_replaced: false, conflicts: Vec::new() }
    }
}

impl Planner<'_> {
    /// The file `name`, which holds `own`, with the template's changes from what is `known` to the `new` print.
    pub(super) fn merge(
        &self,
        name: &str,
        own: &Content,
        known: Option<&Known>,
        new: &Printed,
    ) -> Result<Merged> {
        let shown = self.root.show(name);
        let decode = |content: &Content| {
            let text = Text::decode(&shown, content.bytes().to_vec(), &self.folder.options).ok();
            text.filter(|text| !content.is_link() && !text.as_str().contains('\0'))
        };
        let texts = decode(own).zip(decode(&new.content));
        let (Some((text, fresh)), Some(old)) = (&texts, known.and_then(|known| known.print.as_deref()))
        else {
            return self.without_base(&shown, own, texts, known.is_some(), new);
        };
        let (old, options) = (Text::new("", old), &self.folder.options);
        let (before, typed, now) = (old.lines(true), text.lines(true), fresh.lines(true));
        let file = Named { name: &shown, text: &typed };
        markers::refuse(file, &before)?;
        let loads = |merged: &str| loads(&shown, merged, &options.limits);
        let terms = Terms { yields: self.settings.prefer == Some(Prefer::Data), loads: &loads };
        let updated = match update_verbatim([&before, &now], file, terms, &|pos| {
            self.printer.source_at(new, pos)
        }) {
            Err(_) if terms.yields => return Ok(Merged { is_replaced: true, ..Merged::clean(&new.content) }),
            updated => updated?,
        };
        // The last line break is merged like any other change.
        let is_open_ended = if text.is_open_ended() == old.is_open_ended() {
            fresh.is_open_ended()
        } else {
            text.is_open_ended()
        };
        let saved = |mut lines: String| {
            if is_open_ended && lines.ends_with('\n') && !lines.ends_with("\n\n") {
                lines.pop();
            }
            Ok::<_, Diagnostic>(Merged::clean(&Content::File(Bytes::of(&text.with_lines(lines, false))?)))
        };
        let mut lost = updated.lost;
        let clashes = lost.extract_if(.., |lost| lost.cause == Cause::Clash && !terms.yields);
        let conflicts = Vec::from_iter(clashes.map(|lost| with_template(&lost)));
        match updated.marked.filter(|_| self.settings.prefer.is_none()) {
            Some(marked) if self.settings.markers => Ok(Merged { conflicts, lost, ..saved(marked)? }),
            marked => {
                let refused = conflicts.into_iter().filter(|_| marked.is_some());
                Diagnostic::all(refused.map(|conflict| conflict.help(SETTLE_OR_MARK)).collect())?;
                Ok(Merged { lost, ..saved(updated.text)? })
            }
        }
    }

    /// No lines that both sides started from are known: the file is binary, or both have added it.
    fn without_base(
        &self,
        shown: &str,
        own: &Content,
        texts: Option<(Text, Text)>,
        is_known: bool,
        new: &Printed,
    ) -> Result<Merged> {
        if texts.as_ref().is_some_and(|(text, fresh)| text.lines(true) == fresh.lines(true)) {
            return Ok(Merged::clean(own));
        }
        let source = self.printer.path(&self.printer.sources[new.source]);
        let conflict = Diagnostic::mismatch(match is_known {
            true if self.settings.markers && texts.is_none() => format!(
                "conflict: {shown} and {} have both changed, and cannot be merged or marked",
                source.display()
            ),
            true => {
                format!("conflict: {shown} and {} have both changed, and cannot be merged", source.display())
            }
            false => {
                format!("conflict: the template has gained {}, and {shown} is another file", source.display())
            }
        });
        match (self.settings.prefer, texts) {
            (Some(Prefer::Text), _) => Ok(Merged::clean(own)),
            (Some(_), _) if own.is_link() == new.content.is_link() => {
                Ok(Merged { is_replaced: true, ..Merged::clean(&new.content) })
            }
            (Some(_), _) => Err(conflict.help(
                Words::apart("one is a link and the other is not; delete the project's, or keep it with `prefer` set to the text", "one is a link and the other is not; delete the project's, or keep it with `--prefer text`"),
            )),
            (None, Some((text, fresh))) if self.settings.markers => {
                let marked = markers::between(&text.lines(true), None, &fresh.lines(true), "template");
                let content = Content::File(Bytes::of(&text.with_lines(marked, false))?);
                Ok(Merged { conflicts: vec![conflict], ..Merged::clean(&content) })
            }
            (None, Some(_)) => Err(conflict.help(SETTLE_OR_MARK)),
            // It has no place for markers, so it stays as it is, and so does the conflict.
            (None, None) if self.settings.markers => {
                Ok(Merged { conflicts: vec![conflict.help(SETTLE)], ..Merged::clean(own) })
            }
            (None, None) => Err(conflict.help(SETTLE)),
        }
    }
}
