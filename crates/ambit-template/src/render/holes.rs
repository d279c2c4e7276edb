//! The text of holes.

use std::borrow::Cow;

use ambit_base::diagnostic::quote;
use ambit_base::value::{Value, json};
use ambit_expr::builtins::{escaped, needs_escapes};
use ambit_expr::{Fault, Scope};

use super::Printer;
use crate::ir::{Hole, Module, NodeId, Rule, Sort};

impl Printer<'_, '_> {
    #[inline(always)]
    pub(super) fn hole(&mut self, id: NodeId, hole: &Hole) -> Result<(), Fault> {
        if self.provenance.is_some() {
            self.note(Some(&hole.value), std::iter::empty());
        }
        let (module, cx) = (self.frames.module, self.frames.cx);
        let mut digits = itoa::Buffer::new();
        // Nearly every hole is a string or an integer that the data has, and prints as it is.
        let stored = self.frames.stored(&hole.value).filter(|_| !matches!(hole.rule, Rule::Quoted));
        let verbatim = match stored {
            Some(value @ Value::Str(text))
                if !(hole.escape && (hole.in_attribute || needs_escapes(text))) =>
            {
                Some((value, text.as_str()))
            }
            Some(value @ Value::Int(n)) => Some((value, digits.format(*n))),
            _ => None,
        };
        match verbatim {
            Some((value, text))
                if hole.rule.accepts(text, &module.syntax, module.notation)
                    && cx.has_room(self.out.size() + text.len()) =>
            {
                self.out.hole(id, hole, value, text, module.indents_values);
                Ok(())
            }
            _ => self.computed_hole(id, hole),
        }
    }

    #[inline(never)]
    fn computed_hole(&mut self, id: NodeId, hole: &Hole) -> Result<(), Fault> {
        let (module, cx) = (self.frames.module, self.frames.cx);
        let written = Scope::new(cx, &self.frames).eval(&hole.value).and_then(|value| {
            let value =
                if cx.is_lazy { Cow::Owned(cx.settled(&value, self.out.values.is_some())?) } else { value };
            let value =
                if hole.tidies_lists { value.with_plain_lists().map_or(value, Cow::Owned) } else { value };
            let text = spelled(hole, &value, module)?;
            cx.reserve(self.out.size() + text.len())?;
            self.out.hole(id, hole, &value, &text, module.indents_values);
            Ok(())
        });
        written.or_else(|fault| self.recover(fault, &hole.value).map(|()| self.out.failed_hole(id)))
    }
}

/// The text of a hole that has `value`.
pub fn spelled<'v>(hole: &Hole, value: &'v Value, module: &Module) -> Result<Cow<'v, str>, Fault> {
    if hole.hides_null && *value == Value::Null {
        return Ok("".into());
    }
    let text = if hole.escape { escaped(value, module.notation) } else { module.notation.show(value) };
    let text =
        match hole.in_attribute && !matches!(value, Value::Markup(_)) && text.contains(['\t', '\n', '\r']) {
            true => text.replace('\t', "&#9;").replace('\n', "&#10;").replace('\r', "&#13;").into(),
            false => text,
        };
    let is_quoted = matches!(hole.rule, Rule::Quoted) && !value.is_nothing();
    let text = if is_quoted { json::quoted(&text).into() } else { text };
    check(hole, value, &text, module).map(|()| text)
}

#[inline]
fn check(hole: &Hole, value: &Value, text: &str, module: &Module) -> Result<(), Fault> {
    let name = || quote(module.sources.snippet(hole.value.span));
    match &hole.written {
        _ if hole.is_optional && value.is_absent() => Ok(()),
        Some(rule) if !hole.rule.accepts(text, &module.syntax, module.notation) => {
            Err(if value.is_nothing() {
                format!("{} has no value, and the rule {rule} needs one", name()).into()
            } else {
                format!("{} is {}, which breaks the rule {rule}", name(), value.brief()).into()
            })
        }
        None if value.is_nothing() && !matches!(hole.sort, Sort::Unknown | Sort::String) => {
            Err(format!("{} has no value", name()).into())
        }
        _ => Ok(()),
    }
}
