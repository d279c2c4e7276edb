//! The one place that says what is tried on a text, and in which order.
//!
//! With old data, only the edits are read:
//!
//! 1. Recorded overrides and a formatter's work are undone, and the rest is compared with what the old data prints.
//! 2. [`homes`] offers each edit to the template, and keeps what that does not take as an override.
//! 3. The result is run backward and printed. If it does not hold, the parts at fault are ruled out,
//!    and the next round starts at 2.
//!
//! With none, the [`whole`] text is matched, and the rounds are the same.

mod homes;
mod misfit;
mod whole;

use std::borrow::Cow;

use ambit_base::diagnostic::{Diagnostic, Kind, Result};
use ambit_base::markers;
use ambit_base::source::Named;
use ambit_base::value::Value;
use ambit_expr::{Context, Fault};
use ambit_template::ir::Tree;
use ambit_template::render::{self, Start, Trace};

use super::Compiled;
use super::edit::blame::Blame;
use super::edit::explain::{self, Locator};
use super::edit::marks::Marks;
use super::edit::overrides::{self, Override};
use super::edit::recorded::{Recorded, Undone};
use super::edit::refuted::Refuted;
use super::edit::script::{Kind as Line, Script};
use super::edit::site::Placed;
use super::edit::to_data::Backward;
use super::edit::verify::{self, Verdict};
use super::edit::{Edit, meet};
use super::listing::LISTED;
use super::matcher::{Rank, Request};
use homes::Homes;

/// Each round prints the data a few times, and rules out all the faults that it finds.
const ROUNDS: usize = 24;
/// Few texts need so many. Any more are run only while the search has effort left.
const USUAL_ROUNDS: usize = 3;
/// So many other readings of the same rank are run backward, to see whether one gives other data.
const RIVALS: usize = 8;

/// What a person may have written that the template does not explain.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Keeps {
    #[default]
    Nothing,
    /// Lines of their own.
    Lines,
    /// Anything.
    Edits,
}

/// What is known of a text before it is read.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum History {
    /// It was printed from the old data, and then edited.
    #[default]
    Edited,
    /// It shows just the old data.
    Untouched,
    /// It may never have been printed from the old data, which only fills in what it does not show.
    Unrelated,
}

/// What becomes of the overrides that no record has.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Unrecorded {
    #[default]
    Keep,
    Refuse,
    /// Printing onto the text leaves them out.
    Drop,
}

/// How freely a text is read.
#[derive(Clone, Copy, Default)]
pub struct Mode<'a> {
    pub keeps: Keeps,
    pub history: History,
    /// One edited copy of a value wins over the unedited ones, and derived text may be stale.
    pub lenient: bool,
    /// The text may have lost most of its lines.
    pub accepts_loss: bool,
    /// Its new lines may come from another branch, and show older values than the rest.
    pub may_be_merged: bool,
    /// The overrides that the text had when it showed the old data.
    pub recorded: &'a [Recorded],
    pub unrecorded: Unrecorded,
}

impl Mode<'_> {
    pub const SYNC: Self = Self {
        keeps: Keeps::Edits,
        history: History::Edited,
        lenient: true,
        accepts_loss: false,
        may_be_merged: false,
        recorded: &[],
        unrecorded: Unrecorded::Keep,
    };
}

pub struct Reading<'a> {
    pub data: Start,
    /// The text without its overrides.
    pub tree: Tree<'a>,
    pub overrides: Vec<Override>,
    pub warnings: Vec<Diagnostic>,
}

pub struct Driver<'a> {
    pub compiled: &'a Compiled,
    pub cx: &'a Context<'a>,
    pub text: Named<'a>,
    pub mode: Mode<'a>,
    pub start: Start,
    /// The trace of the old data, if there is any.
    pub old: Option<&'a Trace<'a>>,
    /// If not, the text is only taken apart, to have other data printed onto it.
    pub wants_data: bool,
    /// Whether to look for other readings of the same rank, and warn of them.
    pub doubts: bool,
}

