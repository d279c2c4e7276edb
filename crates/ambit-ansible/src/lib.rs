//! Ansible's variables: the templates inside values, forward and backward, and secrets.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

mod deployed;
mod differences;
mod dormant;
mod exposure;
mod extend;
mod folds;
mod guesses;
mod losses;
mod memory;
mod owners;
mod pieces;
mod places;
mod pull;
mod secrets;
mod source;
mod spills;

pub use deployed::{Secrets, prints_new_secret};
pub use exposure::refuse_exposure;
pub use folds::Folds;
pub use memory::Memory;
pub use pull::{Context, Home};
pub use secrets::{
    exposes_secret, holds_secret, looks_up_secret, with_other_placeholders, with_renewed_secrets,
};

use std::cell::RefCell;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use ambit_base::diagnostic::Result;
use ambit_base::limits::Limits;
use ambit_base::source::Sources;
use ambit_base::stack;
use ambit_base::value::ansible::{as_literal, is_encrypted, is_template};
use ambit_base::value::{Failure, Str, Thunk, Value};
use ambit_expr::builtins::python;
use ambit_read::Compiled;
use foldhash::HashMap;

/// What some data prints, if it does. Only equal or not matters.
pub type Print<'a> = dyn Fn(&Value) -> Option<String> + 'a;

type Compile = dyn Fn(&str) -> Result<Compiled> + Send + Sync;

/// Works out the templates in variables.
pub struct Templar {
    compile: Box<Compile>,
    compiled: Mutex<HashMap<Str, Result<Arc<Compiled>>>>,
    limits: Limits,
}

/// Variables as the files have them, and as a template sees them.
pub struct Resolved {
    raw: Value,
    /// A secret is a placeholder here. What has failed or is not needed is still lazy.
    pub view: Value,
    /// For each placeholder, the string that the data has.
    secrets: HashMap<Str, Str>,
}

impl Templar {
    pub fn new(compile: impl Fn(&str) -> Result<Compiled> + Send + Sync + 'static, limits: Limits) -> Self {
        Templar { compile: Box::new(compile), compiled: Mutex::default(), limits }
    }

    fn compiled(&self, source: &Str) -> Result<Arc<Compiled>> {
        let mut all = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        all.entry(source.clone()).or_insert_with(|| (self.compile)(source).map(Arc::new)).clone()
    }

    /// Works out the variables with these `names`, or else all.
    pub fn resolve(&self, raw: &Value, names: Option<&[Str]>) -> Result<Resolved> {
        let (variables, mut secrets) = (Variables::new(self, raw), HashMap::default());
        let mut view = variables.scope.clone();
        if let (Value::Map(view), Some(scope)) = (&mut view, variables.scope.as_map()) {
            for name in names.unwrap_or(scope.names()) {
                let value = variables.settled(name, variables.scope.field(name))?.with_leaves(|leaf| {
                    let Value::Lazy(thunk) = leaf else { return None };
                    let placeholder = secrets::placeholder(thunk)?;
                    secrets.insert(placeholder.clone(), thunk.source.clone());
                    Some(Value::Str(placeholder))
                });
                view.set(name, value);
            }
        }
        Ok(Resolved { raw: raw.clone(), view, secrets })
    }
}

/// One set of variables, with what has been worked out so far.
struct Variables<'a> {
    templar: &'a Templar,
    scope: Value,
    /// The thunks that are being worked out, outermost first, each with the name of its variable.
    open: RefCell<Vec<(*const Thunk, Str)>>,
}

fn lazy(variable: &Str, leaf: &Value) -> Option<Value> {
    let Value::Str(source) = leaf else { return None };
    let outcome = match as_literal(source) {
        _ if is_encrypted(source) => Err(Failure::Secret(source.clone())).into(),
        Some(text) => return Some(text.into()),
        None if is_template(source) => OnceLock::new(),
        None => return None,
    };
    Some(Value::Lazy(Arc::new(Thunk { variable: variable.clone(), source: source.clone(), outcome })))
}

impl<'a> Variables<'a> {
    fn new(templar: &'a Templar, raw: &Value) -> Self {
        let mut scope = raw.clone();
        if let (Value::Map(scope), Some(raw)) = (&mut scope, raw.as_map()) {
            raw.iter().for_each(|(name, value)| scope.set(name, value.with_leaves(|leaf| lazy(name, leaf))));
        }
        Variables { templar, scope, open: RefCell::default() }
    }

    /// `value`, which stands under `name`, with all in it worked out that can be.
    fn settled(&self, name: &str, value: &Value) -> Result<Value> {
        let (sources, evaluator) = (Sources::default(), |thunk: &Thunk| self.outcome(thunk));
        let mut cx = ambit_expr::Context::new(&[], &sources, &python::NOTATION, &self.templar.limits);
        cx.evaluator = Some(&evaluator);
        cx.allow_for(value);
        cx.settled(value, true)
            .map_err(|fault| fault.report(&sources).note(format!("this is in the variable `{name}`")))
    }

    fn outcome(&self, thunk: &Thunk) -> Result<Value, Failure> {
        let (address, name) = (std::ptr::from_ref(thunk), &thunk.variable);
        let open = self.open.borrow();
        if let Some(start) = open.iter().position(|(other, _)| *other == address) {
            let chain = String::from_iter(open[start..].iter().map(|(_, name)| format!("`{name}` needs ")));
            return Err(Failure::Error(format!("the variables form a cycle: {chain}`{name}`")));
        }
        if open.len() >= self.templar.limits.recursion {
            return Err(Failure::Error(format!("`{name}` is at the end of too long a chain of variables")));
        }
        drop(open);
        self.open.borrow_mut().push((address, name.clone()));
        let outcome = stack::grow(|| self.evaluate(name, &thunk.source));
        self.open.borrow_mut().pop();
        thunk.outcome.get_or_init(|| outcome).clone()
    }

    fn evaluate(&self, name: &str, source: &Str) -> Result<Value, Failure> {
        /// Only the variable that a message is first about is named in it.
        const PLACE: &str = ", in the value of ";
        let located = |message: &str| {
            if message.contains(PLACE) { message.to_owned() } else { format!("{message}{PLACE}`{name}`") }
        };
        let template =
            self.templar.compiled(source).map_err(|error| Failure::Error(located(error.message())))?;
        match template.value(&self.scope, &|thunk| self.outcome(thunk)) {
            // `omit` takes its field or item away. Other ways to give nothing, such as `first` of no items, must not.
            Ok(Value::Absent) if !ambit_base::diff::words(source).contains(&"omit") => Ok(Value::Null),
            Ok(value) => Ok(value),
            Err(fault) => Err(match &fault.failure {
                Some(Failure::Undefined(message)) => Failure::Undefined(located(message)),
                Some(failure) => failure.clone(),
                None => Failure::Error(located(&fault.message)),
            }),
        }
    }
}

/// Whether `value` only stands in for the one that Ansible has: a secret, or a template that cannot be worked out.
pub fn is_unknown(value: &Value) -> bool {
    matches!(value, Value::Lazy(_)) || value.as_str().is_some_and(secrets::has_placeholder)
}

/// `view` without what is still lazy, as a file can hold it.
pub fn without_lazy(view: &Value) -> Value {
    view.with_leaves(|leaf| matches!(leaf, Value::Lazy(_)).then_some(Value::Absent))
}
