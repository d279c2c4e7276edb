//! What `sync` and editors need of a template, beyond printing and parsing.

use std::ops::Range;

use foldhash::HashMap;

use super::edit::overrides;
use super::{Compiled, History, Mode};
use crate::base::diagnostic::Result;
use crate::base::source::{Named, Span};
use crate::expr::{ExprKind, Var};
use crate::template::ir::{Event, Loop, Node, NodeKind, Tree};
use crate::template::render::{self, Start};
use crate::value::merge::Key;
use crate::value::{Path, Step, Str, Value};

/// A stretch of text, with the value and the piece of the template behind it.
pub struct Shown {
    pub range: Range<usize>,
    pub path: Option<Path>,
    pub span: Span,
}

impl Compiled {
    /// The holes, items, branches and calls of a text that shows `data`, each before those inside it.
    pub fn annotate(&self, text: Named, data: &Value, mode: Mode) -> Result<Vec<Shown>> {
        let cx = self.module.context();
        let fresh = self.trace(&cx, data)?;
        let reading = self.driver(&cx, text, data, &fresh, Mode { history: History::Untouched, ..mode }).read()?;
        let (tree, to_typed) = (reading.tree, overrides::shifts(&reading.overrides));
        let mut paths: HashMap<_, _> =
            render::paths(&self.module, &Start::entry(data), &|_| true).into_iter().collect();
        let visible = |tree: &Tree, at: usize| -> Vec<usize> {
            let is_hidden = |child: usize| tree.is_loop(at) && tree.events[child].tag == Event::HIDDEN;
            tree.children(at).filter(|&child| !is_hidden(child)).collect()
        };
        let (mut shown, mut pending) = (Vec::new(), vec![(0, 0)]);
        while let Some((at, printed)) = pending.pop() {
            let (range, node) = (to_typed.range(tree.events[at].range()), tree.node(at));
            if !range.is_empty() && at > 0 {
                shown.push(Shown { range, path: paths.remove(&printed), span: node.span });
            }
            if !matches!(node.kind, NodeKind::Default { .. }) || tree.events[at].tag != Event::REPLACED {
                pending.extend(visible(&tree, at).into_iter().zip(visible(&fresh.tree, printed)).rev());
            }
        }
        Ok(shown)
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
