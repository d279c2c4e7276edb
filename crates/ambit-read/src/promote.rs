//! Turns overrides into changes to the template.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result, Words, quote};
use ambit_base::source::{indentation, lines_in, trimmed};
use ambit_base::value::{Path, Step, Value};
use ambit_template::ir::is_word;

use super::Written;
use super::edit::overrides::{self, Origin, Override};
use super::edit::to_template::{
    Holes, Loss, Patch, Patcher, Rewrite, Standing, copies, first_loss, is_reserved, may_be_chance, standings,
};
use super::edit::{Side, meet};
use super::leftovers::{self, overlaps, traces};
use crate::Compiled;

pub struct Promoter<'a> {
    /// The template with these patches, if it compiles.
    pub compile: &'a dyn Fn(&[Patch]) -> Option<Compiled>,
    /// Only the overrides on this line. It counts from 1.
    pub line: Option<usize>,
    /// The field that is to hold the changed words.
    pub name: Option<&'a str>,
    /// The field of the data that a new field goes into, outside loops.
    pub parameter: Option<&'a str>,
    /// Values that an override spells out stay words.
    pub is_literal: bool,
    /// No record has the overrides, so all that differs is taken, be it new or layout.
    pub takes_new: bool,
}

#[derive(Default)]
pub struct Promoted {
    pub patches: Vec<Patch>,
    /// The ranges of the text that the template will print.
    pub ranges: Vec<Range<usize>>,
    /// The text without those overrides.
    pub text: String,
    /// The print with them.
    pub printed: String,
    /// What the data gains.
    pub field: Option<(Path, Value)>,
    /// Of the values that have become holes.
    pub warnings: Vec<Diagnostic>,
}

impl Promoted {
    /// With no patches yet.
    fn of(written: &Written, chosen: &[&Override]) -> Promoted {
        let (print, typed) = (&*written.trace.tree.text, written.text.text);
        let (mut promoted, mut done) = (Promoted::default(), (0, 0));
        for one in chosen {
            promoted.text.extend([&typed[done.0..one.typed.start], &print[one.clean.clone()]]);
            promoted.printed.extend([&print[done.1..one.clean.start], &typed[one.typed.clone()]]);
            promoted.ranges.push(one.typed.clone());
            done = (one.typed.end, one.clean.end);
        }
        promoted.text += &typed[done.0..];
        promoted.printed += &print[done.1..];
        promoted
    }
}

