//! Pairs up a template's directives and lowers them.

use ambit_base::limits::DEEPEST;
use ambit_base::source::Span;
use ambit_base::value::Str;
use ambit_base::value::types::Type;
use ambit_expr::{Expr, ExprKind, Var, builtins};

use super::ast::{For, RuleRef, Template, Term, TermKind, Token, TokenKind};
use super::exprs::Names;
use super::layout::{Laid, lay_out};
use super::{Callable, Lowerer};
use crate::front::parts;
use crate::ir::{Arm, Block, Call, Hole, Loop, NodeId, NodeKind, Rule, Sort};

struct Body<'t> {
    tokens: &'t [Token],
    laid: Vec<Laid>,
    at: usize,
    depth: usize,
    names: Names,
}

impl Lowerer<'_> {
    fn is_template_call(&self, token: &Token) -> bool {
        let TokenKind::Hole(Term { kind: TermKind::Call(name, _), .. }, None) = &token.kind else {
            return false;
        };
        matches!(self.callables.get(&name.text), Some(Callable::Template(_)))
    }

    pub(super) fn template(&mut self, index: usize, template: &Template) {
        let Some(Callable::Template(signature)) = self.callables.get(&template.name.text).cloned() else {
            return;
        };
        let laid = lay_out(&template.body, |token| self.is_template_call(token));
        let mut body = Body { tokens: &template.body, laid, at: 0, depth: 0, names: Names::default() };
        for (param, ty) in template.params.iter().zip(signature.params) {
            body.names.declare(&param.name, ty, false);
        }
        let mut block = self.block(&mut body);
        while let Some(stray) = body.tokens.get(body.at) {
            self.error(stray.span, "this belongs to no open block");
            body.at += 1;
            block.extend(self.block(&mut body));
        }
        (self.module.templates[index].body, self.module.templates[index].slots) = (block, body.names.slots);
        // Each variable has a type, and the language says that an edit to it goes to its expression as a whole.
        self.module.templates[index].pinned = (0..body.names.slots).collect();
    }

    /// Lowers tokens up to one that ends or divides a block.
    fn block(&mut self, body: &mut Body) -> Block {
        let (mut block, in_reach) = (Block::new(), body.names.variables.len());
        let mut text: Option<(String, Span)> = None;
        while let Some(token) = body
            .tokens
            .get(body.at)
            .filter(|token| !token.kind.divides() && !matches!(token.kind, TokenKind::End(_)))
        {
            let laid = std::mem::take(&mut body.laid[body.at]);
            body.at += 1;
            match &token.kind {
                TokenKind::Text(_) | TokenKind::Verbatim(_) => {
                    let piece =
                        if let TokenKind::Verbatim(verbatim) = &token.kind { verbatim } else { &laid.text };
                    if !piece.is_empty() {
                        let (all, span) = text.get_or_insert((String::new(), token.span));
                        all.push_str(piece);
                        *span = span.to(token.span);
                    }
                }
                _ => {
                    text.take()
                        .into_iter()
                        .for_each(|(text, span)| self.module.add_text(&mut block, &text, span));
                    body.depth += 1;
                    if body.depth > DEEPEST {
                        self.error(token.span, format!("blocks nest more than {DEEPEST} levels deep"));
                        body.at = body.tokens.len();
                    } else {
                        ambit_base::stack::grow(|| self.directive(token, laid, body, &mut block));
                    }
                    body.depth -= 1;
                }
            }
        }
        text.into_iter().for_each(|(text, span)| self.module.add_text(&mut block, &text, span));
        body.names.variables.truncate(in_reach);
        block
    }

    fn close(&mut self, opener: &Token, body: &mut Body) {
        let name = opener.kind.opens().unwrap_or_default();
        match body.tokens.get(body.at).map(|token| &token.kind) {
            Some(TokenKind::End(closed)) if *closed == name => body.at += 1,
            _ if self.errors.len() > 100 => {}
            _ => self.error(opener.span, format!("this `{name}` has no `END{name}`")),
        }
    }

    fn closed_block(&mut self, opener: &Token, body: &mut Body) -> Block {
        let block = self.block(body);
        self.close(opener, body);
        block
    }

    fn directive(&mut self, token: &Token, laid: Laid, body: &mut Body, block: &mut Block) {
        let (span, names) = (token.span, &mut body.names);
        let kind = match &token.kind {
            TokenKind::Hole(Term { kind: TermKind::Call(name, args), .. }, _)
                if self.is_template_call(token) =>
            {
                let Some(Callable::Template(signature)) = self.callable(&name.text) else { return };
                let args = args.iter().map(|arg| self.term(arg, names)).collect();
                let args = self.arguments(name, &signature.params, args);
                NodeKind::Call(Call { template: signature.index, args, indent: laid.text, then: laid.then })
            }
            TokenKind::Hole(value, rule) => {
                let hole = self.hole(value, rule.as_ref(), names);
                match self.as_choice(&hole.value) {
                    Some(choice) => return parts::lower(&mut self.module, &choice, &hole, span, block),
                    None => NodeKind::Hole(hole),
                }
            }
            TokenKind::If(test) => return block.push(self.branch(token, test, body)),
            TokenKind::For(head) => NodeKind::Loop(Box::new(self.for_loop(token, head, body))),
            TokenKind::Default(rule) => {
                let rule = rule.as_ref().map_or(Rule::Code, |rule| self.rule(rule).0);
                let mut inner = self.closed_block(token, body);
                // What replaces the lines of a block is followed by a line break too.
                let line_break = self.take_line_break(&mut inner);
                block.push(self.module.add(NodeKind::Default { rule, body: inner }, span));
                return block
                    .extend(line_break.map(|span| self.module.add(NodeKind::Text("\n".into()), span)));
            }
            TokenKind::Final => NodeKind::Final(self.closed_block(token, body)),
            TokenKind::Unord => {
                let mut parts = vec![self.block(body)];
                while matches!(body.tokens.get(body.at), Some(Token { kind: TokenKind::Or, .. })) {
                    body.at += 1;
                    parts.push(self.block(body));
                }
                self.close(token, body);
                NodeKind::Unord(parts)
            }
            TokenKind::Var(binding, value) => {
                let (value, found) = self.term(value, names);
                let ty = self.bound(binding, found, value.span);
                NodeKind::Assign {
                    var: Var::Slot(names.declare(&binding.name, ty, false)),
                    value,
                    declares: true,
                }
            }
            TokenKind::Assign(name, value) => {
                let (value, found) = self.term(value, names);
                let Some((var, variable)) = self.variable(&name.text, name.span, names) else { return };
                if variable.is_item {
                    self.error(name.span, "the item of a loop cannot be assigned to");
                }
                self.require(&variable.ty, &found, value.span);
                NodeKind::Assign { var, value, declares: false }
            }
            TokenKind::Assert(test) => NodeKind::Assert(self.test(test, names)),
            _ => return,
        };
        block.push(self.module.add(kind, span));
    }

    fn rule(&mut self, rule: &RuleRef) -> (Rule, Str) {
        match rule {
            RuleRef::Regex(pattern) => (self.regex(pattern), format!("/{}/", pattern.text).into()),
            RuleRef::Named(name) => {
                let found = self.rules.get(&name.text).cloned().unwrap_or_else(|| {
                    let known = self.rules.keys().map(|name| name.as_str());
                    self.errors.push(
                        self.problem(name.span, format!("unknown rule `{}`", name.text))
                            .suggest(&name.text, known),
                    );
                    Rule::Auto
                });
                (found, name.text.clone())
            }
        }
    }

    fn hole(&mut self, value: &Term, rule: Option<&RuleRef>, names: &mut Names) -> Hole {
        let (value, ty) = self.term(value, names);
        let (rule, written) = rule.map(|rule| self.rule(rule)).unzip();
        let rule = rule.unwrap_or(Rule::Auto);
        let sort = match (self.shape(&ty), &rule) {
            (Type::String, _) | (Type::Any, Rule::Quoted) => Sort::String,
            (Type::Int, _) | (Type::Any, Rule::Int) => Sort::Int,
            (Type::Float, _) | (Type::Any, Rule::Float) => Sort::Float,
            (Type::Bool, _) | (Type::Any, Rule::Bool) => Sort::Bool,
            (Type::Any, _) => Sort::Unknown,
            _ => {
                let problem = self.problem(value.span, format!("a value of type {ty} cannot be printed"));
                self.errors.push(problem.help("print its fields, or its items with `FOR` or `join`"));
                Sort::Unknown
            }
        };
        let is_raw = written.as_deref() == Some("RAW") || matches!(value.kind, ExprKind::Render(..));
        let written = written.filter(|name| name != "RAW");
        Hole { rule, written, sort, ..Hole::plain(value, self.escape && !is_raw) }
    }

    fn branch(&mut self, opener: &Token, test: &Term, body: &mut Body) -> NodeId {
        let (mut arms, mut head) = (Vec::new(), Some((Some(test), opener.span)));
        while let Some((test, span)) = head {
            let test = test.map(|test| self.test(test, &mut body.names));
            let is_last = test.is_none();
            arms.push(Arm { test, body: self.block(body), span });
            head = body.tokens.get(body.at).filter(|_| !is_last).and_then(|token| match &token.kind {
                TokenKind::ElseIf(test) => Some((Some(test), token.span)),
                TokenKind::Else => Some((None, token.span)),
                _ => None,
            });
            body.at += usize::from(head.is_some());
        }
        self.close(opener, body);
        self.module.add_branch(arms, opener.span)
    }

    fn for_loop(&mut self, opener: &Token, head: &For, body: &mut Body) -> Loop {
        let list = self.term(&head.list, &mut body.names);
        let (list, found) = self.items(list);
        let ty = self.bound(&head.item, found, list.span);
        let item = body.names.declare(&head.item.name, ty, true);
        let key = head.key.as_ref().map(|key| self.term(key, &mut body.names).0);
        let mut each = Loop { key, ..Loop::plain(list, item, self.closed_block(opener, body)) };
        body.names.variables.pop();
        (each.before, each.separator, each.after) =
            (head.before.clone(), head.separator.clone(), head.after.clone());

        // As in Xtend, a separator between items that are whole lines goes at the end of the line.
        if !each.separator.is_empty()
            && !each.separator.contains('\n')
            && let Some(span) = self.take_line_break(&mut each.body)
        {
            let [index, count] = [1, 2].map(|offset| Expr::var(Var::Slot(item + offset), opener.span));
            let test = Some(Expr::apply(&builtins::IS_LAST, [index, count], opener.span).negated());
            let separator = self.module.add(NodeKind::Text(std::mem::take(&mut each.separator)), opener.span);
            each.body.push(
                self.module
                    .add_branch(vec![Arm { test, body: vec![separator], span: opener.span }], opener.span),
            );
            self.module.add_text(&mut each.body, "\n", span);
            each.counted = true;
        }
        each
    }

    /// Removes the line break that ends `block`, and returns where it was.
    fn take_line_break(&mut self, block: &mut Block) -> Option<Span> {
        let node = &mut self.module.nodes[*block.last()? as usize];
        let span = Span { start: node.span.end.saturating_sub(1), ..node.span };
        match &mut node.kind {
            NodeKind::Text(text) if text == "\n" => drop(block.pop()),
            NodeKind::Text(text) if text.ends_with('\n') => *text = text[..text.len() - 1].into(),
            _ => return None,
        }
        Some(span)
    }
}
