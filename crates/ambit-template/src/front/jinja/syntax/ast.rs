//! The tree of a Jinja file.

use std::ops::Deref;

use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::Builtin;

pub struct Spanned<T>(Box<(T, Span)>);

impl<T> Spanned<T> {
    pub fn new(node: T, span: Span) -> Self {
        Spanned(Box::new((node, span)))
    }

    pub fn span(&self) -> Span {
        self.0.1
    }
}

impl<T> Deref for Spanned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.0
    }
}

/// An enum whose variants each hold a node with its place.
macro_rules! nodes {
    ($name:ident { $($variant:ident($node:ty),)* }) => {
        pub enum $name<'a> {
            $($variant(Spanned<$node>),)*
        }

        impl $name<'_> {
            pub fn span(&self) -> Span {
                match self {
                    $($name::$variant(node) => node.span(),)*
                }
            }
        }
    };
}

nodes!(Stmt {
    Text(&'a str),
    Output(Expr<'a>),
    For(For<'a>),
    If(If<'a>),
    With(With<'a>),
    Set(Set<'a>),
    SetBlock(SetBlock<'a>),
    AutoEscape(AutoEscape<'a>),
    FilterBlock(FilterBlock<'a>),
    Block(Block<'a>),
    Import(Import<'a>),
    FromImport(FromImport<'a>),
    Extends(Expr<'a>),
    Include(Include<'a>),
    Macro(Macro<'a>),
    CallBlock(CallBlock<'a>),
    Continue(()),
    Break(()),
    Do(Expr<'a>),
    Extension(Extension<'a>),
});

nodes!(Expr {
    Var(Var<'a>),
    Const(Value),
    Slice(Slice<'a>),
    Not(Expr<'a>),
    Negate(Expr<'a>),
    Binary(Binary<'a>),
    Compare(Compare<'a>),
    Conditional(Conditional<'a>),
    Filter(Filter<'a>),
    Test(Test<'a>),
    GetAttr(GetAttr<'a>),
    GetItem(GetItem<'a>),
    Call(Call<'a>),
    List(Vec<Expr<'a>>),
    Tuple(Vec<Expr<'a>>),
    Map(Vec<(Expr<'a>, Expr<'a>)>),
});

pub struct For<'a> {
    pub target: Expr<'a>,
    pub iter: Expr<'a>,
    pub condition: Option<Expr<'a>>,
    pub recursive: bool,
    pub body: Vec<Stmt<'a>>,
    pub else_body: Vec<Stmt<'a>>,
}

/// An `elif` is an `if` that is all of an `else`.
pub struct If<'a> {
    pub test: Expr<'a>,
    pub body: Vec<Stmt<'a>>,
    pub else_body: Vec<Stmt<'a>>,
}

pub struct With<'a> {
    pub assignments: Vec<(Expr<'a>, Expr<'a>)>,
    pub body: Vec<Stmt<'a>>,
}

pub struct Set<'a> {
    pub target: Expr<'a>,
    pub expr: Expr<'a>,
}

pub struct SetBlock<'a> {
    pub target: Expr<'a>,
    pub filter: Option<Expr<'a>>,
    pub body: Vec<Stmt<'a>>,
}

pub struct AutoEscape<'a> {
    pub enabled: Expr<'a>,
    pub body: Vec<Stmt<'a>>,
}

pub struct FilterBlock<'a> {
    pub filter: Expr<'a>,
    pub body: Vec<Stmt<'a>>,
}

pub struct Block<'a> {
    pub name: &'a str,
    pub required: bool,
    pub body: Vec<Stmt<'a>>,
}

pub struct Import<'a> {
    pub file: Expr<'a>,
    pub name: &'a str,
    pub with_context: bool,
}

pub struct FromImport<'a> {
    pub file: Expr<'a>,
    /// Each as that file has it, and as this one does.
    pub names: Vec<(&'a str, &'a str)>,
    pub with_context: bool,
}

pub struct Include<'a> {
    pub file: Expr<'a>,
    pub ignore_missing: bool,
    pub with_context: bool,
}

pub struct Macro<'a> {
    pub name: &'a str,
    pub args: Vec<Expr<'a>>,
    /// Those of the last arguments.
    pub defaults: Vec<Expr<'a>>,
    pub body: Vec<Stmt<'a>>,
}

pub struct CallBlock<'a> {
    pub call: Spanned<Call<'a>>,
    pub caller: Spanned<Macro<'a>>,
}

/// A dialect's tag that prints what a built-in gives.
pub struct Extension<'a> {
    pub builtin: &'static Builtin,
    pub args: Vec<Expr<'a>>,
}

pub struct Var<'a> {
    pub id: &'a str,
}

pub struct Slice<'a> {
    pub expr: Expr<'a>,
    /// Start, stop and step.
    pub bounds: [Option<Expr<'a>>; 3],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Or,
    And,
    Add,
    Subtract,
    Concat,
    Multiply,
    Divide,
    FloorDivide,
    Remainder,
    Power,
    Compare(Comparison),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Lte,
    Gt,
    Gte,
    In,
    NotIn,
}

pub struct Binary<'a> {
    pub op: Operator,
    pub left: Expr<'a>,
    pub right: Expr<'a>,
}

/// A chain of several comparisons, such as `a < b < c`.
pub struct Compare<'a> {
    pub first: Expr<'a>,
    pub links: Vec<(Comparison, Expr<'a>)>,
}

pub struct Conditional<'a> {
    pub test: Expr<'a>,
    pub then: Expr<'a>,
    pub otherwise: Option<Expr<'a>>,
}

pub struct Filter<'a> {
    pub name: &'a str,
    /// The first filter of a block has none.
    pub expr: Option<Expr<'a>>,
    pub args: Vec<CallArg<'a>>,
}

pub struct Test<'a> {
    pub name: &'a str,
    pub expr: Expr<'a>,
    pub args: Vec<CallArg<'a>>,
}

pub struct GetAttr<'a> {
    pub expr: Expr<'a>,
    pub name: &'a str,
}

pub struct GetItem<'a> {
    pub expr: Expr<'a>,
    pub index: Expr<'a>,
}

pub struct Call<'a> {
    pub expr: Expr<'a>,
    pub args: Vec<CallArg<'a>>,
}

pub enum CallArg<'a> {
    Pos(Expr<'a>),
    Kwarg(&'a str, Expr<'a>),
    PosSplat(Expr<'a>),
    KwargSplat(Expr<'a>),
}
