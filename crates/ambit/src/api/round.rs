//! One reading of a text that has no record, stored into its data.

use ambit_base::value::{Path, Value};
use ambit_read::{History, Hold, Mode};

use super::engine::Engine;
use super::reading::{Party, Round};
use super::stages::{ReadOnly, Staged, Stages, Texts};
use crate::{Diagnostic, Result, Text, Warned};

pub struct SpecRound<'a> {
    engine: &'a Engine,
    text: &'a Text,
    base: &'a Value,
    mode: Mode<'a>,
    held: Vec<Hold>,
    pub shows: Value,
    /// What the spec is given once that is stored, if the two differ.
    again: Option<Value>,
    read_only: Vec<ReadOnly>,
    pub stored: Result<Warned<Value>>,
    pub warnings: Vec<Diagnostic>,
}

impl<'a> SpecRound<'a> {
    pub fn new(
        (engine, stages): (&'a Engine, &Stages),
        text: &'a Text,
        staged: &'a Staged,
        mode: Mode<'a>,
        held: Vec<Hold>,
    ) -> Result<Self> {
        let (base, is_edited) = (&staged.view, mode.history == History::Edited);
        let known = Some(base).filter(|view| is_edited || !view.is_absent());
        let Warned { value: shows, warnings } = engine.parse(text, known, Mode { held: &held, ..mode })?;
        let read_only = if is_edited { staged.read_only(&shows) } else { Vec::new() };
        let stored =
            staged.put(shows.clone(), Texts { print: &|view| engine.print(view).ok(), follow: mode.lenient });
        let again = stored.as_ref().ok().filter(|_| is_edited && !stages.is_empty() && shows != *base);
        let again = again.and_then(|stored| stages.get(Some(&stored.value)).ok());
        let again = again.map(|again| again.view).filter(|view| *view != shows);
        Ok(SpecRound { engine, text, base, mode, held, shows, again, read_only, stored, warnings })
    }
}

impl Round for SpecRound<'_> {
    fn read_only(&self) -> &[ReadOnly] {
        &self.read_only
    }

    fn refusal(&self) -> Option<&Diagnostic> {
        self.stored.as_ref().err()
    }

    fn texts(&self) -> Vec<Party<'_>> {
        let mode = Mode { held: &self.held, ..self.mode };
        vec![Party {
            text: self.text,
            edits: (mode.history == History::Edited).then_some((self.engine, self.base, mode)),
            change: self.again.clone().map(|stored| (self.engine, self.shows.clone(), stored)),
            in_data: Box::new(Path::clone),
        }]
    }
}
