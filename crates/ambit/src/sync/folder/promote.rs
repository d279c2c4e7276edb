//! Moves the edits of a project into its template folder.

use ambit_base::diagnostic::Words;
use ambit_base::source::{Named, into_unix_lines};
use ambit_read::{Patch, Promoted, Promoter, inside_words, mentions, spelling};

use super::Folder;
use super::plan::Planner;
use super::print::{Printed, Printer};
use super::record::Stored;
use super::saving::with_line_ends_of;
use super::sources::Content;
use crate::api::engine::Engine;
use crate::sync::commit::Write;
use crate::sync::promote::{compose, spreads};
use crate::sync::root::Root;
use crate::sync::{Bytes, FileChange, Promotion, Report, Settings};
use crate::{Diagnostic, Result, Text};

impl Folder {
    /// The plan for a promotion from `name`, which is one of its texts, or else from all of them.
    pub fn promote(
        &self,
        root: &Root,
        name: Option<&str>,
        promotion: &Promotion,
        settings: &Settings,
    ) -> Result<(Vec<Write>, Report)> {
        if promotion.name.is_some() {
            return Err(Diagnostic::input(Words::apart(
                "`name` would write the answers, and a folder's are never written",
                "`--as` would write the answers, and a folder's are never written",
            ))
            .help("add the question to the template by hand"));
        }
        let (printer, mut stored) = (self.printer(root)?, Stored::load(root, self)?);
        let (mut waiting, mut report) = (Vec::new(), Report::default());
        Planner { root, folder: self, settings, printer: &printer }.plan(
            &stored,
            &mut waiting,
            &mut report,
        )?;
        // The numbers of lines would be those of another text.
        if !report.files.is_empty() {
            return Err(Diagnostic::mismatch("the project is not in step with its template")
                .help(Words::apart("`sync` it first", "run `ambit sync` first")));
        }
        stored = Stored::load(&root.after(&waiting), self)?;
        let printed = printer.print_all(stored.record.as_ref())?;
        let mut files = Vec::from_iter(
            printed.iter().filter(|file| !file.is_secret && self.name(&file.name) != self.data),
        );
        match name {
            Some(name) => files.retain(|file| self.name(&file.name) == name),
            // A file that is only ever created is meant to become the project's own.
            None => files
                .retain(|file| file.content.text().is_some() && !printer.scheme.created_only.has(&file.name)),
        }
        let mut patches = Vec::new();
        let mut has_text = false;
        for file in files {
            let Some(Content::File(bytes)) = Content::read(root, &self.name(&file.name), &self.options)?
            else {
                continue;
            };
            has_text = true;
            if name.is_none() && *file.content.bytes() == bytes {
                continue;
            }
            let text = Text::decode(&root.show(&self.name(&file.name)), bytes.to_vec(), &self.options)?;
            let promoted = promote_file(&printer, file, &text, promotion)?;
            if promoted.patches.is_empty() {
                continue;
            }
            // One source may print several files, and the same edit in each goes in once.
            let fresh = Vec::from_iter(promoted.patches.into_iter().filter(|patch| !patches.contains(patch)));
            patches.extend(fresh);
            report.warnings.extend(Diagnostic::each(promoted.warnings));
            // As if the last sync had printed those edits, so that only what follows from them elsewhere is merged.
            let mut all = stored.record.iter_mut().flat_map(|record| &mut record.files);
            if let Some(known) = all.find(|known| known.name == file.name) {
                let print = with_line_ends_of(&promoted.printed, file.content.text().unwrap_or_default());
                known.print = Some(print);
                // No digest is empty, so the file is printed anew. With none at all it would lose its times.
                known.inputs.iter_mut().for_each(String::clear);
            }
        }
        let shown = name.map_or_else(|| "the project".to_owned(), |name| root.show(name));
        if !has_text {
            return Err(Diagnostic::mismatch(format!("{shown} has no template that could take its edits")));
        }
        if patches.is_empty() {
            let place = promotion.line.map_or("s".to_owned(), |line| format!(" on line {line}"));
            return Err(Diagnostic::mismatch(format!("{shown} has no override{place}"))
                .help(crate::sync::promote::LIST_OVERRIDES));
        }
        let mut writes = self.patch_files(root, &patches, promotion)?;
        let (printer, templates) = (printer.with_patches(patches), writes.len());
        Planner { root, folder: self, settings, printer: &printer }.plan(
            &stored,
            &mut writes,
            &mut report,
        )?;
        if !promotion.all && !report.files.is_empty() {
            return Err(spreads(&report.files));
        }
        report.files.splice(..0, writes[..templates].iter().map(|write| FileChange::new(root, write, None)));
        Ok((compose([&waiting, &writes]), report))
    }

