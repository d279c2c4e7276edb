//! Views: `.bix` programs, lowered to expressions.
//!
//! The evaluator in [`expr`](ambit_expr) runs a view both ways. This module reads and checks the
//! program, and holds each `put` to its laws.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

mod ast;
mod edits;
mod lower;
mod parser;
mod walks;

use std::cell::RefCell;
use std::rc::Rc;

use ambit_base::diagnostic::{Diagnostic, Kind, Result, Words};
use ambit_base::limits::Limits;
use ambit_base::source::{Named, Sources, Span};
use ambit_base::stack;
use ambit_base::value::align::Strays;
use ambit_base::value::types::{Type, Types};
use ambit_base::value::{ABSENT, PLAIN, Str, Value};
use ambit_declarations::{Declarations, Ty};
use ambit_expr::{
    Analysis, Context, Dangling, Fault, Function, Host, Relations, Rename, Scope, Source, Var, identical,
};

use lower::Callee;

/// Checking stops after about this many errors.
const MOST_ERRORS: usize = 50;

pub struct Program {
    functions: Vec<Function>,
    sources: Sources,
    declarations: Declarations,
    relations: Relations,
    limits: Limits,
    entry: usize,
    /// The name of the entry, where it is defined.
    span: Span,
    source_type: Ty,
    view_type: Ty,
    /// The names that the two types use, and a tuple of the two, as data formats see them.
    shapes: (Types, Type),
}

fn load(
    source: Named,
    sources: &mut Sources,
    functions: &mut Vec<Function>,
) -> Result<(ast::File, Vec<Rc<Callee>>)> {
    let file = sources.add(source.name, source.text);
    let mut errors = Vec::new();
    let parsed = parser::parse(source.text, file).map_err(|found| errors = found).unwrap_or_default();
    Diagnostic::all(
        errors
            .into_iter()
            .take(MOST_ERRORS)
            .map(|error| Diagnostic::spec(error.message).at(sources.at(error.span)))
            .collect(),
    )?;
    let callees = lower::lower(&parsed.definitions, &parsed.declarations, sources, functions)?;
    Ok((parsed, callees))
}

/// Adds the functions of a view to a template's, and returns the name, index and arity of each.
pub fn import(
    source: Named,
    sources: &mut Sources,
    functions: &mut Vec<Function>,
    references: &mut Vec<Str>,
) -> Result<Vec<(Str, usize, usize)>> {
    let (file, callees) = load(source, sources, functions)?;
    references.extend(file.references);
    Ok(callees
        .iter()
        .map(|callee| (callee.name.text.clone(), callee.index, callee.parameters.len()))
        .collect())
}

impl Program {
    pub fn compile(source: Named, entry: Option<&str>, limits: Limits) -> Result<Program> {
        let (mut sources, mut functions) = Default::default();
        let (ast::File { declarations, references, .. }, callees) =
            load(source, &mut sources, &mut functions)?;
        let name = entry.unwrap_or("main");
        let Some(entry) = callees.iter().find(|callee| callee.name.text == name) else {
            return Err(Diagnostic::spec(format!("{} has no function `{name}`", source.name))
                .help(Words::apart(
                    "define it, or name another `entry`",
                    "define it, or name another entry with `--entry`",
                ))
                .suggest(name, callees.iter().map(|callee| callee.name.text.as_str())));
        };
        let [source_type] = &entry.parameters[..] else {
            let message = format!("the entry `{name}` must have one parameter, which is the data");
            return Err(Diagnostic::spec(message).at(sources.at(entry.name.span)));
        };
        let (source_type, view_type) = (source_type.clone(), entry.result.clone());
        let shapes = declarations.shapes(&Ty::Tuple([source_type.clone(), view_type.clone()].into()));
        let (entry, span) = (entry.index, entry.name.span);
        let mut analysis = Analysis::new(&functions, references);
        analysis.call(entry, &[Source::data()]);
        let relations = analysis.relations;
        Ok(Program {
            functions,
            sources,
            declarations,
            relations,
            limits,
            entry,
            span,
            source_type,
            view_type,
            shapes,
        })
    }

    /// The named types, the type of the data and the type of the view.
    pub fn types(&self) -> (&Types, &Type, &Type) {
        let (types, pair) = &self.shapes;
        let part = |at: usize| types.item(pair, at).unwrap_or(&Type::Any);
        (types, part(0), part(1))
    }

    /// The fields that it declares to be references.
    pub fn references(&self) -> &[Str] {
        &self.relations.references
    }

    pub fn get(&self, data: &Value) -> Result<Value> {
        self.get_beside(data, &ABSENT)
    }

    /// The view of `data`, which is likely to be much like `edited`.
    fn get_beside(&self, data: &Value, edited: &Value) -> Result<Value> {
        self.check(&self.source_type, data)?;
        let host = ViewHost { edited: edited.clone(), ..ViewHost::default() };
        let view = self.run(data, &host, |scope| scope.apply(self.entry, data))?;
        Ok(blanks_as(&Value::Null, &view))
    }

    /// `onto`, changed so that its view has all the edits in `edited`. If `onto` is absent, all of
    /// `edited` is new. The path of an error is a path in the view.
    pub fn put(&self, edited: &Value, onto: &Value) -> Result<Value> {
        let old = if onto.is_absent() {
            Value::Absent
        } else {
            self.get_beside(onto, edited).map_err(|error| error.about(None))?
        };
        self.put_with(edited, onto, &old)
    }

