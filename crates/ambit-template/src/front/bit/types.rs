//! Resolves written types, and compares them.

use std::sync::Arc;

use ambit_base::scan::Name;
use ambit_base::source::Span;
use ambit_base::value::types::Type;
use ambit_base::value::{Map, Value};

use super::Lowerer;
use super::ast::{Binding, TypeExpr};

const PRIMITIVES: [(&str, Type); 5] = [
    ("String", Type::String),
    ("int", Type::Int),
    ("float", Type::Float),
    ("boolean", Type::Bool),
    ("any", Type::Any),
];

impl Lowerer<'_> {
    pub(super) fn define_types(&mut self, definitions: &[(&Name, &TypeExpr)]) {
        self.type_names
            .extend(definitions.iter().enumerate().map(|(index, (name, _))| (name.text.clone(), index)));
        self.module.types.0 = definitions.iter().map(|(_, ty)| self.resolve(ty)).collect();
        for (index, (name, _)) in definitions.iter().enumerate() {
            let types = &self.module.types.0;
            let alias = |&at: &usize| if let Type::Named(_, next) = types[at] { Some(next) } else { None };
            if std::iter::successors(Some(index), alias).nth(types.len()).is_some() {
                self.module.types.0[index] = Type::Any;
                self.error(name.span, format!("the type `{}` is only a name for itself", name.text));
            }
        }
    }

    pub(super) fn resolve(&mut self, ty: &TypeExpr) -> Type {
        match ty {
            TypeExpr::Record(fields) => {
                Type::Record(fields.iter().map(|(name, ty)| (name.text.clone(), self.resolve(ty))).collect())
            }
            TypeExpr::Tuple(types) => Type::Tuple(types.iter().map(|ty| self.resolve(ty)).collect()),
            TypeExpr::List(item) => Type::list(self.resolve(item)),
            TypeExpr::Map(value) => Type::Map(Arc::new(self.resolve(value))),
            TypeExpr::Name(Name { text, span }) => {
                let named = self.type_names.get(text).map(|&index| Type::Named(text.clone(), index));
                named
                    .or_else(|| PRIMITIVES.into_iter().find(|(name, _)| name == text).map(|(_, ty)| ty))
                    .unwrap_or_else(|| {
                        let known = self
                            .type_names
                            .keys()
                            .map(|name| name.as_str())
                            .chain(PRIMITIVES.map(|(name, _)| name));
                        self.errors
                            .push(self.problem(*span, format!("unknown type `{text}`")).suggest(text, known));
                        Type::Any
                    })
            }
        }
    }

    pub(super) fn param_types(&mut self, params: &[Binding]) -> Vec<Type> {
        for (at, param) in params.iter().enumerate() {
            if params[..at].iter().any(|earlier| earlier.name.text == param.name.text) {
                self.error(param.name.span, format!("there are two parameters called `{}`", param.name.text));
            }
        }
        params.iter().map(|param| param.ty.as_ref().map_or(Type::Any, |ty| self.resolve(ty))).collect()
    }

    /// The type behind a name.
    pub(super) fn shape(&self, ty: &Type) -> Type {
        self.module.types.resolve(ty).clone()
    }

    /// The type of a binding whose value is of type `found`.
    pub(super) fn bound(&mut self, binding: &Binding, found: Type, span: Span) -> Type {
        let Some(written) = binding.ty.as_ref().map(|ty| self.resolve(ty)) else { return found };
        self.require(&written, &found, span);
        written
    }

    pub(super) fn require(&mut self, wanted: &Type, found: &Type, span: Span) {
        if !self.fits(wanted, found, &mut Vec::new()) {
            self.error(span, format!("expected {wanted}, found {found}"));
        }
    }

    /// Whether a value of type `found` can be one of type `wanted`. A missing field reads as null,
    /// so two records fit if the fields that both have do.
    pub(super) fn fits(&self, wanted: &Type, found: &Type, assumed: &mut Vec<(Type, Type)>) -> bool {
        if matches!((wanted, found), (Type::Named(..), _) | (_, Type::Named(..))) {
            let pair = (wanted.clone(), found.clone());
            if wanted == found || assumed.contains(&pair) {
                return true;
            }
            assumed.push(pair);
        }
        ambit_base::stack::grow(|| {
            match (self.module.types.resolve(wanted), self.module.types.resolve(found)) {
                (Type::Any, _) | (_, Type::Any) | (Type::Float, Type::Int) => true,
                (Type::List(wanted), Type::List(found)) | (Type::Map(wanted), Type::Map(found)) => {
                    self.fits(wanted, found, assumed)
                }
                (Type::List(wanted), Type::Tuple(found)) => {
                    found.iter().all(|found| self.fits(wanted, found, assumed))
                }
                (Type::Tuple(wanted), Type::Tuple(found)) => {
                    wanted.len() == found.len()
                        && wanted
                            .iter()
                            .zip(found.iter())
                            .all(|(wanted, found)| self.fits(wanted, found, assumed))
                }
                (Type::Record(fields), found @ (Type::Record(_) | Type::Map(_))) => {
                    fields.iter().all(|(name, wanted)| {
                        self.module
                            .types
                            .field(found, name)
                            .is_none_or(|found| self.fits(wanted, found, assumed))
                    })
                }
                (Type::Map(wanted), Type::Record(fields)) => {
                    fields.iter().all(|(_, found)| self.fits(wanted, found, assumed))
                }
                (wanted, found) => wanted == found,
            }
        })
    }

    /// The type that covers both.
    pub(super) fn either(&self, one: Type, other: Type) -> Type {
        match (self.shape(&one), self.shape(&other)) {
            (Type::Int, Type::Float) | (Type::Float, Type::Int) => Type::Float,
            (a, b) if a == b => one,
            _ => Type::Any,
        }
    }

    /// The plainest value of a type; null for `any`. With `filled`, a record has its fields.
    pub(super) fn sample(&self, ty: &Type, filled: bool) -> Value {
        match self.shape(ty) {
            Type::Any | Type::Named(..) => Value::Null,
            Type::String => "".into(),
            Type::Int => Value::Int(0),
            Type::Float => Value::Float(0.0),
            Type::Bool | Type::Tested { .. } => false.into(),
            Type::List(_) | Type::Tuple(_) => Vec::new().into(),
            Type::Record(fields) if filled => {
                Value::record(fields.iter().map(|(name, ty)| (name.as_str(), self.sample(ty, false))))
            }
            Type::Record(_) | Type::Map(_) => Value::Map(Map::default()),
        }
    }
}
