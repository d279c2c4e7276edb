//! Moves the edits of one file of a project into its template folder.

use ambit_base::diagnostic::Words;
use ambit_base::source::{Named, into_unix_lines};
use ambit_read::{Patch, Promoted, Promoter};

use super::Folder;
use super::plan::Planner;
use super::record::Stored;
use super::sources::Content;
use crate::api::engine::Engine;
use crate::sync::commit::Write;
use crate::sync::promote::{compose, spreads};
use crate::sync::root::Root;
use crate::sync::{Bytes, FileChange, Promotion, Report, Settings};
use crate::{Diagnostic, Result, Text};

impl Folder {
    /// The plan for a promotion from `name`, which is one of its texts.
    pub fn promote(
        &self,
        root: &Root,
        name: &str,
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
        let (printer, mut stored) = (self.printer(root, &self.template(root))?, Stored::load(root, self)?);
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
        let (shown, printed) = (root.show(name), printer.print_all(stored.record.as_ref())?);
        let file = printed.iter().find(|file| self.name(&file.name) == name && !file.is_secret);
        let (Some(file), Some(Content::File(bytes))) = (file, Content::read(root, name, &self.options)?)
        else {
            return Err(Diagnostic::mismatch(format!("{shown} has no template that could take its edits")));
        };
        let (text, source) =
            (Text::decode(&shown, bytes.to_vec(), &self.options)?, &printer.sources[file.source]);
        let print = file.content.text().ok_or_else(|| {
            Diagnostic::mismatch(format!("{shown} is binary; copy it into the template by hand"))
        })?;
        let lines = Named { name: &shown, text: &text.lines(false) };
        let compile = |patches: &[Patch]| printer.compile(source, patches)?.ok()?.into_template();
        let promoter = Promoter {
            compile: &compile,
            line: promotion.line,
            name: None,
            parameter: None,
            is_literal: promotion.literal,
            takes_new: true,
        };
        let Promoted { patches, printed: expected, warnings, .. } =
            match printer.engine(file.source)?.and_then(Engine::template) {
                Some(template) => promoter.promote(&template.written(lines, &file.context, &[])?)?,
                None => {
                    let verbatim = Engine::verbatim(&into_unix_lines(print.to_owned()));
                    promoter.copy(
                        &verbatim.written(lines, &file.context, &[])?,
                        &printer.path(source).to_string_lossy(),
                    )
                }
            };
        if patches.is_empty() {
            let place = promotion.line.map_or("s".to_owned(), |line| format!(" on line {line}"));
            return Err(Diagnostic::mismatch(format!("{shown} has no override{place}"))
                .help(crate::sync::promote::LIST_OVERRIDES));
        }
        report.warnings.extend(Diagnostic::each(warnings));
        let mut writes = self.patch_files(root, &patches, promotion)?;

        // As if the last sync had printed those edits, so that only what follows from them elsewhere is merged.
        let known = stored
            .record
            .iter_mut()
            .flat_map(|record| &mut record.files)
            .find(|known| known.name == file.name);
        known.into_iter().for_each(|known| (known.print, known.inputs) = (Some(expected.clone()), None));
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
            })
        };
        files.into_iter().map(write).collect()
    }
}
