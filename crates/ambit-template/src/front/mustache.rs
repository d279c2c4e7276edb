//! The Mustache front end.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result, quote};
use ambit_base::limits::DEEPEST;
use ambit_base::source::{Named, Span, line_end, line_start, next_line};
use ambit_base::value::{Str, Value};
use ambit_expr::builtins::{ADD, IS_FIRST, IS_LAST, IS_LIST, LOOK_UP, SECTION};
use ambit_expr::{Expr, ExprKind, Var};
use foldhash::HashMap;

use super::{Settings, bit};
use crate::ir::{Arm, Block, Call, Hole, Loop, Module, NodeKind, Surface, with_marks_escaped};

static MUSTACHE: Surface = Surface {
    delimiters: &[("{{", "}}")],
    quotings: &[
        |text| with_marks_escaped(text, &["{{"], without_braces),
        |text| with_marks_escaped(text, &["{"], without_braces),
    ],
    holes: holes_with_default,
    ..Surface::PLAIN
};

fn holes_with_default(field: &str, default: &Value) -> Vec<String> {
    let default = default.as_str().map_or_else(|| default.to_string(), str::to_owned);
    let default = with_marks_escaped(&default, &["{{"], without_braces);
    let otherwise = format!("{{{{^{field}}}}}{default}{{{{/{field}}}}}");
    vec![format!("{{{{{field}}}}}{otherwise}"), format!("{{{{&{field}}}}}{otherwise}")]
}

/// Mustache has no escapes, but its delimiters can be changed for a moment.
fn without_braces(text: &str) -> String {
    format!("{{{{=| |=}}}}{text}|={{{{ }}}}=|")
}

struct Tag<'a> {
    sigil: Option<char>,
    name: &'a str,
    name_range: Range<usize>,
    range: Range<usize>,
    /// The tag with its whole line, if it stands alone there.
    taken: Range<usize>,
}

struct Reader<'a> {
    text: &'a str,
    file: u32,
    pos: usize,
    delimiters: (&'a str, &'a str),
    /// The slots of the open sections' contexts, the innermost last.
    contexts: Vec<u32>,
    /// Whether the file asks for the positions of items.
    counts: bool,
    /// The sections that count their items: the slot of each item, and what the section is of.
    positions: Vec<(u32, Expr)>,
    /// The slot of the callers' contexts.
    outer: Option<u32>,
    slots: u32,
}

struct Lowerer<'a> {
    module: Module,
    settings: &'a Settings<'a>,
    /// By file, and by whether the caller has a context.
    partials: HashMap<(u32, bool), usize>,
    pending: Vec<(usize, u32, bool)>,
    /// Those of `--functions`.
    lambdas: HashMap<Str, bit::Helper>,
}

pub fn compile(source: Named, settings: &Settings) -> Result<Module> {
    let mut module = Module {
        limits: settings.limits,
        surface: &MUSTACHE,
        syntax: settings.syntax.clone().unwrap_or_default(),
        ..Module::default()
    };
    let file = module.sources.add(source.name, source.text);
    let pending = vec![(module.declare(Span::default()), file, false)];
    let mut lambdas = HashMap::default();
    for library in &settings.functions {
        lambdas.extend(bit::functions(*library, &mut module, settings)?);
    }
    let mut lowerer = Lowerer { module, settings, partials: HashMap::default(), pending, lambdas };
    while let Some((template, file, has_context)) = lowerer.pending.pop() {
        let (text, contexts) = (lowerer.module.sources.text(file), Vec::from_iter(has_context.then_some(0)));
        let slots = if has_context { 2 } else { 1 };
        let mut reader = Reader {
            text: &text,
            file,
            pos: 0,
            delimiters: ("{{", "}}"),
            contexts,
            counts: ["-first", "-last", "-index"].iter().any(|name| text.contains(name)),
            positions: Vec::new(),
            outer: has_context.then_some(1),
            slots,
        };
        let body = lowerer.block(&mut reader, None, 0)?;
        (lowerer.module.templates[template].body, lowerer.module.templates[template].slots) =
            (body, reader.slots);
    }
    lowerer.module.finish(&super::parts::in_place_of);
    Ok(lowerer.module)
}

impl<'a> Reader<'a> {
    fn span(&self, range: Range<usize>) -> Span {
        Span::new(self.file, range)
    }

