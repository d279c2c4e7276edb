//! A `.bix` program as it is written.

use ambit_base::scan::Name;
use ambit_base::source::Span;
use ambit_base::value::{Str, Value};
use ambit_declarations::{Declarations, Written};

#[derive(Default)]
pub struct File {
    pub declarations: Declarations,
    pub references: Vec<Str>,
    pub definitions: Vec<Definition>,
}

/// A function or a named value, with all its clauses.
pub struct Definition {
    pub name: Name,
    pub signature: Option<Written>,
    /// Never empty, and all have the same number of patterns.
    pub clauses: Vec<Clause>,
}

/// A clause of a function, a branch of a `case`, or a lambda. A `where` is a `let` around the body.
pub struct Clause {
    pub patterns: Vec<Shape>,
    pub guard: Option<Term>,
    pub body: Term,
}

pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

pub enum TermKind {
    Const(Value),
    /// A variable, function or constructor, with the arguments that follow it.
    Apply(Name, Vec<Term>),
    /// `base.name`, or `base.name(arguments)`.
    Member(Box<Term>, Name, Option<Vec<Term>>),
    Index(Box<[Term; 2]>),
    Tuple(Vec<Term>),
    List(Vec<Term>),
    Record(Vec<(Name, Term)>),
    Unary(&'static str, Box<Term>),
    Binary(&'static str, Box<[Term; 2]>),
    If(Box<[Term; 3]>),
    Let(Vec<Definition>, Box<Term>),
    Case(Box<Term>, Vec<Clause>),
    Lambda(Box<Clause>),
}

/// A pattern whose names are not yet looked up.
pub struct Shape {
    pub kind: ShapeKind,
    pub span: Span,
}

pub enum ShapeKind {
    Skip,
    Bind(Str),
    Const(Value),
    Construct(Name, Vec<Shape>),
    Tuple(Vec<Shape>),
    Record(Vec<(Name, Shape)>),
    /// The first items, and what follows the last `:`.
    List(Vec<Shape>, Option<Box<Shape>>),
}

pub fn is_constructor(name: &str) -> bool {
    name.starts_with(char::is_uppercase)
}

impl Term {
    pub fn name(name: Name) -> Term {
        Term { span: name.span, kind: TermKind::Apply(name, Vec::new()) }
    }

    pub fn free_names<'a>(&'a self, bound: &mut Vec<&'a str>, free: &mut Vec<&'a str>) {
        let outer = bound.len();
        let parts: Vec<&Term> = match &self.kind {
            TermKind::Const(_) => Vec::new(),
            TermKind::Apply(name, arguments) => {
                free.extend(Some(name.text.as_str()).filter(|name| !bound.contains(name)));
                arguments.iter().collect()
            }
            TermKind::Member(base, _, arguments) => arguments.iter().flatten().chain([&**base]).collect(),
            TermKind::Tuple(items) | TermKind::List(items) => items.iter().collect(),
            TermKind::Record(fields) => fields.iter().map(|(_, field)| field).collect(),
            TermKind::Unary(_, operand) => vec![operand],
            TermKind::Index(pair) | TermKind::Binary(_, pair) => pair.iter().collect(),
            TermKind::If(parts) => parts.iter().collect(),
            TermKind::Let(definitions, body) => {
                bound.extend(definitions.iter().map(|definition| definition.name.text.as_str()));
                let clauses = definitions.iter().flat_map(|definition| &definition.clauses);
                clauses.for_each(|clause| clause.free_names(bound, free));
                vec![body]
            }
            TermKind::Case(subject, clauses) => {
                clauses.iter().for_each(|clause| clause.free_names(bound, free));
                vec![subject]
            }
            TermKind::Lambda(clause) => return clause.free_names(bound, free),
        };
        parts.into_iter().for_each(|part| part.free_names(bound, free));
        bound.truncate(outer);
    }
}

impl Clause {
    fn free_names<'a>(&'a self, bound: &mut Vec<&'a str>, free: &mut Vec<&'a str>) {
        let outer = bound.len();
        self.guard.iter().for_each(|guard| guard.free_names(bound, free));
        self.patterns.iter().for_each(|pattern| pattern.variables(bound));
        self.body.free_names(bound, free);
        bound.truncate(outer);
    }
}

impl Shape {
    pub fn variables<'a>(&'a self, found: &mut Vec<&'a str>) {
        match &self.kind {
            ShapeKind::Skip | ShapeKind::Const(_) => {}
            ShapeKind::Bind(name) => found.push(name),
            ShapeKind::Construct(_, parts) | ShapeKind::Tuple(parts) => {
                parts.iter().for_each(|part| part.variables(found))
            }
            ShapeKind::Record(fields) => fields.iter().for_each(|(_, field)| field.variables(found)),
            ShapeKind::List(first, rest) => {
                first.iter().chain(rest.as_deref()).for_each(|part| part.variables(found))
            }
        }
    }
}

impl Definition {
    pub fn arity(&self) -> usize {
        self.clauses[0].patterns.len()
    }

    /// The names that it takes from around it.
    pub fn free_names(&self) -> Vec<&str> {
        let mut free = Vec::new();
        self.clauses.iter().for_each(|clause| clause.free_names(&mut Vec::new(), &mut free));
        free
    }
}
