//! Reading a text that the template never printed.
//!
//! Such a text has no edits to check. The data takes what it shows and loses nothing, and all that then sets the text
//! apart from a print is overrides.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::source::{lines_in, starts_line, whole_lines};
use ambit_base::value::align::field_origins;
use ambit_base::value::diff::{Change, changes};
use ambit_base::value::{Map, Path, Step, Str, Value};
use ambit_template::ir::{Spacing, Tree};
use ambit_template::render::{self, Start, Trace};
use foldhash::{HashMap, HashSet};

use super::{Driver, History, Mode, Reading, misfit};
use crate::edit::arrange;
use crate::edit::marks::Marks;
use crate::edit::overrides::Override;
use crate::edit::recorded::Undone;
use crate::edit::script::{Script, packed};
use crate::edit::to_data::Backward;
use crate::edit::verify::Verdict;
use crate::hold::{Hold, Why};
use crate::matcher::{Freedom, Repair, Request, Typed};
use crate::roles::compare::{Sort, counterparts, differences};
use crate::roles::{Roles, has_words, shown_holes};

/// Each costs a print. A text with more items that do not print is not of this template.
const MOST_MISREAD: usize = 100;

impl<'a> Driver<'a> {
    pub(super) fn read_foreign(&self) -> Result<Reading<'a>> {
        let module = &self.compiled.module;
        let marks = Marks::new(module, self.text.name).with_those_of(self.text.text);
        let undone = Undone::none(self.text.text);
        let comments =
            arrange::without_comments(&undone.text, self.compiled.program().outline(module), &marks);
        let Fit { undone, lacking } = self.fit(undone.repaired(&comments), Freedom::Foreign)?;
        let request = Request { text: &undone.text, facts: true, needs_words: true, ..self.request() };
        let locator = self.locator(&undone);
        let (request, best) = self
            .best_of_whole(request)
            .map_err(|failure| failure.report_at(&request, &|range| locator.at(range)))?;
        let tree = request.tree(best.taken);
        let is_typed = |pos: usize| {
            lacking.get(lacking.partition_point(|line| line.end <= pos)).is_none_or(|line| pos < line.start)
        };
        let mut starts = lines_in(&tree.text, 0..tree.text.len());
        if !starts.any(|line| is_typed(line.start) && has_words(&tree.text[line]))
            && has_words(self.text.text)
            // A text that is held whole cannot reach the data, and so does no harm, whatever it is.
            && !self.mode.held.iter().any(|hold| hold.range.start == 0 && hold.range.end >= self.text.text.len())
        {
            return Err(misfit::alien(self.text));
        }
        // No single edit can be held back, as there are none.
        let data =
            if self.mode.held.is_empty() { self.shown_data(&tree, &is_typed)? } else { self.start.clone() };

