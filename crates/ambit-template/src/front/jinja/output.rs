//! Lowers `{{ ... }}`.
//!
//! As much of an expression as possible becomes text, branches and calls. The matcher can then see
//! its shape, where one hole would hide it.

use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::builtins::python::{self, FIELD, Spec};
use ambit_expr::builtins::{ADD, CONCAT, DEFAULT, JOIN, LIST, STRING, escaped};
use ambit_expr::{Expr, ExprKind, Var};
use foldhash::HashMap;

use super::Lowerer;
use crate::ir::{
    Alignment, Arm, Block, Call, Hole, Loop, Module, NodeKind, Padding, Rule, Sort, joined_texts,
};

/// Whether `expr` is a string whatever the data is, so that a `+` beside it joins strings.
fn is_string(expr: &Expr, module: &Module) -> bool {
    let is_text =
        expr.as_const().is_some_and(|value| value.as_str().is_some()) || expr.applies(&CONCAT).is_some();
    is_text
        || module.vocabulary.is_token(expr)
        || expr.applies(&ADD).is_some_and(|sides| sides.iter().any(|side| is_string(side, module)))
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
pub fn in_place_of(module: &mut Module, slots: &mut u32, value: Expr, hole: &Hole, out: &mut Block) {
    let follows_text = has_text(out, module);
    Emitter { module, slots, after_call: &mut HashMap::default(), hides_null: hole.hides_null, follows_text }
        .output_part(value, hole.escape, hole.sort, out);
}

impl Lowerer<'_> {
    pub(super) fn output(&mut self, value: Expr, escape: bool, out: &mut Block) {
        let (value, hides_null) = (self.used(value, ""), self.settings.dialect.hides_null);
        Emitter {
            follows_text: has_text(out, &self.module),
            module: &mut self.module,
            slots: &mut self.frame.slots,
            after_call: &mut self.after_call,
            hides_null,
        }
        .output_part(value, escape, Sort::Unknown, out);
    }
}

struct Emitter<'a> {
    module: &'a mut Module,
    /// How many variables the template has.
    slots: &'a mut u32,
    after_call: &'a mut HashMap<Span, Block>,
    /// Null prints nothing and a tuple as a list, as in Ansible. That ends inside `~` and `string`, which spell them out.
    hides_null: bool,
    /// Some text of the template's is printed whenever this is.
    follows_text: bool,
}

fn has_text(block: &Block, module: &Module) -> bool {
    block.iter().any(|&id| matches!(module.node(id).kind, NodeKind::Text(_)))
}

