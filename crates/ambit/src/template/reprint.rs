//! Printing onto a text that exists.

use std::borrow::Cow;
use std::ops::Range;

use super::driver::{Driver, History, Keeps, Reading};
use super::edit::marks::Marks;
use super::edit::overrides::{self, Override};
use super::edit::recorded::Recorded;
use super::edit::to_text::{self, Carrier};
use super::edit::{meet, verify};
use super::matcher::Request;
use super::render::{self, Start, Trace};
use super::{Compiled, Mode};
use crate::base::diagnostic::{Diagnostic, Result, Warned};
use crate::base::source::{Named, trimmed};
use crate::value::Value;

/// A text that has been brought up to date.
pub struct Revised<T> {
    pub text: T,
    pub overrides: Vec<Recorded>,
}

impl Compiled {
    /// Prints `data` onto a text of which nothing is known but that the template explains it.
    pub fn print_onto(&self, data: &Value, text: Named, mode: Mode) -> Result<Warned<String>> {
        let cx = self.module.context();
        let fresh = self.trace(&cx, data)?;
        let shows_data = || {
            Request { guide: Some(&fresh), ..Request::new(&self.module, self.program(), text.text) }
                .followed()
                .is_ok()
        };
        if fresh.tree.text == text.text || text.text.is_empty() && !shows_data() {
            return Ok(Warned::clean(fresh.tree.text.to_string()));
        }
        // With no old data, a changed line cannot be told from one that shows other values.
        let mode =
            Mode { keeps: if mode.keeps == Keeps::Nothing { Keeps::Nothing } else { Keeps::Lines }, ..mode };
        let driver = self.driver(&cx, text, data, &fresh, mode);
        // Only the data can tell generated `DEFAULT` text from text that merely has its shape.
        let read = self.program().reads_defaults.then(|| driver.read().ok()).flatten();
        let mut reading = read.map_or_else(|| Driver { wants_data: false, ..driver }.read(), Ok)?;
        let mut merged = self.merge(&reading, text, &fresh)?;
        if reading
            .overrides
            .iter()
            .any(|one| !one.is_layout(&self.module.syntax, &reading.tree.text, text.text))
        {
            self.require_reading_back(&merged.value.text, text.name, data, &fresh, mode)?;
        }
        reading.warnings.retain(|warning| !warning.message().contains("ambiguous"));
        merged.warnings.splice(..0, reading.warnings);
        Ok(merged.map(|revised| revised.text))
    }

