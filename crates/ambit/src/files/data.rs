//! A data file as it was saved, with what has been read from it.

use std::sync::Arc;

use ambit_base::diagnostic::Warned;
use ambit_base::source::Named;
use ambit_base::value::{Path, Value};
use ambit_formats::{Contents, Document, Format, Hints};

use crate::{Diagnostic, Limits, Location, Result, Text};

pub struct DataFile {
    pub text: Text,
    pub document: Document,
}

impl DataFile {
    pub fn read(text: &Text, format: Format, hints: Hints, limits: &Limits) -> Result<DataFile> {
        let lines = text.lines(format.closes(text.as_str()));
        let document = Document::read(contents(text, &lines), format, hints, &limits.for_engines())?;
        Ok(DataFile { text: text.as_data(), document })
    }

    /// A new file for `value`, and what it reads back as.
    pub fn fresh(value: &Value, format: Format, hints: &Hints, limits: &Limits) -> Result<(Text, Value)> {
        let (text, read_back) = ambit_formats::write(value, format, hints, &limits.for_engines())?;
        Ok((Text::new("the output", text), read_back))
    }

    /// The text, if it is YAML.
    pub fn yaml(&self) -> Option<Arc<String>> {
        (self.document.format == Format::Yaml).then(|| self.text.content())
    }

    /// Where the value at `path` stands, or the nearest one around it.
    pub fn locate(&self, path: &Path) -> Option<Location> {
        self.document.locate(contents(&self.text, &self.text.lines(true)), path)
    }

    /// The file with `new` as its data, and what that file reads back as.
    pub fn patch(&self, new: &Value) -> Result<(Text, Value)> {
        let DataFile { text, document } = self;
        if *new == document.value {
            return Ok((text.clone(), new.clone()));
        }
        let close = document.format.closes(text.as_str());
        let Warned { value: (lines, read_back), warnings } =
            document.patch(contents(text, &text.lines(close)), new, &|c| text.can_hold(c))?;
        Ok((text.with_lines(lines, close).with_warnings(Diagnostic::each(warnings)), read_back))
    }
}

fn contents<'a>(text: &'a Text, lines: &'a str) -> Contents<'a> {
    Contents { file: Named { name: text.name(), text: lines }, is_open_ended: text.is_open_ended() }
}
