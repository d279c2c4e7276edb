//! A text as a fresh print of its data, and all that a person has done to that.
//!
//! In this form their work can leave the tree that it was written in: for another template, list or file.

use std::ops::Range;
use std::sync::LazyLock;

use ambit_base::diagnostic::Result;
use ambit_base::diff;
use ambit_base::source::Named;
use ambit_base::value::moves::DocumentPath;
use ambit_base::value::{Path, Step, Value};
use ambit_template::render::Trace;
use foldhash::HashMap;

use super::edit::marks::Marks;
use super::edit::overrides::{self, Origin, Override};
use super::edit::script::{Script, gist};
use super::edit::to_text::{self, Carrier, Copies, Placed, Transfer};
use super::edit::{Edit, meet};
use super::roles::Roles;
use super::{Cause, Compiled, Hold, Lost, Mode, Recorded, Revised};

pub struct Written<'a> {
    pub(super) compiled: &'a Compiled,
    pub(super) text: Named<'a>,
    pub(super) data: Value,
    pub(super) trace: Trace<'a>,
    pub(super) marks: Marks,
    /// Layout and free text are among these, and count as new.
    pub(super) overrides: Vec<Override>,
}

/// What is hand-written in an item that has left its list.
pub struct Parcel {
    pub to: DocumentPath,
    item: usize,
    overrides: Vec<Override>,
}

/// How much of a change to its template a text has already.
#[derive(Clone, Copy, PartialEq)]
pub enum Share {
    None,
    Some,
    All,
}

impl Compiled {
    /// `text`, which shows `data`.
    pub fn written<'a>(
        &'a self,
        text: Named<'a>,
        data: &Value,
        recorded: &[Recorded],
    ) -> Result<Written<'a>> {
        let trace = self.trace_of_old(&self.module.context(), data)?;
        let marks = Marks::new(&self.module, text.name);
        let overrides = overrides::all(&trace.tree, text.text, recorded, &marks);
        Ok(Written { compiled: self, text, data: data.clone(), trace, marks, overrides })
    }

    /// How much `text` has of what this template prints for `data` and the `former` one did not.
    pub fn share_of_change(&self, former: &Compiled, text: Named, data: &Value) -> Share {
        let [Ok(old), Ok(new)] = [former, self].map(|one| one.trace_of_old(&one.module.context(), data))
        else {
            return Share::None;
        };
        let marks = Marks::new(&self.module, text.name);
        let differences = |printed: &Trace, typed: &str| {
            let mut all = Script::new(&printed.tree, typed, &marks).differences();
            all.retain(|edit| {
                gist(&printed.tree.text[edit.printed.clone()]) != gist(&typed[edit.typed.clone()])
            });
            all
        };
        let is_edited = |edits: &[Edit], range: &Range<usize>| {
            let near = edits[edits.partition_point(|edit| edit.printed.end < range.start)..].iter();
            near.take_while(|edit| edit.printed.start <= range.end).any(|edit| meet(&edit.printed, range))
        };
        let (from_old, from_new) = (differences(&old, text.text), differences(&new, text.text));
        let (mut has, mut lacks) = (false, false);
        for change in differences(&old, &new.tree.text) {
            let sides = (is_edited(&from_old, &change.printed), is_edited(&from_new, &change.typed));
            (has, lacks) = (has || sides == (true, false), lacks || sides == (false, true));
        }
        match (has, lacks) {
            (false, _) => Share::None,
            (true, true) => Share::Some,
            (true, false) => Share::All,
        }
    }
}

impl<'a> Written<'a> {
    fn is_more_than_layout(&self, one: &Override) -> bool {
        one.origin != Origin::Formatter
            && gist(&self.trace.tree.text[one.clean.clone()]) != gist(&self.text.text[one.typed.clone()])
    }

    /// All of it, as it goes with its file.
    pub fn as_lost(&self) -> Vec<Lost> {
        let own = self.overrides.iter().filter(|one| self.is_more_than_layout(one));
        Lost::all(self.text, own.map(|one| one.typed.clone()), Cause::Removed)
    }

