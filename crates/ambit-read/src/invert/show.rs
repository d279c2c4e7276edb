//! Writes an open constraint as an expression over the data's own paths.

use ambit_base::source::Span;
use ambit_expr::builtins::{
    AT_LEAST, AT_MOST, CONCAT, EACH, EQUAL, GREATER, INCLUDES, INDEXED, LESS, METHODS, NEGATE, NOT,
    Precedence, SECTION, TYPED, UNEQUAL,
};
use ambit_expr::{Expr, ExprKind, Var, Want};
use ambit_template::ir::Module;

use super::store::Id;

struct ConstraintWriter<'a> {
    name: &'a dyn Fn(Id) -> Option<String>,
    module: &'a Module,
    lambdas: u32,
}

/// `None` if it reads a value that has no name.
pub fn constraint(
    expr: &Expr,
    want: &Want,
    name: &dyn Fn(Id) -> Option<String>,
    module: &Module,
) -> Option<String> {
    let mut writer = ConstraintWriter { name, module, lambdas: 0 };
    Some(match (want, &expr.kind) {
        (Want::Truth(true), _) => writer.expr(expr, 0)?,
        (Want::Truth(false), ExprKind::Apply(_, sides)) if let Some(sign) = opposite_sign(expr) => {
            format!("{} {sign} {}", writer.expr(&sides[0], 4)?, writer.expr(&sides[1], 4)?)
        }
        (Want::Truth(false), _) => writer.expr(&expr.clone().negated(), 0)?,
        (Want::Text(text), _) if text.is_empty() => format!("{} == \"\"", writer.expr(expr, 4)?),
        _ => format!("{} == {}", writer.expr(expr, 4)?, want.settle(&Default::default(), module.notation)?),
    })
}

/// The sign of the comparison that holds where `expr` does not.
fn opposite_sign(expr: &Expr) -> Option<&'static str> {
    let pairs = [(&EQUAL, &UNEQUAL), (&LESS, &AT_LEAST), (&GREATER, &AT_MOST)];
    let mut both_ways = pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
    both_ways.find(|(own, _)| expr.applies(own).is_some()).map(|(_, opposite)| opposite.name)
}

