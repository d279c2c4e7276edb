//! Writes text that is built in a variable at the place where it is printed.
//!
//! People build a line with `set`, part by part and under conditions, and then print it. To the matcher that is one
//! hole. This pass follows what each variable holds, so that a front end can lower that in the hole's place: as
//! the text, holes and branches that it stands for.
//!
//! Each rewrite keeps what is printed, but changes how that is read: the parts of a hole become holes, which can be
//! ambiguous, a test of a variable says something of the data, and an assignment that nothing reads is no longer run.
//! So no rewrite follows a [pinned](Module::pinned_variables) variable.

mod accumulators;
mod appends;
mod built;
mod choices;
mod constants;
mod dead;
mod fold;
mod macros;
mod positions;

pub use built::joined_texts;

use std::rc::Rc;

use ambit_base::stack;
use ambit_base::value::Str;
use ambit_expr::builtins::{ADD, JSON_SLICE, SET_IN, SLICE};
use ambit_expr::{Expr, ExprKind, Property, Var, picked_from};
use foldhash::{HashMap, HashSet};

use super::{Arm, Block, Hole, Module, NodeId, NodeKind};
use built::{choice, is_text};
use fold::folded;

/// A larger expression stays in its variable. A line of fifty optional parts fits, and nothing grows exponentially.
const LARGEST: usize = 1500;

/// A variable, or one field of a namespace.
type Name = (Var, Option<Str>);
/// What names hold, in terms of variables that have not changed since.
type Known = HashMap<Name, Rc<Expr>>;
/// Lowers the printing of an expression in the manner of a hole. It may add to the template's count of variables.
pub type Output<'a> = &'a dyn Fn(&mut Module, &mut u32, Expr, &Hole, &mut Block);

impl Module {
    pub(super) fn inline_variables(&mut self, output: Output) {
        let mut has_inlined = self.specialise_macros(output);
        let sets_global =
            self.nodes.iter().any(|node| matches!(node.kind, NodeKind::Assign { var: Var::Global(_), .. }));
        let pinned = self.pinned_variables();
        let mut constants = self.constants_for_macros();
        constants.retain(|name, _| !pinned[0].contains(&name.0));
        for (template, pinned) in pinned.iter().enumerate() {
            let (mut body, mut slots) =
                (std::mem::take(&mut self.templates[template].body), self.templates[template].slots);
            has_inlined |= self.print_accumulators(&mut body, pinned, &mut |module, value, hole, out| {
                output(module, &mut slots, value, hole, out)
            });
            let (shown, reads_left) = (self.shown_variables(&body), self.reads(&body));
            let mut known = if template == 0 { Known::default() } else { constants.clone() };
            let mut inliner = Inliner {
                module: self,
                output,
                slots,
                sets_global,
                has_inlined,
                constants: &constants,
                pinned,
                shown,
                reads_left,
                is_in_turn: false,
            };
            let body = inliner.block(body, &mut known);
            (slots, has_inlined) = (inliner.slots, inliner.has_inlined);
            (self.templates[template].body, self.templates[template].slots) = (body, slots);
        }
        if has_inlined {
            self.drop_dead_assignments(&pinned);
        }
    }

    /// For each template, the variables that must stay: those that it declares so, those under a rule, which is about
    /// the whole text of its hole, and those in the key of a loop, which is found again by the holes that show them.
    fn pinned_variables(&self) -> Vec<HashSet<Var>> {
        let mut all = Vec::new();
        for template in &self.templates {
            let mut pinned = HashSet::from_iter(template.pinned.iter().map(|&slot| Var::Slot(slot)));
            for id in self.inside(&template.body) {
                match &self.node(id).kind {
                    NodeKind::Hole(hole) if hole.written.is_some() => pinned.extend(hole.value.variables()),
                    NodeKind::Loop(each) => pinned.extend(each.key.iter().flat_map(Expr::variables)),
                    _ => {}
                }
            }
            all.push(pinned);
        }
        // A variable of the entry template has another name in the others.
        let mut shared = Vec::new();
        for (template, pinned) in all.iter().enumerate() {
            shared.extend(pinned.iter().filter_map(|var| match *var {
                Var::Global(slot) => Some(slot),
                Var::Slot(slot) if template == 0 => Some(slot),
                _ => None,
            }));
        }
        all[0].extend(shared.iter().map(|&slot| Var::Slot(slot)));
        all.iter_mut().for_each(|pinned| pinned.extend(shared.iter().map(|&slot| Var::Global(slot))));
        all
    }

