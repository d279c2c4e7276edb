//! Where in the data each variable and expression has its value from.

use std::collections::VecDeque;
use std::rc::Rc;

use ambit_base::stack;
use ambit_base::value::{Map, Path, Step, Str, Value};
use ambit_expr::builtins::{LOOK_UP, is_computed_field, sequence};
use ambit_expr::{Each, Expr, ExprKind, Scope, Var, step_to};
use foldhash::HashMap;

use super::Frames;
use crate::ir::NodeKind;

/// The values behind one event of a trace, each by its path in the data.
#[derive(Clone, Debug, Default)]
pub struct ValueIds {
    /// What it is computed from, with the keys by which that was looked up.
    pub shown: Vec<Path>,
    /// What only chooses among those.
    pub tested: Vec<Path>,
    /// It is the first of `shown`, as the data has that.
    pub is_stored: bool,
}

impl ValueIds {
    pub fn all(&self) -> impl Iterator<Item = &Path> {
        self.shown.iter().chain(&self.tested)
    }
}

/// A path that shares its start with others, so that deep recursion stays linear.
#[derive(Clone, Default)]
struct Link(Option<Rc<(Link, Step)>>);

impl Link {
    fn join(&self, step: Step) -> Link {
        Link(Some(Rc::new((self.clone(), step))))
    }

    fn path(&self) -> Path {
        let links = std::iter::successors(self.0.as_deref(), |(parent, _)| parent.0.as_deref());
        let mut steps = Vec::from_iter(links.map(|(_, step)| step.clone()));
        steps.reverse();
        Path(steps)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let mut link = self.0.take();
        while let Some((mut parent, _)) = link.and_then(Rc::into_inner) {
            link = parent.0.take();
        }
    }
}

/// A list that is built item by item would name ever more paths, in quadratic time. Past so many, only their
/// top-level fields are kept, which is less exact but still true.
const MOST_LINKS: usize = 64;

fn add_links(all: &mut Vec<Link>, more: &[Link]) {
    all.extend_from_slice(more);
    if all.len() > MOST_LINKS {
        let mut fields = Vec::from_iter(all.iter().map(|link| link.path().0.into_iter().next()));
        fields.sort();
        fields.dedup();
        let link = |field: Option<Step>| field.map(|field| Link::default().join(field)).unwrap_or_default();
        *all = fields.into_iter().map(link).collect();
    }
}

#[derive(Clone, Default)]
enum Form {
    /// It is computed from the inputs alone. A constant has none.
    #[default]
    Computed,
    Stored(Link),
    /// A list or record that the template has put together.
    Parts(Rc<[(Step, Source)]>),
}

#[derive(Clone, Default)]
pub struct Source {
    form: Form,
    inputs: Vec<Link>,
    tests: Vec<Link>,
}

/// The sources of a list's items. Few of a long list are asked for, so they are made only then.
pub enum ItemSources {
    /// So many items, each a part of this.
    Of(Source, usize),
    /// Those at some positions of another list.
    Picked(Box<ItemSources>, Vec<usize>),
    Listed(Vec<Source>),
}

impl ItemSources {
    pub fn get(&self, at: usize) -> Option<Source> {
        match self {
            ItemSources::Of(list, count) => (at < *count).then(|| list.step(Step::Index(at))),
            ItemSources::Picked(all, positions) => stack::grow(|| all.get(*positions.get(at)?)),
            ItemSources::Listed(all) => all.get(at).cloned(),
        }
    }
}

impl Source {
    pub fn data() -> Source {
        Source::stored(Link::default())
    }

    fn stored(link: Link) -> Source {
        Source { form: Form::Stored(link), ..Source::default() }
    }

    fn parts(parts: impl IntoIterator<Item = (Step, Source)>) -> Source {
        Source { form: Form::Parts(parts.into_iter().collect()), ..Source::default() }
    }