        let new = self.trace(&data)?;
        // Free text and layout are no overrides, and only a match tells them from those.
        if let Ok(tree) = (Request { guide: Some(&new), ..self.request() }).followed() {
            let tree = Tree::new(module, tree.text.into_owned(), tree.events);
            return Ok(Reading::new(data, tree, Vec::new(), Vec::new()));
        }
        let held = [Hold { range: 0..usize::MAX / 2, why: Why::Asked }];
        let mode = Mode { history: History::Edited, held: &held, is_foreign: true, ..Mode::SYNC };
        let driver = Driver { mode, start: data, old: Some(&new), ..*self };
        let Reading { data, tree, overrides, moves, .. } =
            driver.read_rounds(&Script::new(&new.tree, &undone.text, &marks), &undone)?;
        // The template's own comments were set apart with all others, and then found lacking.
        let is_change = |run: &&[Override]| {
            let (first, last) = (&run[0], &run[run.len() - 1]);
            tree.text.get(first.clean.start..last.clean.end)
                != self.text.text.get(first.typed.start..last.typed.end)
        };
        let runs = overrides.chunk_by(|one, next| one.clean.end == next.clean.start);
        let overrides = runs.filter(is_change).flatten().cloned().collect();
        let tree = Tree::new(module, tree.text.into_owned(), tree.events);
        Ok(Reading { moves, ..Reading::new(data, tree, overrides, Vec::new()) })
    }

    /// `undone` with the fewest repairs that make the template fit it. Its lines may stand in another order.
    pub(super) fn fit(&self, undone: Undone<'a>, freedom: Freedom) -> Result<Fit<'a>> {
        let module = &self.compiled.module;
        let repair = |undone: Undone<'a>| {
            let request = Request { text: &undone.text, ..self.request() };
            let locator = self.locator(&undone);
            let repairs = request.repairs(freedom, Typed::ALL);
            let (repairs, cost) =
                repairs.map_err(|failure| failure.report_at(&request, &|range| locator.at(range)))?;
            let lines = |repair: &Repair| undone.text[repair.range.clone()].trim().lines().count();
            let unknown: usize = repairs.iter().map(lines).sum();
            let places = Repair::apply(&repairs, &undone.text).1.0.into_iter();
            let lacking = places.filter(|(_, typed)| typed.is_empty()).map(|(lines, _)| lines).collect();
            // Where both orders explain as much, a foreign line has rather its own place than one among `{{ key }} {{ value }}`.
            let cost = (unknown, (freedom == Freedom::Foreign).then_some(cost));
            Ok::<_, Diagnostic>((cost, Fit { lacking, undone: undone.repaired(&repairs) }))
        };
        let moves = match module.syntax.spacing {
            Spacing::Lines => {
                arrange::in_order(&undone.text, self.compiled.program().outline(module), &module.syntax)
            }
            Spacing::Exact | Spacing::Free => Vec::new(),
        };
        if moves.is_empty() {
            return Ok(repair(undone)?.1);
        }
        match (repair(undone.repaired(&moves)), repair(undone)) {
            (Ok(arranged), Ok(plain)) if arranged.0 < plain.0 => Ok(arranged.1),
            (_, Ok((_, fit))) | (Ok((_, fit)), Err(_)) => Ok(fit),
            (Err(_), Err(error)) => Err(error),
        }
    }

    fn trace(&self, data: &Start) -> Result<Trace<'a>> {
        render::trace(&self.compiled.module, self.cx, data).map_err(|fault| self.compiled.report(fault))
    }

    /// The old data with what the typed lines of `tree` show.
    fn shown_data(&self, tree: &Tree, is_typed: &dyn Fn(usize) -> bool) -> Result<Start> {
        let mut read = self.backward(|backward| {
            let backward = Backward { lenient: true, ..backward };
            match backward.judge(tree, false, None)? {
                Verdict::Holds(printing) => Ok(printing.data),
                // What does not print is taken out again below, and the rest is worth having.
                Verdict::Fails { .. } => match backward.put(tree, &self.start, self.old, 0) {
                    Ok((data, _)) => Ok(data),
                    Err(fault) => Err(self.compiled.report(fault)),
                },
            }
        })?;
        let (old, mut trace) = (&self.start.globals[0], self.trace(&read)?);
        let refuted = refuted_tests(tree, Roles { trace: &trace.tree, data: &read.globals[0] }, is_typed);
        if !refuted.is_empty() {
            refuted.iter().for_each(|id| _ = read.globals[0].set(&id.0, old.at(&id.0).clone()));
            trace = self.trace(&read)?;
        }
        let mut new = read.globals[0].clone();
        let mut shown = Shown::new(tree, Roles { trace: &trace.tree, data: &read.globals[0] }, is_typed);
        let notation = tree.module.notation;
        for (id, copies) in &shown.copies {
            let (was, is) = (old.at(&id.0), new.at(&id.0).clone());
            let is_old = |copy: &&&str| !was.is_absent() && notation.show(was) == **copy;
            let count = |copy: &&&str| copies.iter().filter(|other| other == copy).count();
            if shown.misprinted.contains(id) || copies.iter().any(|copy| *copy != copies[0]) {
                let commonest = copies.iter().rev().max_by_key(count).map(|copy| notation.read(copy, &is));
                new.set(&id.0, copies.iter().find(is_old).map(|_| was.clone()).or(commonest).unwrap_or(is));
            }
        }
        // The lines of a joined list may be indented otherwise than the template has them.
        let is_indented = |id: &Path, leaf: &Value| {
            matches!(id.0.last(), Some(Step::Index(_)))
                && leaf.as_str().is_some_and(|text| text.starts_with([' ', '\t']))
        };
        if old.find_leaf(&Path::default(), &is_indented).is_none() {
            while let Some(Path(id)) = new.find_leaf(&Path::default(), &is_indented) {
                let words = Value::from(new.at(&id).as_str().unwrap_or_default().trim_start());
                new.set(&id, words);
            }
        }
        shown.standing = self.standing_items(tree, is_typed);
        let with = |globals: Value| {
            let mut data = read.clone();
            data.globals[0] = if globals.is_absent() { Value::record([]) } else { globals };
            data
        };
        let data = with(shown.but_guesses(old, &new, &HashSet::default()));
        if !self.trace(&data)?.is_partial {
            return Ok(data);
        }
        self.printable(|needed| with(shown.but_guesses(old, &new, needed)))
    }

    /// The digests of the old items whose first line the text has, though `tree` has found no place for it.
    fn standing_items(&self, tree: &Tree, is_typed: &dyn Fn(usize) -> bool) -> HashSet<u64> {
        let Some(Trace { tree: trace, .. }) = self.old else { return HashSet::default() };
        let placed = lines_in(&tree.text, 0..tree.text.len()).filter(|line| is_typed(line.start));
        let placed = HashSet::from_iter(placed.map(|line| packed(&tree.text[line])));
        let passed = &HashSet::from_iter(self.text.text.lines().map(packed)) - &placed;
        let stands = |&item: &usize| {
            let name = trace.is_item(item).then(|| shown_holes(trace, item).next()).flatten();
            name.is_some_and(|name| {
                passed.contains(&packed(&trace.text[whole_lines(&trace.text, trace.events[name].range())]))
            })
        };
        let old = Roles { trace, data: &self.start.globals[0] };
        let ids = old.ids((0..trace.events.len()).filter(stands));
        ids.values().filter(|ids| ids.is_stored).map(|ids| old.data.at(&ids.shown[0].0).digest()).collect()
    }

    /// A template may need a field that a new item lacks, and an empty one is the least that prints. `keeping` gives the
    /// data with the empty fields of some names. An item that does not print even so was no item.
    fn printable(&self, keeping: impl Fn(&HashSet<Step>) -> Start) -> Result<Start> {
        let (mut needed, mut misread) = (HashSet::default(), Vec::<Path>::new());
        // Each turn keeps one more name or drops one more item, or is the last.
        loop {
            let mut data = keeping(&needed);
            for item in &misread {
                let Some((Step::Index(at), list)) = item.0.split_last() else { continue };
                let mut items = data.globals[0].at(list).items().to_vec();
                items.drain(*at..items.len().min(at + 1).max(*at));
                data.globals[0].set(list, items.into());
            }
            let Err(error) = self.compiled.print(&data.globals[0]) else { return Ok(data) };
            let Some(path) = error.data_path().filter(|_| misread.len() < MOST_MISREAD) else {
                return Err(error);
            };
            if path.0.last().is_some_and(|name| needed.insert(name.clone())) {
                continue;
            }
            let is_new_item = |item: &&[Step]| {
                matches!(item.last(), Some(Step::Index(_)))
                    && !data.globals[0].at(item).is_absent()
                    && self.start.globals[0].at(item).is_absent()
            };
            match path.prefixes().filter(is_new_item).max_by_key(|item| item.len()) {
                Some(item) => misread.push(Path(item.to_vec())),
                None => return Err(error),
            }
        }
    }
}