    /// For each variable, how many expressions in `block` read it.
    fn reads(&self, block: &Block) -> HashMap<Var, usize> {
        let mut reads = HashMap::default();
        let exprs = self.inside(block).into_iter().flat_map(|id| self.node(id).kind.exprs());
        exprs.flat_map(Expr::variables).for_each(|var| *reads.entry(var).or_default() += 1);
        reads
    }

    fn shown_variables(&self, block: &Block) -> HashSet<Var> {
        let (mut computed, mut shown) = (HashSet::default(), HashSet::default());
        for id in self.inside(block) {
            match &self.node(id).kind {
                NodeKind::Assign { var, value, .. } if value.path_root().is_none() => {
                    _ = computed.insert(*var)
                }
                NodeKind::Hole(hole) => shown.extend(hole.value.variables()),
                _ => {}
            }
        }
        &computed & &shown
    }

    /// The nodes of `block`, at any depth.
    pub fn inside(&self, block: &Block) -> Vec<NodeId> {
        let (mut all, mut at) = (block.clone(), 0);
        while let Some(&id) = all.get(at) {
            all.extend(self.node(id).kind.blocks().into_iter().flatten());
            at += 1;
        }
        all
    }
}

struct Inliner<'a> {
    module: &'a mut Module,
    output: Output<'a>,
    slots: u32,
    /// Some macro changes a variable of the entry template.
    sets_global: bool,
    has_inlined: bool,
    /// What all macros can rely on.
    constants: &'a Known,
    pinned: &'a HashSet<Var>,
    /// The computed variables that some hole prints. Text that is built from one stays whole, as the matcher
    /// could not tell where its copy in there ends.
    shown: HashSet<Var>,
    /// What is read no more is forgotten. Otherwise each branch would copy all that came before it.
    reads_left: HashMap<Var, usize>,
    /// It is working out what one turn of a loop adds to a list, which it only supposes to be empty.
    is_in_turn: bool,
}

