//! Lowers patterns.

use ambit_base::scan::Name;
use ambit_base::stack;
use ambit_base::value::Value;
use ambit_declarations::Ty;
use ambit_expr::Pattern;

use super::{Lowerer, counted};
use crate::MOST_ERRORS;
use crate::ast::{Shape, ShapeKind};

impl Lowerer<'_> {
    /// Binds the variables of `shape`, which matches a `ty`. The names from `first` on are those of its clause.
    pub(super) fn pattern(&mut self, shape: &Shape, ty: &Ty, first: usize) -> Pattern {
        stack::grow(|| match &shape.kind {
            _ if self.errors.len() >= MOST_ERRORS => Pattern::Skip,
            ShapeKind::Skip => Pattern::Skip,
            ShapeKind::Bind(name) => {
                if self.scope[first..].iter().any(|(known, _)| known == name) {
                    self.error(shape.span, format!("`{name}` is bound twice in this clause"));
                }
                self.bind(name, ty.clone());
                Pattern::Bind
            }
            ShapeKind::Const(value) => {
                self.expect(ty, &self.literal_type(value, ty), shape.span);
                Pattern::Const(value.clone())
            }
            ShapeKind::Tuple(items) => {
                let types = self.tuple_types(ty, items.len(), shape.span);
                Pattern::List(
                    items.iter().zip(&types).map(|(item, ty)| self.pattern(item, ty, first)).collect(),
                    None,
                )
            }
            ShapeKind::List(items, rest) => {
                let item_type = self.item_type(ty, shape.span);
                let items = items.iter().map(|item| self.pattern(item, &item_type, first)).collect();
                let rest = rest.as_ref().map(|rest| {
                    if !matches!(rest.kind, ShapeKind::Skip | ShapeKind::Bind(_)) {
                        self.error(rest.span, "what follows `:` must be a list, a variable or `_`");
                    }
                    Box::new(self.pattern(rest, &Ty::list(item_type), first))
                });
                Pattern::List(items, rest)
            }
            ShapeKind::Record(fields) => {
                let field = |(name, shape): &(Name, Shape)| {
                    let ty = self.field_type(ty, name);
                    (name.text.clone(), self.pattern(shape, &ty, first))
                };
                Pattern::Record(fields.iter().map(field).collect())
            }
            ShapeKind::Construct(name, fields) => self.constructor_pattern(name, fields, ty, first),
        })
    }

    fn constructor_pattern(&mut self, name: &Name, fields: &[Shape], ty: &Ty, first: usize) -> Pattern {
        let known = self.constructor(name, ty);
        let (labels, mut types) = known.clone().unwrap_or_default();
        if let [record @ Shape { kind: ShapeKind::Record(_), .. }] = fields
            && !labels.is_empty()
        {
            let ty = Ty::Record(labels.into_iter().zip(types).collect());
            return Pattern::Variant(name.text.clone(), Box::new(self.pattern(record, &ty, first)));
        }
        if known.is_some() && types.len() != fields.len() {
            let has = counted(types.len(), "field");
            self.error(name.span, format!("`{}` has {has}, not {}", name.text, fields.len()));
        }
        types.resize(fields.len(), Ty::Any);
        let mut parts: Vec<_> =
            fields.iter().zip(&types).map(|(field, ty)| self.pattern(field, ty, first)).collect();
        let is_maybe = self.declarations.constructor(&name.text).is_none();
        let payload = match parts.len() {
            0 if is_maybe => return Pattern::Const(Value::Null),
            0 => return Pattern::Const(Value::Str(name.text.clone())),
            _ if !labels.is_empty() => Pattern::Record(labels.into_iter().zip(parts).collect()),
            1 => parts.remove(0),
            _ => Pattern::List(parts, None),
        };
        let payload = Box::new(payload);
        if is_maybe { Pattern::Present(payload) } else { Pattern::Variant(name.text.clone(), payload) }
    }
}