/// The values by which `new` takes another arm than typed lines of `tree` show. Only lacking lines have changed those.
fn refuted_tests(tree: &Tree, new: Roles, is_typed: &dyn Fn(usize) -> bool) -> Vec<Path> {
    let has_typed_words = |at: usize| {
        lines_in(&tree.text, tree.events[at].range())
            .any(|line| is_typed(line.start) && has_words(&tree.text[line]))
    };
    let switched = differences(tree, new.trace)
        .into_iter()
        .filter(|one| one.sort == Sort::Arm && has_typed_words(one.at));
    let ids = new.ids(switched.map(|one| one.printed));
    // The position of an item need not be what it was.
    let is_outside_lists =
        |id: &&Path| new.data.at(&id.0).is_leaf() && id.0.iter().all(|step| matches!(step, Step::Field(_)));
    ids.values().flat_map(|ids| ids.all()).filter(is_outside_lists).cloned().collect()
}

pub struct Fit<'a> {
    pub undone: Undone<'a>,
    /// The lines of the undone text that only the template has.
    pub lacking: Vec<Range<usize>>,
}

/// The values that typed lines bear witness to.
#[derive(Default)]
struct Shown<'t> {
    ids: HashSet<Vec<Step>>,
    /// Those that stand in holes, and are not only tested.
    in_holes: HashSet<Vec<Step>>,
    /// The digests of the values that the template's conditions name.
    constants: HashSet<u64>,
    /// The texts of those that are shown as they are.
    copies: HashMap<Path, Vec<&'t str>>,
    /// Those of them that a test has made something else.
    misprinted: HashSet<Path>,
    /// The digests of the old items that the text has among its own lines.
    standing: HashSet<u64>,
}

