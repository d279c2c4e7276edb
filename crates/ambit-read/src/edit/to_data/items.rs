//! Decides which item of a list each item in the text stands for.

use ambit_base::stack;
use ambit_base::value::align::{self, successors, weave_by};
use ambit_base::value::{List, Position, Value};
use ambit_expr::builtins::SECTION;
use ambit_expr::{Each, Expr, ExprKind, Fault, Join, Relations, Var};
use ambit_template::ir::{Block, Event, Loop, Module, NodeId, NodeKind};
use ambit_template::render::{self, Trace};

use super::put::{Old, Putter};

/// One item of the list as it will be.
#[derive(Clone, Copy)]
pub struct Entry {
    /// Its position in the list now.
    pub item: Position,
    /// Its event in the text.
    pub shown: Position,
    /// Its event in the trace that the text is compared with.
    pub old: Position,
    pub is_new: bool,
}

impl Entry {
    fn fresh(item: Option<usize>, shown: usize) -> Self {
        Self { item: item.into(), shown: Some(shown).into(), old: Position::NONE, is_new: true }
    }
}

pub struct Pairer<'p, 'a> {
    pub putter: &'p Putter<'a>,
    pub id: NodeId,
    pub each: &'a Loop,
    /// The list now. Earlier text may already have changed it.
    pub items: &'p List,
    pub list_is_new: bool,
}

/// The entries, and the trace that their `old` events are in.
type Paired<'t> = (Vec<Entry>, Option<&'t Trace<'t>>);

impl<'a> Pairer<'_, 'a> {
    pub fn pair<'t>(
        &self,
        at: usize,
        old: Old<'t>,
        printed_here: &'t mut Option<Trace<'t>>,
    ) -> Result<Paired<'t>, Fault>
    where
        'a: 't,
    {
        let putter = self.putter;
        let shown: Vec<_> = putter.text.children(at).collect();
        let is_current =
            |(trace, old): (&Trace, usize)| trace.lists[trace.tree.events[old].tag as usize] == *self.items;
        if let Some((trace, old)) = old.filter(|&old| is_current(old)) {
            return Ok((self.by_likeness(&shown, trace, old), Some(trace)));
        }
        // Another loop has shown the same list first, and so has settled its order.
        let shown_before = old.is_some() || self.list_is_new;
        let is_complete = !putter.cells.module.node(self.id).traits.hides_items;
        if self.items.is_empty() && (old.is_none() || !putter.lenient)
            || (shown_before && !putter.lenient && is_complete && shown.len() == self.items.len())
        {
            let entry = |(index, shown)| Entry::fresh((index < self.items.len()).then_some(index), shown);
            return Ok((shown.into_iter().enumerate().map(entry).collect(), None));
        }
        let frames = putter.cells.frames(putter.template);
        let now = &*printed_here.insert(render::trace_loop(frames, self.id, self.each, self.items.clone())?);
        // A section of a single value is a branch, and a new item shows for itself whether that is on.
        let is_single =
            |subject: &[Expr]| putter.cells.value(&subject[0]).is_ok_and(|value| value.as_list().is_none());
        let is_branch = old.is_none() && self.each.list.applies(&SECTION).is_some_and(is_single);
        if putter.lenient && shown_before && !is_branch {
            return Ok((self.rebased(&shown, old, now), old.map(|(trace, _)| trace)));
        }
        let mut entries = self.by_likeness(&shown, now, 0);
        if self.list_is_new {
            entries.iter_mut().for_each(|entry| (entry.old, entry.is_new) = (Position::NONE, true));
            // A test of `items[0].name` has made up an item to look into, and the first real one takes its place.
            let is_stand_in = |entry: &Entry| {
                entry.shown == Position::NONE && entry.item.get().is_some_and(|at| is_blank(&self.items[at]))
            };
            entries.retain(|entry| shown.is_empty() || !is_stand_in(entry));
        }
        Ok((entries, Some(now)))
    }

    /// Pairs the items in the text with those of the loop `whole` in a trace of the list as it is now.
    fn by_likeness(&self, shown: &[usize], trace: &Trace, whole: usize) -> Vec<Entry> {
        let (mut hidden, mut visible, mut events) = (Vec::new(), Vec::new(), Vec::new());
        for (item, event) in trace.tree.children(whole).enumerate() {
            match trace.tree.events[event].tag {
                Event::HIDDEN => hidden.push(item),
                _ => {
                    visible.push(item as u32);
                    events.push(event);
                }
            }
        }
        let entry = |(&shown, origin): (&usize, Option<usize>)| {
            let position = |origin: usize| if hidden.is_empty() { origin } else { visible[origin] as usize };
            let (item, old) = origin.map(|origin| (position(origin), events[origin])).unzip();
            Entry { old: old.into(), is_new: item.is_none(), ..Entry::fresh(item, shown) }
        };
        let module = self.putter.cells.module;
        // A closure may show an item that it is not given.
        let is_columns = || !module.has_closures && !shows(module, &self.each.body, self.each.item, 0);
        let origins = match events.len() == shown.len() && is_columns() {
            true => (0..shown.len()).map(Some).collect(),
            false => trace.tree.align(&events, self.putter.text, shown),
        };
        with_unshown(shown.iter().zip(origins).map(entry).collect(), hidden.into_iter())
    }

    /// Applies this loop's own edits to a list that other text has edited too.
    fn rebased(&self, shown: &[usize], old: Old, now: &Trace) -> Vec<Entry> {
        let text = self.putter.text;
        let (mut entries, mut current) = (Vec::new(), Vec::new());
        let mut is_added = vec![true; self.items.len()];
        match old {
            None => entries.extend(shown.iter().map(|&shown| Entry::fresh(None, shown))),
            Some((trace, whole)) => {
                let before = &trace.lists[trace.tree.events[whole].tag as usize];
                current = successors(&align::align(&before[..], &self.items[..]), before.len());
                current.iter().flatten().for_each(|&item| is_added[item] = false);
                entries = self.by_likeness(shown, trace, whole);
            }
        }
        entries.retain_mut(|entry| {
            entry.item.get().is_none_or(|item| {
                entry.item = current[item].into();
                current[item].is_some()
            })
        });

        // What both have added is one item, shown twice.
        let events: Vec<_> = now.tree.children(0).collect();
        let added: Vec<_> = (0..events.len())
            .filter(|&item| is_added[item] && now.tree.events[events[item]].tag != Event::HIDDEN)
            .collect();
        let mut fresh: Vec<_> = entries.iter_mut().filter(|entry| entry.item == Position::NONE).collect();
        let fresh_events: Vec<_> = fresh.iter().filter_map(|entry| entry.shown.get()).collect();
        let twins =
            now.tree.align(&added.iter().map(|&item| events[item]).collect::<Vec<_>>(), text, &fresh_events);
        for (entry, twin) in fresh.iter_mut().zip(twins) {
            entry.item = twin.map(|twin| added[twin]).into();
            entry.item.get().into_iter().for_each(|item| is_added[item] = false);
        }

        let moved_here = !entries.iter().filter_map(|entry| entry.old.get()).is_sorted();
        if !moved_here {
            let mut rank = 0;
            let mut ranked: Vec<_> = entries
                .into_iter()
                .map(|entry| {
                    rank = entry.item.get().map_or(rank, |item| item + 1);
                    (rank, entry)
                })
                .collect();
            ranked.sort_by_key(|(rank, _)| *rank);
            entries = ranked.into_iter().map(|(_, entry)| entry).collect();
        }
        with_unshown(entries, (0..is_added.len()).filter(|&item| is_added[item]))
    }
}

