//! Finds the patch to a template's source that makes it print an override by itself.
//!
//! White-space control, indentation and delimiters differ from language to language and from file to file.
//! None of that is modelled here: [`places`] and the module's `Surface` make a few proposals, and printing decides.

mod losses;
mod places;
mod standing;
mod values;

pub use losses::{Loss, Rewrite, first_loss};
pub use standing::{Standing, standings};
pub use values::{copies, is_reserved, may_be_chance, mentions, spelled_values, spelling, spellings};

use std::ops::Range;

use crate::Compiled;
use ambit_base::source::{Span, is_line_start};
use ambit_base::value::{Path, Step, Value};
use ambit_template::ir::{Module, NodeKind, Quoting, Tree};

/// Replaces a range of one of the template's files.
#[derive(Clone, PartialEq)]
pub struct Patch {
    pub file: String,
    pub range: Range<usize>,
    pub text: String,
}

impl Patch {
    /// The `text` of `file` with its patches, unless they overlap. Those at one place keep their order.
    pub fn apply(patches: &[Patch], file: &str, text: &str) -> Option<String> {
        let mut own = Vec::from_iter(patches.iter().filter(|patch| patch.file == file));
        own.sort_by_key(|patch| (patch.range.start, patch.range.end));
        let (mut patched, mut done) = (String::new(), 0);
        for patch in own {
            patched.extend([text.get(done..patch.range.start)?, &patch.text]);
            done = patch.range.end;
        }
        Some(patched + text.get(done..)?)
    }
}

pub struct Patcher<'a> {
    /// The trace of `data`.
    pub tree: &'a Tree<'a>,
    pub data: &'a Value,
    /// The template with these patches, if it compiles.
    pub compile: &'a dyn Fn(&[Patch]) -> Option<Compiled>,
    /// Values that a text spells out stay words, and do not become holes.
    pub is_literal: bool,
}

/// The values that have become holes, each with its hole.
pub type Holes = Vec<(String, String)>;

/// A way to print `text` in place of `range`: as `words`, spelled so, in place of `span`.
struct Proposal<'a> {
    range: Range<usize>,
    text: &'a str,
    span: Span,
    words: String,
    spell: Quoting,
}

impl Patcher<'_> {
    /// The patch that prints `text` in place of `range`, inside the items and branches that are its `owners` if that can be.
    pub fn text(&self, range: Range<usize>, text: &str, owners: &[usize]) -> Option<(Patch, Holes)> {
        let mut proposals = vec![(range.clone(), text.to_owned())];
        // Where a tag strips the white space before it, lines can only be added to the end of the one above.
        if let Some(lines) = text.strip_suffix('\n').filter(|_| range.is_empty() && range.start > 0)
            && is_line_start(&self.tree.text, range.start)
        {
            proposals.push((range.start - 1..range.start - 1, format!("\n{lines}")));
        }
        let proposal = self.place(&proposals, owners)?;
        let Proposal { range, text, span, words, spell } = &proposal;
        let (mut patch, mut holes) = (self.patch(*span, spell(words)), Holes::new());
        if self.is_literal {
            return Some((patch, holes));
        }
        let mut replaced = Vec::<(Range<usize>, String)>::new();
        for (value, candidates) in values::spelled_in(words, self.tree, self.data, (range.start, span.file)) {
            let places = copies(words, &value, replaced.iter().map(|(taken, _)| taken));
            for hole in candidates.into_iter().filter(|_| !places.is_empty()) {
                let mut all = replaced.clone();
                all.extend(places.iter().map(|place| (place.clone(), hole.clone())));
                all.sort_by_key(|(place, _)| place.start);
                let tried = self.patch(*span, with_holes(words, &all, *spell));
                if self.depth_of(&tried, range.clone(), text, owners).is_some() {
                    (patch, replaced) = (tried, all);
                    holes.push((value, hole));
                    break;
                }
            }
        }
        Some((patch, holes))
    }

    /// The first way to print one of the `edits` inside its `owners`, or else the nearest.
    fn place<'e>(&self, edits: &'e [(Range<usize>, String)], owners: &[usize]) -> Option<Proposal<'e>> {
        let (mut best, mut tried) = (None::<(usize, Proposal)>, Vec::new());
        let as_it_stands: Quoting = str::to_owned;
        for &spell in [as_it_stands].iter().chain(self.tree.module.surface.quotings) {
            for (range, text) in edits {
                for place in places::of(self.tree, range.clone()) {
                    for words in [place.reindent(text), text.clone()] {
                        let patch = self.patch(place.span, spell(&words));
                        if tried.contains(&patch) {
                            continue;
                        }
                        let depth = self.depth_of(&patch, range.clone(), text, owners);
                        tried.push(patch);
                        let proposal =
                            Proposal { range: range.clone(), text, span: place.span, words, spell };
                        match depth.map(|found| found.abs_diff(owners.len())) {
                            Some(off) if off == 0 || !range.is_empty() => return Some(proposal),
                            Some(off) if best.as_ref().is_none_or(|(least, _)| off < *least) => {
                                best = Some((off, proposal));
                            }
                            _ => {}
                        }
                    }
                }
            }
            // A plain spelling beside the right place reads better than a quoted one in it.
            if best.is_some() {
                break;
            }
        }
        best.map(|(_, proposal)| proposal)
    }

    /// The patches that make a hole of `range`, with its words as the default, and that print `value` there
    /// once the record at `owner` has it as the field `name`. `variables` may be names of that record.
    pub fn hole(
        &self,
        range: Range<usize>,
        (owner, variables): (&Path, &[&str]),
        (name, value): (&str, &Value),
    ) -> Option<Vec<Patch>> {
        let (printed, mut data) = (&*self.tree.text, self.data.clone());
        data.set(&owner.join(Step::Field(name.into())).0, value.clone());
        let words = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let expected = [&printed[..range.start], &words, &printed[range.end..]].concat();
        let is_right = |patches: &Vec<Patch>| {
            (self.compile)(patches).is_some_and(|new| {
                let prints = |data, text: &str| new.print(data).is_ok_and(|new| new == text);
                prints(self.data, printed) && prints(&data, &expected)
            })
        };
        let default =
            if value.as_str().is_some() { None } else { printed[range.clone()].parse::<i64>().ok() };
        let default = default.map_or_else(|| Value::from(&printed[range.clone()]), Value::from);
        let Module { surface, sources, .. } = self.tree.module;
        let fields = variables.iter().map(|variable| format!("{variable}.{name}")).chain([name.to_owned()]);
        let holes = Vec::from_iter(fields.flat_map(|field| (surface.holes)(&field, &default)));
        let places = places::of(self.tree, range);
        let declarations = (surface.declarations)(sources, name).into_iter();
        let declarations = declarations.map(|(span, text)| Some(self.patch(span, text)));
        std::iter::once(None).chain(declarations).find_map(|declaration| {
            let holes =
                places.iter().flat_map(|place| holes.iter().map(|hole| self.patch(place.span, hole.clone())));
            holes.map(|hole| Vec::from_iter(declaration.clone().into_iter().chain([hole]))).find(is_right)
        })
    }

    fn patch(&self, span: Span, text: String) -> Patch {
        Patch { file: self.tree.module.sources.name(span.file).to_owned(), range: span.range(), text }
    }

    /// If `patch` prints `text` in place of `range`, inside how many items and branches it does.
    fn depth_of(&self, patch: &Patch, range: Range<usize>, text: &str, owners: &[usize]) -> Option<usize> {
        let compiled = (self.compile)(std::slice::from_ref(patch))?;
        let trace = compiled.trace(&compiled.module.context(), self.data).ok()?;
        let (old, new) = (self.tree, &trace.tree);
        // Other runs of the same part of the template change too, so one run around the edit is compared.
        let runs = |tree: &Tree| {
            let is_run = |&at: &usize| tree.is_item(at) || matches!(tree.node(at).kind, NodeKind::Call(_));
            Vec::from_iter((0..tree.events.len()).filter(is_run))
        };
        let start = runs(old)
            .into_iter()
            .zip(runs(new))
            .filter(|(run, _)| !old.is_item(*run) || owners.contains(run))
            .find_map(|(before, after)| edit_in_run((old, before), (new, after), range.clone(), text))?;
        let around = new.events_around(start + text.len() - text.trim_start().len().max(text.len().min(1)));
        Some(around.into_iter().filter(|&at| new.is_owner(at)).count())
    }
}