    /// Prints `data` onto a text that was edited since it showed `base`. It is taken apart just as
    /// parsing it onto `base` does, however far `data` is from it. A text that stays as it is comes back borrowed.
    pub fn revise<'t>(
        &self,
        text: Named<'t>,
        base: &Value,
        data: &Value,
        mode: Mode,
    ) -> Result<Warned<Revised<Cow<'t, str>>>> {
        let plainly = |text| Ok(Warned::clean(Revised { text, overrides: Vec::new() }));
        let prints = |data| {
            render::prints(&self.module, &self.module.context(), &Start::entry(data), text.text)
                .map_err(|fault| self.report(fault))
        };
        self.module.types.check(&self.module.data_type, data)?;
        if prints(data)? {
            return plainly(text.text.into());
        }
        // Nothing in it is by hand, so there is nothing to keep.
        if prints(base)? {
            let fresh = self.print(data)?;
            return plainly(if fresh.contains('\r') { fresh.replace("\r\n", "\n") } else { fresh }.into());
        }
        let cx = self.module.context();
        let fresh = self.trace(&cx, data)?;
        if fresh.tree.text == text.text {
            return plainly(text.text.into());
        }
        let old = self.trace_of_old(&cx, base)?;
        let merged = self.merge(&self.driver(&cx, text, base, &old, mode).read()?, text, &fresh)?;
        Ok(merged.map(|Revised { text, overrides }| Revised { text: text.into(), overrides }))
    }

    /// Like [`revise`](Self::revise), where no record will tell the overrides of the result from edits.
    pub fn reprint(&self, text: Named, base: &Value, data: &Value, mode: Mode) -> Result<Warned<String>> {
        let revised = self.revise(text, base, data, mode)?;
        if !revised.value.overrides.is_empty() {
            let fresh = self.trace(&self.module.context(), data)?;
            self.require_reading_back(
                &revised.value.text,
                text.name,
                data,
                &fresh,
                Mode { accepts_loss: true, ..mode },
            )?;
        }
        Ok(revised.map(|revised| revised.text.into_owned()))
    }

    /// New text beside an override may make the two look like something that the template prints.
    fn require_reading_back(
        &self,
        text: &str,
        name: &str,
        data: &Value,
        fresh: &Trace,
        mode: Mode,
    ) -> Result<()> {
        let (cx, would_be) =
            (self.module.context(), Named { name: &format!("{name} (as it would be)"), text });
        let reading =
            self.driver(&cx, would_be, data, fresh, Mode { history: History::Edited, ..mode }).read();
        match reading {
            Ok(reading) if verify::agree(&reading.tree, &fresh.tree) => Ok(()),
            Ok(reading) => {
                let at =
                    crate::base::diff::common_start(reading.tree.text.as_bytes(), fresh.tree.text.as_bytes());
                Err(misread(name, text, overrides::shifts(&reading.overrides).range(at..at).start))
            }
            Err(error) => Err(unreadable(name).followed_by([error])),
        }
    }

    /// Carries `fresh` into the text of a reading, and checks that the result reads as `fresh` does.
    fn merge(&self, old: &Reading, file: Named, fresh: &Trace) -> Result<Warned<Revised<String>>> {
        let merged = to_text::merge(&old.tree, &fresh.tree);
        let request =
            Request { guide: Some(fresh), ..Request::new(&self.module, self.program(), &merged.text) };
        let tree = (merged.text != fresh.tree.text).then(|| request.followed()).transpose();
        let tree = tree.map_err(|failure| misread(file.name, &merged.text, failure.pos()))?;
        let to_typed = overrides::shifts(&old.overrides);
        let mut lost = Vec::from_iter(merged.lost.iter().map(|range| to_typed.range(range.clone())));
        let revised = if old.overrides.is_empty() {
            drop(tree);
            Revised { text: merged.text, overrides: Vec::new() }
        } else {
            let marks = Marks::new(&self.module, file.name);
            let carrier = Carrier {
                old: &old.tree,
                typed: file.text,
                new: &merged.text,
                copies: &merged.copies,
                marks: &marks,
            };
            let carried = carrier.carry(&old.overrides);
            lost.extend(carried.lost.into_iter().map(|Override { typed, .. }| typed));
            let values = overrides::values(tree.as_ref().unwrap_or(&fresh.tree));
            let shows_values = |range: Range<usize>| {
                !range.is_empty()
                    && values
                        .get(values.partition_point(|value| value.end <= range.start))
                        .is_some_and(|value| meet(value, &range))
            };
            Revised {
                overrides: overrides::record(&carried.overrides, &merged.text, &carried.text, shows_values),
                text: carried.text,
            }
        };
        lost.sort_by_key(|range| range.start);
        let warning = |range| {
            Diagnostic::warning("hand-written text goes, as what it belongs to is removed")
                .at(file.at(trimmed(file.text, range)))
        };
        Ok(Warned { value: revised, warnings: lost.into_iter().take(50).map(warning).collect() })
    }
}

fn unreadable(name: &str) -> Diagnostic {
    Diagnostic::mismatch(format!("the data cannot be printed onto {name} so that it reads back"))
        .help("print without `--onto` to see the text that the data needs")
}

fn misread(name: &str, text: &str, at: usize) -> Diagnostic {
    unreadable(name).label(
        Named { name: &format!("{name} (as it would be)"), text }.at(at..at),
        "the text would be misread from here",
    )
}
