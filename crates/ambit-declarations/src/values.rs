//! Relates declared types to data.

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::stack;
use ambit_base::value::types::{Type, Types};
use ambit_base::value::{Path, Step, Value};
use foldhash::HashMap;

use super::ty::LARGEST;
use super::{Constructor, Declarations, Ty};

/// The way to a value that does not fit, last step first, and the type that it should have.
type Misfit = (Vec<Step>, Ty);

impl Declarations {
    /// Checks `value` all the way down. The error has the data path.
    ///
    /// A record may have fields that its type does not list, and may lack listed ones, as an item
    /// that was inserted through a view does. Null fits only `Maybe`, `()` and type variables.
    pub fn check(&self, ty: &Ty, value: &Value) -> Result<()> {
        let Err((mut steps, ty)) = self.fit(ty, value) else { return Ok(()) };
        steps.reverse();
        let (found, path) = (value.at(&steps), Path(steps));
        let subject = if path.is_empty() { "the data".to_owned() } else { format!("`{path}`") };
        let message = format!("{subject} should be of type {ty}, but is {}: {}", found.sort(), found.brief());
        let error = Diagnostic::mismatch(message).about(Some(path));
        let (Ty::Named(owner, _), Some(name)) = (self.expand(&ty), Constructor::name_in(found)) else {
            return Err(error);
        };
        let known = self.constructors_of(&owner);
        Err(match known.iter().find(|known| known.name == name).map(|known| known.fields.len()) {
            Some(0) => error.help(format!("`{name}` has no fields, so it is written \"{name}\"")),
            Some(1) => error.help(format!("`{name}` has 1 field")),
            Some(count) => error.help(format!("`{name}` has {count} fields")),
            None => error.suggest(name, known.iter().map(|known| known.name.as_str())),
        })
    }

    fn fit(&self, ty: &Ty, value: &Value) -> Result<(), Misfit> {
        let within = |ty: &Ty, value: &Value, steps: &mut dyn DoubleEndedIterator<Item = Step>| {
            stack::grow(|| self.fit(ty, value)).map_err(|(mut way, ty)| {
                way.extend(steps.rev());
                (way, ty)
            })
        };
        let item = |ty, at: usize| within(ty, &value.items()[at], &mut [Step::Index(at)].into_iter());
        let mut expanded = self.expand(ty);
        // The bound is for `type T = Maybe T`.
        for _ in 0..LARGEST {
            match &expanded {
                Ty::Maybe(inner) if !value.is_nothing() => expanded = self.expand(inner),
                _ => break,
            }
        }
        let fits = match (&expanded, value) {
            (Ty::Any | Ty::Variable(_) | Ty::Unknown(_), _)
            | (_, Value::Absent)
            | (Ty::Maybe(_), Value::Null)
            | (Ty::Int | Ty::Float, Value::Int(_) | Value::BigInt(_))
            | (Ty::Float, Value::Float(_))
            | (Ty::Bool, Value::Bool(_))
            | (Ty::String, Value::Str(_) | Value::Markup(_) | Value::Time(_)) => true,
            (Ty::Natural, Value::Int(n)) => *n >= 0,
            (Ty::Natural, Value::BigInt(digits)) => !digits.starts_with('-'),
            (Ty::Char, Value::Str(text)) => text.chars().count() == 1,
            (Ty::Tuple(types), Value::Null) => types.is_empty(),
            (Ty::List(ty), Value::List(items)) => return (0..items.len()).try_for_each(|at| item(ty, at)),
            (Ty::Tuple(types), Value::List(items)) if types.len() == items.len() => {
                return types.iter().enumerate().try_for_each(|(at, ty)| item(ty, at));
            }
            (Ty::Record(fields), Value::Map(_)) => {
                return fields.iter().try_for_each(|(name, ty)| {
                    within(ty, value.field(name), &mut [Step::Field(name.clone())].into_iter())
                });
            }
            (Ty::Named(owner, arguments), _) => {
                let constructor = Constructor::name_in(value).and_then(|name| self.constructor(name));
                if let Some(constructor) = constructor.filter(|c| c.owner == *owner && c.matches(value)) {
                    return constructor.fields.iter().enumerate().try_for_each(|(at, ty)| {
                        let ty = ty.substitute(&constructor.parameters, arguments);
                        within(&ty, constructor.field(value, at), &mut constructor.steps(at))
                    });
                }
                false
            }
            _ => false,
        };
        if fits { Ok(()) } else { Err((Vec::new(), ty.clone())) }
    }

    /// `ty` as the data formats see it, for reading XML. A `data` type is a record with a field for
    /// each constructor, so the result is not fit for checking data.
    pub fn shapes(&self, ty: &Ty) -> (Types, Type) {
        let mut shapes = Shapes { declarations: self, types: Types::default(), named: HashMap::default() };
        let top = shapes.of(ty);
        (shapes.types, top)
    }
}

struct Shapes<'a> {
    declarations: &'a Declarations,
    types: Types,
    named: HashMap<Ty, usize>,
}

impl Shapes<'_> {
    fn of(&mut self, ty: &Ty) -> Type {
        stack::grow(|| match ty {
            _ if !ty.is_small() => Type::Any,
            Ty::Int | Ty::Natural => Type::Int,
            Ty::Float => Type::Float,
            Ty::Bool => Type::Bool,
            Ty::Char | Ty::String => Type::String,
            Ty::Maybe(inner) => self.of(inner),
            Ty::List(item) => Type::list(self.of(item)),
            Ty::Tuple(items) => Type::Tuple(items.iter().map(|item| self.of(item)).collect()),
            Ty::Record(fields) => {
                Type::Record(fields.iter().map(|(name, ty)| (name.clone(), self.of(ty))).collect())
            }
            Ty::Named(name, _) => self.index(ty).map_or(Type::Any, |at| Type::Named(name.clone(), at)),
            Ty::Any | Ty::Function(..) | Ty::Variable(_) | Ty::Unknown(_) => Type::Any,
        })
    }

    /// Gives up on a type such as `data T a = T (T [a])`, which has no end of instances.
    fn index(&mut self, ty: &Ty) -> Option<usize> {
        let at = self.types.0.len();
        if self.named.contains_key(ty) || at >= LARGEST {
            return self.named.get(ty).copied();
        }
        self.named.insert(ty.clone(), at);
        self.types.0.push(Type::Any);
        let shape = match self.declarations.expand(ty) {
            Ty::Named(owner, arguments) => self.data(&owner, &arguments),
            other => self.of(&other),
        };
        // Resolved, so that `type T = Maybe T` is not a name for itself.
        self.types.0[at] = self.types.resolve(&shape).clone();
        Some(at)
    }

    fn data(&mut self, owner: &str, arguments: &[Ty]) -> Type {
        let mut fields = Vec::new();
        for constructor in self.declarations.constructors_of(owner) {
            let types: Vec<Type> = constructor.field_types(arguments).iter().map(|ty| self.of(ty)).collect();
            let payload = match &types[..] {
                [] => continue,
                [only] if constructor.labels.is_empty() => only.clone(),
                _ if constructor.labels.is_empty() => Type::Tuple(types.into()),
                _ => Type::Record(constructor.labels.iter().cloned().zip(types).collect()),
            };
            fields.push((constructor.name.clone(), payload));
        }
        if fields.is_empty() { Type::String } else { Type::Record(fields.into()) }
    }
}
