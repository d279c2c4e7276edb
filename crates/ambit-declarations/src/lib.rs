//! Haskell-style type declarations, as views and grammars write them.
//!
//! ```text
//! data Shape a = Dot | Circle a | Box {width :: a, height :: a} deriving (Show)
//! type Row = {name: String, cells: [(Int, Maybe (Shape Float))]}
//! ```
//!
//! A spec's parser collects each [`Declaration`] that [`declaration`] finds, and reads other types,
//! such as signatures, with [`type_expression`]. Names may be used before they are declared, so they
//! are checked afterwards: [`Declarations::new`] checks the declarations, and
//! [`Declarations::resolve`] turns any other [`Written`] type into a [`Ty`]. From there:
//!
//! - [`Declarations::constructor`] finds a [`Constructor`], which builds values and takes them apart.
//! - [`Unifier`] instantiates and unifies types.
//! - [`Declarations::check`] checks data against a type.
//! - [`Declarations::shapes`] tells the data formats what is a list or a number.
//!
//! Data follows serde: `"Dot"`, `{"Circle": 1}`, `{"Pair": [1, 2]}`, `{"Box": {"width": 1, ..}}`.
//! `Maybe` is null or the value, and tuples and lists are arrays. So `Nothing`, `Just`, `True` and
//! `False` are no [`Constructor`]s, unless a spec declares them. `Either` is predeclared. A declared
//! name hides a built-in one, as in `data List a = Nil | Cons a (List a)`.
//!
//! This crate is a part of `ambit`, and not for direct use: any release may change it.

mod constructor;
mod syntax;
mod ty;
mod unify;
mod values;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

pub use constructor::Constructor;
pub use syntax::{Declaration, Written, declaration, type_expression};
pub use ty::Ty;
pub use unify::Unifier;

use ambit_base::limits::DEEPEST;
use ambit_base::scan::{Name, Parsed, Scanner, SyntaxError};
use ambit_base::source::Span;
use ambit_base::value::Str;
use syntax::{Body, Form};

/// The checked declarations of one spec.
#[derive(Debug, Default)]
pub struct Declarations {
    types: HashMap<Str, Definition>,
    constructors: HashMap<Str, Arc<Constructor>>,
}

#[derive(Debug)]
struct Definition {
    parameters: Arc<[Str]>,
    /// What a synonym stands for.
    synonym: Option<Ty>,
    constructors: Vec<Arc<Constructor>>,
}

fn fault<T>(span: Span, message: String) -> Parsed<T> {
    Err(SyntaxError { message, span })
}

fn distinct<'a>(names: impl IntoIterator<Item = &'a Name>) -> Parsed<()> {
    let mut seen = HashSet::default();
    match names.into_iter().find(|name| !seen.insert(&name.text)) {
        Some(name) => fault(name.span, format!("`{}` is declared twice", name.text)),
        None => Ok(()),
    }
}

impl Declarations {
    pub fn new(mut all: Vec<Declaration>) -> Parsed<Self> {
        let is_taken = |name: &Name| ["Either", "Left", "Right"].contains(&name.text.as_str());
        if !all.iter().any(|one| is_taken(&one.name) || one.constructor_names().any(is_taken)) {
            all.extend(declaration(&mut Scanner::new("data Either a b = Left a | Right b", 0, &[]))?);
        }
        distinct(all.iter().map(|one| &one.name))?;
        distinct(all.iter().flat_map(Declaration::constructor_names))?;
        let mut this = Self::default();
        for one in &all {
            distinct(&one.parameters)?;
            let parameters = one.parameters.iter().map(|name| name.text.clone()).collect();
            let definition = Definition { parameters, synonym: None, constructors: Vec::new() };
            this.types.insert(one.name.text.clone(), definition);
        }
        for one in &all {
            let definition = this.define(one)?;
            this.constructors.extend(definition.constructors.iter().map(|c| (c.name.clone(), c.clone())));
            this.types.insert(one.name.text.clone(), definition);
        }
        for Declaration { name, parameters, .. } in &all {
            let ty = Ty::Named(name.text.clone(), parameters.iter().map(|_| Ty::Any).collect());
            if std::iter::successors(Some(ty), |ty| this.unfold(ty)).nth(DEEPEST).is_some() {
                return fault(name.span, format!("`{}` is only a name for itself", name.text));
            }
        }
        Ok(this)
    }

