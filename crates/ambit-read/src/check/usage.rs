//! Follows each variable back to the data, to say how much of each value the text shows.

use std::collections::BTreeMap;

use ambit_base::calls::{Calls, FollowsCalls};
use ambit_base::value::types::Type;
use ambit_base::value::{Str, Value};
use ambit_expr::builtins::{LENGTH, LIST, LOOK_UP, NOT, SECTION};
use ambit_expr::{Each, Expr, ExprKind, Property, Var};
use ambit_template::ir::{Block, Module, NodeKind};
use foldhash::{HashMap, HashSet};

/// How much of a value a text holds. The best of all its uses counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Reach {
    /// The text depends on it, but edits to that text are refused.
    ReadOnly,
    /// The text shows part of it and takes edits.
    Partial,
    /// Where it is printed, the text says what it is.
    Determined,
}

impl std::fmt::Display for Reach {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Reach::ReadOnly => "takes no edits",
            Reach::Partial => "shown in part",
            Reach::Determined => "determined",
        })
    }
}

/// A field, or `None` for any item.
type Segments = Vec<Option<Str>>;

/// The values that an expression is computed from, each with how much of it comes through.
type Origins = Vec<(Segments, Reach)>;

struct Tracker<'a> {
    module: &'a Module,
    found: Vec<(Segments, Reach)>,
    positions: HashMap<Segments, usize>,
    lists: HashSet<Segments>,
    /// The values of which one item is taken by its place. They may be strings, unless that item has parts.
    indexed: HashSet<Segments>,
    /// The values whose truth is asked, and those that holes show.
    tested: HashSet<Segments>,
    printed: HashSet<Segments>,
    globals: HashMap<u32, Origins>,
    calls: Calls,
}

impl FollowsCalls for Tracker<'_> {
    fn calls(&mut self) -> &mut Calls {
        &mut self.calls
    }
}

#[derive(Default)]
struct Variables {
    slots: HashMap<u32, Origins>,
    locals: Vec<Origins>,
    is_entry: bool,
}

fn capped(origins: Origins, most: Reach) -> Origins {
    origins.into_iter().map(|(path, reach)| (path, reach.min(most))).collect()
}

/// Whether `expr` gives a value just as the data has it. What is made of one, as by `split`, says nothing of its type.
fn is_stored(expr: &Expr) -> bool {
    match &expr.unneeded().kind {
        // Only records have fields, so whatever has picked this one has passed it on whole.
        ExprKind::Field { base, .. } if is_picked(base) => true,
        ExprKind::Field { base, .. } | ExprKind::Index { base, .. } => is_stored(base),
        _ => expr.path_root().is_some(),
    }
}

/// Whether `expr` is one item of a list, however that list was filtered or sorted.
fn is_picked(expr: &Expr) -> bool {
    match &expr.unneeded().kind {
        ExprKind::Apply(builtin, _) => builtin.has(Property::PicksItem),
        kind => matches!(kind, ExprKind::Index { .. } | ExprKind::Each(Each::Find, _)),
    }
}