    /// It tells the owners of overrides, and carries nothing anywhere.
    pub(super) fn carrier(&self) -> Carrier<'_> {
        static NO_COPIES: LazyLock<Copies> = LazyLock::new(Copies::default);
        Carrier {
            old: &self.trace.tree,
            typed: self.text.text,
            new: "",
            copies: &NO_COPIES,
            marks: &self.marks,
            moves: &[],
            insists: true,
        }
    }

    /// The parts of the overrides that `is_wanted`, each with its items and branches from the outermost on.
    pub(super) fn owned(&self, is_wanted: impl Fn(&Override) -> bool) -> Vec<(Override, Vec<usize>)> {
        let carrier = self.carrier();
        self.overrides.iter().flat_map(|one| carrier.owners(one)).filter(|(one, _)| is_wanted(one)).collect()
    }

    /// By event, the paths of the items, and of the values that switch the branches.
    pub(super) fn paths(&self) -> HashMap<usize, Path> {
        let tree = &self.trace.tree;
        let owners = (0..tree.events.len()).filter(|&at| !tree.is_hole(at) && !tree.is_loop(at));
        let ids = Roles { trace: tree, data: &self.data }.ids(owners).into_iter();
        let paths = ids.filter_map(|(at, ids)| Some((at, ids.all().next()?.clone())));
        // An item that is computed has only the path of its list.
        let is_own = |(at, path): &(usize, Path)| {
            !tree.is_item(*at)
                || self.data.at(&path.0).as_list().is_none()
                || matches!(path.0.last(), Some(Step::Index(_)))
        };
        paths.filter(is_own).collect()
    }

    /// The paths of the data that `lost` text belongs to.
    pub fn owners(&self, lost: &[Lost]) -> Vec<Path> {
        let (paths, owned) =
            (self.paths(), self.owned(|one| lost.iter().any(|lost| meet(&lost.range, &one.typed))));
        owned.into_iter().flat_map(|(_, owners)| owners).filter_map(|at| paths.get(&at).cloned()).collect()
    }

    /// Takes out of `lost` what belongs to items that live on. `follow` tells where.
    pub fn parcels(
        &self,
        lost: &mut Vec<Lost>,
        follow: impl Fn(&Path) -> Option<DocumentPath>,
    ) -> Vec<Parcel> {
        let (tree, paths) = (&self.trace.tree, self.paths());
        let (mut parcels, mut is_sent) = (Vec::<Parcel>::new(), vec![false; lost.len()]);
        let removed = Vec::from_iter((0..lost.len()).filter(|&at| lost[at].cause == Cause::Removed));
        let losses = |one: &Override| {
            let from = removed.partition_point(|&at| lost[at].range.end <= one.typed.start);
            let end = one.typed.end;
            removed[from..].iter().copied().take_while({
                let lost = &*lost;
                move |&at| lost[at].range.start < end
            })
        };
        for (one, owners) in self.owned(|one| losses(one).next().is_some()) {
            let Some(&item) = owners.iter().rfind(|&&at| tree.is_item(at)) else { continue };
            let is_in_list = |path: &&Path| matches!(path.0.last(), Some(Step::Index(_)));
            let Some(to) = paths.get(&item).filter(is_in_list).and_then(&follow) else { continue };
            losses(&one).for_each(|at| is_sent[at] = true);
            match parcels.iter_mut().rfind(|parcel| parcel.item == item) {
                Some(parcel) => parcel.overrides.push(one),
                None => parcels.push(Parcel { to, item, overrides: vec![one] }),
            }
        }
        let mut is_sent = is_sent.into_iter();
        lost.retain(|_| is_sent.next() == Some(false));
        parcels
    }

    /// The text with what was written in items that have come to it, each from its own source.
    pub fn receive(&self, parcels: &[(&Written, &Parcel)]) -> Result<Revised<String>> {
        let tree = &self.trace.tree;
        let mut items: HashMap<Path, Vec<usize>> = HashMap::default();
        for (at, path) in self.paths().into_iter().filter(|&(at, _)| tree.is_item(at)) {
            items.entry(path).or_default().push(at);
        }
        let mut lost = Vec::new();
        let mut transfers = Vec::new();
        for &(source, parcel) in parcels {
            let old = &source.trace.tree;
            // Several loops may print the item, as a field and as its accessors.
            let words = diff::words(old.text_of(parcel.item));
            let likeness = |&&at: &&usize| {
                let changes = diff::hunks(&words, &diff::words(tree.text_of(at)), diff::Placing::Joined);
                (changes.iter().map(|hunk| hunk.before.len() + hunk.after.len()).sum::<usize>(), at)
            };
            let Some(&item) = items.get(&parcel.to.1).into_iter().flatten().min_by_key(likeness) else {
                let ranges = parcel.overrides.iter().map(|one| one.typed.clone());
                lost.extend(Lost::all(source.text, ranges, Cause::Removed));
                continue;
            };
            let (from, to) = (old.events[parcel.item].range(), tree.events[item].range());
            let transfer = Transfer::new((old, from), source.text.text, (&tree.text, to), &source.marks);
            transfers.push((transfer, source, parcel));
        }
        let own = self.overrides.iter().map(|one| Placed::new(one, self.text.text, one.clean.clone()));
        let mut placed = Vec::from_iter(own);
        for (transfer, source, parcel) in &transfers {
            let mut carried = transfer.carry(&parcel.overrides);
            // The item may be there with some of its layout, or print itself in place of what was lost.
            carried.placed.retain(|one| {
                let is_free = !placed.iter().any(|other| {
                    !other.clean.is_empty() && meet(&other.clean, &one.clean) && !one.clean.is_empty()
                });
                carried.orphans.extend((!is_free).then(|| one.source.clone()));
                is_free
            });
            placed.extend(carried.placed);
            let gone = carried.orphans.into_iter().chain(carried.clashes).map(|one| one.typed);
            lost.extend(Lost::all(source.text, gone, Cause::Removed));
        }
        Ok(Revised { lost, ..self.compiled.settle(self.text.name, &self.data, &self.trace, placed, &[])? })
    }
}

impl Compiled {
    /// Puts overrides into the `fresh` print of `data`, and reads the result, which tells them from layout and
    /// free text again.
    pub(super) fn settle(
        &self,
        name: &str,
        data: &Value,
        fresh: &Trace,
        placed: Vec<Placed>,
        held: &[Hold],
    ) -> Result<Revised<String>> {
        let mut carried = to_text::weave(&fresh.tree.text, placed);
        carried.overrides.retain(|one| !one.is_new());
        let recorded = overrides::record(&carried.overrides, &[], &fresh.tree, &carried.text);
        let mode = Mode { recorded: &recorded, held, accepts_loss: true, ..Mode::SYNC };
        let read = self.require_reading_back(&carried.text, name, data, fresh, mode)?;
        Ok(read.map(|()| carried.text))
    }
}
