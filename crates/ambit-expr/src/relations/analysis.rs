//! Follows expressions back to the places in the data that they read, to find the [`Relations`] among those.

use std::rc::Rc;

use ambit_base::calls::{Calls, FollowsCalls};
use ambit_base::stack;
use ambit_base::value::Str;
use foldhash::HashMap;

use super::{Affixes, Link, Relations, Route, Tie};
use crate::builtins::{INCLUDES, Property, TYPED, is_computed_field};
use crate::membership::compared_with_item;
use crate::{Each, Expr, ExprKind, Function, Join, Pattern, Var};

/// What is known of the value of an expression.
#[derive(Clone, Default)]
pub struct Source {
    /// Where it stands in the data.
    route: Option<Route>,
    /// Where the value stands that it is, or that it is computed from.
    basis: Option<Route>,
    /// The reference whose target it is.
    target: Option<usize>,
    /// What its items are, if it is the result of a `map`.
    items: Option<Rc<Source>>,
}

impl Source {
    pub fn data() -> Source {
        Source::at(Some(Route::new()))
    }

    fn at(route: Option<Route>) -> Source {
        Source { basis: route.clone(), route, ..Source::default() }
    }

    fn step(&self, step: Option<&Str>) -> Source {
        Source::at(self.route.as_ref().map(|route| [route, &[step.cloned()][..]].concat()))
    }

    pub fn item(&self) -> Source {
        self.items.as_deref().cloned().unwrap_or_else(|| self.step(None))
    }

    /// The field that it is, or is an item of.
    fn name(&self) -> Option<&Str> {
        self.route.as_ref()?.iter().rev().flatten().next()
    }
}

pub struct Analysis<'a> {
    functions: &'a [Function],
    pub relations: Relations,
    /// The reference that each key has into each list.
    known: HashMap<(Route, Route), usize>,
    calls: Calls,
    /// How many tests of a `filter` or `find` are being followed.
    tests: usize,
}

impl FollowsCalls for Analysis<'_> {
    fn calls(&mut self) -> &mut Calls {
        &mut self.calls
    }
}

type Variables = HashMap<Var, Source>;

impl<'a> Analysis<'a> {
    pub fn new(functions: &'a [Function], references: Vec<Str>) -> Self {
        let relations = Relations { references, ..Relations::default() };
        Analysis { functions, relations, known: HashMap::default(), calls: Calls::new(10_000), tests: 0 }
    }

    pub fn source(&mut self, expr: &Expr, variables: &Variables) -> Source {
        self.follow(expr, variables, &[])
    }

    pub fn call(&mut self, function: usize, args: &[Source]) -> Source {
        let body = &self.functions[function].body;
        self.once(body, |this| this.follow(body, &Variables::default(), args))
    }

    fn follow(&mut self, expr: &Expr, variables: &Variables, locals: &[Source]) -> Source {
        let mut part = |part: &Expr| stack::grow(|| self.follow(part, variables, locals));
        match &expr.kind {
            ExprKind::Var(Var::Local(depth)) => {
                locals.iter().rev().nth(*depth as usize).cloned().unwrap_or_default()
            }
            ExprKind::Var(var) => variables.get(var).cloned().unwrap_or_default(),
            ExprKind::Field { base, name, .. } => {
                let base = part(base);
                self.relations.reads.extend(base.target.map(|at| (expr.span, (at, name.clone()))));
                self.field(&base, name)
            }
            ExprKind::Index { base, index, .. } => {
                let (list, position) = (part(base), part(index));
                let Some((route, key)) = list.route.clone().zip(position.basis) else {
                    return Source::default();
                };
                if !self.relations.numbered.contains(&route) {
                    self.relations.numbered.push(route.clone());
                }
                Source { target: Some(self.reference(index, Some((route, key)))), ..list.item() }
            }
            ExprKind::Each(each, pair) => {
                let list = part(&pair[0]);
                self.each(*each, list, &pair[1], variables, locals)
            }
            ExprKind::Call(function, args) => {
                let args = Vec::from_iter(args.iter().map(part));
                self.call(*function, &args)
            }
            ExprKind::Case(case) => {
                let (subjects, mut result) =
                    (Vec::from_iter(case.subjects.iter().map(part)), Source::default());
                for arm in &case.arms {
                    let mut locals = locals.to_vec();
                    arm.patterns
                        .iter()
                        .zip(&subjects)
                        .for_each(|(pattern, subject)| self.bind(pattern, subject, &mut locals));
                    result = self.follow(&arm.body, variables, &locals);
                }
                result
            }
            kind => {
                let operands = Vec::from_iter(expr.operands().into_iter().map(part));
                if let [list, sought] = &operands[..] {
                    self.look_for(expr, &list.item(), sought);
                }
                let first = operands.into_iter().next().unwrap_or_default();
                match kind {
                    ExprKind::Need(..) => first,
                    _ if expr.applies(&TYPED).is_some() => first,
                    ExprKind::Apply(builtin, _)
                        if builtin.has(Property::PassesOn) || builtin.has(Property::DropsItems) =>
                    {
                        first
                    }
                    ExprKind::Apply(builtin, _) if !builtin.has(Property::Measures) => {
                        Source { basis: first.basis, ..Source::default() }
                    }
                    _ => Source::default(),
                }
            }
        }
    }

