//! What a dialect knows of the data that its templates are written for.

use super::{Module, NodeId, NodeKind};
use ambit_base::source::Sources;
use ambit_base::value::{Str, Value};
use ambit_expr::{Expr, ExprKind, Var};
use foldhash::HashSet;

use super::analysis::last_name;

#[derive(Clone, Copy, Debug, Default)]
pub struct Vocabulary {
    /// The top-level fields that hold a marker such as `</s>`.
    pub tokens: &'static [&'static str],
    /// The fields and variables that hold a name, which has no line break even among prose.
    pub labels: &'static [&'static str],
    pub implied: &'static [Implied],
    /// How the top-level names start whose values are found out, and set by nobody.
    pub facts: &'static [&'static str],
}

/// The top-level names that other files than the data's own set.
#[derive(Debug, Default)]
pub struct Layered {
    /// The data can give these other values, but cannot take them away.
    pub below: HashSet<Str>,
    /// These take no edits.
    pub above: HashSet<Str>,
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

impl Module {
    /// Whether `expr` reads a value that is not the data's to change.
    pub fn reads_fact(&self, expr: &Expr) -> bool {
        let is_fact = |name: &Str| {
            self.layered.above.contains(name)
                || self.vocabulary.facts.iter().any(|start| name.starts_with(start))
        };
        expr.any(&mut |part| match &part.kind {
            ExprKind::Field { base, name, .. } => {
                matches!(base.kind, ExprKind::Var(Var::DATA)) && is_fact(name)
            }
            _ => false,
        })
    }

    /// The digests of the values that the template itself names, in its conditions or as fallbacks.
    pub fn constants(&self) -> HashSet<u64> {
        let mut pending =
            Vec::from_iter(self.vocabulary.implied.iter().map(|implied| Value::from(implied.value)));
        let in_nodes = self.nodes.iter().flat_map(|node| node.kind.exprs());
        for expr in in_nodes.chain(self.functions.iter().map(|function| &function.body)) {
            expr.any(&mut |part| {
                pending.extend(part.as_const().cloned());
                false
            });
        }
        let mut found = HashSet::default();
        while let Some(value) = pending.pop() {
            found.insert(value.digest());
            pending.extend_from_slice(value.items());
            for (name, field) in value.as_map().into_iter().flat_map(|fields| fields.iter()) {
                pending.extend([Value::Str(name.clone()), field.clone()]);
            }
        }
        found
    }
}

impl Module {
    /// Whether the template's own text in a node may end a line.
    pub fn breaks_line(&self, id: NodeId) -> bool {
        match &self.node(id).kind {
            NodeKind::Text(text) => text.contains('\n'),
            NodeKind::Call(_) => true,
            kind => ambit_base::stack::grow(|| {
                kind.blocks().into_iter().flatten().any(|&inner| self.breaks_line(inner))
            }),
        }
    }
}
