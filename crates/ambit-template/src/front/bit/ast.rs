//! A `.bit` file as it is written.

use ambit_base::scan::Name;
use ambit_base::source::Span;
use ambit_base::value::{Str, Value};

use crate::ir::Syntax;

#[derive(Default)]
pub struct File {
    pub syntax: Option<Syntax>,
    pub imports: Vec<Name>,
    pub references: Vec<Str>,
    pub rules: Vec<(Name, Name)>,
    pub types: Vec<(Name, TypeExpr)>,
    pub defs: Vec<Def>,
    pub templates: Vec<Template>,
}

pub struct Binding {
    pub name: Name,
    pub ty: Option<TypeExpr>,
}

pub struct Def {
    pub name: Name,
    pub params: Vec<Binding>,
    pub result: Option<TypeExpr>,
    pub body: Term,
}

pub struct Template {
    pub name: Name,
    pub params: Vec<Binding>,
    pub body: Vec<Token>,
}

pub enum TypeExpr {
    Name(Name),
    Record(Vec<(Name, TypeExpr)>),
    Tuple(Vec<TypeExpr>),
    List(Box<TypeExpr>),
    Map(Box<TypeExpr>),
}

pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

pub enum TermKind {
    Literal(Value),
    Name(Str),
    /// `base.name`, with arguments if it has brackets.
    Member(Box<Term>, Name, Option<Vec<Term>>),
    Call(Name, Vec<Term>),
    Index(Box<[Term; 2]>),
    List(Vec<Term>),
    Tuple(Vec<Term>),
    Record(Vec<(Name, Term)>),
    Unary(&'static str, Box<Term>),
    Binary(&'static str, Box<[Term; 2]>),
    Cond(Box<[Term; 3]>),
    InstanceOf(Box<Term>, TypeExpr),
    Lambda(Binding, Box<Term>),
}

pub enum RuleRef {
    Named(Name),
    Regex(Name),
}

/// A piece of a template's body. Blocks are paired up only after layout, which works by lines.
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
}

pub enum TokenKind {
    /// Text within one line, with its line break if it has one.
    Text(Str),
    Verbatim(Str),
    Comment,
    Hole(Term, Option<RuleRef>),
    If(Term),
    ElseIf(Term),
    Else,
    For(Box<For>),
    Default(Option<RuleRef>),
    Unord,
    Or,
    Final,
    /// The closing directive of the named block.
    End(&'static str),
    Var(Binding, Term),
    Assign(Name, Term),
    Assert(Term),
}

pub struct For {
    pub item: Binding,
    pub list: Term,
    pub separator: Str,
    pub before: Str,
    pub after: Str,
    pub key: Option<Term>,
}

impl TokenKind {
    /// The name of the block that this opens.
    pub fn opens(&self) -> Option<&'static str> {
        Some(match self {
            TokenKind::If(_) => "IF",
            TokenKind::For(_) => "FOR",
            TokenKind::Default(_) => "DEFAULT",
            TokenKind::Unord => "UNORD",
            TokenKind::Final => "FINAL",
            _ => return None,
        })
    }

    /// Whether this ends one body of a block and starts the next.
    pub fn divides(&self) -> bool {
        matches!(self, TokenKind::ElseIf(_) | TokenKind::Else | TokenKind::Or)
    }
}
