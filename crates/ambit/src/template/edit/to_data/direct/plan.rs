//! Finds out whether a template can be read directly, and where the text of each node then goes.

use crate::base::stack;
use crate::expr::builtins::{NOT, is_computed_field};
use crate::expr::{Expr, ExprKind, Var};
use crate::template::ir::{Block, Module, NodeKind};
use crate::value::Str;

/// A variable and the fields that lead from it to a value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// Among the parameters of the innermost call, or else the item of the innermost loop.
    pub variable: usize,
    pub fields: Vec<Str>,
}

/// By node, the places of its expressions.
#[derive(Debug)]
pub struct Plan(pub Vec<Vec<Place>>);

impl Plan {
    /// There is a plan if each hole, flag, list and argument is a place of its own, inside the item
    /// or the parameter that it stands under. No two pieces of text can then contradict each other.
    pub fn new(module: &Module) -> Option<Plan> {
        let mut planner =
            Planner { module, places: vec![Vec::new(); module.nodes.len()], pending: Vec::new() };
        planner.scope(&module.templates[0].body, &[Var::DATA])?;
        let mut is_planned = vec![false; module.templates.len()];
        while let Some((template, parameters)) = planner.pending.pop() {
            if module.templates[template].left_recursive {
                return None;
            }
            if !std::mem::replace(&mut is_planned[template], true) {
                planner.scope(
                    &module.templates[template].body,
                    &Vec::from_iter((0..parameters).map(Var::Slot)),
                )?;
            }
        }
        Some(Plan(planner.places))
    }
}

struct Planner<'a> {
    module: &'a Module,
    places: Vec<Vec<Place>>,
    /// Templates that are called, with the number of their parameters.
    pending: Vec<(usize, u32)>,
}

impl Planner<'_> {
    fn scope(&mut self, body: &Block, variables: &[Var]) -> Option<()> {
        let mut taken = Vec::new();
        self.block(body, variables, &mut taken)?;
        taken.sort();
        let overlap = |[a, b]: &[Place; 2]| a.variable == b.variable && b.fields.starts_with(&a.fields);
        (!taken.array_windows().any(overlap)).then_some(())
    }

    fn block(&mut self, block: &Block, variables: &[Var], taken: &mut Vec<Place>) -> Option<()> {
        let module = self.module;
        for &id in block {
            let node = module.node(id);
            let mut exprs = node.kind.exprs();
            match &node.kind {
                _ if node.traits.silent || node.traits.derived || node.traits.hides_items => return None,
                NodeKind::Text(_) | NodeKind::Hole(_) => {}
                NodeKind::Branch(arms) => {
                    exprs.iter_mut().for_each(|test| *test = flag(test).0);
                    exprs.iter().all(|flag| module.mentions.is_flag(flag, &module.sources)).then_some(())?;
                    stack::grow(|| arms.iter().try_for_each(|arm| self.block(&arm.body, variables, taken)))?;
                }
                NodeKind::Loop(each) => stack::grow(|| self.scope(&each.body, &[Var::Slot(each.item)]))?,
                NodeKind::Call(call) => self.pending.push((call.template, call.args.len() as u32)),
                _ => return None,
            }
            let places: Vec<_> =
                exprs.into_iter().map(|expr| place(expr, variables)).collect::<Option<_>>()?;
            taken.extend_from_slice(&places);
            self.places[id as usize] = places;
        }
        Some(())
    }
}

/// What `test` looks at, and the value of that which passes it.
pub fn flag(test: &Expr) -> (&Expr, bool) {
    test.applies(&NOT).map_or((test, true), |negated| (&negated[0], false))
}

fn place(expr: &Expr, variables: &[Var]) -> Option<Place> {
    match &expr.kind {
        ExprKind::Var(var) => {
            Some(Place { variable: variables.iter().position(|known| known == var)?, fields: Vec::new() })
        }
        ExprKind::Field { base, name, .. } if !is_computed_field(name) => {
            let mut place = place(base, variables)?;
            place.fields.push(name.clone());
            Some(place)
        }
        _ => None,
    }
}
