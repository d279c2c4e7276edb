//! What `sync` and editors need of a template, beyond printing and parsing.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;

use super::matcher::Request;
use super::{Compiled, Mode};
use crate::base::diagnostic::{Result, Warned};
use crate::base::source::{Named, Span};
use crate::expr::{ExprKind, Var};
use crate::template::edit::to_data::Reader;
use crate::template::ir::{Event, Loop, Node, NodeKind, Tree};
use crate::template::render::{self, Start};
use crate::value::merge::Key;
use crate::value::{Path, Step, Str, Value};

/// A text that has been brought up to date.
pub struct Revised<T> {
    pub text: T,
    /// The lines in it that the template does not explain.
    pub unknown: String,
}

/// A stretch of text, with the value and the piece of the template behind it.
pub struct Shown {
    pub range: Range<usize>,
    pub path: Option<Path>,
    pub span: Span,
}

impl Compiled {
    /// Prints `data` onto a text that was edited since it showed `base`. It is taken apart just as
    /// parsing it onto `base` does, however far `data` is from it. A text that stays as it is comes back borrowed.
    pub fn revise<'t>(
        &self,
        text: Named<'t>,
        base: &Value,
        data: &Value,
        mode: Mode,
    ) -> Result<Warned<Revised<Cow<'t, str>>>> {
        let plainly = |text| Ok(Warned::clean(Revised { text, unknown: String::new() }));
        let prints = |data| {
            render::prints(&self.module, &self.module.context(), &Start::entry(data), text.text)
                .map_err(|fault| self.report(fault))
        };
        self.module.types.check(&self.module.data_type, data)?;
        if prints(data)? {
            return plainly(text.text.into());
        }
        // Nothing in it is by hand, so there is nothing to keep.
        if prints(base)? {
            let fresh = self.print(data)?;
            return plainly(if fresh.contains('\r') { fresh.replace("\r\n", "\n") } else { fresh }.into());
        }
        let fresh = self.trace(&self.module.context(), data)?;
        if fresh.tree.text == text.text {
            return plainly(text.text.into());
        }
        let (cx, start) = (self.module.context(), Start::entry(base));
        let old = render::trace(&self.module, &cx, &start).map_err(|fault| self.report(fault))?;
        let tree = Reader::new(self, &cx, text, mode, start, Some(&old)).read()?.tree;
        let unknown = tree.unknown.iter().map(|lines| &text.text[lines.clone()]).collect();
        Ok(self.merge(&tree, text.name, &fresh)?.map(|text| Revised { text: text.into(), unknown }))
    }

    /// The holes, items, branches and calls of a text that shows `data`, each before those inside it.
    pub fn annotate(&self, text: Named, data: &Value) -> Result<Vec<Shown>> {
        let fresh = self.trace(&self.module.context(), data)?;
        let request = Request {
            guide: Some(&fresh),
            keep_unknown: true,
            ..Request::new(&self.module, self.program(), text.text)
        };
        let tree = request.followed().map_err(|failure| failure.report(&request, text.name))?;
        let mut paths: HashMap<_, _> =
            render::paths(&self.module, &Start::entry(data), &|_| true).into_iter().collect();
        let visible = |tree: &Tree, at: usize| -> Vec<usize> {
            let is_hidden = |child: usize| tree.is_loop(at) && tree.events[child].tag == Event::HIDDEN;
            tree.children(at).filter(|&child| !is_hidden(child)).collect()
        };
        let (mut shown, mut pending) = (Vec::new(), vec![(0, 0)]);
        while let Some((at, printed)) = pending.pop() {
            let (range, node) = (tree.events[at].range(), tree.node(at));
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