    pub fn computed<'s>(from: impl IntoIterator<Item = &'s Source>) -> Source {
        from.into_iter().fold(Source::default(), Source::with_input)
    }

    fn with_input(mut self, input: &Source) -> Source {
        match &input.form {
            Form::Computed => {}
            Form::Stored(link) => add_links(&mut self.inputs, std::slice::from_ref(link)),
            Form::Parts(parts) => {
                self = stack::grow(|| parts.iter().fold(self, |all, (_, part)| all.with_input(part)));
            }
        }
        add_links(&mut self.inputs, &input.inputs);
        add_links(&mut self.tests, &input.tests);
        self
    }

    pub fn with_test(mut self, test: &Source) -> Source {
        let read = Source::computed([test]);
        add_links(&mut self.tests, &read.inputs);
        add_links(&mut self.tests, &read.tests);
        self
    }

    fn step(&self, step: Step) -> Source {
        let outer = Source { form: Form::Computed, inputs: self.inputs.clone(), tests: self.tests.clone() };
        match &self.form {
            Form::Computed => outer,
            Form::Stored(link) => Source { form: Form::Stored(link.join(step)), ..outer },
            Form::Parts(parts) => match parts.iter().find(|(own, _)| *own == step) {
                Some((_, part)) => part.clone().with_input(&outer),
                None => outer,
            },
        }
    }

    fn link(&self) -> Option<&Link> {
        if let Form::Stored(link) = &self.form { Some(link) } else { None }
    }

    pub fn ids(&self) -> ValueIds {
        let (all, paths) =
            (Source::computed([self]), |links: &[Link]| links.iter().map(Link::path).collect());
        ValueIds { shown: paths(&all.inputs), tested: paths(&all.tests), is_stored: self.link().is_some() }
    }
}

/// The sources of the expressions at one point of a print.
#[derive(Clone, Copy)]
pub struct Tracer<'t> {
    pub frames: &'t Frames<'t, 't>,
    pub data: &'t Value,
    /// Beside the values of the `frames`.
    pub variables: &'t [Source],
    /// The parameters of the lambdas and helpers around the expression, the innermost last.
    pub locals: &'t [Source],
    /// How many helpers are being followed.
    pub depth: usize,
}

/// Helpers may call themselves, and are followed here without their values, so nothing else would end that.
const DEEPEST_HELPER: usize = 4;