impl Inliner<'_> {
    fn block(&mut self, block: Block, known: &mut Known) -> Block {
        let mut done = Block::new();
        for id in block {
            let mut kind =
                std::mem::replace(&mut self.module.nodes[id as usize].kind, NodeKind::Text(Str::default()));
            let read = Vec::from_iter(kind.exprs().into_iter().flat_map(Expr::variables));
            if self.sets_global && calls(&kind) {
                known.retain(|name, _| matches!(name.0, Var::Global(_)) && self.constants.contains_key(name));
            }
            if let NodeKind::Loop(each) = &mut kind
                && let Some(assignment) = self.as_assignment(each, known)
            {
                (kind, self.has_inlined) = (assignment, true);
            }
            if let Some(assignment) = self.as_choice(&kind) {
                (kind, self.has_inlined) = (assignment, true);
            }
            if let NodeKind::Hole(hole) = &kind
                && let Some(value) = inlined(&hole.value, known)
            {
                (self.output)(self.module, &mut self.slots, value, hole, &mut done);
                self.has_inlined = true;
            } else {
                stack::grow(|| self.node(&mut kind, known));
                self.module.nodes[id as usize].kind = kind;
                done.push(id);
                done.extend(self.chosen_by(id, known));
            }
            for var in read {
                self.reads_left.entry(var).and_modify(|left| *left = left.saturating_sub(1));
            }
            known.retain(|name, _| self.reads_left.get(&name.0).is_some_and(|&left| left > 0));
        }
        done
    }

    fn node(&mut self, kind: &mut NodeKind, known: &mut Known) {
        match kind {
            NodeKind::Assign { var, value, .. } => {
                assign(*var, value, known);
                known.retain(|name, value| {
                    let stays_whole = || {
                        self.pinned.contains(var) || !value.reads_only(|other| !self.shown.contains(&other))
                    };
                    name.0 != *var || !stays_whole()
                });
            }
            NodeKind::Branch(arms) => self.branch(arms, known),
            _ if kind.blocks().is_empty() => {}
            _ => {
                if let NodeKind::Loop(each) = kind {
                    self.has_inlined |= self.by_items(each, known).is_some();
                    self.has_inlined |= self.fuse(each, known).is_some();
                }
                let mut changed =
                    self.assigned(&Vec::from_iter(kind.blocks().into_iter().flatten().copied()));
                if let NodeKind::Loop(each) = kind {
                    if let Some(list) = inlined_list(&each.list, known) {
                        (each.list, self.has_inlined) = (list, true);
                    }
                    changed.extend((0..3).map(|at| Var::Slot(each.item + at)));
                }
                let calls = |id: &NodeId| calls(&self.module.node(*id).kind);
                let may_change_all = self.sets_global
                    && kind.blocks().into_iter().any(|block| self.module.inside(block).iter().any(calls));
                known.retain(|name, value| {
                    !may_change_all
                        && !changed.contains(&name.0)
                        && value.reads_only(|var| !changed.contains(&var))
                });
                for block in kind.blocks_mut() {
                    let mut inside = known.clone();
                    inside.retain(|_, value| is_cheap(value));
                    *block = self.block(std::mem::take(block), &mut inside);
                }
            }
        }
    }

    fn branch(&mut self, arms: &mut [Arm], known: &mut Known) {
        for test in arms.iter_mut().filter_map(|arm| arm.test.as_mut()) {
            let mut flags = known.clone();
            flags.retain(|name, value| is_flag(value) && mentions(test, name.0));
            let decided = self.module.decided(test, known);
            self.has_inlined |= decided.is_some() || !flags.is_empty();
            *test = substitute(decided.as_ref().unwrap_or(test), &flags);
        }
        let changed = self.assigned(&Vec::from_iter(arms.iter().flat_map(|arm| &arm.body).copied()));
        let mut ends = Vec::new();
        for arm in arms.iter_mut() {
            let mut own = known.clone();
            arm.body = self.block(std::mem::take(&mut arm.body), &mut own);
            ends.push((arm.test.as_ref().map(|test| substitute(test, known)), own));
        }
        // A test that reads what the arms change does not say later which arm was taken.
        let is_steady = |test: &Expr| is_inert(test) && test.reads_only(|var| !changed.contains(&var));
        let merge = |mut later: Known, (test, own): (Option<Expr>, Known)| {
            later.retain(|name, otherwise| match (own.get(name), &test) {
                (Some(then), _) if Rc::ptr_eq(then, otherwise) || is_same(then, otherwise) => true,
                (Some(then), Some(test)) if is_steady(test) => {
                    *otherwise = choice(test, then, otherwise).into();
                    otherwise.size() <= LARGEST
                }
                _ => false,
            });
            later
        };
        let last = ends.pop().map(|(_, own)| own).unwrap_or_default();
        *known = ends.into_iter().rfold(last, merge);
    }

    fn assigned(&self, block: &Block) -> HashSet<Var> {
        let var =
            |id| if let NodeKind::Assign { var, .. } = self.module.node(id).kind { Some(var) } else { None };
        self.module.inside(block).into_iter().filter_map(var).collect()
    }
}

fn calls(kind: &NodeKind) -> bool {
    matches!(kind, NodeKind::Call(_)) || !kind.exprs().into_iter().all(|expr| expr.reads_only(|_| true))
}

/// What a hole shows in terms of the data, if that is better read than the variables that it has.
fn inlined(shown: &Expr, known: &Known) -> Option<Expr> {
    let is_known = |part: &Expr| name_of(part).is_some_and(|name| known.contains_key(&name));
    let value = (shown.any(&mut { is_known }) || shown.applies(&SLICE).is_some())
        .then(|| folded(&substitute(shown, known)))?;
    (is_text(&value) || value.applies(&JSON_SLICE).is_some() || is_filtered_path(&value) && is_known(shown))
        .then_some(value)
}

/// A loop's list in terms of the data, if variables put it together from parts of one list, or have a stand-in
/// for it. Through the variable, new items would go to whichever part or stand-in is there before them.
fn inlined_list(list: &Expr, known: &Known) -> Option<Expr> {
    let is_in_parts = |part: &Expr| part.applies(&ADD).is_some() && picked_from(part).is_some();
    let has_stand_in = |part: &Expr| {
        matches!(&part.kind, ExprKind::Cond(ways) if ways[1..].iter().any(|way| way.variables().is_empty())
            && ways[1..].iter().any(|way| matches!(way.kind, ExprKind::Field { .. })))
    };
    let whole = substitute(list, known);
    (whole.size() > list.size() && whole.any(&mut |part| is_in_parts(part) || has_stand_in(part)))
        .then_some(whole)
}