impl Tracker<'_> {
    fn note(&mut self, origins: Origins) {
        for (path, reach) in origins.into_iter().filter(|(path, _)| !path.is_empty()) {
            let at = *self.positions.entry(path.clone()).or_insert(self.found.len());
            match self.found.get_mut(at) {
                Some((_, best)) => *best = reach.max(*best),
                None => self.found.push((path, reach)),
            }
        }
    }

    fn step(origins: Origins, step: Option<&Str>) -> Origins {
        origins
            .into_iter()
            .filter(|(path, _)| path.len() < 32)
            .map(|(path, reach)| ([path, vec![step.cloned()]].concat(), reach))
            .collect()
    }

    fn origins(&mut self, expr: &Expr, variables: &mut Variables) -> Origins {
        self.calls.fuel = self.calls.fuel.saturating_sub(1);
        let mut origins = match &expr.kind {
            _ if self.calls.fuel == 0 => Vec::new(),
            ExprKind::Var(Var::Slot(slot)) if !variables.is_entry => {
                variables.slots.get(slot).cloned().unwrap_or_default()
            }
            ExprKind::Var(Var::Slot(slot) | Var::Global(slot)) => {
                self.globals.get(slot).cloned().unwrap_or_default()
            }
            ExprKind::Var(Var::Local(depth)) => {
                variables.locals.iter().rev().nth(*depth as usize).cloned().unwrap_or_default()
            }
            ExprKind::Field { base, name, .. } => Self::step(self.origins(base, variables), Some(name)),
            ExprKind::Index { base, index, .. } => {
                let keys = capped(self.origins(index, variables), Reach::Partial);
                self.note(keys);
                let list = self.origins(base, variables);
                // Any other index may be the name of a field.
                if is_stored(base) && matches!(index.as_const(), Some(Value::Int(_))) {
                    self.indexed.extend(list.iter().map(|(path, _)| path.clone()));
                }
                Self::step(list, None)
            }
            ExprKind::Apply(_, args)
                if let (Some(_), Some(Value::Str(name))) = (expr.applies(&LOOK_UP), args[0].as_const()) =>
            {
                Self::step(self.origins(&args[1], variables), Some(name))
            }
            ExprKind::Each(each, pair) => {
                let list = self.origins(&pair[0], variables);
                variables.locals.push(Self::step(list.clone(), None));
                let body = self.origins(&pair[1], variables);
                variables.locals.pop();
                self.note(capped(body, if *each == Each::Map { Reach::Determined } else { Reach::Partial }));
                self.lists.extend(list.iter().map(|(path, _)| path.clone()));
                if *each == Each::Find { Self::step(list, None) } else { list }
            }
            ExprKind::Call(function, args) => {
                let (locals, body) = (
                    args.iter().map(|arg| self.origins(arg, variables)).collect(),
                    &self.module.functions[*function].body,
                );
                self.once(body, |this| this.origins(body, &mut Variables { locals, ..Variables::default() }))
            }
            ExprKind::Render(template, args) => {
                self.call(*template, args, variables);
                Vec::new()
            }
            ExprKind::Cond(parts) => {
                self.test(&parts[0], variables);
                parts[1..].iter().flat_map(|part| self.origins(part, variables)).collect()
            }
            _ => {
                let mut all: Vec<_> =
                    expr.operands().into_iter().map(|operand| self.origins(operand, variables)).collect();
                match &expr.kind {
                    ExprKind::Apply(builtin, _)
                        if builtin.has(Property::TakesList) && is_stored(expr.operands()[0]) =>
                    {
                        self.lists.extend(all[0].iter().map(|(path, _)| path.clone()));
                    }
                    _ if expr.applies(&SECTION).is_some() => {
                        self.tested.extend(all[0].iter().map(|(path, _)| path.clone()))
                    }
                    _ => {}
                }
                if matches!(&expr.kind, ExprKind::Apply(builtin, _) if builtin.has(Property::PicksItem)) {
                    if is_stored(expr.operands()[0]) {
                        self.indexed.extend(all[0].iter().map(|(path, _)| path.clone()));
                    }
                    all[0] = Self::step(std::mem::take(&mut all[0]), None);
                }
                let is_alone = all.iter().filter(|origins| !origins.is_empty()).count() == 1;
                let most = match &expr.kind {
                    ExprKind::Apply(builtin, _)
                        if builtin.backward.is_none() || expr.applies(&LENGTH).is_some() =>
                    {
                        Reach::ReadOnly
                    }
                    ExprKind::Custom(filter, _) if filter.backward.is_none() => Reach::ReadOnly,
                    ExprKind::Apply(builtin, _) if is_alone && builtin.has(Property::Lossless) => {
                        Reach::Determined
                    }
                    ExprKind::Need(..) | ExprKind::List(_) | ExprKind::Record(_) => Reach::Determined,
                    _ => Reach::Partial,
                };
                capped(all.concat(), most)
            }
        };
        origins.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.cmp(&a.1)));
        origins.dedup_by(|a, b| a.0 == b.0);
        origins.truncate(32);
        origins
    }

    fn call(&mut self, template: usize, args: &[Expr], variables: &mut Variables) {
        let (slots, body) = (
            (0..).zip(args.iter().map(|arg| self.origins(arg, variables))).collect(),
            &self.module.templates[template].body,
        );
        self.once(body, |this| this.block(body, &mut Variables { slots, ..Variables::default() }));
    }

    fn test(&mut self, test: &Expr, variables: &mut Variables) {
        self.note_tested(test, variables);
        let bare = test.applies(&NOT).map_or(test, |negated| &negated[0]);
        let is_flag = bare.path_root().is_some() && self.module.mentions.is_flag(bare, &self.module.sources);
        let origins = self.origins(bare, variables);
        self.note(capped(origins, if is_flag { Reach::Determined } else { Reach::Partial }));
    }

    fn note_tested(&mut self, test: &Expr, variables: &mut Variables) {
        match &test.kind {
            ExprKind::And(pair) | ExprKind::Or(pair) => {
                pair.iter().for_each(|part| self.note_tested(part, variables))
            }
            ExprKind::Apply(builtin, args) if builtin.has(Property::PassesTest) => {
                self.note_tested(&args[0], variables)
            }
            _ if test.path_root().is_some() => {
                let origins = self.origins(test, variables);
                self.tested.extend(origins.into_iter().map(|(path, _)| path));
            }
            _ => {}
        }
    }

    fn bind(&mut self, var: Var, origins: Origins, variables: &mut Variables) {
        match var {
            Var::Slot(slot) if !variables.is_entry => variables.slots.insert(slot, origins),
            Var::Slot(slot) | Var::Global(slot) | Var::Local(slot) => self.globals.insert(slot, origins),
        };
    }

    fn block(&mut self, block: &Block, variables: &mut Variables) {
        for node in block.iter().map(|&id| self.module.node(id)) {
            match &node.kind {
                NodeKind::Hole(hole) => {
                    let origins = self.origins(&hole.value, variables);
                    self.printed.extend(origins.iter().map(|(path, _)| path.clone()));
                    self.note(origins);
                }
                NodeKind::Branch(arms) => arms
                    .iter()
                    .filter_map(|arm| arm.test.as_ref())
                    .for_each(|test| self.test(test, variables)),
                NodeKind::Loop(each) => {
                    let list = self.origins(&each.list, variables);
                    let is_whole = !node.traits.hides_items
                        && !each.list.any(&mut |part| {
                            matches!(part.kind, ExprKind::Each(Each::Filter | Each::SortBy { .. }, _))
                        });
                    let is_plain = is_stored(each.list.applies(&LIST).map_or(&each.list, |inner| &inner[0]));
                    self.lists.extend(list.iter().filter(|_| is_plain).map(|(path, _)| path.clone()));
                    self.note(capped(
                        list.clone(),
                        if is_whole { Reach::Determined } else { Reach::Partial },
                    ));
                    let items = list.into_iter().map(|(path, reach)| {
                        (path, if reach == Reach::ReadOnly { reach } else { Reach::Determined })
                    });
                    self.bind(Var::Slot(each.item), Self::step(items.collect(), None), variables);
                }
                NodeKind::Assign { var, value, declares } => {
                    let mut origins = self.origins(value, variables);
                    origins.extend(if *declares {
                        Vec::new()
                    } else {
                        self.origins(&Expr::var(*var, node.span), variables)
                    });
                    self.bind(*var, origins, variables);
                }
                NodeKind::Call(call) => self.call(call.template, &call.args, variables),
                _ => {}
            }
            node.kind.blocks().into_iter().for_each(|block| self.block(block, variables));
        }
    }
}

