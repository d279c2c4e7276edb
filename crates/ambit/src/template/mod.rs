//! Templates. The front ends lower to [`ir`], and the engines run only that.

pub mod check;
mod edit;
pub mod front;
pub mod invert;
pub mod ir;
mod matcher;
mod render;
mod revise;

pub use edit::to_data::Mode;
pub use revise::{Revised, Shown};

use std::sync::OnceLock;

use self::ir::{Module, Tree};
use crate::base::diagnostic::{Diagnostic, Kind, Result, Warned};
use crate::base::source::Named;
use crate::expr::{Context, Fault};
use crate::value::Value;
use edit::to_data::direct::{self, Flags, Plan};
use edit::to_data::{Reader, unknown};
use matcher::{Failure, Program, Request};
use render::{Start, Trace};

/// A template that is ready to run both ways. Texts have `\n` line ends here, and one at their
/// end unless the syntax is exact.
#[derive(Debug)]
pub struct Compiled {
    pub module: Module,
    /// Printing alone needs no matcher.
    program: OnceLock<Program>,
    plan: OnceLock<Option<Plan>>,
}

impl Compiled {
    pub fn new(module: Module) -> Self {
        Self { module, program: OnceLock::new(), plan: OnceLock::new() }
    }

    fn program(&self) -> &Program {
        self.program.get_or_init(|| Program::compile(&self.module))
    }

    fn report(&self, fault: Fault) -> Diagnostic {
        fault.report(&self.module.sources)
    }

    pub fn print(&self, data: &Value) -> Result<String> {
        self.module.types.check(&self.module.data_type, data)?;
        render::print(&self.module, &self.module.context(), &Start::entry(data))
            .map_err(|fault| self.report(fault))
    }