fn assign(var: Var, value: &Expr, known: &mut Known) {
    let key = |key: &Expr| key.as_const()?.as_str().map(Str::from);
    let is_own = |base: &Expr| matches!(base.kind, ExprKind::Var(own) if own == var);
    let picked = item_of(value, known);
    let value = picked.as_ref().unwrap_or(value);
    let (parts, is_whole) = match (&value.kind, value.applies(&SET_IN)) {
        (_, Some([base, part, field])) if is_own(base) && key(field).is_some() => {
            (vec![(key(field), part)], false)
        }
        (ExprKind::Record(fields), _)
            if !fields.is_empty() && fields.iter().all(|(field, _)| key(field).is_some()) =>
        {
            (fields.iter().map(|(field, part)| (key(field), part)).collect(), true)
        }
        _ => (vec![(None, value)], true),
    };
    let parts =
        Vec::from_iter(parts.into_iter().map(|(field, part)| ((var, field), substitute(part, known))));
    known.retain(|name, value| !(name.0 == var && (is_whole || name.1.is_none()) || mentions(value, var)));
    for (name, value) in parts {
        known.remove(&name);
        if is_inert(&value) && !mentions(&value, var) && value.size() <= LARGEST {
            known.insert(name, value.into());
        }
    }
}

/// The item that `value` takes by its position from a list that is spelled out.
fn item_of(value: &Expr, known: &Known) -> Option<Expr> {
    let ExprKind::Index { base, index, .. } = &value.kind else { return None };
    let ExprKind::List(items) = &known.get(&name_of(base)?)?.kind else { return None };
    items.get(usize::try_from(index.as_const()?.as_int()?).ok()?).cloned()
}

fn mentions(expr: &Expr, var: Var) -> bool {
    expr.any(&mut |part| matches!(part.kind, ExprKind::Var(other) if other == var))
}

/// Whether it runs no macro, raises no error on purpose and tells no equal values apart, so that it can be moved or dropped.
fn is_inert(expr: &Expr) -> bool {
    !expr.any(&mut |part| match part.kind {
        ExprKind::Apply(builtin, _) => builtin.has(Property::Immovable),
        ref kind => matches!(kind, ExprKind::Render(..) | ExprKind::Fail(_)),
    })
}

/// A variable that is set before a loop may hold a search, which must not be run for each item.
fn is_cheap(expr: &Expr) -> bool {
    !expr.any(&mut |part| matches!(part.kind, ExprKind::Each(..)))
}

fn name_of(expr: &Expr) -> Option<Name> {
    match &expr.kind {
        ExprKind::Var(var) => Some((*var, None)),
        ExprKind::Field { base, name, .. } if let ExprKind::Var(var) = base.kind => {
            Some((var, Some(name.clone())))
        }
        _ => None,
    }
}

fn substitute(expr: &Expr, known: &Known) -> Expr {
    if let Some(value) = name_of(expr).and_then(|name| known.get(&name)) {
        return Expr::clone(value);
    }
    expr.with_operands(|operand| stack::grow(|| substitute(operand, known)))
}

/// Whether it is one value of the data behind a filter, such as `port.mtu | default(1500)`.
fn is_filtered_path(expr: &Expr) -> bool {
    let ExprKind::Apply(builtin, args) = &expr.kind else { return false };
    let Some((first, rest)) = args.split_first() else { return false };
    builtin.has(Property::Normalizes)
        && matches!(first.kind, ExprKind::Field { .. })
        && first.path_root().is_some()
        && rest.iter().all(|arg| arg.as_const().is_some())
}

/// Whether it only stands for the conditions under which it was set.
fn is_flag(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Const(value) => matches!(value, ambit_base::value::Value::Bool(_)),
        ExprKind::Cond(parts) => parts[1..].iter().all(is_flag),
        _ => false,
    }
}

/// Parts that stem from one place in the source are the same, unless a variable in them was replaced.
fn is_same(a: &Expr, b: &Expr) -> bool {
    let (ours, theirs) = (a.operands(), b.operands());
    a.span == b.span
        && std::mem::discriminant(&a.kind) == std::mem::discriminant(&b.kind)
        && a.as_const() == b.as_const()
        && name_of(a) == name_of(b)
        && ours.len() == theirs.len()
        && ours.into_iter().zip(theirs).all(|(a, b)| stack::grow(|| is_same(a, b)))
}
