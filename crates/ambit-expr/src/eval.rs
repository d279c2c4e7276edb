//! Evaluating expressions forward.

use std::borrow::Cow;
use std::cell::RefCell;

use ambit_base::stack;
use ambit_base::value::align::Strays;
use ambit_base::value::{ABSENT, Failure, Map, PLAIN, Step, Value};

use super::builtins::{Builtin, computed_field, is_computed_field, sequence, work};
use super::pattern::variant;
use super::{Context, Expr, ExprKind, Fault, Relations, Var, Write};

/// The work of an operation on small values.
const OPERATION: usize = 30;

/// The template that an expression stands in.
pub trait Host {
    fn variable(&self, var: Var) -> &Value;

    fn render(&self, template: usize, args: Vec<Value>) -> Result<Value, Fault>;

    /// The arguments and global variables with which `template` prints `text`.
    fn unrender(
        &self,
        _template: usize,
        _args: &[Value],
        _text: &str,
    ) -> Result<(Vec<Value>, Vec<Value>), Fault> {
        Err("the output of a macro cannot run backward here".into())
    }

    /// How the spec relates its lists, if edits are being carried into the data. A value may then be missing only for now.
    fn relations(&self) -> Option<&Relations> {
        None
    }

    /// Where a view notes the items that leave or join the result of a `map`.
    fn strays(&self) -> Option<&RefCell<Strays>> {
        None
    }

    /// Items that a `map` with so many results is likely to give. Those that it does give are shared, which
    /// spares their memory and makes it quick to tell that they are unchanged.
    fn likely_items(&self, _count: usize) -> &[Value] {
        &[]
    }

    /// Whether the spec declares fields of this name to be integers.
    fn is_integer_field(&self, _name: &str) -> bool {
        false
    }

    /// Whether the spec declares the type of its data, so that a string may have to stay one.
    fn has_types(&self) -> bool {
        true
    }

    /// Whether a file beneath the data sets this top-level name, so that it cannot become undefined.
    fn has_default(&self, _name: &str) -> bool {
        false
    }

    /// Whether `expr` reads a fact, which is not the data's to change.
    fn reads_fact(&self, _expr: &Expr) -> bool {
        false
    }

    /// Whether the old data had nothing where `var` stands.
    fn is_new(&self, _var: Var) -> bool {
        false
    }

    /// Whether `var` is computed from constants alone, so that it can take no edit.
    fn is_fixed(&self, _var: Var) -> bool {
        false
    }

    /// Whether `var` is the item of a loop over data, or is computed from one.
    fn is_of_item(&self, _var: Var) -> bool {
        false
    }
}

/// The variables that an expression sees.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub cx: &'a Context<'a>,
    pub host: &'a dyn Host,
    /// Treats even an optional field of an absent value as an error.
    pub strict: bool,
    /// The body of a `map` is running backward, so the locals may come from its item.
    pub(super) is_in_map: bool,
    locals: Option<&'a Locals<'a>>,
}

struct Locals<'a> {
    values: &'a [Value],
    outer: Option<&'a Locals<'a>>,
}

impl<'a> Scope<'a> {
    pub fn new(cx: &'a Context<'a>, host: &'a dyn Host) -> Self {
        Self { cx, host, strict: false, is_in_map: false, locals: None }
    }

    pub(super) fn in_map(self) -> Self {
        Self { is_in_map: true, ..self }
    }

    pub fn strictly(self) -> Self {
        Self { strict: true, ..self }
    }

    /// Runs `body` with `values` as the innermost locals.
    pub(super) fn with<T>(&self, values: &[Value], body: impl FnOnce(Scope) -> T) -> T {
        body(Scope { locals: Some(&Locals { values, outer: self.locals }), ..*self })
    }

    pub(super) fn eval_with(&self, values: &[Value], expr: &Expr) -> Result<Value, Fault> {
        self.cx.step()?;
        self.with(values, |scope| scope.value(expr))
    }

