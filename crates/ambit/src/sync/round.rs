//! One reading of all the texts that share a data file, merged into that data.

use ambit_base::diagnostic::Words;
use ambit_base::value::align::align;
use ambit_base::value::merge::{Conflict, Side, merge_keyed};
use ambit_base::value::{Path, Value, diff};

use super::conflict::{self, Witness};
use super::found::Found;
use super::group::{Group, Member, Run};
use super::read::Read;
use super::{Change, Prefer};
use crate::api::reading::{self, Holds, Party, Round};
use crate::api::stages::{ReadOnly, overwritten_templates};
use crate::{Diagnostic, Edits, Result, Warned};

pub struct GroupRound<'a> {
    members: &'a [Member<'a>],
    /// By member, its texts, and what it sees of the data with the edits of those alone.
    pub texts: Vec<Vec<Found<'a>>>,
    own_views: Vec<Value>,
    /// The data with all edits, and what each member sees of that.
    pub merged: Value,
    views: Vec<Value>,
    pub changes: Vec<Change>,
    pub warnings: Vec<Diagnostic>,
    read_only: Vec<ReadOnly>,
    refusal: Option<Diagnostic>,
}

impl<'a> Group<'a> {
    /// Reads all texts. The `holds` are what has been held back so far, even if it fails.
    pub fn read(&'a self, run: &'a Run, holds: &mut Holds) -> Result<GroupRound<'a>> {
        let insists = run.settings.prefer == Some(Prefer::Text);
        let Warned { value: mut round, warnings } =
            reading::read(holds, insists, |holds| self.round(run, holds))?;
        round.warnings.extend(warnings);
        Ok(round)
    }

    fn round(&'a self, run: &'a Run, holds: &Holds) -> Result<GroupRound<'a>> {
        let (texts, own_views, views, changes, warnings, read_only) = Default::default();
        let (members, merged) = (&self.members[..], self.data.value.clone());
        let mut round = GroupRound {
            members,
            texts,
            own_views,
            merged,
            views,
            changes,
            warnings,
            read_only,
            refusal: None,
        };
        let keys = Vec::from_iter(members.iter().flat_map(|member| member.pair.keys.clone()));
        for (at, member @ Member { pair, staged, .. }) in members.iter().enumerate() {
            let Read { mut view, texts, mut changes, warnings } = self.reader(member, run, holds).read()?;
            let is_adoption = texts.iter().any(|found| found.is_adopted);
            // An adopted text has no edit to refuse. What it says of a value that takes none is an override.
            for ReadOnly { id, .. } in if is_adoption { staged.read_only(&view) } else { Vec::new() } {
                view.set(&id.0, staged.view.at(&id.0).clone());
                changes.retain(|change| change.path != id.to_string());
            }
            round.changes.extend(changes);
            round.warnings.extend(warnings);
            round.texts.push(texts);
            round.own_views.push(view.clone());
            if view == staged.view {
                continue;
            }
            if pair.options.edits == Edits::Text {
                return Err(Diagnostic::mismatch(format!(
                    "{} would change, and `edits` is `text`",
                    run.root.show(self.name)
                ))
                .quoting_nothing()
                .help("restore the texts that are gone, and remove or `ignore` those that have no item"));
            }
            round.read_only.extend(staged.read_only(&view));
            let put = match pair.put(staged, view) {
                Ok(put) => put,
                Err(error) => {
                    round.refusal = Some(error);
                    return Ok(round);
                }
            };
            round.warnings.extend(put.warnings);
            if pair.engine.has_templates_in_data() {
                round.warnings.extend(overwritten_templates(&self.data, &put.value, &pair.options));
            }
            // Of two texts that disagree, an adopted one keeps its value as an override.
            let winner = if is_adoption { Side::Ours } else { Side::Base };
            let conflicts;
            (round.merged, conflicts) =
                merge_keyed([&self.data.value, &round.merged, &put.value], winner, &keys);
            let is_settled = is_adoption || run.settings.prefer == Some(Prefer::Data);
            let unsettled = conflicts.iter().filter(|_| !is_settled).take(20);
            Diagnostic::all(unsettled.map(|clash| round.between_texts(at, clash)).collect())?;
        }
        if !round.merged.is_shared_with(&self.data.value) {
            let view = |member: &Member| Ok(member.pair.stages.get(Some(&round.merged))?.view);
            round.views = members.iter().map(view).collect::<Result<_>>()?;
        }
        Ok(round)
    }
}