impl Emitter<'_> {
    fn spelling(&mut self) -> Emitter<'_> {
        Emitter {
            module: self.module,
            slots: self.slots,
            after_call: self.after_call,
            hides_null: false,
            follows_text: self.follows_text,
        }
    }

    fn output_part(&mut self, value: Expr, escape: bool, sort: Sort, out: &mut Block) {
        let span = value.span;
        let value = self.module.constant_text(&value).map_or(value, |text| Expr::constant(text, span));
        let is = |builtin| value.applies(builtin).is_some();
        let (joins, adds, wraps) = (
            is(&CONCAT),
            is(&ADD) && is_string(&value, self.module),
            [&STRING, &python::SAFE, &python::ESCAPE].map(is),
        );
        let is_sum = is(&ADD);
        if let Some((list, body, joint)) =
            joined_texts(&value).filter(|(.., joint)| joint.is_empty() || !escape)
        {
            let (item, mut block) = (std::mem::replace(self.slots, *self.slots + 1), Block::new());
            self.output_part(
                body.with_variable(Var::Local(0), &ExprKind::Var(Var::Slot(item))),
                escape,
                sort,
                &mut block,
            );
            let each = Loop { separator: joint.into(), ..Loop::plain(list.clone(), item, block) };
            return out.push(self.module.add(NodeKind::Loop(Box::new(each)), span));
        }
        match value.kind {
            ExprKind::Const(Value::Null) if self.hides_null => {}
            ExprKind::Const(constant)
                if !self.module.is_native || constant.as_str().is_some_and(|text| !text.is_empty()) =>
            {
                let text = if escape {
                    escaped(&constant, self.module.notation)
                } else {
                    self.module.notation.show(&constant)
                };
                // Empty text leaves no node, so the printer could not tell that it has come by here.
                if text.is_empty() && !self.follows_text {
                    self.module.keeps_empty_output = false;
                }
                self.module.add_text(out, &text, span);
            }
            ExprKind::Apply(_, parts) if joins || adds => {
                let sort = if adds { Sort::String } else { Sort::Unknown };
                let escape = escape || adds && parts.iter().any(is_markup);
                parts.into_iter().for_each(|part| self.spelling().output_part(part, escape, sort, out));
            }
            // In a chat, a sum of two unknown values is nearly always one of strings, such as a message and its end.
            ExprKind::Apply(operator, parts)
                if is_sum && self.module.has_prose && parts.iter().all(|part| part.path_root().is_some()) =>
            {
                let (mut joined, whole) =
                    (Block::new(), hole(Expr::apply(operator, parts.clone(), span), escape, sort));
                let test = python::test("string").map(|test| Expr::apply(test, [parts[1].clone()], span));
                parts.into_iter().for_each(|part| self.output_part(part, escape, Sort::String, &mut joined));
                let summed = vec![self.module.add(NodeKind::Hole(whole), span)];
                let arms = vec![Arm { test, body: joined, span }, Arm { test: None, body: summed, span }];
                out.push(self.module.add_branch(arms, span));
            }
            ExprKind::Apply(_, mut args)
                if wraps.contains(&true) && args.len() == 1 && !self.module.is_native =>
            {
                self.spelling().output_part(
                    args.remove(0),
                    (escape && !wraps[1]) || wraps[2],
                    Sort::Unknown,
                    out,
                );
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
            ExprKind::Apply(view, args)
                if ["keys", "values", "items"].contains(&view.name) && !self.hides_null =>
            {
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
                let value = Expr::new(kind, span);
                // The pairs of `groupby` are of a class that Ansible leaves as it is.
                let tidies_lists = self.hides_null && value.applies(&python::GROUP).is_none();
                let hole = Hole { hides_null: self.hides_null, tidies_lists, ..hole(value, escape, sort) };
                out.push(self.module.add(NodeKind::Hole(hole), span))
            }
        }
    }
}

fn hole(value: Expr, escape: bool, sort: Sort) -> Hole {
    // A default changes nothing of how a value is padded.
    let padded = match value.applies(&DEFAULT).map(|args| (&args[0], &args[0].kind)) {
        // Ansible first asks whether the value is defined.
        Some((_, ExprKind::Cond(parts))) => &parts[1],
        Some((subject, _)) => subject,
        None => &value,
    };
    let spec =
        padded.applies(&FIELD).and_then(|args| Spec::parse(args[1].as_const().and_then(Value::as_str)?));
    let padding = spec.filter(|spec| spec.pads()).map(|spec| {
        let alignment = match (spec.align, spec.kind) {
            (Some('<'), _) | (None, Some('s')) => Alignment::Left,
            (Some('^'), _) => Alignment::Centre,
            (None, None) => Alignment::BySort,
            _ => Alignment::Right,
        };
        Padding { width: spec.width, alignment }
    });
    let rule = match &value.kind {
        ExprKind::Apply(..) if value.is_json() && (!escape || is_markup(&value)) => Rule::Json,
        _ if let Some(pattern) = python::integer_pattern(&value) => {
            Rule::regex(&pattern, usize::MAX).unwrap_or(Rule::Auto)
        }
        _ if spans_lines(&value) => Rule::Text,
        _ => Rule::Auto,
    };
    let is_markup = is_markup(&value);
    let sort = if value.path_root().is_some() { sort } else { Sort::Unknown };
    Hole { rule, padding, sort, ..Hole::plain(value, escape && !is_markup) }
}
