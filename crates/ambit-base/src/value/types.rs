//! The types that specs declare, and checking data against them.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::shape::same_name;
use super::{Path, Step, Str, Value, fetched};
use crate::diagnostic::Diagnostic;
use crate::stack;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Type {
    #[default]
    Any,
    String,
    Int,
    Float,
    Bool,
    /// Any value, of which a template asks the truth. Only formats that do not mark booleans get this.
    Tested {
        is_printed: bool,
    },
    Record(Arc<[(Str, Type)]>),
    Tuple(Arc<[Type]>),
    List(Arc<Type>),
    Map(Arc<Type>),
    /// A name, and its position in [`Types`].
    Named(Str, usize),
}

impl Type {
    pub fn list(item: Type) -> Type {
        Type::List(Arc::new(item))
    }
}

/// The definitions of a spec's named types. None is only a name for itself.
#[derive(Clone, Debug, Default)]
pub struct Types(pub Vec<Type>);

impl Types {
    pub fn resolve<'a>(&'a self, mut ty: &'a Type) -> &'a Type {
        while let Type::Named(_, index) = ty {
            ty = &self.0[*index];
        }
        ty
    }

    /// Takes over the definitions of another spec, and returns what its type `ty` is here.
    pub fn adopt(&mut self, other: &Types, ty: &Type) -> Type {
        fn shifted(ty: &Type, by: usize) -> Type {
            match ty {
                Type::Record(fields) => {
                    Type::Record(fields.iter().map(|(name, ty)| (name.clone(), shifted(ty, by))).collect())
                }
                Type::Tuple(parts) => Type::Tuple(parts.iter().map(|ty| shifted(ty, by)).collect()),
                Type::List(item) => Type::list(shifted(item, by)),
                Type::Map(item) => Type::Map(Arc::new(shifted(item, by))),
                Type::Named(name, index) => Type::Named(name.clone(), index + by),
                scalar => scalar.clone(),
            }
        }
        let by = self.0.len();
        self.0.extend(other.0.iter().map(|ty| shifted(ty, by)));
        shifted(ty, by)
    }

    /// All that either type says about a value. Where they differ, and deep inside recursive ones, `a` decides.
    pub fn union(&self, a: &Type, b: &Type, depth: usize) -> Type {
        match (self.resolve(a), self.resolve(b)) {
            (Type::Any, _) => b.clone(),
            _ if depth > 8 || a == b => a.clone(),
            (Type::List(a), Type::List(b)) => Type::list(self.union(a, b, depth + 1)),
            (Type::Record(ours), Type::Record(theirs)) => {
                let joined = ours.iter().map(|(name, ty)| {
                    (name.clone(), self.union(ty, self.field(b, name).unwrap_or(&Type::Any), depth + 1))
                });
                Type::Record(
                    joined
                        .chain(theirs.iter().filter(|(name, _)| self.field(a, name).is_none()).cloned())
                        .collect(),
                )
            }
            _ => a.clone(),
        }
    }

    /// The type of a field, where `ty` says.
    pub fn field<'a>(&'a self, ty: &'a Type, name: &str) -> Option<&'a Type> {
        match self.resolve(ty) {
            Type::Record(fields) => fields.iter().find(|(field, _)| same_name(field, name)).map(|(_, ty)| ty),
            Type::Map(ty) => Some(ty),
            _ => None,
        }
    }

    /// The type of the item at `index`, where `ty` says.
    pub fn item<'a>(&'a self, ty: &'a Type, index: usize) -> Option<&'a Type> {
        match self.resolve(ty) {
            Type::List(ty) => Some(ty),
            Type::Tuple(types) => types.get(index),
            _ => None,
        }
    }