impl GroupRound<'_> {
    /// A conflict between the texts of the member at `last` and those of an earlier one.
    fn between_texts(&self, last: usize, clash: &Conflict) -> Diagnostic {
        let witness = |members: std::ops::Range<usize>, value: &Value| {
            let edited = self.texts[members.clone()].iter().flatten().filter(|found| found.is_edited());
            let culprit = edited.clone().find_map(|found| {
                let change = diff::changes(&found.base, &found.shows, 1000)
                    .into_iter()
                    .find(|change| change.new == *value)?;
                Some((found, change.path))
            });
            match culprit.or_else(|| edited.clone().next().map(|found| (found, Path::default()))) {
                Some((found, path)) => Witness {
                    file: found.text.name(),
                    place: conflict::place_in_text(found.engine, &found.text, &found.shows, &path),
                },
                None => Witness { file: &self.members[members.start].pair.text, place: None },
            }
        };
        let sides = [witness(0..last, &clash.ours), witness(last..last + 1, &clash.theirs)];
        conflict::report(clash.paths[0].clone(), clash, sides, false).help(Words::apart(
            "make the two agree, or drop both edits with `prefer` set to the data",
            "make the two agree, or drop both edits with `--prefer data`",
        ))
    }

    fn parties(&self, at: usize) -> Vec<Party<'_>> {
        let Member { pair, staged, .. } = &self.members[at];
        let (own, last) = (&self.own_views[at], self.views.get(at).unwrap_or(&self.own_views[at]));
        let [own_items, last_items] = [own, last].map(|view| pair.files.items(view).unwrap_or_default());
        let [untouched, own_shared, last_shared] =
            [&staged.view, own, last].map(|view| pair.shared(&pair.engine, view));
        let successors = match own_items.len() == 1 && last_items.len() == 1 || own_items == last_items {
            true => Vec::from_iter((0..own_items.len()).map(Some)),
            false => ambit_base::value::align::successors(&align(own_items, last_items), own_items.len()),
        };
        let party = |found| {
            let found: &Found = found;
            // It makes no edits, and takes none.
            (!found.is_adopted).then_some(())?;
            let has_edits = found.is_edited() && !found.is_void && !found.shows.is_shared_with(&found.base);
            let shares_edits =
                has_edits && pair.files.split(&found.base).0 != pair.files.split(&found.shows).0;
            let shared = if shares_edits { &own_shared } else { &untouched };
            let change = found.index.and_then(|index| {
                let [before, after] =
                    [&own_items[index], &last_items[successors[index]?]].map(|item| pair.relevant_item(item));
                let differs = before != after || *shared != last_shared;
                differs.then(|| {
                    (&pair.engine, pair.files.input(shared, &before), pair.files.input(&last_shared, &after))
                })
            });
            let in_data = move |path: &Path| match found.index.filter(|_| pair.options.views.is_empty()) {
                Some(index) => pair.path_in_data(index, path),
                None => Path::default(),
            };
            let edits = has_edits.then(|| (found.engine, &found.base, found.mode()));
            (has_edits || change.is_some()).then(|| Party {
                text: &found.text,
                edits,
                change,
                in_data: Box::new(in_data),
            })
        };
        self.texts[at].iter().filter_map(party).collect()
    }
}

impl Round for GroupRound<'_> {
    fn read_only(&self) -> &[ReadOnly] {
        &self.read_only
    }

    fn refusal(&self) -> Option<&Diagnostic> {
        self.refusal.as_ref()
    }

    fn texts(&self) -> Vec<Party<'_>> {
        let has_edits = !self.views.is_empty() || !self.read_only.is_empty() || self.refusal.is_some();
        (0..self.texts.len()).filter(|_| has_edits).flat_map(|at| self.parties(at)).collect()
    }
}