    /// The next tag; `Err` has the start of one that is not closed.
    fn tag(&self) -> Result<Option<Tag<'a>>, usize> {
        let (text, (open, close)) = (self.text, self.delimiters);
        let Some(start) = text[self.pos..].find(open).map(|at| self.pos + at) else { return Ok(None) };
        let inside = text[start + open.len()..].trim_start();
        let sigil = inside.chars().next().filter(|c| "#^/>!={&".contains(*c));
        let close = [
            sigil.map_or("", |sigil| {
                if sigil == '{' {
                    "}"
                } else if sigil == '=' {
                    "="
                } else {
                    ""
                }
            }),
            close,
        ]
        .concat();
        let from = text.len() - inside.len() + usize::from(sigil.is_some());
        let content = &text[from..from + text[from..].find(&close).ok_or(start)?];
        let (range, name_start) =
            (start..from + content.len() + close.len(), from + content.len() - content.trim_start().len());
        let before = text[..start].trim_end_matches([' ', '\t']);
        let is_alone = sigil.is_some_and(|sigil| !"{&".contains(sigil))
            && before.len() >= self.pos
            && (before.is_empty() || before.ends_with('\n'))
            && text[range.end..line_end(text, range.end)].trim().is_empty();
        let taken =
            if is_alone { line_start(text, start)..next_line(text, range.end) } else { range.clone() };
        Ok(Some(Tag {
            sigil,
            name: content.trim(),
            name_range: name_start..name_start + content.trim().len(),
            range,
            taken,
        }))
    }

    fn context(&self, slot: u32, span: Span) -> Expr {
        Expr::var(Var::Slot(slot), span)
    }

    fn outer(&self, span: Span) -> Expr {
        self.outer.map_or_else(|| Expr::constant(Value::Null, span), |slot| self.context(slot, span))
    }

    /// Where the item of the innermost list is. A section of a flag or a record is no list.
    fn position(&self, name: &str, span: Span) -> Expr {
        let of = |outer: Expr, (item, subject): &(u32, Expr)| {
            let [index, count] = [1, 2].map(|after| self.context(item + after, span));
            let own = match name {
                "-first" => Expr::apply(&IS_FIRST, [index], span),
                "-last" => Expr::apply(&IS_LAST, [index, count], span),
                _ => Expr::apply(&ADD, [index, Expr::constant(1usize, span)], span),
            };
            let is_list = Expr::apply(&IS_LIST, [subject.clone()], span);
            if outer.as_const().is_some() {
                own
            } else {
                Expr::new(ExprKind::Cond(Box::new([is_list, own, outer])), span)
            }
        };
        self.positions.iter().fold(Expr::constant(false, span), of)
    }

    fn value(&self, tag: &Tag) -> Expr {
        let span = self.span(tag.name_range.clone());
        let (data, mut names) = (Expr::var(Var::DATA, span), tag.name.split('.').take(DEEPEST));
        let first = match (names.next().unwrap_or_default(), self.contexts.last()) {
            (_, innermost) if tag.name == "." => {
                return innermost.map_or(data, |&slot| self.context(slot, span));
            }
            (name @ ("-first" | "-last" | "-index"), Some(_)) if !self.positions.is_empty() => {
                return self.position(name, span);
            }
            (name, None) => data.field(name, span),
            (name, Some(_)) => {
                let contexts = self.contexts.iter().rev().map(|&slot| self.context(slot, span));
                let args: Vec<_> = [Expr::constant(name, span)]
                    .into_iter()
                    .chain(contexts)
                    .chain([self.outer(span), data])
                    .collect();
                Expr::apply(&LOOK_UP, args, span)
            }
        };
        names.fold(first, |base, name| base.field(name, span))
    }
}