impl Promoter<'_> {
    /// For a text that is a plain copy of `file`, where no value can become a hole.
    pub fn copy(&self, written: &Written, file: &str) -> Promoted {
        let (chosen, typed) = (self.chosen(written), written.text.text);
        let patch = |one: &&Override| Patch {
            file: file.to_owned(),
            range: one.clean.clone(),
            text: typed[one.typed.clone()].to_owned(),
        };
        let mut promoted =
            Promoted { patches: chosen.iter().map(patch).collect(), ..Promoted::of(written, &chosen) };
        let values = leftovers::values(written);
        for one in &chosen {
            let reason = |_: &str| format!("{file} is only copied");
            promoted.warnings.extend(self.values_left(
                written,
                &values,
                one,
                (&typed[one.typed.clone()], &[]),
                &reason,
            ));
        }
        promoted
    }

    /// Warns of the `values` that the `source` for `one` spells out beside its `holes`, as all projects of the
    /// template would get them.
    fn values_left(
        &self,
        written: &Written,
        values: &[(String, String)],
        one: &Override,
        (source, holes): (&str, &[(String, String)]),
        reason: &dyn Fn(&str) -> String,
    ) -> Vec<Diagnostic> {
        if self.is_literal {
            return Vec::new();
        }
        let (typed, mut warnings) = (&written.text.text[one.typed.clone()], Vec::new());
        // A place earns one warning, and a hole has its own.
        let mut told = Vec::new();
        for (value, _) in holes {
            told.extend(copies(typed, value, told.iter()));
        }
        for (subject, value) in values {
            // What has become a hole is in the text alone.
            let left = Vec::from_iter(
                traces(source, value).into_iter().map(|at| (is_reserved(source, &at), &source[at])),
            );
            if left.is_empty() {
                continue;
            }
            let kind = |at: &Range<usize>| (is_reserved(typed, at), &typed[at.clone()]);
            let mut places = traces(typed, value);
            places.retain(|at| left.contains(&kind(at)) && !overlaps(&told, at));
            told.extend(places.iter().cloned());
            places.sort_by_key(kind);
            for same in places.chunk_by(|a, b| kind(a) == kind(b)) {
                let (is_reserved, words) = kind(&same[0]);
                let relation = if words == value { "is" } else { "is another spelling of" };
                let reason = if is_reserved {
                    "a name between `__` is its language's own".to_owned()
                } else {
                    reason(value)
                };
                let message =
                    format!("{} {relation} {subject}, and stays as words, since {reason}", quote(words));
                warnings.push(at_each(Diagnostic::warning(message), written, one, same));
            }
        }
        warnings
    }

    pub fn promote(&self, written: &Written) -> Result<Promoted> {
        let (tree, typed) = (&written.trace.tree, written.text.text);
        let chosen = self.chosen(written);
        let patcher =
            Patcher { tree, data: &written.data, compile: self.compile, is_literal: self.is_literal };
        let mut promoted = Promoted::of(written, &chosen);
        if let (Some(name), [first, ..], [.., last]) = (self.name, &chosen[..], &chosen[..]) {
            let (clean, typed) = (first.clean.start..last.clean.end, first.typed.start..last.typed.end);
            let (patches, field) =
                self.as_value(written, &patcher, &Override { clean, typed, origin: Origin::Record }, name)?;
            return Ok(Promoted { patches, field: Some(field), ..promoted });
        }
        let reason = |value: &str| match may_be_chance(value) {
            true => "a number or a short word may be the same by chance".to_owned(),
            false => "no hole prints it there".to_owned(),
        };
        let (values, mut rewrites) = (leftovers::values(written), Vec::new());
        for one in &chosen {
            for (part, owners) in written.carrier().owners(one) {
                let found = place(written, &patcher, (&part, owners), &promoted.patches);
                let (patch, holes, owners) = found.ok_or_else(|| has_no_place(written, &part))?;
                let words =
                    holes.iter().fold(patch.text.clone(), |words, (_, hole)| words.replace(hole, " "));
                promoted.warnings.extend(self.values_left(
                    written,
                    &values,
                    &part,
                    (&words, &holes),
                    &reason,
                ));
                rewrites.push(Rewrite { one: part.clone(), owners, source: patch.text.clone() });
                promoted.patches.push(patch);
                promoted.warnings.extend(values_taken(written, &part, &holes));
            }
        }
        match first_loss(tree, typed, &rewrites, self.is_literal) {
            Some((loss, one, at)) => Err(would_lose(written, loss, one, at)),
            None => Ok(promoted),
        }
    }

    /// Comments, layout and free text are only promoted when their line is named, and has nothing else.
    fn chosen<'w>(&self, written: &'w Written) -> Vec<&'w Override> {
        let (tree, typed) = (&written.trace.tree, written.text.text);
        let mut all =
            Vec::from_iter(written.overrides.iter().zip(standings(&written.overrides, tree, typed)));
        let Some(number) = self.line else {
            all.retain(|(one, standing)| self.takes_new || !one.is_new() && *standing == Standing::Override);
            return all.into_iter().map(|(one, _)| one).collect();
        };
        let ends = lines_in(typed, 0..typed.len()).chain(std::iter::once(typed.len()..typed.len() + 1));
        let Some(line) = number.checked_sub(1).and_then(|before| ends.clone().nth(before)) else {
            return Vec::new();
        };
        all.retain(|(one, standing)| {
            let is_on_line =
                line.contains(&one.typed.start) || !one.typed.is_empty() && meet(&one.typed, &line);
            is_on_line && *standing != Standing::AroundFreeText
        });
        // Lines that were deleted above count as on this line, unless it has edits of its own.
        let rank = |(one, standing): &(&Override, Standing)| {
            let is_deleted = one.typed.is_empty() && tree.text[one.clean.clone()].ends_with('\n');
            (is_deleted, *standing)
        };
        let first = all.iter().map(rank).min();
        all.into_iter().filter(|one| Some(rank(one)) == first).map(|(one, _)| one).collect()
    }

    fn as_value(
        &self,
        written: &Written,
        patcher: &Patcher,
        one: &Override,
        name: &str,
    ) -> Result<(Vec<Patch>, (Path, Value))> {
        let (tree, file) = (&written.trace.tree, written.text);
        let refuse = |message: String| Diagnostic::mismatch(message).at(file.at(one.typed.clone()));
        if overrides::values(tree)
            .iter()
            .any(|value| value.start < one.clean.end && one.clean.start < value.end)
        {
            return Err(refuse(
                "these words cannot become one value, as a value stands among them".to_owned(),
            ));
        }
        let owners = written.carrier().owners(one).pop().map(|(_, owners)| owners).unwrap_or_default();
        let item = owners.into_iter().rfind(|&at| tree.is_item(at));
        let (paths, outside) = (
            written.paths(),
            Path(self.parameter.map(|name| Step::Field(name.into())).into_iter().collect()),
        );
        let owner = item.map_or(Some(&outside), |item| paths.get(&item));
        let Some(owner) = owner.filter(|owner| written.data.at(&owner.0).as_map().is_some()) else {
            return Err(refuse(format!(
                "this item cannot have the field `{name}`, as it is no record of the data"
            )));
        };
        let path = owner.join(Step::Field(name.into()));
        if !written.data.at(&path.0).is_absent() {
            return Err(refuse(format!("the data has `{path}` already")).help("choose another name"));
        }
        // The item's variable is named in the head of its loop, or starts a hole that a macro prints for it.
        let events = item.into_iter().flat_map(|item| item..tree.after(item));
        let code =
            events.take(NEAR).filter_map(|at| tree.module.sources.snippet(tree.node(at).span).lines().next());
        let words =
            code.flat_map(|code| code.split(|c: char| c.is_ascii() && !is_word(c as u8) || "«»".contains(c)));
        let mut variables = Vec::from_iter(self.parameter);
        for word in words.filter(|word| !word.is_empty()).take(NEAR) {
            variables.extend((!variables.contains(&word)).then_some(word));
        }
        let (old, new) = (&tree.text[one.clean.clone()], &file.text[one.typed.clone()]);
        let number = |words: &str| words.parse::<i64>().ok().filter(|number| number.to_string() == words);
        let value = number(old).and(number(new)).map_or_else(|| Value::from(new), Value::from);
        let patches = patcher.hole(one.clean.clone(), (owner, &variables), (name, &value));
        let patches = patches.ok_or_else(|| {
            refuse(format!("no hole for `{name}` prints these words here and changes nothing else"))
                .help("choose a name that the template does not use, or change the template by hand")
        })?;
        Ok((patches, (path, value)))
    }
}