impl Tracer<'_> {
    pub fn of(&self, expr: &Expr) -> Source {
        let all = |exprs: &[Expr]| Vec::from_iter(exprs.iter().map(|expr| self.of(expr)));
        match &expr.kind {
            ExprKind::Var(Var::Local(depth)) => {
                self.locals.iter().nth_back(*depth as usize).cloned().unwrap_or_default()
            }
            ExprKind::Var(var) => self.variables.get(self.frames.position(*var)).cloned().unwrap_or_default(),
            ExprKind::Need(needed, _) => self.of(needed),
            ExprKind::Field { base, name, .. } => {
                let is_function = || self.value(base).is_some_and(|base| base.as_map().is_none());
                match is_computed_field(name) && is_function() {
                    true => Source::computed([&self.of(base)]),
                    false => self.of(base).step(Step::Field(name.clone())),
                }
            }
            ExprKind::Index { base, index, .. } => {
                let table = self.value(base).unwrap_or_default();
                match self.value(index).and_then(|index| step_to(&table, &index)) {
                    Some(step) => self.of(base).step(step).with_input(&self.of(index)),
                    None => Source::computed([&self.of(base), &self.of(index)]),
                }
            }
            ExprKind::List(items) => Source::parts((0..).map(Step::Index).zip(all(items))),
            ExprKind::Record(fields) => self.of_record(fields).unwrap_or_else(|| self.of_operands(expr)),
            ExprKind::Cond(parts) => {
                let chosen = match self.value(&parts[0]).map(|test| test.is_truthy()) {
                    Some(holds) => self.of(&parts[if holds { 1 } else { 2 }]),
                    None => Source::computed(&all(&parts[1..])),
                };
                chosen.with_test(&self.of(&parts[0]))
            }
            ExprKind::Each(Each::Find, pair) => match self.of_items(expr).get(0) {
                Some(found) => found.clone().with_input(&self.within(found, &pair[1])),
                None => self.of_operands(expr),
            },
            ExprKind::Call(function, args) if self.depth < DEEPEST_HELPER => {
                let inner = Tracer { locals: &all(args), depth: self.depth + 1, ..*self };
                inner.of(&self.frames.module.functions[*function].body)
            }
            ExprKind::Render(template, args) => {
                Source::computed(&all(args)).with_input(&self.of_globals(*template))
            }
            _ if let Some([name, contexts @ ..]) = expr.applies(&LOOK_UP) => {
                self.of_name(name, &all(contexts)).unwrap_or_else(|| self.of_operands(expr))
            }
            _ => self.of_operands(expr),
        }
    }

    /// The sources of the items of `list`. There may be fewer than items, if it cannot be worked out.
    pub fn of_items(&self, list: &Expr) -> ItemSources {
        let items = |list: &Expr| sequence(&self.value(list)?, self.frames.module.notation).ok();
        if let ExprKind::Each(each, pair) = &list.kind {
            let (sources, body) = (self.of_items(&pair[0]), &pair[1]);
            if *each == Each::Map {
                let all = (0..).map_while(|at| sources.get(at));
                return ItemSources::Listed(all.map(|item| self.within(item, body)).collect());
            }
            let picked = items(&pair[0]).and_then(|items| self.scope().pick(*each, &items, body).ok());
            return ItemSources::Picked(Box::new(sources), picked.unwrap_or_default());
        }
        let (source, items) = (self.of(list), items(list).unwrap_or_default());
        let is_list = self.value(list).is_some_and(|value| value.as_list().is_some());
        match source.form {
            Form::Stored(_) | Form::Parts(_) if is_list => ItemSources::Of(source, items.len()),
            _ => ItemSources::Listed(self.by_value(&Source::computed([&source]), &items)),
        }
    }

    /// The items of a computed `list`, such as a sorted one, are known by their values among its inputs.
    fn by_value(&self, list: &Source, items: &[Value]) -> Vec<Source> {
        let mut known = HashMap::<u64, VecDeque<Source>>::default();
        let mut add = |digest: u64, source: Source| known.entry(digest).or_default().push_back(source);
        for link in &list.inputs {
            let value = self.data.at(&link.path().0);
            for (at, item) in value.items().iter().enumerate() {
                add(item.digest(), Source::stored(link.join(Step::Index(at))));
            }
            // A loop over a record has its names, its values or both as items.
            for (name, field, key) in value.as_map().into_iter().flat_map(entries) {
                let stored = Source::stored(link.join(Step::Field(name.clone())));
                let sources = [Source::computed([&stored]), stored];
                let both = |steps: [Step; 2]| Source::parts(steps.into_iter().zip(sources.clone()));
                add(Value::from(vec![key.clone(), field.clone()]).digest(), both([0, 1].map(Step::Index)));
                let entry = Value::record([("key", key.clone()), ("value", field.clone())]);
                add(entry.digest(), both(["key", "value"].map(|name| Step::Field(name.into()))));
                add(key.digest(), sources[0].clone());
                add(field.digest(), sources[1].clone());
            }
            add(value.digest(), Source::stored(link.clone()));
        }
        let source = |item: &Value| known.get_mut(&item.digest()).and_then(VecDeque::pop_front);
        items.iter().map(source).map(|found| found.unwrap_or_else(|| list.clone())).collect()
    }

    /// A function may give back one of its operands, as `default` does. Fields of the result are then known too.
    fn of_operands(&self, expr: &Expr) -> Source {
        let operands = expr.operands();
        let is_lambda = matches!(expr.kind, ExprKind::Each(..));
        let unknown = [Source::default()];
        // The parameter of a lambda is some item of its list, which is an input already.
        let locals = [self.locals, if is_lambda { &unknown[..] } else { &[] }].concat();
        let source = |(at, operand): (usize, &&Expr)| match at {
            0 => self.of(operand),
            _ => Tracer { locals: &locals, ..*self }.of(operand),
        };
        let sources = Vec::from_iter(operands.iter().enumerate().map(source));
        let result = self.value(expr);
        let is_result = |source: &Source| {
            source
                .link()
                .zip(result.as_ref())
                .is_some_and(|(link, result)| self.data.at(&link.path().0) == result)
        };
        match sources.iter().position(is_result) {
            Some(at) => sources[..at].iter().fold(sources[at].clone(), Source::with_test),
            None => Source::computed(&sources),
        }
    }

    fn of_record(&self, fields: &[(Expr, Expr)]) -> Option<Source> {
        let field = |(name, value): &(Expr, Expr)| {
            Some((Step::Field(name.as_const()?.as_str()?.into()), self.of(value)))
        };
        fields.iter().map(field).collect::<Option<Vec<_>>>().map(Source::parts)
    }

    /// The field `name` of the first of the `contexts` that has one, or else of the innermost.
    fn of_name(&self, name: &Expr, contexts: &[Source]) -> Option<Source> {
        let step = Step::Field(name.as_const()?.as_str()?.into());
        let (mut pending, mut innermost) = (Vec::from_iter(contexts.iter().rev()), None);
        while let Some(context) = pending.pop() {
            match &context.form {
                Form::Parts(parts) => pending.extend(parts.iter().rev().map(|(_, part)| part)),
                Form::Stored(link) if let record @ Value::Map(_) = self.data.at(&link.path().0) => {
                    if !record.step(&step).is_absent() {
                        return Some(context.step(step));
                    }
                    innermost = innermost.or(Some(context));
                }
                _ => {}
            }
        }
        innermost.map(|context| context.step(step))
    }

    /// All that a template, and those that it calls, read beside their parameters.
    fn of_globals(&self, template: usize) -> Source {
        let module = self.frames.module;
        let (mut source, mut called) = (Source::default(), vec![template]);
        let mut pending = module.templates[template].body.clone();
        while let Some(id) = pending.pop() {
            let kind = &module.node(id).kind;
            pending.extend(kind.blocks().into_iter().flatten());
            if let NodeKind::Call(call) = kind
                && !called.contains(&call.template)
            {
                called.push(call.template);
                pending.extend(&module.templates[call.template].body);
            }
            let mut parts = kind.exprs();
            while let Some(part) = parts.pop() {
                match part.fields() {
                    Some((Var::Global(_), _)) => source = source.with_input(&self.of(part)),
                    _ => parts.extend(part.operands()),
                }
            }
        }
        source
    }

    fn within(&self, item: Source, body: &Expr) -> Source {
        Tracer { locals: &[self.locals, &[item]].concat(), ..*self }.of(body)
    }

    fn scope(&self) -> Scope<'_> {
        Scope::new(self.frames.cx, self.frames)
    }

    /// The values of parameters are not at hand, so inside a lambda or helper only constants and paths have one.
    fn value(&self, expr: &Expr) -> Option<Value> {
        match &expr.kind {
            _ if self.locals.is_empty() && self.depth == 0 => self.scope().value(expr).ok(),
            ExprKind::Const(value) => Some(value.clone()),
            ExprKind::Var(_) => Some(self.data.at(&self.of(expr).link()?.path().0).clone()),
            ExprKind::Field { base, name, .. } => Some(self.value(base)?.field(name).clone()),
            _ => None,
        }
    }
}

/// Each field of a record, with its name as a loop sees that.
fn entries(record: &Map) -> impl Iterator<Item = (&Str, &Value, Value)> {
    record.iter().map(|(name, field)| (name, field, record.key(name)))
}
