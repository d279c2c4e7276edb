//! What `sync` and editors need of a template, beyond printing and parsing.

use std::ops::Range;

use ambit_base::diagnostic::{Location, Result};
use ambit_base::source::{Named, Span};
use ambit_base::value::merge::Key;
use ambit_base::value::{Path, Step, Str, Value};
use ambit_expr::builtins::{DEFAULT, INHERITED};
use ambit_expr::{Expr, ExprKind, Var};
use ambit_template::ir::{Loop, Node, NodeKind, Tree};

use super::edit::overrides;
use super::roles::Roles;
use super::roles::compare::counterparts;
use super::{Compiled, History, Mode};

/// A stretch of text, with the value and the piece of the template behind it.
pub struct Shown {
    pub range: Range<usize>,
    pub path: Option<Path>,
    pub span: Span,
}

impl Shown {
    /// The parts among `all` that show the value at `path`, or else the nearest one around or inside it.
    pub fn nearest<'s>(all: &'s [Shown], path: &Path) -> Vec<&'s Shown> {
        let rank = |shown: &Shown| {
            let own = shown.path.as_ref()?;
            let closeness = own.0.iter().zip(&path.0).take_while(|(a, b)| a == b).count();
            (closeness == own.0.len().min(path.0.len())).then_some((closeness, own == path))
        };
        let best = all.iter().filter_map(rank).max();
        all.iter().filter(|shown| best.is_some() && rank(shown) == best).collect()
    }
}

impl Compiled {
    /// The holes, items, branches and calls of a text that shows `data`, each before those inside it.
    pub fn annotate(&self, text: Named, data: &Value, mode: Mode) -> Result<Vec<Shown>> {
        let cx = self.module.context();
        let fresh = self.trace(&cx, data)?;
        let reading =
            self.driver(&cx, text, data, &fresh, Mode { history: History::Untouched, ..mode }).read()?;
        let to_typed = overrides::shifts(&reading.overrides);
        let shown =
            self.shown(&reading.tree, &fresh.tree, data).into_iter().filter(|shown| !shown.range.is_empty());
        Ok(shown.map(|shown| Shown { range: to_typed.range(shown.range), ..shown }).collect())
    }

    /// The parts of `tree` that stand for those of the trace of `data`.
    pub(super) fn shown(&self, tree: &Tree, trace: &Tree, data: &Value) -> Vec<Shown> {
        let mut ids = Roles { trace, data }.ids(0..trace.events.len());
        let shown = |(at, printed): (usize, Option<usize>)| {
            let path = ids.remove(&printed?).and_then(|ids| ids.all().next().cloned());
            Some(Shown { range: tree.events[at].range(), path, span: tree.node(at).span })
        };
        counterparts(tree, trace).into_iter().enumerate().skip(1).filter_map(shown).collect()
    }

    /// The lists whose loops have a `KEY` that is a field of the item.
    pub fn keys(&self) -> Vec<Key> {
        let key = |node: &Node| {
            let NodeKind::Loop(each) = &node.kind else { return None };
            let Loop { list, item, key: Some(key), .. } = &**each else { return None };
            let ExprKind::Field { base, name, .. } = &key.kind else { return None };
            let list = match &list.kind {
                ExprKind::Field { name, .. } => name.clone(),
                ExprKind::Var(_) => self.module.sources.snippet(list.span).into(),
                _ => return None,
            };
            matches!(base.kind, ExprKind::Var(Var::Slot(slot)) if slot == *item)
                .then(|| (list, Path(vec![Step::Field(name.clone())])))
        };
        self.module.nodes.iter().filter_map(key).collect()
    }

    /// The top-level fields that the template reads and never gives a default, each with its first place.
    pub fn fields_needed(&self) -> Vec<(Str, Location)> {
        let field = |expr: &Expr| match &expr.unneeded().kind {
            ExprKind::Field { base, name, .. } if matches!(base.kind, ExprKind::Var(Var::DATA)) => {
                Some(name.clone())
            }
            _ => None,
        };
        let (mut read, mut optional) = (Vec::<(Str, Span)>::new(), Vec::new());
        for expr in self.module.nodes.iter().flat_map(|node| node.kind.exprs()) {
            expr.any(&mut |part| {
                read.extend(field(part).map(|name| (name, part.span)));
                let guarded = part.applies(&DEFAULT).or(part.applies(&INHERITED));
                optional.extend(guarded.and_then(|args| field(args.first()?)));
                false
            });
        }
        read.sort_by_key(|(name, span)| (name.clone(), span.file, span.start));
        read.dedup_by(|next, last| next.0 == last.0);
        read.retain(|(name, _)| !optional.contains(name));
        read.into_iter().map(|(name, span)| (name, self.module.sources.at(span))).collect()
    }

    /// The top-level fields of the data that the text can depend on; `None` if any can count.
    pub fn fields_read(&self) -> Option<Vec<Str>> {
        let in_nodes = self.module.nodes.iter().flat_map(|node| node.kind.exprs());
        let (mut fields, mut uses) = (Vec::new(), 0);
        for expr in in_nodes.chain(self.module.functions.iter().map(|function| &function.body)) {
            expr.any(&mut |part| {
                match &part.kind {
                    ExprKind::Var(Var::DATA) => uses += 1,
                    ExprKind::Field { base, name, .. } if matches!(base.kind, ExprKind::Var(Var::DATA)) => {
                        fields.push(name.clone());
                    }
                    _ => {}
                }
                false
            });
        }
        (fields.len() == uses).then_some(fields)
    }
}