    fn patch_files(&self, root: &Root, patches: &[Patch], promotion: &Promotion) -> Result<Vec<Write>> {
        let mut files = Vec::from_iter(patches.iter().map(|patch| patch.file.as_str()));
        files.sort_unstable();
        files.dedup();
        let write = |file: &str| {
            let (name, old) = (root.name(file.as_ref())?, Text::read(file, &self.options)?);
            promotion.allow(root, &name)?;
            let overlap = || {
                Diagnostic::mismatch(format!("two overrides differ about the same words of {file}"))
                    .help("name the line of one")
            };
            let new =
                old.with_lines(Patch::apply(patches, file, &old.lines(false)).ok_or_else(overlap)?, false);
            Ok(Write {
                name,
                old: Some(Bytes::of(&old)?),
                new: Some(Bytes::of(&new)?),
                rights: Default::default(),
                moved_from: None,
            })
        };
        files.into_iter().map(write).collect()
    }
}

/// The patches for the edits in `text`, which the project has for `file`.
fn promote_file(printer: &Printer, file: &Printed, text: &Text, promotion: &Promotion) -> Result<Promoted> {
    let (shown, source, context) = (text.name(), &printer.sources[file.source], &file.context);
    let print = file.content.text().ok_or_else(|| {
        Diagnostic::mismatch(format!("{shown} is binary; copy it into the template by hand"))
    })?;
    let compile = |patches: &[Patch]| printer.compile(source, patches)?.ok()?.into_template();
    let promoter = Promoter {
        compile: &compile,
        line: promotion.line,
        name: None,
        parameter: None,
        is_literal: promotion.literal,
        takes_new: true,
    };
    let mut lines = text.lines(false).into_owned();
    let promoted = match printer.engine(file.source)?.and_then(Engine::template) {
        Some(template) => {
            // The time at which the file was first printed would pass for an edit, and replace the template's clock.
            let data = (context, &printer.scheme.times[..]);
            if file.inputs.is_some() {
                lines = template.with_times_of(data, &lines, &template.print(context)?, None);
            }
            let promoted =
                promoter.promote(&template.written(Named { name: shown, text: &lines }, context, &[])?)?;
            Promoted { printed: template.with_times_of(data, &promoted.printed, print, None), ..promoted }
        }
        None => {
            let verbatim = Engine::verbatim(&into_unix_lines(print.to_owned()));
            let written = verbatim.written(Named { name: shown, text: &lines }, context, &[])?;
            promoter.copy(&written, &printer.path(source).to_string_lossy())
        }
    };
    // As words it would reach all who have the template, and even a hole's warning would quote it.
    for secret in &printer.scheme.secrets {
        let mut is_shown = false;
        context.field(secret).each_leaf(&mut |leaf| {
            let Some(value) = spelling(leaf) else { return };
            let mut edits = promoted.ranges.iter().map(|range| &lines[range.clone()]);
            is_shown |= edits
                .any(|edit| !mentions(edit, &value).is_empty() || !inside_words(edit, &value).is_empty());
        });
        if is_shown {
            return Err(Diagnostic::mismatch(format!(
                "an edit in {shown} shows the secret answer `{secret}`"
            ))
            .help("change the template by hand, or name the line of another edit"));
        }
    }
    Ok(promoted)
}
