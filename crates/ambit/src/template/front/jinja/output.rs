//! Lowers `{{ ... }}`.
//!
//! As much of an expression as possible becomes text, branches and calls. The matcher can then see
//! its shape, where one hole would hide it.

use foldhash::HashMap;

use super::Lowerer;
use crate::base::source::Span;
use crate::expr::builtins::python::{self, FIELD, Spec};
use crate::expr::builtins::{ADD, CONCAT, JOIN, LIST, escaped};
use crate::expr::{Dialect, Expr, ExprKind};
use crate::template::ir::{Arm, Block, Call, Hole, Module, NodeKind, Padding, Rule, Sort};
use crate::value::Value;

/// Whether `expr` is a string whatever the data is, so that a `+` beside it joins strings.
fn is_string(expr: &Expr) -> bool {
    let is_text =
        expr.as_const().is_some_and(|value| value.as_str().is_some()) || expr.applies(&CONCAT).is_some();
    is_text || expr.applies(&ADD).is_some_and(|sides| sides.iter().any(is_string))
}

/// Whether `expr` is made to give several lines.
fn spans_lines(expr: &Expr) -> bool {
    const FILTERS: [&str; 6] = ["indent", "comment", "wordwrap", "to_yaml", "to_nice_yaml", "to_nice_json"];
    expr.any(&mut |part| match &part.kind {
        ExprKind::Render(..) => true,
        ExprKind::Apply(builtin, args) if builtin.name.ends_with("json") && args.len() > 1 => true,
        ExprKind::Apply(builtin, _) if FILTERS.contains(&builtin.name) => true,
        _ => part
            .applies(&JOIN)
            .and_then(|args| args.get(1)?.as_const()?.as_str())
            .is_some_and(|joint| joint.contains('\n')),
    })
}

/// Whether `expr` is markup whatever the data is, so that text which is added to it gets escaped.
fn is_markup(expr: &Expr) -> bool {
    const FILTERS: [&str; 6] = ["tojson", "xmlattr", "urlize", "forceescape", "safe", "escape"];
    matches!(&expr.kind, ExprKind::Apply(builtin, _) if FILTERS.contains(&builtin.name))
        || expr.applies(&ADD).is_some_and(|sides| sides.iter().any(is_markup))
}

/// Lowers `value` in the place of a hole that showed it through a variable.
pub fn in_place_of(module: &mut Module, value: Expr, hole: &Hole, out: &mut Block) {
    Emitter { module, after_call: &mut HashMap::default() }.output_part(value, hole.escape, hole.sort, out);
}

impl Lowerer<'_> {
    pub(super) fn output(&mut self, value: Expr, escape: bool, out: &mut Block) {
        Emitter { module: &mut self.module, after_call: &mut self.after_call }.output_part(
            value,
            escape,
            Sort::Unknown,
            out,
        );
    }
}

struct Emitter<'a> {
    module: &'a mut Module,
    after_call: &'a mut HashMap<Span, Block>,
}

impl Emitter<'_> {
    fn output_part(&mut self, value: Expr, escape: bool, sort: Sort, out: &mut Block) {
        let span = value.span;
        let is = |builtin| value.applies(builtin).is_some();
        let (joins, adds, wraps) = (
            is(&CONCAT),
            is(&ADD) && is_string(&value),
            [&python::STRING, &python::SAFE, &python::ESCAPE].map(is),
        );
        match value.kind {
            ExprKind::Const(constant) => {
                let text = if escape {
                    escaped(&constant, Dialect::Python)
                } else {
                    Dialect::Python.show(&constant)
                };
                self.module.add_text(out, &text, span);
            }
            ExprKind::Apply(_, parts) if joins || adds => {
                let sort = if adds { Sort::String } else { Sort::Unknown };
                let escape = escape || adds && parts.iter().any(is_markup);
                parts.into_iter().for_each(|part| self.output_part(part, escape, sort, out));
            }
            ExprKind::Apply(_, mut args) if wraps.contains(&true) && args.len() == 1 => {
                self.output_part(args.remove(0), (escape && !wraps[1]) || wraps[2], Sort::Unknown, out);
            }
            ExprKind::Cond(parts) if parts[0].applies(&python::IS_TUPLE).is_none() => {
                let [test, then, otherwise] = *parts;
                let mut arm = |test: Option<Expr>, value: Expr| {
                    let mut body = Block::new();
                    self.output_part(value, escape, sort, &mut body);
                    Arm { test, body, span }
                };
                let arms = vec![arm(Some(test), then), arm(None, otherwise)];
                out.push(self.module.add_branch(arms, span));
            }
            ExprKind::Render(template, args) if !escape => {
                out.push(self.module.add(NodeKind::Call(Call { template, args, ..Call::default() }), span));
                out.extend(self.after_call.remove(&span).unwrap_or_default());
            }
            ExprKind::Apply(view, args) if ["keys", "values", "items"].contains(&view.name) => {
                self.module.add_text(out, &format!("dict_{}(", view.name), span);
                self.output_part(
                    Expr::apply(&LIST, [Expr::apply(view, args, span)], span),
                    escape,
                    sort,
                    out,
                );
                self.module.add_text(out, ")", span);
            }
            ExprKind::Apply(builtin, args) if builtin.name == "raise_exception" => {
                out.push(self.module.add(NodeKind::Assert(Expr::apply(builtin, args, span)), span));
            }
            ExprKind::Fail(_) => out.push(self.module.add(NodeKind::Assert(value), span)),
            kind => {
                out.push(self.module.add(NodeKind::Hole(hole(Expr::new(kind, span), escape, sort)), span))
            }
        }
    }
}

fn hole(value: Expr, escape: bool, sort: Sort) -> Hole {
    let spec =
        value.applies(&FIELD).and_then(|args| Spec::parse(args[1].as_const().and_then(Value::as_str)?));
    let padding = spec.filter(|spec| spec.pads()).and_then(|spec| {
        let on_left = spec
            .align
            .or(spec.kind.map(|kind| if kind == 's' { '<' } else { '>' }))
            .filter(|&align| align != '^')?
            == '>';
        Some(Padding { width: spec.width, on_left })
    });
    let rule = match &value.kind {
        ExprKind::Apply(builtin, _) if builtin.name.ends_with("json") && builtin.name != "from_json" && (!escape || is_markup(&value)) => Rule::Json,
        _ if spans_lines(&value) => Rule::Text,
        _ => Rule::Auto,
    };
    let is_markup = is_markup(&value);
    let sort = if value.path_root().is_some() { sort } else { Sort::Unknown };
    Hole { rule, padding, sort, ..Hole::plain(value, escape && !is_markup) }
}