    fn define(&self, declaration: &Declaration) -> Parsed<Definition> {
        let owner = &declaration.name.text;
        let parameters = self.types[owner].parameters.clone();
        let resolve = |written| self.resolve_within(written, Some(&parameters));
        let (mut synonym, mut constructors) = (None, Vec::new());
        match &declaration.body {
            Body::Synonym(written) => synonym = Some(resolve(written)?),
            Body::Data(variants) => {
                for variant in variants {
                    distinct(&variant.labels)?;
                    let fields: Vec<Ty> = variant.fields.iter().map(resolve).collect::<Parsed<_>>()?;
                    let is_own = |ty: &Ty| matches!(ty, Ty::Named(name, _) if name == owner);
                    let is_cell = variants.len() == 2
                        && matches!(&fields[..], [item, rest] if !is_own(item) && is_own(rest));
                    constructors.push(Arc::new(Constructor {
                        name: variant.name.text.clone(),
                        owner: owner.clone(),
                        parameters: parameters.clone(),
                        labels: variant.labels.iter().map(|label| label.text.clone()).collect(),
                        fields,
                        is_cell,
                    }));
                }
            }
        }
        Ok(Definition { parameters, synonym, constructors })
    }

    /// Checks the names in a type. Lower-case names become [`Ty::Variable`]s.
    pub fn resolve(&self, written: &Written) -> Parsed<Ty> {
        self.resolve_within(written, None)
    }

    fn resolve_within(&self, written: &Written, variables: Option<&[Str]>) -> Parsed<Ty> {
        let one = |written| self.resolve_within(written, variables);
        Ok(match &written.form {
            Form::List(item) => Ty::list(one(item)?),
            Form::Tuple(items) => Ty::Tuple(items.iter().map(one).collect::<Parsed<_>>()?),
            Form::Function(from, to) => Ty::function(one(from)?, one(to)?),
            Form::Record(fields) => {
                distinct(fields.iter().map(|(label, _)| label))?;
                let fields = fields.iter().map(|(label, ty)| Ok((label.text.clone(), one(ty)?)));
                Ty::Record(fields.collect::<Parsed<_>>()?)
            }
            Form::Applied(name, arguments) => {
                self.apply(name, arguments.iter().map(one).collect::<Parsed<_>>()?, variables)?
            }
        })
    }

    fn apply(&self, name: &Name, arguments: Arc<[Ty]>, variables: Option<&[Str]>) -> Parsed<Ty> {
        let Name { text, span } = name;
        let first = || Arc::new(arguments.first().cloned().unwrap_or(Ty::Any));
        let is_variable =
            variables.map_or(!text.starts_with(char::is_uppercase), |known| known.contains(text));
        let (arity, ty) = match (self.types.get(text), text.as_str()) {
            _ if is_variable => (0, Ty::Variable(text.clone())),
            (Some(known), _) => (known.parameters.len(), Ty::Named(text.clone(), arguments.clone())),
            (_, "Int" | "Integer") => (0, Ty::Int),
            (_, "Natural") => (0, Ty::Natural),
            (_, "Float" | "Double") => (0, Ty::Float),
            (_, "Bool") => (0, Ty::Bool),
            (_, "Char") => (0, Ty::Char),
            (_, "String") => (0, Ty::String),
            (_, "List") => (1, Ty::List(first())),
            (_, "Maybe") => (1, Ty::Maybe(first())),
            _ => return fault(*span, format!("there is no type `{text}`")),
        };
        if arguments.len() != arity {
            let plural = if arity == 1 { "" } else { "s" };
            let given = arguments.len();
            return fault(*span, format!("`{text}` takes {arity} type argument{plural}, not {given}"));
        }
        Ok(ty)
    }

    pub fn constructor(&self, name: &str) -> Option<&Arc<Constructor>> {
        self.constructors.get(name)
    }

    /// The names of all constructors, in no order.
    pub fn constructor_names(&self) -> impl Iterator<Item = &str> {
        self.constructors.keys().map(Str::as_str)
    }

    /// The constructors of the `data` type called `name`, as they were declared.
    pub fn constructors_of(&self, name: &str) -> &[Arc<Constructor>] {
        self.types.get(name).map_or(&[], |definition| &definition.constructors)
    }

    /// `ty` with no synonym at its top. A [`Ty::Named`] that comes out is a `data` type.
    ///
    /// Synonyms further in stay, as one may refer to itself: `type Tree = {children: [Tree]}`.
    pub fn expand(&self, ty: &Ty) -> Ty {
        let mut ty = ty.clone();
        while let Some(next) = self.unfold(&ty) {
            ty = next;
        }
        ty
    }

    fn unfold(&self, ty: &Ty) -> Option<Ty> {
        let Ty::Named(name, arguments) = ty else { return None };
        let definition = self.types.get(name)?;
        Some(definition.synonym.as_ref()?.substitute(&definition.parameters, arguments))
    }
}
