//! Types whose names are known to exist.

use std::fmt::{self, Display};
use std::sync::Arc;

use ambit_base::stack;
use ambit_base::value::Str;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Ty {
    /// Fits everything. It cannot be written: it is the type of what has no declared type.
    Any,
    Int,
    /// An `Int` that is not negative. Only checking data tells the two apart.
    Natural,
    Float,
    Bool,
    /// A `String` of one character. Only checking data tells the two apart.
    Char,
    String,
    List(Arc<Ty>),
    Maybe(Arc<Ty>),
    Tuple(Arc<[Ty]>),
    Record(Arc<[(Str, Ty)]>),
    Function(Arc<Ty>, Arc<Ty>),
    /// A `data` type or a synonym, with its arguments.
    Named(Str, Arc<[Ty]>),
    /// A written type variable. It unifies only with itself, until it is instantiated.
    Variable(Str),
    /// A type that a [`Unifier`](super::Unifier) is working out.
    Unknown(usize),
}

impl Ty {
    pub fn list(item: Ty) -> Ty {
        Ty::List(Arc::new(item))
    }

    pub fn function(from: Ty, to: Ty) -> Ty {
        Ty::Function(Arc::new(from), Arc::new(to))
    }

    /// The types directly inside this one.
    pub fn parts(&self) -> Vec<&Ty> {
        match self {
            Ty::List(item) | Ty::Maybe(item) => vec![item],
            Ty::Tuple(items) | Ty::Named(_, items) => items.iter().collect(),
            Ty::Record(fields) => fields.iter().map(|(_, ty)| ty).collect(),
            Ty::Function(from, to) => vec![from, to],
            _ => Vec::new(),
        }
    }

    /// This type with `f` applied to the types directly inside it.
    pub fn map(&self, mut f: impl FnMut(&Ty) -> Ty) -> Ty {
        stack::grow(|| match self {
            Ty::List(item) => Ty::list(f(item)),
            Ty::Maybe(item) => Ty::Maybe(Arc::new(f(item))),
            Ty::Tuple(items) => Ty::Tuple(items.iter().map(f).collect()),
            Ty::Named(name, items) => Ty::Named(name.clone(), items.iter().map(f).collect()),
            Ty::Record(fields) => Ty::Record(fields.iter().map(|(name, ty)| (name.clone(), f(ty))).collect()),
            Ty::Function(from, to) => Ty::function(f(from), f(to)),
            _ => self.clone(),
        })
    }

    pub(super) fn substitute(&self, parameters: &[Str], arguments: &[Ty]) -> Ty {
        match self {
            _ if parameters.is_empty() => self.clone(),
            Ty::Variable(name) => {
                let at = parameters.iter().position(|parameter| parameter == name);
                at.and_then(|at| arguments.get(at)).unwrap_or(self).clone()
            }
            _ => self.map(|part| part.substitute(parameters, arguments)),
        }
    }

    /// Whether it has at most [`LARGEST`] parts. Parts are shared, so a short spec can name a type
    /// that is too large to walk.
    pub fn is_small(&self) -> bool {
        let mut pending = vec![self];
        for _ in 0..LARGEST {
            let Some(ty) = pending.pop() else { return true };
            pending.extend(ty.parts());
        }
        false
    }

    fn as_argument(&self) -> String {
        match self {
            Ty::Named(_, arguments) if arguments.is_empty() => self.to_string(),
            Ty::Named(..) | Ty::Maybe(_) | Ty::Function(..) => format!("({self})"),
            _ => self.to_string(),
        }
    }
}

pub(super) const LARGEST: usize = 1000;

impl Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        stack::grow(|| match self {
            _ if !self.is_small() => f.write_str("…"),
            Ty::Any | Ty::Unknown(_) => f.write_str("_"),
            Ty::Int => f.write_str("Int"),
            Ty::Natural => f.write_str("Natural"),
            Ty::Float => f.write_str("Float"),
            Ty::Bool => f.write_str("Bool"),
            Ty::Char => f.write_str("Char"),
            Ty::String => f.write_str("String"),
            Ty::List(item) => write!(f, "[{item}]"),
            Ty::Maybe(item) => write!(f, "Maybe {}", item.as_argument()),
            Ty::Tuple(items) => {
                write!(f, "({})", items.iter().map(Ty::to_string).collect::<Vec<_>>().join(", "))
            }
            Ty::Record(fields) => {
                let fields: Vec<_> = fields.iter().map(|(name, ty)| format!("{name}: {ty}")).collect();
                write!(f, "{{{}}}", fields.join(", "))
            }
            Ty::Function(from, to) if matches!(**from, Ty::Function(..)) => write!(f, "({from}) -> {to}"),
            Ty::Function(from, to) => write!(f, "{from} -> {to}"),
            Ty::Named(name, arguments) => {
                f.write_str(name)?;
                arguments.iter().try_for_each(|argument| write!(f, " {}", argument.as_argument()))
            }
            Ty::Variable(name) => f.write_str(name),
        })
    }
}