    fn field(&mut self, base: &Source, name: &Str) -> Source {
        if let Some(columns) =
            base.target.map(|at| &mut self.relations.columns[at]).filter(|all| !all.contains(name))
        {
            columns.push(name.clone());
        }
        if is_computed_field(name) { Source::default() } else { base.step(Some(name)) }
    }

    fn bind(&mut self, pattern: &Pattern, source: &Source, locals: &mut Vec<Source>) {
        match pattern {
            Pattern::Skip | Pattern::Const(_) => {}
            Pattern::Bind => locals.push(source.clone()),
            Pattern::Present(inner) => self.bind(inner, source, locals),
            Pattern::Variant(label, inner) => self.bind(inner, &source.step(Some(label)), locals),
            Pattern::Record(fields) => {
                for (name, pattern) in fields {
                    let field = self.field(source, name);
                    self.bind(pattern, &field, locals);
                }
            }
            Pattern::List(first, rest) => {
                // With no rest it may be a tuple, whose parts are not alike.
                let item = if rest.is_some() { source.item() } else { Source::default() };
                first.iter().for_each(|pattern| self.bind(pattern, &item, locals));
                rest.iter().for_each(|pattern| self.bind(pattern, source, locals));
            }
        }
    }

    fn each(
        &mut self,
        each: Each,
        list: Source,
        body: &Expr,
        variables: &Variables,
        locals: &[Source],
    ) -> Source {
        let locals = &[locals, &[list.item()]].concat();
        let is_test = matches!(each, Each::Filter | Each::Find);
        self.tests += usize::from(is_test);
        let result = self.follow(body, variables, locals);
        self.tests -= usize::from(is_test);
        if let Some((path, sought)) = compared_with_item(body).filter(|_| is_test && self.tests > 0) {
            let sought = self.follow(sought, variables, locals);
            let own = path.iter().fold(list.item(), |source, name| source.step(Some(name)));
            match path.len() {
                0 => self.link_entries(&own, &sought),
                // A field of the item itself makes a join, below.
                1 => {}
                // In `seat.who.name` it is `who` that refers, though both sides end in a name.
                _ if self.relations.refers(path.first(), sought.name()) == Some(true) => {
                    self.link(&sought, &own, Affixes::default(), Tie::Link)
                }
                _ => {}
            }
        }
        let mut key = None;
        if let Some(join) = Join::leading(body).filter(|_| is_test) {
            let (core, affixes) = Affixes::around(join.key);
            let outer = self.follow(core, variables, locals);
            if let Some(name) = outer.name() {
                self.relations.keys.entry(join.key.span).or_insert_with(|| name.clone());
            }
            let own = list.item().step(Some(join.field));
            match self.relations.is_lookup(&join, each) {
                true if join.affixes.is_empty() => self.link(&outer, &own, affixes, Tie::Member),
                false if affixes.is_empty() => self.link(&own, &outer, join.affixes, Tie::Referrer),
                _ => {}
            }
            key = outer.route;
        }
        match each {
            Each::Map => Source { items: Some(Rc::new(result)), ..Source::default() },
            Each::Find => {
                Source { target: Some(self.reference(body, list.route.clone().zip(key))), ..list.item() }
            }
            _ => list,
        }
    }

    /// Notes the link, if `expr` looks for `sought` among values like `item`.
    fn look_for(&mut self, expr: &Expr, item: &Source, sought: &Source) {
        if expr.has(Property::Locates) {
            let route = item.route.clone().filter(|route| !self.relations.located.contains(route));
            self.relations.located.extend(route);
            return self.link(item, sought, Affixes::default(), Tie::Referrer);
        }
        if expr.applies(&INCLUDES).is_some() && self.tests > 0 {
            self.link_entries(item, sought);
        }
    }

    /// Notes the link, where the test of a filter looks for `sought` among values like `item`.
    fn link_entries(&mut self, item: &Source, sought: &Source) {
        match self.relations.refers(item.name(), sought.name()) {
            Some(true) => self.link(sought, item, Affixes::default(), Tie::Link),
            Some(false) => self.link(item, sought, Affixes::default(), Tie::Referrer),
            None => {}
        }
    }

    fn link(&mut self, key: &Source, members: &Source, affixes: Affixes, tie: Tie) {
        let Some((key, members)) = key.route.clone().zip(members.route.clone()) else { return };
        let links = &mut self.relations.links;
        // An item of a top-level list is more than a link, whatever asks for it.
        let is_nested = members.iter().filter(|step| step.is_none()).count() > 1;
        let is_tested = tie == Tie::Link || tie == Tie::Member && is_nested && self.tests > 0;
        let link = Link { key, members, affixes, tie, is_tested };
        if link.key != link.members && !links.contains(&link) {
            links.push(link);
        }
    }

    /// The number of the reference at `site`. Those with one list and one key are one, though each shows a single column.
    fn reference(&mut self, site: &Expr, routes: Option<(Route, Route)>) -> usize {
        let Relations { columns, sites, .. } = &mut self.relations;
        *sites.entry(site.span).or_insert_with(|| {
            let at =
                routes.map_or(columns.len(), |routes| *self.known.entry(routes).or_insert(columns.len()));
            columns.resize(columns.len().max(at + 1), Vec::new());
            at
        })
    }
}