    /// The trace of data that prints in full.
    fn trace(&self, cx: &Context, data: &Value) -> Result<Trace<'_>> {
        self.module.types.check(&self.module.data_type, data)?;
        let trace =
            render::trace(&self.module, cx, &Start::entry(data)).map_err(|fault| self.report(fault))?;
        if trace.is_partial {
            self.print(data)?;
        }
        Ok(trace)
    }

    /// The reading of a text that shows just what the request's guide does, if it is one.
    /// If not, the request notes the effort that it took to find out.
    fn unchanged<'a>(&self, request: &mut Request<'a>) -> Option<Tree<'a>> {
        let printed = &request.guide?.tree;
        if printed.text == request.text {
            return Some(Tree::new(request.module, request.text, printed.visible_events()));
        }
        // Following would take an edit inside `DEFAULT` for replaced text, without reading it.
        (!request.program.reads_defaults)
            .then(|| request.followed().map_err(|failure| request.spent = failure.spent).ok())?
    }

    /// Whether the text is [`unchanged`](Self::unchanged) once the lines that `read` skips are left out.
    /// The search pairs items by a guess, so `read` itself may depart from the guide for no reason.
    fn has_only_gained_lines(&self, request: &Request, read: &Tree) -> bool {
        let Some(last) = read.unknown.last() else { return false };
        let starts = std::iter::once(0).chain(read.unknown.iter().map(|lines| lines.end));
        let before = starts.zip(&read.unknown).map(|(start, lines)| &request.text[start..lines.start]);
        let known: String = before.chain([&request.text[last.end..]]).collect();
        self.unchanged(&mut Request { text: &known, keep_unknown: false, ..*request }).is_some()
    }

    /// The data of a text that needs no search and has only one reading.
    fn read_directly(&self, request: &Request, flags: Flags) -> Option<Value> {
        let plan = self.plan.get_or_init(|| Plan::new(&self.module)).as_ref()?;
        direct::read(plan, request, &self.module.context(), flags)
    }

    pub fn parse(&self, text: Named, onto: Option<&Value>, mode: Mode) -> Result<Warned<Value>> {
        let request = Request::new(&self.module, self.program(), text.text);
        let Some(value) = onto.is_none().then(|| self.read_directly(&request, Flags::After)).flatten() else {
            return self.read(text, onto, mode);
        };
        // So every test of a first reading also tests that the two ways agree.
        debug_assert!(match self.read(text, None, mode) {
            Ok(read) => read.value == value && read.warnings.is_empty(),
            Err(error) => error.kind() == Kind::Limit,
        });
        Ok(Warned::clean(value))
    }

    fn read(&self, text: Named, onto: Option<&Value>, mode: Mode) -> Result<Warned<Value>> {
        let cx = self.module.context();
        let start = Start::entry(onto.unwrap_or(&Value::Absent));
        let old = onto
            .map(|_| render::trace(&self.module, &cx, &start))
            .transpose()
            .map_err(|fault| self.report(fault))?;
        let reading = Reader::new(self, &cx, text, mode, start, old.as_ref()).read()?;
        let value =
            Some(reading.value()).filter(|value| !value.is_absent()).unwrap_or_else(|| Value::record([]));
        if !mode.lenient && !reading.tree.unknown.is_empty() && reading.tree.has_value_that_runs_on() {
            self.require_reprinting(&value, text, mode)?;
        }
        Ok(Warned { value, warnings: reading.warnings })
    }

    /// How freely a value may run on depends on what it was before. So beside unknown lines, the
    /// data that has been read may guide the next search to another reading, and printing would lose text.
    fn require_reprinting(&self, data: &Value, text: Named, mode: Mode) -> Result<()> {
        let Some(printed) =
            self.print_onto(data, text, mode).ok().filter(|printed| printed.value != text.text)
        else {
            return Ok(());
        };
        let at = text.text.bytes().zip(printed.value.bytes()).take_while(|(a, b)| a == b).count();
        Err(Diagnostic::mismatch(
            "the text does not tell which lines are unknown and which belong to a value",
        )
        .label(text.at(at..at), "printing what was read would change the text from here")
        .help("correct or remove the lines that the template does not explain"))
    }

    pub fn print_onto(&self, data: &Value, text: Named, mode: Mode) -> Result<Warned<String>> {
        let cx = self.module.context();
        let fresh = self.trace(&cx, data)?;
        let mut request =
            Request { guide: Some(&fresh), ..Request::new(&self.module, self.program(), text.text) };
        if fresh.tree.text == text.text || text.text.is_empty() && request.followed().is_err() {
            return Ok(Warned::clean(fresh.tree.text.to_string()));
        }
        if self.unchanged(&mut request).is_some() {
            return Ok(Warned::clean(text.text.to_owned()));
        }
        let mut best = request.best(0);
        if let Err(Failure { copies_differ: true, spent, .. }) = best {
            (request.facts, request.spent) = (false, spent);
            best = request.best(0);
        }
        if mode.keep_unknown && best.as_ref().map_or_else(|failure| !failure.exhausted, |best| best.strained)
        {
            (request.keep_unknown, request.spent) = (true, best.map_or_else(|failure| failure.spent, |_| 0));
            best = request.best(0);
        }
        let mut old = best.map_err(|failure| failure.report(&request, text.name))?.tree;
        if request.program.reads_defaults {
            // Only the data can tell generated `DEFAULT` text from text that merely has its shape.
            let reader = Reader::new(self, &cx, text, mode, Start::entry(data), Some(&fresh));
            old = reader.read().map_or(old, |reading| reading.tree);
        }
        let is_familiar = |lines: &str| mode.is_familiar(lines);
        unknown::refuse_typos(&old, text.name, &fresh.tree.text, &is_familiar)?;
        let mut merged = match self.has_only_gained_lines(&request, &old) {
            true => Warned::clean(text.text.to_owned()),
            false => self.merge(&old, text.name, &fresh)?,
        };
        merged.warnings.splice(..0, unknown::warnings(&old, text.name, &is_familiar));
        Ok(merged)
    }

    /// Carries `fresh` into the text of `old`, and checks that the result reads as `fresh` does.
    fn merge(&self, old: &Tree, name: &str, fresh: &Trace) -> Result<Warned<String>> {
        let merged = edit::to_text::merge(old, &fresh.tree);
        if merged.text != fresh.tree.text {
            let keep_unknown = !old.unknown.is_empty();
            let request = Request {
                guide: Some(fresh),
                keep_unknown,
                ..Request::new(&self.module, self.program(), &merged.text)
            };
            if let Some(at) = misread_at(&request, fresh) {
                let place =
                    Named { name: &format!("{name} (as it would be)"), text: &merged.text }.at(at..at);
                return Err(Diagnostic::mismatch(format!(
                    "the data cannot be printed onto {name} so that it reads back"
                ))
                .label(place, "the text would be misread from here")
                .help("print without `--onto` to see the text that the data needs"));
            }
        }
        let text = Named { name, text: &old.text };
        let lost = merged.lost.into_iter().take(50).map(|range| {
            let start = range.end - text.text[range.clone()].trim_start().len();
            Diagnostic::warning("hand-written text goes, as what it belongs to is removed")
                .at(text.at(start..range.end))
        });
        Ok(Warned { value: merged.text, warnings: lost.collect() })
    }
}

/// Where the text of `request` stops reading as `fresh` does.
fn misread_at(request: &Request, fresh: &Trace) -> Option<usize> {
    let skipped = match request.followed() {
        Ok(tree) => tree.unknown,
        Err(failure) => return Some(failure.pos()),
    };
    // A reading that skips less wins over the data, and new text may have made one possible.
    let best = skipped.first().and_then(|_| request.best(0).ok())?.tree;
    let taken_in = skipped.iter().zip(0..).find(|&(lines, at)| best.unknown.get(at) != Some(lines))?.0;
    (best.unknown.len() < skipped.len() && !edit::to_data::agree(&best, &fresh.tree))
        .then_some(taken_in.start)
}