/// The patch for `one`, with the items and branches that it is in. `made` has the patches of earlier overrides.
///
/// Lines between two items belong to neither, yet the template has no place between them but the end of the loop's body.
fn place(
    written: &Written,
    patcher: &Patcher,
    (one, owners): (&Override, Vec<usize>),
    made: &[Patch],
) -> Option<(Patch, Holes, Vec<usize>)> {
    let text = as_printed(written, one);
    let inside = |owners: Vec<usize>| {
        let (patch, holes) = patcher.text(one.clean.clone(), &text, &owners)?;
        Some((patch, holes, owners))
    };
    let in_item = items_above(written, one, &owners).into_iter().find_map(inside);
    match in_item {
        // The other items have the same lines. After the loop too, the last would have them twice.
        Some((ref patch, ..)) if made.contains(patch) => in_item,
        _ => inside(owners).or(in_item),
    }
}

/// For each item that ends above the lines that `one` adds, from the outermost on, the owners of a line in that item.
fn items_above(written: &Written, one: &Override, owners: &[usize]) -> Vec<Vec<usize>> {
    let tree = &written.trace.tree;
    let last = tree.text[..one.clean.start].trim_ascii_end().len().checked_sub(1);
    let Some(last) = last.filter(|_| one.adds_lines(written.text.text)) else { return Vec::new() };
    let above = Vec::from_iter(tree.events_around(last).into_iter().filter(|&at| tree.is_owner(at)));
    let has_ended = |&depth: &usize| tree.is_item(above[depth]) && above[..depth].starts_with(owners);
    (0..above.len()).filter(has_ended).map(|depth| above[..=depth].to_vec()).collect()
}

