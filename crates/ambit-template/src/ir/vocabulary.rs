//! What a dialect knows of the data that its templates are written for.

use ambit_base::source::Sources;
use ambit_expr::{Expr, ExprKind, Var};

use super::analysis::last_name;

#[derive(Clone, Copy, Debug, Default)]
pub struct Vocabulary {
    /// The top-level fields that hold a marker such as `</s>`.
    pub tokens: &'static [&'static str],
    /// The fields and variables that hold a name, which has no line break even among prose.
    pub labels: &'static [&'static str],
    pub implied: &'static [Implied],
}

/// A field that a new item gets if it has the field `by`, and its text says nothing else.
#[derive(Debug)]
pub struct Implied {
    pub by: &'static str,
    pub field: &'static str,
    pub value: &'static str,
}

impl Vocabulary {
    #[inline]
    pub fn is_token(&self, value: &Expr) -> bool {
        !self.tokens.is_empty()
            && matches!(&value.unneeded().kind, ExprKind::Field { base, name, .. }
                if matches!(base.kind, ExprKind::Var(Var::DATA)) && self.tokens.contains(&name.as_str()))
    }

    pub fn is_label(&self, value: &Expr, sources: &Sources) -> bool {
        last_name(value.unneeded(), sources).is_some_and(|name| self.labels.contains(&name))
    }
}
