//! A text whose template has changed.

use ambit_base::diagnostic::{Diagnostic, Location, Result};
use ambit_base::markers;
use ambit_base::source::{Named, trimmed};
use ambit_base::value::Value;
use ambit_template::ir::{Module, Tree};

use super::edit::to_text::{Placed, Region, Terms, Update, Updated, weave};
use super::{Cause, Clash, Compiled, Hold, Lost, Revised, Written};

/// The outcome of a merge, before it is read.
struct Merged {
    placed: Vec<Placed<'static>>,
    lost: Vec<Lost>,
    marked: Option<String>,
}

impl Written<'_> {
    /// The text as another template prints `data`. Its `lost` are the person's sides of the conflicts, and
    /// comments on lines that have gone. What is `held` in the result is not read as data.
    pub fn update(
        &self,
        to: &Compiled,
        data: &Value,
        terms: Terms,
        held: &[Hold],
    ) -> Result<Revised<String>> {
        let fresh = to.trace(&to.module.context(), data)?;
        let source = |pos| Some(source_at(&fresh.tree, pos));
        let Merged { placed, lost, marked } = self.merged(&fresh.tree.text, terms, &source)?;
        Ok(Revised { lost, marked, ..to.settle(self.text.name, data, &fresh, placed, held)? })
    }

    fn merged(&self, new: &str, terms: Terms, source: &dyn Fn(usize) -> Option<Location>) -> Result<Merged> {
        let (old, typed) = (&self.trace.tree, self.text.text);
        let Updated { placed, conflicts, dropped, would_break, is_broken } =
            Update::new(old, typed, new, &self.overrides, &self.marks).merge(terms);
        if is_broken {
            let name = self.text.name;
            return Err(Diagnostic::mismatch(format!(
                "with the template's changes, {name} would not be well-formed"
            )));
        }
        let loss = |region: &Region| {
            let clash = Clash {
                old: old.text[region.old.clone()].to_owned(),
                new: new[region.new.clone()].to_owned(),
                source: source(trimmed(new, region.new.clone()).start),
                would_break,
            };
            let lost = Lost::all(self.text, [region.typed.clone()], Cause::Clash).pop();
            lost.map(|lost| Lost { clash: Some(clash), ..lost })
        };
        let mark = |one: &Placed<'static>| {
            let is_own = |region: &&Region| region.typed == one.source.typed && region.new == one.clean;
            let mut one = one.clone();
            if let Some(region) = conflicts.iter().find(is_own) {
                let sides =
                    [&typed[region.typed.clone()], &old.text[region.old.clone()], &new[region.new.clone()]];
                one.text = markers::around(sides, "template").into();
            }
            one
        };
        let has_sides = !terms.yields && !conflicts.is_empty();
        let marked = has_sides.then(|| weave(new, placed.iter().map(mark).collect()).text);
        let lost = conflicts.iter().filter_map(loss).chain(Lost::all(self.text, dropped, Cause::Unprinted));
        Ok(Merged { placed, lost: lost.collect(), marked })
    }
}

/// The place in the template that has printed the byte at `pos`.
fn source_at(trace: &Tree, pos: usize) -> Location {
    trace.module.sources.at(trace.span_at(pos))
}

impl Compiled {
    /// The place in the template that prints the byte at `pos` of the text of `data`.
    pub fn source_at(&self, data: &Value, pos: usize) -> Option<Location> {
        Some(source_at(&self.trace(&self.module.context(), data).ok()?.tree, pos))
    }
}

/// Like [`Written::update`], for a `text` and two prints of which no template knows the parts. `source` tells
/// where a byte of the `new` one comes from.
pub fn update_verbatim(
    [old, new]: [&str; 2],
    text: Named,
    terms: Terms,
    source: &dyn Fn(usize) -> Option<Location>,
) -> Result<Revised<String>> {
    let verbatim = Compiled::new(Module::verbatim(old));
    let written = verbatim.written(text, &Value::record([]), &[])?;
    let Merged { placed, lost, marked } = written.merged(new, terms, source)?;
    Ok(Revised { lost, marked, ..Revised::plain(weave(new, placed).text) })
}