fn track(module: &Module) -> Tracker<'_> {
    let (found, positions, lists, indexed, tested, printed) = Default::default();
    let globals = HashMap::from_iter([(0, vec![(Vec::new(), Reach::Determined)])]);
    let mut tracker = Tracker {
        module,
        found,
        positions,
        lists,
        indexed,
        tested,
        printed,
        globals,
        calls: Calls::new(1_000_000),
    };
    tracker.block(&module.templates[0].body, &mut Variables { is_entry: true, ..Variables::default() });
    tracker
}

pub fn paths(module: &Module) -> Vec<(String, Reach)> {
    let segment = |segment: &Option<Str>| segment.as_ref().map_or("[]".to_owned(), |name| format!(".{name}"));
    let named = |(path, reach): (Segments, Reach)| {
        (path.iter().map(segment).collect::<String>().trim_start_matches('.').to_owned(), reach)
    };
    track(module).found.into_iter().map(named).collect()
}

/// A type that says which values the template loops over or tests, for formats that mark neither lists nor booleans.
pub fn inferred_type(module: &Module) -> Type {
    fn shape(tracker: &Tracker, here: &[Option<Str>], paths: Vec<&[Option<Str>]>) -> Type {
        let mut by_first = BTreeMap::<_, Vec<_>>::new();
        for (first, rest) in paths.into_iter().filter_map(<[_]>::split_first) {
            by_first.entry(first).or_default().push(rest);
        }
        let below =
            |first: &Option<Str>, rests| shape(tracker, &[here, std::slice::from_ref(first)].concat(), rests);
        match by_first.remove(&None) {
            Some(rests) => Type::list(below(&None, rests)),
            None if by_first.is_empty() && tracker.tested.contains(here) => {
                Type::Tested { is_printed: tracker.printed.contains(here) }
            }
            None if by_first.is_empty() => Type::Any,
            None => Type::Record(
                by_first
                    .into_iter()
                    .filter_map(|(first, rests)| Some((first.clone()?, below(first, rests))))
                    .collect(),
            ),
        }
    }
    let tracker = track(module);
    let items: Vec<_> = tracker.lists.iter().map(|path| [&path[..], &[None]].concat()).collect();
    let is_known = |path: &&Segments| {
        let is_list = |at: usize| {
            let has_fields = path.get(at + 1).is_some_and(Option::is_some);
            tracker.lists.contains(&path[..at]) || (has_fields && tracker.indexed.contains(&path[..at]))
        };
        (0..path.len()).all(|at| path[at].is_some() || is_list(at))
    };
    shape(
        &tracker,
        &[],
        tracker
            .found
            .iter()
            .map(|(path, _)| path)
            .chain(&items)
            .filter(is_known)
            .map(Vec::as_slice)
            .collect(),
    )
}
