//! What can be known about a module before any data or text is seen.

use ambit_base::source::Sources;
use ambit_base::stack;
use ambit_base::value::Str;
use ambit_expr::{Expr, ExprKind, Var, builtins};
use foldhash::{HashMap, HashSet};

use super::{Block, Module, NodeId, NodeKind, Traits};

/// How often and in what way each name is used. Values are told apart by their last name alone,
/// which errs only toward taking two values for one.
#[derive(Debug, Default)]
pub struct Mentions {
    counts: HashMap<Str, usize>,
    not_flags: HashSet<Str>,
}

pub(super) fn last_name<'a>(expr: &'a Expr, sources: &'a Sources) -> Option<&'a str> {
    match &expr.kind {
        ExprKind::Field { name, .. } => Some(name),
        ExprKind::Var(_) => Some(sources.snippet(expr.span)),
        _ => None,
    }
}

/// The longest paths in `expr`.
fn paths<'a>(expr: &'a Expr, found: &mut Vec<&'a Expr>) {
    match &expr.kind {
        ExprKind::Field { .. } | ExprKind::Var(_) if expr.path_root().is_some() => found.push(expr),
        _ => expr.operands().into_iter().for_each(|operand| paths(operand, found)),
    }
}

impl Mentions {
    fn note(&mut self, expr: &Expr, tested: bool, sources: &Sources) {
        if let Some(name) = last_name(expr, sources) {
            *self.counts.entry(name.into()).or_default() += 1;
            if !tested {
                self.not_flags.insert(name.into());
            }
        }
        if matches!(&expr.kind, ExprKind::Field { base, .. } if matches!(base.kind, ExprKind::Var(Var::DATA)))
        {
            return;
        }
        let passes_truth = matches!(expr.kind, ExprKind::And(_) | ExprKind::Or(_));
        for (at, operand) in expr.operands().into_iter().enumerate() {
            let is_test =
                expr.applies(&builtins::NOT).is_some() || (at == 0 && matches!(expr.kind, ExprKind::Cond(_)));
            self.note(operand, is_test || (tested && passes_truth), sources);
        }
    }

    /// Whether anything that `expr` reads is used elsewhere too.
    pub fn is_shared(&self, expr: &Expr, sources: &Sources) -> bool {
        let mut found = Vec::new();
        paths(expr, &mut found);
        found.iter().filter_map(|path| last_name(path, sources)).any(|name| self.counts.get(name) > Some(&1))
    }

    /// Whether `expr` is a value that is only ever tested.
    pub fn is_flag(&self, expr: &Expr, sources: &Sources) -> bool {
        last_name(expr, sources).is_some_and(|name| !self.not_flags.contains(name))
    }
}

/// Marks the variables that the data flows into.
struct Flow<'a> {
    module: &'a Module,
    /// By template and slot.
    fed: Vec<Vec<bool>>,
    derived: Vec<bool>,
    grew: bool,
}

impl Flow<'_> {
    fn slot(&mut self, template: usize, var: Var) -> Option<&mut bool> {
        match var {
            Var::Slot(slot) => self.fed[template].get_mut(slot as usize),
            Var::Global(slot) => self.fed[0].get_mut(slot as usize),
            Var::Local(_) => None,
        }
    }

    fn is_fed(&mut self, template: usize, expr: &Expr) -> bool {
        expr.variables().into_iter().any(|var| self.slot(template, var).is_some_and(|fed| *fed))
    }

    fn feed(&mut self, template: usize, var: Var) {
        self.grew |= self.slot(template, var).is_some_and(|fed| !std::mem::replace(fed, true));
    }

    fn block(&mut self, template: usize, block: &Block, chosen_by_data: bool) {
        for &id in block {
            let kind = &self.module.node(id).kind;
            let fed = kind.exprs().into_iter().any(|expr| self.is_fed(template, expr));
            self.derived[id as usize] = !fed && matches!(kind, NodeKind::Hole(_) | NodeKind::Branch(_));
            match kind {
                NodeKind::Loop(each) if fed => self.feed(template, Var::Slot(each.item)),
                // A counter stays derived even where the data decides whether it counts.
                NodeKind::Assign { var, value, declares }
                    if fed || (chosen_by_data && !declares && !value.variables().contains(var)) =>
                {
                    self.feed(template, *var);
                }
                NodeKind::Call(call) => {
                    for (slot, arg) in (0..).zip(&call.args) {
                        if self.is_fed(template, arg) {
                            self.feed(call.template, Var::Slot(slot));
                        }
                    }
                }
                _ => {}
            }
            let chosen_by_data = chosen_by_data || (fed && matches!(kind, NodeKind::Branch(_)));
            stack::grow(|| {
                kind.blocks().into_iter().for_each(|block| self.block(template, block, chosen_by_data))
            });
        }
    }
}

