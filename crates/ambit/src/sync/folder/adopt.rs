//! Takes on a project that another tool has printed.

use ambit_base::diagnostic::Words;
use ambit_base::value::Value;

use super::print::{Printed, Printer};
use super::record::{Known, Record, Stored};
use super::sources::Content;
use super::{Folder, git, scheme};
use crate::api::engine::Engine;
use crate::sync::commit::Write;
use crate::sync::root::Root;
use crate::sync::{Adopted, Report, Settings, in_parallel};
use crate::{Diagnostic, Result, Text};

impl Folder {
    /// Adds the write of a record, if the project has none. It starts from the commit that the answers name.
    pub fn adopt(
        &self,
        root: &Root,
        settings: &Settings,
        writes: &mut Vec<Write>,
        report: &mut Report,
    ) -> Result<()> {
        let stored = Stored::load(root, self)?;
        if stored.record.is_some() {
            return Ok(());
        }
        let (template, commit) = (self.template(root), scheme::commit(&self.answers(root)?.value));
        let older = commit
            .as_ref()
            .map(|commit| git::unpack(&template, commit, &self.options.limits))
            .transpose()?
            .flatten();
        if let Some(commit) = commit.as_ref().filter(|_| older.is_none()) {
            let message = format!(
                "{} is no Git checkout, so it stands in for `{commit}`, which the answers name",
                template.display()
            );
            report.warnings.push(
                Diagnostic::warning(message)
                    .help("what it has gained since then will count as undone by hand"),
            );
        }
        let explained = |error: Diagnostic| match commit.as_ref().filter(|_| older.is_some()) {
            Some(commit) => error.note(format!("this is the template at `{commit}`, which the answers name")),
            None => error,
        };
        let printer = self
            .printer(root, older.as_ref().map_or(&template, |folder| folder.path()))
            .map_err(explained)?;
        let mut printed = printer.print_all(None).map_err(explained)?;
        printed.retain(|file| self.name(&file.name) != self.data);
        // With a record, all that is missing counts as deleted, and no sync would ever print it.
        if !printed.iter().any(|file| root.exists(&self.name(&file.name))) {
            let message = format!(
                "{} has none of the files that the template prints",
                root.path(&self.entry.text).display()
            );
            return Err(Diagnostic::mismatch(message).help(Words::apart(
                "check the answers, or print a new project with `sync`",
                "check the answers, or print a new project with `ambit sync`",
            )));
        }
        let surveys = in_parallel("reading", &printed, settings, |file| self.survey(root, &printer, file))?;
        report.adopted.extend(surveys.into_iter().flatten());
        report.warnings.extend(printer.scheme.notices.iter().cloned().map(Diagnostic::warning));
        let record =
            Record::new(&printer, &printed, printed.iter().map(|file| Known::of(&printer, file)).collect());
        writes.extend(stored.write(root, self, &record, &printed));
        Ok(())
    }

    /// How the project's file fits its print, if both are text.
    fn survey(&self, root: &Root, printer: &Printer, file: &Printed) -> Result<Option<Adopted>> {
        let name = self.name(&file.name);
        root.confine_entry(&name)?;
        let (Some(print), false) = (file.content.text(), file.is_secret) else { return Ok(None) };
        let own = Content::read(root, &name, &self.options)?;
        let Some(text) = own.as_ref().and_then(Content::text).map(|text| Text::new(root.show(&name), text))
        else {
            return Ok(None);
        };
        match printer.engine(file.source)? {
            Some(engine) => Adopted::new(engine, &text, &file.context),
            None => {
                let copy = Engine::Template(Box::new(Engine::verbatim(&Text::new("", print).lines(true))));
                Adopted::new(&copy, &text, &Value::record([]))
            }
        }
    }
}
