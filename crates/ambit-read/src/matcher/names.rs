//! The value that an item shows again and again, as `neighbor {{ peer.address }} …` does on each of its lines.
//!
//! Nearly every choice in the item depends on that [fact](super::facts). So it is a part of the keys of memos,
//! where other facts are only noted once they have been looked at.

use std::ops::Range;

use ambit_base::source::line_start;
use ambit_expr::builtins::DEFAULT;
use ambit_expr::{Expr, ExprKind, Var};
use ambit_template::ir::{Event, Module, NodeId, NodeKind};
use foldhash::HashMap;

use super::choices::Alt;
use super::machine::{Machine, State};

/// For each hole that shows the name of an item, the loop and the variable of that item.
pub type Names = HashMap<NodeId, (NodeId, Var)>;

/// The names that items have shown so far, for a search that goes line by line and so keeps no facts.
#[derive(Clone, Default)]
pub struct OpenNames(Vec<Name>);

/// That of the latest item of one loop.
#[derive(Clone)]
struct Name {
    each: NodeId,
    item_start: u32,
    text: Range<usize>,
}

impl OpenNames {
    /// With those on the line that the machine has just matched. `None` if that line is about another item, as
    /// `neighbor b …` is below `neighbor a …`. A name that starts no item of the text is only a copy that disagrees.
    pub fn after(&self, machine: &Machine) -> Option<OpenNames> {
        let (text, mut names) = (machine.request.text, self.clone());
        let keyword = |name: &Range<usize>| {
            text[line_start(text, name.start)..name.start].split_whitespace().next_back()
        };
        let starts_item = |first: &Range<usize>, own: &Range<usize>| {
            let opening = [&text[line_start(text, first.start)..first.start], &text[own.clone()]].concat();
            let mut ends = text.match_indices(&opening).map(|(at, _)| at + opening.len());
            keyword(first) == keyword(own) || ends.any(|end| !text[end..].starts_with(char::is_alphanumeric))
        };
        for (at, hole) in machine.events.iter().enumerate() {
            let Some(&(each, _)) = machine.program.names.get(&hole.node) else { continue };
            let is_item = |event: &&Event| event.node == each && event.tag == Event::ITEM;
            let Some(item) = machine.events[..at].iter().rfind(is_item) else { continue };
            let own = hole.range();
            match names.of(each, item.start) {
                Some(name) if text[name.clone()] != text[own.clone()] && starts_item(name, &own) => {
                    return None;
                }
                Some(_) => {}
                None => {
                    names.0.retain(|name| name.each != each);
                    names.0.push(Name { each, item_start: item.start, text: own });
                }
            }
        }
        Some(names)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn shown_by_next_hole<'a>(&self, machine: &Machine<'a>, state: &State) -> Option<&'a str> {
        let &(each, _) = machine.program.names.get(&machine.node_at(state.pc))?;
        let mut open = machine.open_frames(state).map(|frame| machine.events[frame.event as usize]);
        let item = open.find(|event| event.node == each)?;
        Some(&machine.request.text[self.of(each, item.start)?.clone()])
    }

    fn of(&self, each: NodeId, item_start: u32) -> Option<&Range<usize>> {
        self.0.iter().find(|name| (name.each, name.item_start) == (each, item_start)).map(|name| &name.text)
    }
}

impl Machine<'_> {
    /// Whether inserted lines would start another item under the name of the one before it, if the hole `id` took `alt`.
    pub fn repeats_a_name(&self, state: &State, id: NodeId, alt: Alt) -> bool {
        /// The name is on most lines of an item, so its last copy is near.
        const FURTHEST: usize = 128;
        let names = &self.program.names;
        let Some(owner) = names.get(&id).filter(|_| !self.request.inserted.is_empty()) else { return false };
        let mut frames =
            self.open_frames(state).filter(|frame| self.events[frame.event as usize].node == owner.0);
        let Some((item, whole)) = frames.next().zip(frames.next()) else { return false };
        let recent = self.events.iter().enumerate().skip(whole.event as usize).rev().take(FURTHEST);
        let last = recent.into_iter().find(|(_, event)| names.get(&event.node) == Some(owner));
        let (text, own) = (self.request.text, alt.start as usize..alt.end as usize);
        if let Some((at, last)) = last {
            return at < item.event as usize
                && text[last.range()] == text[own.clone()]
                && [last.range(), own].into_iter().any(|name| self.request.is_inserted(name));
        }
        // The item before it may have shown its name only above the window.
        let Some(window) = self.request.window.filter(|_| self.start_of(item) > 0) else { return false };
        let mut above = (whole.guide..window.from.next).rev().take(FURTHEST);
        let last =
            above.find(|&at| self.guide.event(at).is_some_and(|event| names.get(&event.node) == Some(owner)));
        last.and_then(|at| self.guide.text(at)) == Some(&text[own.clone()]) && self.request.is_inserted(own)
    }
}

pub fn find(module: &Module) -> Names {
    let mut names = Names::default();
    for template in &module.templates {
        let assigned = assigned_once(module, &template.body);
        // By loop, fields and the variable that has them: the holes, and how often they show. One in an inner loop counts as two.
        let mut shown = HashMap::<_, (usize, Vec<NodeId>)>::default();
        let mut pending = Vec::from_iter(template.body.iter().map(|&id| (id, Vec::new())));
        while let Some((id, mut loops)) = pending.pop() {
            let kind = &module.node(id).kind;
            match kind {
                NodeKind::Loop(each) => loops.push((id, Var::Slot(each.item))),
                NodeKind::Hole(hole)
                    if let Some((var, fields)) = subject(&hole.value, &assigned).fields()
                        && let Some(depth) = loops.iter().rposition(|&(_, item)| item == var) =>
                {
                    let (count, holes) = shown
                        .entry((loops[depth], fields, hole.value.fields().map(|(own, _)| own)))
                        .or_default();
                    *count += 1 + usize::from(depth + 1 < loops.len());
                    holes.push(id);
                }
                _ => {}
            }
            pending.extend(kind.blocks().into_iter().flatten().map(|&inner| (inner, loops.clone())));
        }
        let mut most = HashMap::<_, (usize, Vec<NodeId>)>::default();
        for ((owner, ..), holes) in shown.into_iter().filter(|(_, (count, _))| *count > 1) {
            let best = most.entry(owner).or_default();
            *best = holes.max(std::mem::take(best));
        }
        for (owner, (_, holes)) in most {
            names.extend(holes.into_iter().map(|hole| (hole, owner)));
        }
    }
    names
}

/// What the variables hold that are set in just one place of `body`.
fn assigned_once<'m>(module: &'m Module, body: &[NodeId]) -> HashMap<Var, Option<&'m Expr>> {
    let (mut values, mut pending) = (HashMap::default(), body.to_vec());
    while let Some(id) = pending.pop() {
        let kind = &module.node(id).kind;
        if let NodeKind::Assign { var, value, .. } = kind {
            values.entry(*var).and_modify(|known| *known = None).or_insert(Some(value));
        }
        pending.extend(kind.blocks().into_iter().flatten());
    }
    values
}

/// The value that `expr` shows, if it is a variable that is set to that or to a default for it.
fn subject<'e>(expr: &'e Expr, assigned: &HashMap<Var, Option<&'e Expr>>) -> &'e Expr {
    let ExprKind::Var(var) = expr.unneeded().kind else { return expr };
    let Some(&Some(value)) = assigned.get(&var) else { return expr };
    value.applies(&DEFAULT).map_or(value, |args| &args[0])
}