/// Where a block stands, as far as repeating its values goes.
#[derive(Clone, Copy)]
enum Runs {
    Once,
    ForEach(u32),
    Often,
}

impl Module {
    /// Fills in the [`Traits`] of every node.
    pub(super) fn analyse(&mut self) {
        self.find_silent_and_assigning();
        self.find_empty_paths();
        self.find_derived();
        self.count_mentions();
        self.find_repeated();
        for id in 0..self.nodes.len() {
            let key_holes = self.key_holes(id as NodeId).unwrap_or_default();
            if let NodeKind::Loop(each) = &mut self.nodes[id].kind {
                each.key_holes = key_holes;
            }
        }
    }

    /// A node is added after the nodes in its blocks, so one pass in order sees those first.
    fn find_silent_and_assigning(&mut self) {
        let sets_global = |kind: &NodeKind| matches!(kind, NodeKind::Assign { var: Var::Global(_), .. });
        let calls_assign = self.nodes.iter().any(|node| sets_global(&node.kind));
        for id in 0..self.nodes.len() {
            let kind = &self.nodes[id].kind;
            let inner: Vec<_> =
                kind.blocks().into_iter().flatten().map(|&inner| self.node(inner).traits).collect();
            let silent = match kind {
                NodeKind::Assign { .. } | NodeKind::Assert(_) => true,
                NodeKind::Loop(each) if each.is_decorated() => false,
                NodeKind::Loop(_) | NodeKind::Branch(_) => inner.iter().all(|traits| traits.silent),
                _ => false,
            };
            let assigns = match kind {
                NodeKind::Assign { declares, .. } => !declares,
                NodeKind::Call(_) => calls_assign,
                _ => inner.iter().any(|traits| traits.assigns),
            };
            let holes = u32::from(matches!(kind, NodeKind::Hole(_)))
                + inner.iter().map(|traits| traits.holes).sum::<u32>();
            self.nodes[id].traits = Traits { silent, assigns, holes, ..Traits::default() };
        }
    }

    fn find_derived(&mut self) {
        let mut fed: Vec<_> =
            self.templates.iter().map(|template| vec![false; template.slots as usize]).collect();
        fed[0][0] = true;
        for expr in self.nodes.iter().flat_map(|node| node.kind.exprs()) {
            expr.any(&mut |part| {
                if let ExprKind::Render(template, args) = &part.kind {
                    fed[*template][..args.len()].fill(true);
                }
                false
            });
        }
        let mut flow = Flow { module: self, fed, derived: vec![false; self.nodes.len()], grew: true };
        while std::mem::take(&mut flow.grew) {
            (0..self.templates.len())
                .for_each(|template| flow.block(template, &self.templates[template].body, false));
        }
        let derived = flow.derived;
        self.nodes.iter_mut().zip(derived).for_each(|(node, derived)| node.traits.derived = derived);
    }

    fn count_mentions(&mut self) {
        let mut mentions = Mentions::default();
        for node in &self.nodes {
            // Passing a value on only gives it another name.
            let is_alias = |expr: &Expr| matches!(node.kind, NodeKind::Call(_)) && expr.path_root().is_some();
            for expr in node.kind.exprs().into_iter().filter(|expr| !is_alias(expr)) {
                mentions.note(expr, matches!(node.kind, NodeKind::Branch(_)), &self.sources);
            }
        }
        self.functions.iter().for_each(|function| mentions.note(&function.body, false, &self.sources));
        self.mentions = mentions;
    }