/// Puts `items` that the text does not show among the `entries` of those that it does.
pub fn with_unshown(entries: Vec<Entry>, items: impl Iterator<Item = usize>) -> Vec<Entry> {
    let (shown, old) = (Position::NONE, Position::NONE);
    let unshown = items.map(|item| Entry { item: Some(item).into(), shown, old, is_new: false });
    weave_by(entries, unshown, |entry| entry.item.get())
}

/// Whether `value` has nothing in it but empty records, lists and strings.
fn is_blank(value: &Value) -> bool {
    match value {
        Value::Map(fields) => fields.values().iter().all(|field| stack::grow(|| is_blank(field))),
        Value::List(items) => items.iter().all(|item| stack::grow(|| is_blank(item))),
        _ => value.as_str() == Some(""),
    }
}

/// Whether `block` shows anything of the item in `slot`. The cells in a row of a table only use
/// their column to look a value up, so nothing but their position says which column is theirs.
fn shows(module: &Module, block: &Block, slot: u32, depth: usize) -> bool {
    const DEEPEST_CALL: usize = 3;
    let reads = |expr: &Expr| reads_outside_lookups(expr, Var::Slot(slot), module.relations());
    block.iter().map(|&id| &module.node(id).kind).any(|kind| {
        let directly = match kind {
            NodeKind::Hole(hole) => reads(&hole.value),
            NodeKind::Assign { value, .. } | NodeKind::Assert(value) => reads(value),
            NodeKind::Branch(arms) => arms.iter().filter_map(|arm| arm.test.as_ref()).any(reads),
            NodeKind::Loop(each) => reads(&each.list),
            NodeKind::Call(call) => {
                (0..).zip(&call.args).filter(|(_, arg)| reads(arg)).any(|(param, arg)| {
                    !matches!(arg.kind, ExprKind::Var(_))
                        || depth == DEEPEST_CALL
                        || shows(module, &module.templates[call.template].body, param, depth + 1)
                })
            }
            _ => false,
        };
        directly || kind.blocks().into_iter().any(|block| shows(module, block, slot, depth))
    })
}

fn reads_outside_lookups(expr: &Expr, item: Var, relations: &Relations) -> bool {
    match &expr.kind {
        ExprKind::Var(var) => *var == item,
        ExprKind::Each(Each::Find, pair)
            if Join::of(&pair[1]).is_some_and(|join| relations.is_lookup(&join, Each::Find)) =>
        {
            reads_outside_lookups(&pair[0], item, relations)
        }
        _ => expr.operands().into_iter().any(|operand| reads_outside_lookups(operand, item, relations)),
    }
}