impl<'a> Driver<'a> {
    pub fn read(&self) -> Result<Reading<'a>> {
        self.cx.allow(self.text.text.len());
        if self.mode.keeps != Keeps::Nothing {
            markers::refuse(self.text, self.old.map_or("", |old| &old.tree.text))?;
        }
        let mut reading =
            match self.old.filter(|old| !old.is_partial && self.mode.history != History::Unrelated) {
                Some(old) => self.read_edits(old)?,
                None => self.read_whole()?,
            };
        let Reading { tree, overrides, warnings, data } = &mut reading;
        if tree.module.has_prose {
            warnings.extend(explain::gained_marker(tree.module, &self.start.globals[0], &data.globals[0]));
        }
        let is_news =
            |one: &&Override| one.is_new() && !one.is_layout(&tree.module.syntax, &tree.text, self.text.text);
        let kept = explain::kept(&Vec::from_iter(overrides.iter().filter(is_news)), &tree.text, self.text);
        match self.mode.unrecorded {
            Unrecorded::Keep => warnings.extend(kept),
            Unrecorded::Refuse if !kept.is_empty() => return Err(misfit::unrecorded(&kept[0])),
            Unrecorded::Refuse | Unrecorded::Drop => {}
        }
        Ok(reading)
    }

    fn request(&self) -> Request<'a> {
        Request {
            template: self.start.template,
            guide: self.old,
            keep_sorts: self.wants_data,
            spans_lines: self.compiled.module.has_prose,
            facts: !self.mode.lenient,
            ..Request::new(&self.compiled.module, self.compiled.program(), self.text.text)
        }
    }

    fn charge(&self, effort: usize) {
        self.cx.searched.update(|searched| searched.saturating_add(effort));
    }

    fn backward<T>(&self, run: impl FnOnce(Backward) -> T) -> T {
        /// Running even a short reading backward, and printing it, takes as long as so many steps of a search.
        const EFFORT: usize = 4000;
        self.charge(EFFORT);
        let unrender = |start: Start, text: &str| self.unrender(start, text);
        run(Backward {
            cx: self.cx,
            start: &self.start,
            old: self.old,
            lenient: self.mode.lenient,
            unrender: &unrender,
        })
    }

    /// Reads the text that a macro gave inside an expression.
    fn unrender(&self, start: Start, text: &str) -> Result<Start, Fault> {
        let old = render::trace(&self.compiled.module, self.cx, &start)?;
        let (text, mode) =
            (Named { text, ..self.text }, Mode { lenient: self.mode.lenient, ..Mode::default() });
        // What a macro prints for arguments that are not there yet is no guide to their shape.
        let old = Some(&old).filter(|_| !start.args.first().is_some_and(Value::is_absent));
        let reading = Driver { text, mode, start, old, wants_data: true, ..*self }.read();
        reading
            .map(|reading| reading.data)
            .map_err(|error| format!("in the output of this: {}", error.message()).into())
    }

    /// Whether the text is empty, or has little left of what the old data prints.
    pub fn has_lost_most_lines(&self) -> bool {
        let Some(old) = self.old else { return false };
        let marks = Marks::new(&self.compiled.module, self.text.name);
        Script::new(&old.tree, &self.undone(old, &marks).text, &marks).has_lost_most_lines()
    }

    fn undone(&self, old: &Trace, marks: &Marks) -> Undone<'a> {
        let code = marks.code.as_ref().filter(|_| self.mode.keeps == Keeps::Edits);
        Undone::new(self.text.text, &old.tree, self.mode.recorded, code)
    }

    fn read_edits(&self, old: &'a Trace<'a>) -> Result<Reading<'a>> {
        let module = &self.compiled.module;
        let marks = Marks::new(module, self.text.name);
        let undone = self.undone(old, &marks);
        let script = Script::new(&old.tree, &undone.text, &marks);
        let read = self.rounds(&script, &undone).map(|mut reading| {
            reading.overrides = overrides::with_recorded(reading.overrides, &undone);
            undone.recognise(&mut reading.overrides, &reading.tree.text, self.text.text);
            reading
        });
        // With overrides, any text at all could be read. A list may shrink to nothing, but not beside those.
        let is_suspect = match &read {
            Ok(Reading { overrides, tree, .. }) => {
                let is_own = |one: &Override| {
                    one.is_new()
                        && !one.is_layout(&module.syntax, &tree.text, self.text.text)
                        && !self.is_comment(one, &marks)
                };
                self.text.text.trim().is_empty() || overrides.iter().any(is_own)
            }
            Err(error) => error.kind() == Kind::Mismatch,
        };
        let is_guarded = self.mode.keeps == Keeps::Edits
            && !self.mode.accepts_loss
            && self.mode.history == History::Edited;
        match is_guarded && is_suspect && script.has_lost_most_lines() {
            true => Err(misfit::loss(&script, &self.locator(&undone))),
            false => read,
        }
    }

    fn is_comment(&self, one: &Override, marks: &Marks) -> bool {
        one.clean.is_empty()
            && self.text.text[one.typed.clone()]
                .lines()
                .all(|line| line.trim().is_empty() || marks.uncommented(line).is_some())
    }

    fn locator<'l>(&'l self, undone: &'l Undone) -> Locator<'l> {
        Locator { file: self.text, shifts: vec![&undone.shifts], edits: Vec::new() }
    }

    fn rounds(&self, script: &Script<'_>, undone: &Undone<'a>) -> Result<Reading<'a>> {
        let (mut refuted, mut errors) = (self.known_overrides(script, undone), Vec::<Diagnostic>::new());
        let before = self.cx.searched.get();
        for round in 0..ROUNDS {
            // Where each refuted reading has a next that is nearly the same, the rounds would all be used up.
            if round > USUAL_ROUNDS && self.cx.searched.get() - before > self.compiled.module.limits.search {
                break;
            }
            let found = match Homes::new(self, script, &refuted).find() {
                Ok(found) => found,
                // The reading that was refuted first says best what is wrong with an edit.
                Err(misfit) => return Err(misfit.report(errors, &self.locator(undone))),
            };
            self.charge(found.effort);
            let (placed, blame) = (&found.placed, Blame { script, placed: &found.placed });
            if self.wants_data && self.mode.history == History::Edited {
                if let Some(typo) = blame.moved_typo() {
                    return Err(misfit::typo(
                        &script.printed()[typo.printed],
                        self.locator(undone).at(typo.typed),
                    ));
                }
                if blame.deletions_that_are_moves().into_iter().filter(|edit| refuted.add_edit(edit)).count()
                    > 0
                {
                    continue;
                }
            }
            let (tree, to_typed) = (self.tree(placed, script, undone, None), placed.shifts());
            let locator = Locator {
                shifts: vec![&to_typed, &undone.shifts],
                edits: placed.clean_edits(),
                ..self.locator(undone)
            };
            let is_exact = placed.sites.iter().all(|site| site.best.cost[Rank::Layout] == 0);
            let verdict = match self.mode.history {
                _ if placed.sites.is_empty() || !self.wants_data => {
                    Verdict::Holds { data: self.start.clone(), rewrites: false }
                }
                History::Untouched => verify::shows(&tree, script.trace, &self.start),
                _ => self.backward(|backward| backward.judge(&tree, is_exact, Some(&locator)))?,
            };
            match verdict {
                Verdict::Holds { data, rewrites } => {
                    if rewrites
                        && self
                            .comments_that_rewrite(placed, script, undone)?
                            .iter()
                            .filter(|edit| refuted.add_edit(edit))
                            .count()
                            > 0
                    {
                        continue;
                    }
                    let rivals = placed
                        .sites
                        .iter()
                        .enumerate()
                        .flat_map(|(at, site)| site.best.rivals.iter().map(move |rival| (at, rival)));
                    let rivals = rivals.map(|rival| self.tree(placed, script, undone, Some(rival)));
                    let is_cut_short = placed.sites.iter().any(|site| site.best.is_cut_short);
                    let mut warnings = self.ambiguities((&tree, &data), rivals, is_cut_short, &locator)?;
                    warnings.extend(
                        found
                            .swallowed
                            .iter()
                            .map(|comment| misfit::swallowed(self.locator(undone).at(comment.clone()))),
                    );
                    warnings.extend(
                        found
                            .unlike
                            .iter()
                            .take(LISTED)
                            .map(|word| misfit::unlike(self.locator(undone).at(word.clone()))),
                    );
                    return Ok(Reading {
                        data,
                        tree,
                        overrides: overrides::of_edits(&placed.edits, script),
                        warnings,
                    });
                }
                Verdict::Fails { error, culprits } => {
                    errors.extend(error);
                    if !culprits.iter().any(|culprits| blame.refute(&mut refuted, &tree, &to_typed, culprits))
                    {
                        break;
                    }
                }
            }
        }
        Err(errors.into_iter().next().unwrap_or_else(misfit::no_data))
    }

    /// The edits that the record has as overrides, though it does not tell where they are.
    fn known_overrides(&self, script: &Script, undone: &Undone) -> Refuted {
        let (mut refuted, is_known) = (Refuted::default(), undone.lacks());
        for line in
            (0..script.hunks.len()).filter(|_| !undone.has_found_all()).flat_map(|hunk| script.lines(hunk))
        {
            let words = if matches!(line.kind, Line::Insert | Line::Delete) {
                Vec::new()
            } else {
                script.words(&line.edit())
            };
            let is_whole = || {
                line.kind == Line::Delete
                    && script.printed()[line.printed.clone()]
                        .split_inclusive('\n')
                        .all(|old| is_known(old, ""))
            };
            for edit in words.into_iter().chain([line.edit()]) {
                if is_known(&script.printed()[edit.printed.clone()], &script.typed[edit.typed.clone()])
                    || is_whole()
                {
                    refuted.add_known(&edit);
                }
            }
        }
        refuted
    }

    fn tree(
        &self,
        placed: &Placed,
        script: &Script,
        undone: &Undone<'a>,
        rival: Option<(usize, &super::matcher::Match)>,
    ) -> Tree<'a> {
        let clean = match (placed.clean_text(script.printed(), script.typed), &undone.text) {
            (Cow::Borrowed(_), Cow::Borrowed(typed)) => Cow::Borrowed(*typed),
            (clean, _) => Cow::Owned(clean.into_owned()),
        };
        placed.tree(&self.compiled.module, self.compiled.program(), script.trace, clean, rival)
    }

    /// The lines that were commented out, if taking them out of the data would change other text.
    /// Someone who disables one line does not expect that.
    fn comments_that_rewrite(
        &self,
        placed: &Placed,
        script: &Script,
        undone: &Undone<'a>,
    ) -> Result<Vec<Edit>> {
        let is_commented = |pair: &&[Edit]| {
            let [comment, gone] = pair else { return false };
            let lines = script.hunk_at(gone).map_or(&[][..], |hunk| script.lines(hunk));
            let is_that =
                || lines.iter().any(|line| line.kind == Line::CommentOut && line.printed == gone.printed);
            !comment.is_data() && gone.is_data() && gone.typed.is_empty() && is_that()
        };
        let commented =
            Vec::from_iter(placed.edits.windows(2).filter(is_commented).map(|pair| pair[1].clone()));
        if commented.is_empty() {
            return Ok(commented);
        }
        let sites = placed
            .sites
            .iter()
            .filter(|site| commented.iter().any(|edit| meet(&edit.printed, &site.printed)));
        let alone = Placed { edits: placed.edits.clone(), sites: sites.cloned().collect() };
        let verdict =
            self.backward(|backward| backward.judge(&self.tree(&alone, script, undone, None), false, None))?;
        Ok(if matches!(verdict, Verdict::Holds { rewrites: false, .. }) { Vec::new() } else { commented })
    }

    /// Warns if one of the `rivals` of a reading holds too, and gives other data.
    fn ambiguities(
        &self,
        (tree, data): (&Tree, &Start),
        rivals: impl Iterator<Item = Tree<'a>>,
        is_cut_short: bool,
        locator: &Locator,
    ) -> Result<Vec<Diagnostic>> {
        /// Each costs a print, so a long text has only two of them tried.
        const LONG: usize = 100_000;
        let mut warnings = Vec::new();
        for rival in rivals.take(if tree.text.len() < LONG { RIVALS } else { 2 }) {
            if let Verdict::Holds { data: other, .. } =
                self.backward(|backward| backward.judge(&rival, false, None))?
                && !other.globals[0].equivalent(&data.globals[0])
            {
                warnings.push(explain::ambiguity(
                    locator,
                    (tree, &data.globals[0]),
                    (&rival, &other.globals[0]),
                ));
                break;
            }
        }
        if is_cut_short && warnings.is_empty() && self.rivals() > 0 {
            let message =
                format!("{} may be ambiguous: it has too many readings to compare them all", self.text.name);
            warnings
                .push(Diagnostic::warning(message).help("holes with narrower rules leave fewer readings"));
        }
        Ok(warnings)
    }

    fn rivals(&self) -> usize {
        if self.wants_data && self.doubts && self.mode.history != History::Untouched { RIVALS } else { 0 }
    }
}