impl<'t> Shown<'t> {
    fn new(tree: &'t Tree, new: Roles, is_typed: &dyn Fn(usize) -> bool) -> Shown<'t> {
        let printed = counterparts(tree, new.trace);
        let has_typed_words = |at: usize| {
            let mut lines = lines_in(&tree.text, tree.events[at].range());
            lines.any(|line| is_typed(line.start) && !tree.text[line].trim().is_empty())
        };
        // A line that is there shows that an optional word of it is not.
        let is_in_typed_line = |at: usize| {
            let pos = tree.events[at].start as usize;
            !starts_line(&tree.text, pos)
                && is_typed(pos)
                && !new.trace.module.breaks_line(tree.events[at].node)
        };
        let is_witness = |&at: &usize| match tree.is_hole(at) {
            true => is_typed(tree.events[at].start as usize),
            false => tree.is_owner(at) && !tree.is_item(at) && (has_typed_words(at) || is_in_typed_line(at)),
        };
        let witnesses = (0..tree.events.len()).filter(is_witness);
        let witnesses = Vec::from_iter(witnesses.filter_map(|at| Some((at, printed[at]?))));
        let (ids, mut shown) = (new.ids(witnesses.iter().map(|&(_, printed)| printed)), Shown::default());
        // The end of the last item that the data has under another key, as when the text repeats one.
        let mut misnamed = 0;
        for (at, printed) in witnesses {
            let Some(ids) = ids.get(&printed).filter(|_| at >= misnamed) else { continue };
            let is_hole = tree.is_hole(at);
            let named = tree
                .parent(at)
                .filter(|&item| tree.is_item(item) && shown_holes(tree, item).next() == Some(at));
            if let Some(item) =
                named.filter(|_| !ids.is_stored && tree.digest(at) != new.trace.digest(printed))
            {
                misnamed = tree.after(item);
                continue;
            }
            if is_hole && ids.is_stored && new.data.at(&ids.shown[0].0).is_leaf() {
                shown.copies.entry(ids.shown[0].clone()).or_default().push(tree.text_of(at));
                let is_misprinted = tree.digest(at) != new.trace.digest(printed);
                shown.misprinted.extend(is_misprinted.then(|| ids.shown[0].clone()));
            } else if is_hole && tree.digest(at) != new.trace.digest(printed) {
                continue;
            }
            shown.ids.extend(ids.all().map(|id| id.0.clone()));
            shown.in_holes.extend(ids.all().filter(|_| is_hole).map(|id| id.0.clone()));
        }
        Shown { constants: tree.module.constants(), ..shown }
    }

    /// Whether a value gives way to one that was made up to pass a test, as 8 is for `version < 9`.
    fn is_invented(&self, id: &Path, was: &Value, is: &Value) -> bool {
        let is_named = is.is_flag() || !is.is_truthy() || self.constants.contains(&is.digest());
        !was.is_nothing() && !is_named && !id.prefixes().any(|outer| self.in_holes.contains(outer))
    }

    /// `new` without the changes that only a lacking line speaks for. New items keep the `needed` ones of their empty fields.
    fn but_guesses(&self, old: &Value, new: &Value, needed: &HashSet<Step>) -> Value {
        let is_needed = |id: &Path| id.0.last().is_some_and(|name| needed.contains(name));
        let is_shown = |id: &Path| id.prefixes().any(|outer| self.ids.contains(outer));
        let outers = HashSet::from_iter(self.ids.iter().flat_map(|id| (0..id.len()).map(|end| &id[..end])));
        let has_shown_parts = |id: &[Step]| outers.contains(id);
        let is_guess = |id: &Path, leaf: &Value| {
            leaf.as_str() == Some("") && !self.ids.contains(&id.0) && !is_needed(id)
        };
        let (mut data, nothing, mut kept) = (new.clone(), Value::record([]), Vec::new());
        for Change { path, old: was, new: is } in
            changes(if old.is_absent() { &nothing } else { old }, new, usize::MAX)
        {
            let is_in_item = path.0.iter().any(|step| matches!(step, Step::Index(_)));
            match path.0.split_last() {
                Some((Step::Index(at), list)) if is.is_absent() => {
                    if data.at(list).items().is_empty() {
                        data.set(list, old.at(list).clone());
                    } else if self.standing.contains(&was.digest()) {
                        kept.push((Path(list.to_vec()), *at, was));
                    }
                }
                // To take out new items one by one would leave nulls in their places.
                Some((Step::Index(_), list))
                    if was.is_absent() && !is_shown(&path) && !has_shown_parts(list) =>
                {
                    data.set(list, old.at(list).clone());
                }
                Some((Step::Field(name), outer))
                    if is.is_absent() && !was.is_leaf() && is_renamed(name, old.at(outer), new.at(outer)) => {
                }
                _ if is.is_absent() => restore(&mut data, &path, was, old),
                _ if is.is_leaf() => {
                    // A flag that nothing has set is off, and a strict template needs that said.
                    let is_harmless =
                        was.is_absent() && (is == Value::Bool(false) || is_needed(&path) && is_in_item);
                    let is_told = self.ids.contains(&path.0) || is.is_truthy() && is_shown(&path);
                    if !(is_told && !self.is_invented(&path, &was, &is) || is_harmless) {
                        // A new item that is taken out would leave a null, and blank ones go below.
                        let is_new_item = was.is_absent() && matches!(path.0.last(), Some(Step::Index(_)));
                        data.set(&path.0, if is_new_item { "".into() } else { was });
                    }
                }
                _ => {
                    while let Some(id) = data.at(&path.0).find_leaf(&path, &is_guess) {
                        if !data.set(&id.0, Value::Absent) {
                            break;
                        }
                    }
                }
            }
        }
        // A blank line fits a line of nothing but a value, and is no item.
        let is_blank = |item: &Value| item.as_str() == Some("");
        let is_blank_item = |id: &Path, leaf: &Value| matches!(id.0.split_last(), Some((Step::Index(_), list)) if is_blank(leaf) && !old.at(list).items().iter().any(is_blank));
        while let Some(Path(item)) = data.find_leaf(&Path::default(), &is_blank_item) {
            let list = &item[..item.len() - 1];
            let items = data.at(list).items().iter().filter(|item| !is_blank(item)).cloned().collect();
            if !data.set(list, items) {
                break;
            }
        }
        for item in self.strangers(old, new) {
            let unshown = |field: &Step| {
                !self.ids.iter().any(|id| id.starts_with(&item.0) && id.get(item.0.len()) == Some(field))
            };
            for field in new.at(&item.0).parts().map(|(field, _)| field).filter(unshown) {
                let empty = if needed.contains(&field) { "".into() } else { Value::Absent };
                data.set(&item.join(field).0, empty);
            }
        }
        // They come back last, as they shift the paths of the items after them.
        for (list, at, item) in kept.into_iter().rev() {
            let mut items = data.at(&list.0).items().to_vec();
            if !items.contains(&item) {
                items.insert(at.min(items.len()), item);
                data.set(&list.0, items.into());
            }
        }
        data
    }

    /// The items of `new` that have another name and mostly other values than the old one in their place. No edit has
    /// made one from the other, so they get none of its fields.
    fn strangers(&self, old: &Value, new: &Value) -> Vec<Path> {
        let changed = changes(old, new, usize::MAX).into_iter().filter(|change| !change.old.is_absent());
        let changed = HashSet::from_iter(changed.map(|change| change.path));
        let renamed = |name: &Path| {
            let (_, item @ [.., Step::Index(_)]) = name.0.split_last()? else { return None };
            let fields = new.at(item).parts().map(|(field, _)| Path(item.to_vec()).join(field));
            let shown = Vec::from_iter(fields.filter(|field| self.copies.contains_key(field)));
            let differing = shown.iter().filter(|field| changed.contains(field)).count();
            (shown.first() == Some(name) && differing > 1 && 2 * differing > shown.len())
                .then(|| Path(item.to_vec()))
        };
        changed.iter().filter_map(renamed).collect()
    }
}

/// Gives `data` a field back, in the place that it has in `old`. At the end, it would be torn from its comments.
fn restore(data: &mut Value, path: &Path, field: Value, old: &Value) {
    data.set(&path.0, field);
    let Some((Step::Field(name), outer)) = path.0.split_last() else { return };
    let (Some(now), Some(before)) = (data.at(outer).as_map(), old.at(outer).as_map()) else { return };
    let is_later = |other: &Str| before.position(other) > before.position(name);
    let next = now.names().iter().position(is_later).unwrap_or(now.len());
    let mut names = Vec::from_iter(now.names().iter().filter(|other| *other != name));
    names.insert(next.min(names.len()), name);
    let mut fields = Map::default().with_number_keys(now.has_number_keys());
    names.into_iter().for_each(|name| fields.set(name, data.at(outer).field(name).clone()));
    data.set(outer, Value::Map(fields));
}

/// Whether `new` has the entry `name` of `old` under another key. To bring it back would make two items of one.
fn is_renamed(name: &str, old: &Value, new: &Value) -> bool {
    let Some((old, new)) = old.as_map().zip(new.as_map()) else { return false };
    old.position(name).is_some_and(|at| field_origins(old, new).contains(&Some(at)))
}