    #[inline]
    pub(super) fn variable(&self, var: Var) -> &'a Value {
        let Var::Local(depth) = var else { return self.host.variable(var) };
        let (mut locals, mut depth) = (self.locals, depth as usize);
        while let Some(Locals { values, outer }) = locals {
            match depth.checked_sub(values.len()) {
                None => return &values[values.len() - 1 - depth],
                Some(further) => (locals, depth) = (*outer, further),
            }
        }
        &ABSENT
    }

    #[inline]
    pub fn value(&self, expr: &Expr) -> Result<Value, Fault> {
        self.eval(expr).map(Cow::into_owned)
    }

    pub fn values(&self, exprs: &[Expr]) -> Result<Vec<Value>, Fault> {
        self.cx.work(8 * exprs.len())?;
        // Collecting results would not reserve the room first.
        let mut values = Vec::with_capacity(exprs.len());
        exprs.iter().try_for_each(|expr| self.value(expr).map(|value| values.push(value)))?;
        Ok(values)
    }

    /// Runs `body` on the values of `exprs`. Most calls have one or two, and those take no allocation.
    #[inline]
    fn with_values<T>(
        &self,
        exprs: &[Expr],
        body: impl FnOnce(&[Value]) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let (one, two, many);
        body(match exprs {
            [only] => {
                one = self.eval(only)?;
                std::slice::from_ref(&*one)
            }
            [first, second] => {
                two = [self.value(first)?, self.value(second)?];
                &two
            }
            _ => {
                many = self.values(exprs)?;
                &many
            }
        })
    }

    pub fn truth(&self, expr: &Expr) -> Result<bool, Fault> {
        Ok(self.eval(expr)?.is_truthy())
    }

    /// The value of `expr`, or absent if the data does not give it one yet.
    pub fn value_so_far(&self, expr: &Expr) -> Result<Value, Fault> {
        if let ExprKind::Cond(parts) = &expr.kind {
            let taken = if self.value_so_far(&parts[0])?.is_truthy() { 1 } else { 2 };
            return stack::grow(|| self.value_so_far(&parts[taken]));
        }
        self.value(expr).or_else(|fault| if fault.is_fatal() { Err(fault) } else { Ok(Value::Absent) })
    }

    #[inline]
    pub fn eval<'e>(&self, expr: &'e Expr) -> Result<Cow<'e, Value>, Fault>
    where
        'a: 'e,
    {
        match expr.as_const().or_else(|| expr.stored(|var| self.variable(var))) {
            Some(value) => Ok(Cow::Borrowed(value)),
            None => self.operation(expr),
        }
    }

    #[inline(never)]
    fn operation<'e>(&self, expr: &'e Expr) -> Result<Cow<'e, Value>, Fault>
    where
        'a: 'e,
    {
        match &expr.kind {
            // Recursion goes through these, so they stay out of the large frame of `compute`.
            ExprKind::Call(function, args) => return self.nested(expr, || self.call(*function, args)),
            ExprKind::Case(case) => {
                return self
                    .nested(expr, || self.with_values(&case.subjects, |values| self.case(case, values)));
            }
            // Most other operations are of this kind.
            ExprKind::Apply(builtin, args) if !self.cx.is_lazy => {
                return self.nested(expr, || {
                    self.cx.work(OPERATION)?;
                    self.with_values(args, |values| builtin.apply(self.cx, values))
                });
            }
            _ => {}
        }
        let forced = |value: Cow<'e, Value>| match &*value {
            Value::Lazy(thunk) => self.cx.force(thunk).map(Cow::Owned),
            _ => Ok(value),
        };
        stack::grow(|| self.compute(expr)).and_then(forced).map_err(|fault| fault.at(expr.span))
    }

    fn nested<'e>(
        &self,
        expr: &Expr,
        run: impl FnOnce() -> Result<Value, Fault>,
    ) -> Result<Cow<'e, Value>, Fault> {
        stack::grow(run).map(Cow::Owned).map_err(|fault| fault.at(expr.span))
    }

    fn call(&self, function: usize, args: &[Expr]) -> Result<Value, Fault> {
        let body = &self.cx.functions[function].body;
        self.cx.work(8 * args.len())?;
        self.with_values(args, |args| {
            self.cx.call_function(|| {
                self.with(args, |scope| match &body.kind {
                    // The clauses of a function have its parameters as their subjects.
                    ExprKind::Case(clauses)
                        if clauses.subjects.len() == args.len() && clauses.is_of_parameters() =>
                    {
                        scope.case(clauses, args).map_err(|fault| fault.at(body.span))
                    }
                    _ => scope.value(body),
                })
            })
        })
    }

    fn compute<'e>(&self, expr: &'e Expr) -> Result<Cow<'e, Value>, Fault>
    where
        'a: 'e,
    {
        self.cx.work(OPERATION)?;
        Ok(Cow::Owned(match &expr.kind {
            ExprKind::Const(value) => return Ok(Cow::Borrowed(value)),
            ExprKind::Var(var) => return Ok(Cow::Borrowed(self.variable(*var))),
            ExprKind::Field { base, name, optional } => match self.container(base, *optional, false)? {
                base if let Some(builtin) = self.computed_field(&base, name) => {
                    builtin.apply(self.cx, std::slice::from_ref(&base))?
                }
                Cow::Borrowed(base) => return Ok(Cow::Borrowed(base.field(name))),
                Cow::Owned(base) => base.field(name).clone(),
            },
            ExprKind::Index { base, index, optional } => {
                let index = self.eval(index)?;
                let base = self.container(base, *optional, index.as_int().is_some())?;
                self.cx.work(work::size(&index) + base.as_str().map_or(0, str::len))?;
                match (base.as_str(), index.as_int()) {
                    (Some(text), Some(at)) => character(text, at),
                    _ if base.as_map().is_some_and(|map| self.cx.is_of_other_type(map, &index)) => {
                        Value::Absent
                    }
                    _ => step_to(&base, &index).map_or(Value::Absent, |step| base.step(&step).clone()),
                }
            }
            ExprKind::List(items) => self.bounded(self.values(items)?.into())?,
            ExprKind::Record(fields) if let Some(model) = self.cx.last_record(fields) => {
                self.cx.work(OPERATION * fields.len())?;
                let mut values = Vec::with_capacity(fields.len());
                fields.iter().try_for_each(|(_, field)| self.value(field).map(|value| values.push(value)))?;
                // A record of scalars is no larger than its fields together, and each of those is bounded.
                let is_flat = !values.iter().any(|value| matches!(value, Value::List(_) | Value::Map(_)));
                let record = Value::Map(model.with_values(values));
                if is_flat { record } else { self.bounded(record)? }
            }
            ExprKind::Record(fields) => {
                let mut record = Map::with_capacity(fields.len());
                let mut has_number_keys = false;
                for (key, value) in fields {
                    let key = self.eval(key)?;
                    has_number_keys |= key.is_typed_key() && self.cx.notation().has_number_keys;
                    let name = self.cx.notation().name_of_key(&key);
                    self.cx.work(OPERATION + name.len())?;
                    record.set(&name, self.value(value)?);
                }
                let record = record.with_number_keys(has_number_keys);
                self.cx.note_record(&record);
                self.bounded(Value::Map(record))?
            }
            ExprKind::Variant(label, payload) => self.bounded(variant(label, self.value(payload)?))?,
            ExprKind::Cons(pair) => self.cons(pair)?,
            ExprKind::Call(..) | ExprKind::Case(_) => return self.eval(expr),
            ExprKind::And(pair) | ExprKind::Or(pair) => {
                let first = self.eval(&pair[0])?;
                let decides = first.is_truthy() == matches!(expr.kind, ExprKind::Or(_));
                return if decides { Ok(first) } else { self.eval(&pair[1]) };
            }
            ExprKind::Cond(parts) => return self.eval(&parts[if self.truth(&parts[0])? { 1 } else { 2 }]),
            ExprKind::Apply(builtin, args) => self.cx.apply_to_lazy(builtin, &self.values(args)?)?,
            ExprKind::Custom(filter, args) => {
                (filter.forward)(&self.cx.arguments(None, &self.values(args)?)?)
                    .map_err(|message| format!("`{}` failed: {message}", filter.name))?
            }
            ExprKind::Each(each, pair) => self.each(*each, &*self.eval(&pair[0])?, &pair[1])?,
            ExprKind::Render(template, args) => self.host.render(*template, self.values(args)?)?,
            ExprKind::Need(needed, empty) => {
                return Some(self.eval(needed)?)
                    .filter(|value| !value.is_absent())
                    .ok_or_else(|| self.undefined(needed.last_fallback(), empty.clone()));
            }
            ExprKind::Fail(fault) => return Err(fault.clone()),
        }))
    }

    fn cons(&self, [first, rest]: &[Expr; 2]) -> Result<Value, Fault> {
        let (first, rest) = (self.value(first)?, sequence(&*self.eval(rest)?, &PLAIN)?);
        self.cx.spend(rest.len() / 8)?;
        self.bounded(std::iter::once(first).chain(rest.iter().cloned()).collect())
    }

    /// The function that `base.name` stands for, where no type said that `base` is not a record.
    pub(super) fn computed_field(&self, base: &Value, name: &str) -> Option<&'static Builtin> {
        let applies =
            self.cx.notation().has_computed_fields && (base.as_list().is_some() || base.as_str().is_some());
        applies.then(|| computed_field(name))?
    }

    /// `[x, x]` over and over would double in size each time, and hang whatever looks into it.
    fn bounded(&self, value: Value) -> Result<Value, Fault> {
        self.cx.reserve(value.weight() / 4).map(|()| value)
    }

    fn container<'e>(&self, base: &'e Expr, optional: bool, is_list: bool) -> Result<Cow<'e, Value>, Fault>
    where
        'a: 'e,
    {
        let value = self.eval(base)?;
        if value.is_absent() && (self.strict || !optional) {
            return Err(
                self.undefined(base, if is_list { Vec::new().into() } else { Value::Map(Map::default()) })
            );
        }
        Ok(value)
    }

    fn undefined(&self, expr: &Expr, value: Value) -> Fault {
        let (place, mut message) =
            (self.place(expr), format!("`{}` is undefined", self.cx.sources.snippet(expr.span)));
        if let Some((var, path)) = &place
            && let Value::Lazy(thunk) = self.variable(*var).at(path)
            && let Some(Err(Failure::Undefined(reason))) = thunk.outcome.get()
        {
            message = reason.clone();
        }
        let mut fault = Fault::from(message.as_str()).at(expr.span);
        fault.failure = self.cx.is_lazy.then_some(Failure::Undefined(message));
        fault.remedy = place.map(|(var, path)| Write { var, path, value, span: expr.span });
        fault
    }

    /// The variable and the steps from it, if `expr` is a path.
    pub fn place(&self, expr: &Expr) -> Option<(Var, Vec<Step>)> {
        let (base, step) = match &expr.kind {
            ExprKind::Var(var) => return Some((*var, Vec::new())),
            ExprKind::Need(needed, _) => return self.place(needed),
            ExprKind::Field { base, name, .. }
                if is_computed_field(name)
                    && self.eval(base).is_ok_and(|base| self.computed_field(&base, name).is_some()) =>
            {
                return None;
            }
            ExprKind::Field { base, name, .. } => (base, Step::Field(name.clone())),
            ExprKind::Index { base, index, .. } => {
                let table = self.value_so_far(base).ok()?;
                let step = step_to(&table, &*self.eval(index).ok()?)?;
                // An edit through a reference may be meant for the reference itself.
                self.columns_by_position(&table, &step, index).is_none().then_some((base, step))?
            }
            _ => return None,
        };
        let (var, mut path) = self.place(base)?;
        path.push(step);
        Some((var, path))
    }
}

/// The step that `base[index]` takes. A negative index counts from the end.
pub fn step_to(base: &Value, index: &Value) -> Option<Step> {
    match (base, index) {
        _ if let Some(name) = index.as_str() => Some(Step::Field(name.into())),
        (Value::Map(map), _) if let Some(name) = map.name_of_boolean(index) => {
            Some(Step::Field(name.clone()))
        }
        (Value::Map(_), Value::Int(_) | Value::Float(_) | Value::Bool(_)) => {
            Some(Step::Field(index.to_string().into()))
        }
        (_, Value::Int(at)) => position(*at, base.items().len()).map(Step::Index),
        _ => None,
    }
}

fn position(index: i64, length: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + length as i64 } else { index }).ok()
}

fn character(text: &str, index: i64) -> Value {
    let found = position(index, text.chars().count()).and_then(|at| text.chars().nth(at));
    found.map_or(Value::Absent, |c| Value::Str(c.into()))
}