impl<'a> ConstraintWriter<'a> {
    /// The one operand of a filter, test or method that reads the data, with the template's words before and after it.
    fn around_subject<'e>(&self, expr: &'e Expr) -> Option<(&'a str, &'e Expr, &'a str)> {
        let operands = expr.operands();
        let (subject, others) = operands.split_first()?;
        let (whole, part) = (expr.span, subject.span);
        let is_inside =
            whole.file == part.file && whole.start <= part.start && part.end <= whole.end && whole != part;
        let [before, after] = [Span { end: part.start, ..whole }, Span { start: part.end, ..whole }]
            .map(|span| self.module.sources.snippet(span));
        // The parser's spans leave out the brackets around an operand.
        let count = |sign: char| before.matches(sign).count() + after.matches(sign).count();
        let is_whole =
            is_inside && count('(') == count(')') && others.iter().all(|other| other.variables().is_empty());
        is_whole.then_some((before, subject, after))
    }

    fn list(&mut self, exprs: &[Expr]) -> Option<String> {
        Some(exprs.iter().map(|expr| self.expr(expr, 0)).collect::<Option<Vec<_>>>()?.join(", "))
    }

    /// In brackets if it binds less tightly than `least`.
    fn expr(&mut self, expr: &Expr, least: u8) -> Option<String> {
        const ATOM: u8 = 9;
        let phrasing = &self.module.surface.phrasing;
        let mut infix = |sign: &str, sides: &[Expr], level: Precedence| {
            let level = level as u8;
            Some((
                format!("{} {sign} {}", self.expr(&sides[0], level)?, self.expr(&sides[1], level + 1)?),
                level,
            ))
        };
        let (text, level) = match &expr.kind {
            ExprKind::And(pair) => infix(phrasing.and, &pair[..], Precedence::And)?,
            ExprKind::Or(pair) => infix(phrasing.or, &pair[..], Precedence::Or)?,
            ExprKind::Apply(builtin, sides) if let (Some(level), 2) = (builtin.precedence, sides.len()) => {
                infix(
                    if expr.applies(&CONCAT).is_some() { phrasing.concat } else { builtin.name },
                    sides,
                    level,
                )?
            }
            _ if let (Some(sign), Some([whole, part])) = (phrasing.membership, expr.applies(&INCLUDES)) => {
                infix(sign, &[part.clone(), whole.clone()], Precedence::Comparison)?
            }
            ExprKind::Const(value) => (value.to_string(), ATOM),
            ExprKind::Var(Var::Local(depth)) => (self.parameter(self.lambdas.checked_sub(depth + 1)?), ATOM),
            ExprKind::Var(Var::Slot(id) | Var::Global(id)) => ((self.name)(*id)?, ATOM),
            ExprKind::Field { base, name, .. } => (format!("{}.{name}", self.expr(base, ATOM)?), ATOM),
            ExprKind::Index { base, index, .. } => {
                (format!("{}[{}]", self.expr(base, ATOM)?, self.expr(index, 0)?), ATOM)
            }
            _ if let Some([list, start]) = expr.applies(&INDEXED) => {
                (format!("{}[{}:]", self.expr(list, ATOM)?, self.expr(start, 0)?), ATOM)
            }
            ExprKind::Need(inner, _) => return self.expr(inner, least),
            ExprKind::List(items) => (format!("[{}]", self.list(items)?), ATOM),
            ExprKind::Cond(parts) if phrasing.has_test_between => (
                format!(
                    "{} if {} else {}",
                    self.expr(&parts[1], 1)?,
                    self.expr(&parts[0], 1)?,
                    self.expr(&parts[2], 0)?
                ),
                0,
            ),
            ExprKind::Cond(parts) => (
                format!(
                    "{} ? {} : {}",
                    self.expr(&parts[0], 1)?,
                    self.expr(&parts[1], 1)?,
                    self.expr(&parts[2], 0)?
                ),
                0,
            ),
            ExprKind::Apply(_, args) if expr.applies(&TYPED).or(expr.applies(&SECTION)).is_some() => {
                return self.expr(&args[0], least);
            }
            ExprKind::Apply(_, args) if expr.applies(&NOT).is_some() => {
                let (sign, level) = phrasing.not;
                (format!("{sign}{}", self.expr(&args[0], 7)?), level)
            }
            _ if let Some([operand]) = expr.applies(&NEGATE) => (format!("-{}", self.expr(operand, 7)?), 7),
            _ if phrasing.has_filters
                && let Some((before, subject, after)) = self.around_subject(expr) =>
            {
                (
                    format!("{before}{}{after}", self.expr(subject, 8)?),
                    if after.trim_start().starts_with("is ") { 3 } else { 8 },
                )
            }
            ExprKind::Apply(builtin, args) => {
                let own = METHODS
                    .iter()
                    .find(|(_, known)| !phrasing.has_filters && std::ptr::eq(*known, *builtin))
                    .map_or(builtin.name, |(name, _)| name);
                let rest =
                    if args.len() > 1 { format!("({})", self.list(&args[1..])?) } else { String::new() };
                (
                    format!(
                        "{}{}{own}{rest}",
                        self.expr(args.first()?, 8)?,
                        if phrasing.has_filters { " | " } else { "." }
                    ),
                    if phrasing.has_filters { 8 } else { ATOM },
                )
            }
            ExprKind::Each(each, pair) => {
                let (list, parameter) = (self.expr(&pair[0], ATOM)?, self.parameter(self.lambdas));
                self.lambdas += 1;
                let body = self.expr(&pair[1], 0)?;
                self.lambdas -= 1;
                (
                    format!(
                        "{list}.{}({parameter} -> {body})",
                        EACH.iter().find(|(_, known)| known == each).map_or("sortBy", |(name, _)| name)
                    ),
                    ATOM,
                )
            }
            _ => (self.module.sources.snippet(expr.span).to_owned(), ATOM),
        };
        Some(if level < least { format!("({text})") } else { text })
    }

    fn parameter(&self, level: u32) -> String {
        if level == 0 { "it".to_owned() } else { format!("it{}", level + 1) }
    }
}