impl Lowerer<'_> {
    fn error(&self, span: Span, message: String) -> Diagnostic {
        Diagnostic::spec(message).at(self.module.sources.at(span))
    }

    fn block<'t>(&mut self, reader: &mut Reader<'t>, section: Option<&Tag>, depth: usize) -> Result<Block> {
        let mut block = Block::new();
        loop {
            let tag = reader
                .tag()
                .map_err(|at| self.error(reader.span(at..at + 2), "this tag is not closed".to_owned()))?;
            let text = reader.pos..tag.as_ref().map_or(reader.text.len(), |tag| tag.taken.start);
            self.module.add_text(&mut block, &reader.text[text.clone()], reader.span(text));
            let Some(tag) = tag else {
                let unclosed = |tag: &Tag| {
                    self.error(
                        reader.span(tag.range.clone()),
                        format!("the section {} is not closed", quote(tag.name)),
                    )
                };
                return section.map_or(Ok(block), |tag| Err(unclosed(tag)));
            };
            reader.pos = tag.taken.end;
            let span = reader.span(tag.range.clone());
            let kind = match tag.sigil {
                Some('!') => continue,
                _ if tag.name.is_empty() => return Err(self.error(span, "this tag has no name".to_owned())),
                Some('=') => {
                    let [open, close] = tag.name.split_whitespace().collect::<Vec<_>>()[..] else {
                        return Err(
                            self.error(span, "expected two delimiters, as in `{{=<% %>=}}`".to_owned())
                        );
                    };
                    reader.delimiters = (open, close);
                    continue;
                }
                Some('/') if section.is_some_and(|section| section.name == tag.name) => return Ok(block),
                Some('/') => {
                    return Err(
                        self.error(span, format!("{} is not the section that is open here", quote(tag.name)))
                    );
                }
                Some('#' | '^') if depth >= DEEPEST => {
                    return Err(self.error(span, format!("sections nest more than {DEEPEST} levels deep")));
                }
                Some(sigil @ ('#' | '^')) if matches!(tag.name, "-first" | "-last") => {
                    let test =
                        Some(if sigil == '#' { reader.value(&tag) } else { reader.value(&tag).negated() });
                    let body = ambit_base::stack::grow(|| self.block(reader, Some(&tag), depth + 1))?;
                    block.push(self.module.add_branch(vec![Arm { test, body, span }], span));
                    continue;
                }
                Some('#') if let Some(function) = self.lambda(tag.name, 1) => {
                    let text = self.text_of_section(reader, &tag, depth)?;
                    NodeKind::Hole(Hole::plain(Expr::new(ExprKind::Call(function, vec![text]), span), false))
                }
                Some('#') => {
                    let (list, item) = (
                        Expr::apply(&SECTION, [reader.value(&tag)], reader.span(tag.name_range.clone())),
                        reader.slots,
                    );
                    let counted = reader.counts;
                    reader.positions.extend(counted.then(|| (item, reader.value(&tag))));
                    reader.slots += if counted { 3 } else { 1 };
                    reader.contexts.push(item);
                    let body = ambit_base::stack::grow(|| self.block(reader, Some(&tag), depth + 1))?;
                    reader.contexts.pop();
                    reader.positions.pop();
                    NodeKind::Loop(Box::new(Loop { counted, ..Loop::plain(list, item, body) }))
                }
                Some('^') => {
                    let test = Some(
                        Expr::apply(&SECTION, [reader.value(&tag)], reader.span(tag.name_range.clone()))
                            .negated(),
                    );
                    let body = ambit_base::stack::grow(|| self.block(reader, Some(&tag), depth + 1))?;
                    block.push(self.module.add_branch(vec![Arm { test, body, span }], span));
                    continue;
                }
                Some('>') => match self.partial(reader, &tag)? {
                    Some(call) => NodeKind::Call(call),
                    None => continue,
                },
                sigil if let Some(function) = self.lambda(tag.name, 0) => {
                    let escape = sigil.is_none() && self.settings.escape != Some(false);
                    NodeKind::Hole(Hole::plain(Expr::new(ExprKind::Call(function, Vec::new()), span), escape))
                }
                sigil => NodeKind::Hole(Hole {
                    is_stored: true,
                    ..Hole::plain(reader.value(&tag), sigil.is_none() && self.settings.escape != Some(false))
                }),
            };
            block.push(self.module.add(kind, span));
        }
    }

    /// The function that `name` stands for, if it has so many parameters. `lambda.upper` is `lambda_upper`.
    fn lambda(&self, name: &str, parameters: usize) -> Option<usize> {
        let helper = self.lambdas.get(name.replace('.', "_").as_str())?;
        (helper.params.len() == parameters).then_some(helper.index)
    }

    /// What the section that `tag` opens prints, as an expression. Its template is given all the reader's variables.
    fn text_of_section(&mut self, reader: &mut Reader, tag: &Tag, depth: usize) -> Result<Expr> {
        let (span, given) = (reader.span(tag.range.clone()), reader.slots);
        let body = ambit_base::stack::grow(|| self.block(reader, Some(tag), depth + 1))?;
        let template = self.module.declare(span);
        (self.module.templates[template].body, self.module.templates[template].slots) = (body, reader.slots);
        let is_open = |slot: u32| {
            let is_position = reader.positions.iter().any(|(item, _)| (item + 1..=item + 2).contains(&slot));
            is_position || reader.contexts.contains(&slot) || reader.outer == Some(slot)
        };
        let arg =
            |slot| if is_open(slot) { reader.context(slot, span) } else { Expr::constant(Value::Null, span) };
        Ok(Expr::new(ExprKind::Render(template, (0..given).map(arg).collect()), span))
    }

    fn partial(&mut self, reader: &Reader, tag: &Tag) -> Result<Option<Call>> {
        let (span, from) = (reader.span(tag.range.clone()), self.module.sources.name(reader.file));
        let load = |name: &str| {
            self.settings.loader.load(from, name, true).map_err(|message| self.error(span, message))
        };
        let Some(loaded) = load(&format!("{}.mustache", tag.name))?
            .map_or_else(|| load(tag.name), |loaded| Ok(Some(loaded)))?
        else {
            return Ok(None);
        };
        let file = self
            .module
            .sources
            .find(&loaded.name)
            .unwrap_or_else(|| self.module.sources.add(&loaded.name, &loaded.text));
        let args = match reader.contexts.split_last() {
            None => Vec::new(),
            Some((&innermost, others)) => {
                let pair = |rest: Expr, &slot: &u32| {
                    Expr::new(ExprKind::List(vec![reader.context(slot, span), rest]), span)
                };
                vec![reader.context(innermost, span), others.iter().fold(reader.outer(span), pair)]
            }
        };
        let template = *self.partials.entry((file, !args.is_empty())).or_insert_with(|| {
            let template = self.module.declare(span);
            self.pending.push((template, file, !args.is_empty()));
            template
        });
        Ok(Some(Call {
            template,
            args,
            indent: reader.text[tag.taken.start..tag.range.start].into(),
            ..Call::default()
        }))
    }
}