    fn find_repeated(&mut self) {
        let mut callers = vec![0; self.templates.len()];
        for node in &self.nodes {
            if let NodeKind::Call(call) = &node.kind {
                callers[call.template] += 1;
            }
        }
        self.nodes.iter_mut().for_each(|node| node.traits.repeated = !node.traits.silent);
        let mut pending: Vec<_> = self.templates[0].body.iter().map(|&id| (id, Runs::Once)).collect();
        while let Some((id, runs)) = pending.pop() {
            let kind = &self.node(id).kind;
            let varies = |expr: &Expr| match runs {
                Runs::Once => true,
                Runs::ForEach(item) => expr.variables().contains(&Var::Slot(item)),
                Runs::Often => false,
            };
            let unique = kind
                .exprs()
                .into_iter()
                .all(|expr| varies(expr) && !self.mentions.is_shared(expr, &self.sources));
            let (blocks, runs) = match kind {
                NodeKind::Loop(each) if unique => (kind.blocks(), Runs::ForEach(each.item)),
                NodeKind::Loop(_) => (kind.blocks(), Runs::Often),
                // The count includes the template's own root.
                NodeKind::Call(call) if callers[call.template] == 2 && matches!(runs, Runs::Once) => {
                    (vec![&self.templates[call.template].body], runs)
                }
                _ => (kind.blocks(), runs),
            };
            pending.extend(blocks.into_iter().flatten().map(|&inner| (inner, runs)));
            self.nodes[id as usize].traits.repeated &= !unique;
        }
    }

    /// Text has no key, only holes. These are the holes that show the parts of a loop's key.
    fn key_holes(&self, id: NodeId) -> Option<Vec<Vec<NodeId>>> {
        let NodeKind::Loop(each) = &self.node(id).kind else { return None };
        let mut aliases = Aliases::default();
        aliases.insert(Var::Slot(each.item), Vec::new());
        let mut shown = Vec::new();
        self.shown_fields(&each.body, aliases.clone(), &mut Vec::new(), &mut shown);
        let holes_of = |part: Vec<Str>| {
            let holes: Vec<_> =
                shown.iter().filter(|(_, field)| *field == part).map(|(hole, _)| *hole).collect();
            (!holes.is_empty()).then_some(holes)
        };
        item_fields(each.key.as_ref()?, &aliases).into_iter().map(holes_of).collect()
    }

    /// Collects the holes that show one field of an item, following it through calls and variables.
    fn shown_fields(
        &self,
        block: &Block,
        mut aliases: Aliases,
        seen: &mut Vec<usize>,
        shown: &mut Vec<(NodeId, Vec<Str>)>,
    ) {
        let only_field = |expr: &Expr, aliases: &Aliases| {
            Some(item_fields(expr, aliases)).filter(|all| all.len() == 1)?.pop()
        };
        for &id in block {
            match &self.node(id).kind {
                NodeKind::Hole(hole) => {
                    shown.extend(only_field(&hole.value, &aliases).map(|field| (id, field)))
                }
                NodeKind::Assign { var, value, .. } => {
                    aliases.extend(only_field(value, &aliases).map(|field| (*var, field)))
                }
                NodeKind::Call(call) if !seen.contains(&call.template) => {
                    let passed = (0..)
                        .zip(&call.args)
                        .filter_map(|(slot, arg)| Some((Var::Slot(slot), only_field(arg, &aliases)?)));
                    let passed: Aliases = passed.collect();
                    if !passed.is_empty() {
                        seen.push(call.template);
                        stack::grow(|| {
                            self.shown_fields(&self.templates[call.template].body, passed, seen, shown)
                        });
                    }
                }
                NodeKind::Default { .. } => {}
                kind => kind
                    .blocks()
                    .into_iter()
                    .for_each(|block| self.shown_fields(block, aliases.clone(), seen, shown)),
            }
        }
    }
}

/// The variables that stand for part of an item, with the fields that lead there.
type Aliases = HashMap<Var, Vec<Str>>;

fn item_fields(expr: &Expr, aliases: &Aliases) -> Vec<Vec<Str>> {
    fn fields(path: &Expr, aliases: &Aliases) -> Option<Vec<Str>> {
        match &path.kind {
            ExprKind::Var(var) => aliases.get(var).cloned(),
            ExprKind::Field { base, name, .. } => Some([fields(base, aliases)?, vec![name.clone()]].concat()),
            _ => None,
        }
    }
    let mut found = Vec::new();
    paths(expr, &mut found);
    let mut all: Vec<_> = found.into_iter().filter_map(|path| fields(path, aliases)).collect();
    all.dedup();
    all
}