/// Warns of the values in `one` that have become `holes`, at each place, as any of them may be another word.
fn values_taken(written: &Written, one: &Override, holes: &[(String, String)]) -> Vec<Diagnostic> {
    let (typed, mut taken) = (&written.text.text[one.typed.clone()], Vec::new());
    let warning = |(value, hole): &(String, String)| {
        let places = copies(typed, value, taken.iter());
        let message = format!("{} is a value, so the template gets `{hole}` for it", quote(value));
        let warning = at_each(Diagnostic::warning(message), written, one, &places);
        taken.extend(places);
        warning.help(Words::apart(
            "in a project, `literal` writes the words as they stand",
            "`--literal` writes the words as they stand",
        ))
    };
    holes.iter().map(warning).collect()
}

/// The `warning` at `places`, which count from the start of `one`.
fn at_each(warning: Diagnostic, written: &Written, one: &Override, places: &[Range<usize>]) -> Diagnostic {
    let start = one.typed.start;
    places.iter().fold(warning, |warning, at| warning.at(written.text.at(start + at.start..start + at.end)))
}

/// So many words of an item's code are tried as its variable. Each try compiles the template.
const NEAR: usize = 24;

/// The text of an override. If the lines around it have been reindented, as by a formatter, that is undone.
fn as_printed(written: &Written, one: &Override) -> String {
    /// Few blocks are longer.
    const REACH: usize = 200;
    let (clean, typed) = (&*written.trace.tree.text, written.text.text);
    if !one.adds_lines(typed) || !written.marks.code.as_ref().is_some_and(|code| code.indents) {
        return typed[one.typed.clone()].to_owned();
    }
    let to_typed = overrides::shifts(&written.overrides);
    let below = lines_in(clean, one.clean.start..clean.len()).take(1);
    let above = Vec::from_iter(lines_in(clean, 0..one.clean.start)).into_iter().rev().take(REACH);
    let words = below.chain(above).map(|line| trimmed(clean, line)).filter(|words| !words.is_empty());
    let margins = |words: Range<usize>| {
        (indentation(typed, to_typed.at(words.start, Side::After)), indentation(clean, words.start))
    };
    let margins = Vec::from_iter(words.map(margins));
    let reindent = |line: &str| {
        let same = margins.iter().find(|(now, _)| *now == indentation(line, 0));
        match same.or_else(|| margins.iter().find(|(now, _)| line.starts_with(now))).filter(|_| line != "\n")
        {
            Some((now, printed)) => [printed, &line[now.len()..]].concat(),
            None => line.to_owned(),
        }
    };
    typed[one.typed.clone()].split_inclusive('\n').map(reindent).collect()
}

fn has_no_place(written: &Written, one: &Override) -> Diagnostic {
    let (tree, file) = (&written.trace.tree, written.text);
    Diagnostic::mismatch("this override has no place in the template's own text")
        .at(file.at(trimmed(file.text, one.typed.clone())))
        .label(tree.module.sources.at(tree.span_at(one.clean.start)), "this prints that part of the text")
        .help("change the template by hand, or keep the override")
}

/// The refusal of `one`, for what it would do to the event `at`.
fn would_lose(written: &Written, loss: Loss, one: &Override, at: usize) -> Diagnostic {
    let (tree, file) = (&written.trace.tree, written.text);
    let by_hand = || Words::from("change the template by hand, or keep the override");
    let (message, label, help) = match loss {
        Loss::Hole => (
            "this override would put words in place of a value, for all data",
            "this prints the value",
            Words::apart(
                "change the data, or the template by hand; in a project, `literal` writes the words as they stand",
                "change the data, or the template by hand; `--literal` writes the words as they stand",
            ),
        ),
        Loss::Logic => (
            "a line that has moved from here would leave or enter a condition or a loop",
            "this one",
            by_hand(),
        ),
        Loss::HiddenLines => (
            "this override moves or deletes lines beside some that only other data prints",
            "these would stay behind",
            by_hand(),
        ),
    };
    Diagnostic::mismatch(message)
        .at(file.at(trimmed(file.text, one.typed.clone())))
        .label(tree.module.sources.at(tree.node(at).span), label)
        .help(help)
}