    /// Like [`put`](Self::put), where the view of `onto` is known to be `old`.
    pub fn put_with(&self, edited: &Value, onto: &Value, old: &Value) -> Result<Value> {
        if !onto.is_absent() && identical(old, edited) {
            return Ok(onto.clone());
        }
        self.check(&self.view_type, edited)?;
        self.put_edits(old, edited, onto).map_err(|error| {
            if error.kind() == Kind::Limit {
                return error;
            }
            match &edits::at_fault(old, edited, |part| self.put_edits(old, part, onto).is_err())[..] {
                [only] => error.about(Some(only.clone())),
                [one, other] => error
                    .about(Some(other.clone()))
                    .note(format!("the edits at `{one}` and at `{other}` of the view cannot both be made")),
                _ => error,
            }
        })
    }

    fn put_edits(&self, old: &Value, edited: &Value, onto: &Value) -> Result<Value> {
        let inputs = vec![onto.clone(), edited.clone()].into();
        let host = ViewHost { relations: Some(&self.relations), ..ViewHost::default() };
        let run = || self.run(&inputs, &host, |scope| scope.unapply(self.entry, onto, old, edited));
        // An item that moves between two filters seems deleted by one and edited by the other, until a run knows of it.
        let mut new = run();
        while let Some(next) = host.strays.take().next_run(old) {
            host.strays.replace(next);
            new = run();
        }
        let mut new = new?;
        Rename::apply_all(&self.relations.renames(onto, &new), &mut new, false);
        // Nothing here tells whether the view showed all of a member, so only links go with their target.
        self.relations.take_along(onto, &mut new, false);
        if let Some(Dangling { reference, value, .. }) = self.relations.dangling(onto, &new).first() {
            let message =
                format!("this edit removes {}, and `{reference}` still refers to it", value.brief());
            return Err(
                Diagnostic::mismatch(message).help("remove that reference first, or point it elsewhere")
            );
        }
        if let Some(key) = self.relations.doubled(onto, &new).first() {
            return Err(Diagnostic::mismatch(format!(
                "this edit would make `{key}` the same as another item's"
            )));
        }
        let shown = self
            .get_beside(&new, edited)
            .map_err(|error| error.about(None).note("this is in the data that the edit would give"))?;
        match edits::lost(old, edited, &shown) {
            None => Ok(new),
            Some([edited, shown]) => {
                let (edited, shown) = (edited.brief(), shown.brief());
                Err(Diagnostic::mismatch(format!(
                    "this edit would not last: the view would have {shown} in place of {edited}"
                ))
                .label(self.sources.at(self.span), "this view does not give the edit back"))
            }
        }
    }

    /// Null fits every type here: it stands for what an inserted item did not determine.
    fn check(&self, ty: &Ty, value: &Value) -> Result<()> {
        self.declarations
            .check(ty, value)
            .or_else(|_| self.declarations.check(ty, &blanks_as(&ABSENT, value)))
    }

    fn run(
        &self,
        input: &Value,
        host: &ViewHost,
        work: impl FnOnce(Scope) -> Result<Value, Fault>,
    ) -> Result<Value> {
        let cx = Context::new(&self.functions, &self.sources, &PLAIN, &self.limits);
        cx.allow_for(input);
        work(Scope::new(&cx, host)).map_err(|fault| fault.at(self.span).report(&self.sources))
    }
}

/// `value` with `blank` in place of each null and absent value in it.
fn blanks_as(blank: &Value, value: &Value) -> Value {
    with_blanks(blank, value).unwrap_or_else(|| value.clone())
}

/// `None` if that changes nothing, as is usual.
fn with_blanks(blank: &Value, value: &Value) -> Option<Value> {
    match value {
        Value::Absent | Value::Null => (value != blank).then(|| blank.clone()),
        Value::List(items) => stack::grow(|| {
            let mut new = None;
            for (at, item) in
                items.iter().enumerate().filter_map(|(at, item)| Some((at, with_blanks(blank, item)?)))
            {
                new.get_or_insert_with(|| items.clone()).edit()[at] = item;
            }
            new.map(Value::List)
        }),
        Value::Map(fields) => stack::grow(|| {
            let mut new = None;
            for (name, field) in
                fields.iter().filter_map(|(name, field)| Some((name, with_blanks(blank, field)?)))
            {
                *new.get_or_insert_with(|| fields.clone()).slot(name) = field;
            }
            new.map(Value::Map)
        }),
        _ => None,
    }
}

/// A view has only local variables.
#[derive(Default)]
struct ViewHost<'a> {
    relations: Option<&'a Relations>,
    strays: RefCell<Strays>,
    edited: Value,
}

impl Host for ViewHost<'_> {
    fn relations(&self) -> Option<&Relations> {
        self.relations
    }

    fn strays(&self) -> Option<&RefCell<Strays>> {
        Some(&self.strays)
    }

    fn likely_items(&self, count: usize) -> &[Value] {
        let fields = self.edited.as_map().map_or(&[][..], |record| record.values());
        let mut lists = std::iter::once(&self.edited).chain(fields).map(Value::items);
        lists.find(|items| items.len() == count).unwrap_or_default()
    }

    fn variable(&self, _: Var) -> &Value {
        &ABSENT
    }

    fn render(&self, _: usize, _: Vec<Value>) -> Result<Value, Fault> {
        Err("a view has no templates".into())
    }
}