    /// Whether `value` is of the right sort, without looking inside it.
    pub fn admits(&self, ty: &Type, value: &Value) -> bool {
        match (self.resolve(ty), value) {
            (Type::Tuple(types), Value::List(items)) => types.len() == items.len(),
            (Type::Any, _)
            | (Type::String, Value::Str(_) | Value::Markup(_) | Value::Time(_))
            | (Type::Int | Type::Float, Value::Int(_) | Value::BigInt(_))
            | (Type::Float, Value::Float(_))
            | (Type::Bool, Value::Bool(_))
            | (Type::Record(_) | Type::Map(_), Value::Map(_))
            | (Type::List(_), Value::List(_)) => true,
            _ => false,
        }
    }

    /// Checks `value` all the way down. Null fits every type, and unlisted fields are free.
    pub fn check(&self, ty: &Type, value: &Value) -> Result<(), Diagnostic> {
        self.misfit(ty, value).map_or(Ok(()), |misfit| {
            let Misfit { mut steps, message } = *misfit;
            steps.reverse();
            let path = Path(steps);
            let subject = if path.is_empty() { "the data".to_owned() } else { format!("`{path}`") };
            Err(Diagnostic::mismatch(format!("{subject} {message}")).about(Some(path)))
        })
    }

    #[inline(always)]
    fn misfit(&self, ty: &Type, value: &Value) -> Option<Box<Misfit>> {
        match (ty, value) {
            (Type::Any, _)
            | (Type::String, Value::Str(_))
            | (Type::Int, Value::Int(_))
            | (Type::Bool, Value::Bool(_)) => None,
            _ => self.misfit_inside(self.resolve(ty), ty, value),
        }
    }

    fn misfit_inside(&self, ty: &Type, written: &Type, value: &Value) -> Option<Box<Misfit>> {
        if !value.is_nothing() && !self.admits(ty, value) {
            return Some(Misfit::new(written, value));
        }
        let within = |step: Step, mut misfit: Box<Misfit>| {
            misfit.steps.push(step);
            misfit
        };
        match value {
            Value::List(items) if !items.is_empty() => stack::grow(|| {
                fetched(items).enumerate().find_map(|(index, item)| {
                    self.misfit(self.item(ty, index)?, item).map(|misfit| within(Step::Index(index), misfit))
                })
            }),
            Value::Map(fields) => stack::grow(|| {
                fields.iter().enumerate().find_map(|(at, (name, field))| {
                    // Most records have their fields in the order of their type.
                    let field_type = match ty {
                        Type::Record(types)
                            if let Some((_, ty)) = types.get(at).filter(|(own, _)| own == name) =>
                        {
                            ty
                        }
                        _ => self.field(ty, name)?,
                    };
                    self.misfit(field_type, field).map(|misfit| within(Step::Field(name.clone()), misfit))
                })
            }),
            _ => None,
        }
    }
}

/// A value of the wrong type, and the steps back from it to the top.
struct Misfit {
    steps: Vec<Step>,
    message: String,
}

impl Misfit {
    #[cold]
    fn new(ty: &Type, value: &Value) -> Box<Self> {
        let message = format!("should be of type {ty}, but is {}: {}", value.sort(), value.brief());
        Box::new(Self { steps: Vec::new(), message })
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Type::Any | Type::Tested { .. } => f.write_str("any"),
            Type::String => f.write_str("String"),
            Type::Int => f.write_str("int"),
            Type::Float => f.write_str("float"),
            Type::Bool => f.write_str("boolean"),
            Type::Record(fields) => {
                let fields: Vec<_> = fields.iter().map(|(name, ty)| format!("{name}: {ty}")).collect();
                write!(f, "{{{}}}", fields.join(", "))
            }
            Type::Tuple(types) => {
                write!(f, "({})", types.iter().map(Type::to_string).collect::<Vec<_>>().join(", "))
            }
            Type::List(item) => write!(f, "[{item}]"),
            Type::Map(value) => write!(f, "Map<{value}>"),
            Type::Named(name, _) => f.write_str(name),
        }
    }
}
