//! Follows which part of the data each variable holds, so that messages can name data paths.

use std::rc::Rc;

use ambit_base::value::Value;
use ambit_base::value::align::align_keys;
use ambit_base::value::{Path, Step};
use ambit_expr::builtins::{ENTRIES, PAIRS, VALUES, sequence};
use ambit_expr::{Each, Expr, ExprKind, Scope, Var};

use super::Frames;

/// A path that shares its start with others, so that deep recursion stays linear.
#[derive(Clone, Default)]
pub struct Place(Option<Rc<(Place, Step)>>);

impl Place {
    fn join(&self, step: Step) -> Place {
        Place(Some(Rc::new((self.clone(), step))))
    }

    pub fn path(&self) -> Path {
        let links = std::iter::successors(self.0.as_deref(), |(parent, _)| parent.0.as_deref());
        let mut steps: Vec<_> = links.map(|(_, step)| step.clone()).collect();
        steps.reverse();
        Path(steps)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut link = self.0.take();
        while let Some((mut parent, _)) = link.and_then(Rc::into_inner) {
            link = parent.0.take();
        }
    }
}

/// The places of the items of a list: steps from the list, or the list itself where none is known.
#[derive(Default)]
pub struct ItemPlaces {
    list: Option<Place>,
    steps: Vec<Option<Step>>,
}

impl ItemPlaces {
    pub fn get(&self, index: usize) -> Option<Place> {
        let list = self.list.as_ref()?;
        Some(self.steps.get(index).cloned().flatten().map_or_else(|| list.clone(), |step| list.join(step)))
    }
}

pub struct Places<'a> {
    /// Beside the values of [`Frames`].
    variables: Vec<Option<Place>>,
    wanted: &'a dyn Fn(usize) -> bool,
    pub found: Vec<(usize, Path)>,
}

impl<'a> Places<'a> {
    pub fn new(wanted: &'a dyn Fn(usize) -> bool) -> Self {
        Self { variables: vec![Some(Place::default())], wanted, found: Vec::new() }
    }

    pub fn note(&mut self, event: usize, place: Option<Place>) {
        let wanted = place.filter(|_| event != usize::MAX && (self.wanted)(event));
        self.found.extend(wanted.map(|place| (event, place.path())));
    }

    pub fn bind(&mut self, position: usize, place: Option<Place>) {
        self.variables.resize(self.variables.len().max(position + 1), None);
        self.variables[position] = place;
    }

    pub fn enter(&mut self, base: usize, args: Vec<Option<Place>>) {
        self.variables.resize(base, None);
        self.variables.extend(args);
    }

    /// The place of `expr`, or of the first thing that it is computed from.
    pub fn of(&self, expr: &Expr, frames: &Frames) -> Option<Place> {
        match (Scope::new(frames.cx, frames).place(expr), &expr.kind) {
            (Some((Var::Local(_), _)), _) => None,
            (Some((var, steps)), _) => {
                let root = self.variables.get(frames.position(var))?.clone()?;
                Some(steps.into_iter().fold(root, |place, step| place.join(step)))
            }
            (None, ExprKind::Field { base, name, .. })
                if matches!(base.kind, ExprKind::Each(Each::Find, _)) =>
            {
                Some(self.of(base, frames)?.join(Step::Field(name.clone())))
            }
            (None, ExprKind::Each(Each::Find, _)) => self.of_items(expr, frames).get(0),
            (None, _) => expr.operands().into_iter().find_map(|operand| self.of(operand, frames)),
        }
    }

    pub fn of_items(&self, list: &Expr, frames: &Frames) -> ItemPlaces {
        let scope = Scope::new(frames.cx, frames);
        let items = |list: &Expr| sequence(&scope.value(list).ok()?, frames.module.notation).ok();
        if let ExprKind::Each(each, pair) = &list.kind {
            let source = self.of_items(&pair[0], frames);
            let picked = items(&pair[0])
                .and_then(|items| scope.pick(*each, &items, &pair[1]).ok())
                .unwrap_or_default();
            let steps = picked.into_iter().filter_map(|at| source.steps.get(at).cloned()).collect();
            return ItemPlaces { list: source.list, steps };
        }
        let record = [&ENTRIES, &PAIRS, &VALUES].into_iter().find_map(|builtin| list.applies(builtin));
        let source = record.map_or(list, |args| &args[0]);
        let stored = std::iter::successors(Some(source), |expr| expr.operands().into_iter().next())
            .find(|expr| Scope::new(frames.cx, frames).place(expr).is_some());
        let value = stored.and_then(|stored| scope.value(stored).ok()).unwrap_or_default();
        let steps = match value.as_map() {
            Some(map) if source.path_root().is_some() => {
                map.iter().map(|(name, _)| Some(Step::Field(name.clone()))).collect()
            }
            _ if source.path_root().is_some() => {
                (0..value.items().len()).map(|at| Some(Step::Index(at))).collect()
            }
            // The items of a sorted or filtered list are known by their values.
            _ => {
                let digests = |items: &[Value]| Vec::from_iter(items.iter().map(Value::digest));
                let origins = align_keys(&digests(value.items()), &digests(&items(list).unwrap_or_default()));
                origins.into_iter().map(|origin| origin.map(Step::Index)).collect()
            }
        };
        ItemPlaces { list: self.of(source, frames), steps }
    }
}