/// Where the run `after` of `new` has `text`, if it is the run `before` of `old` with that in place of `range`.
fn edit_in_run(
    (old, before): (&Tree, usize),
    (new, after): (&Tree, usize),
    range: Range<usize>,
    text: &str,
) -> Option<usize> {
    let (old_pieces, new_pieces) = (own_pieces(old, before), own_pieces(new, after));
    let edited = old_pieces.iter().position(|piece| piece.start <= range.start && range.end <= piece.end)?;
    let expected = old_pieces.iter().enumerate().map(|(at, piece)| match at == edited {
        true => [&old.text[piece.start..range.start], text, &old.text[range.end..piece.end]].concat(),
        false => old.text[piece.clone()].to_owned(),
    });
    let is_same = expected.eq(new_pieces.iter().map(|piece| &new.text[piece.clone()]));
    is_same.then(|| new_pieces[edited].start + range.start - old_pieces[edited].start)
}

/// The text of a `run`, without the calls in which its template runs again. A patch changes those too.
fn own_pieces(tree: &Tree, run: usize) -> Vec<Range<usize>> {
    let called = |at: usize| match &tree.node(at).kind {
        NodeKind::Call(call) => Some(call.template),
        _ => None,
    };
    let (template, whole) = (tree.ancestors(run).find_map(called), tree.events[run].range());
    let (mut pieces, mut start, mut at) = (Vec::new(), whole.start, run + 1);
    while at < tree.after(run) {
        if template.is_some() && called(at) == template {
            let inner = tree.events[at].range();
            pieces.push(start..inner.start);
            (start, at) = (inner.end, tree.after(at));
        } else {
            at += 1;
        }
    }
    pieces.push(start..whole.end);
    pieces
}

/// The source for `words`, with `holes` in place of some ranges of them.
fn with_holes(words: &str, holes: &[(Range<usize>, String)], spell: Quoting) -> String {
    let spelled = |text: &str| if text.is_empty() { String::new() } else { spell(text) };
    let (mut source, mut done) = (String::new(), 0);
    for (range, hole) in holes {
        source.extend([&spelled(&words[done..range.start]), hole.as_str()]);
        done = range.end;
    }
    source + &spelled(&words[done..])
}
