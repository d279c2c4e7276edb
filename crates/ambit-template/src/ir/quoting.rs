//! Where each hole stands in the JSON, YAML or XML that a template prints, and escaping it for that place.

use ambit_base::stack;
use ambit_expr::builtins::escapes::{
    AS_JSON, AS_YAML, IN_DOUBLE_QUOTES, IN_SINGLE_QUOTES, ONE_LINE, UNQUOTED,
};
use ambit_expr::{Expr, ExprKind, Property};
use foldhash::HashMap;

use super::{Block, Hole, Module, NodeId, NodeKind, Rule, Sort};

#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Json,
    Yaml,
    Xml,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Enclosure {
    Quoted(char),
    /// It is all of a value, or only a part of one that has no quotes.
    Bare {
        is_whole: bool,
        in_flow: bool,
    },
    /// In a comment or a block scalar of YAML.
    Line,
}

/// What the template's own text has opened so far.
#[derive(Clone, Copy, Default)]
struct State {
    quote: Option<char>,
    in_tag: bool,
    in_comment: bool,
    in_scalar: bool,
    brackets: usize,
    /// The indentation of this line, and whether anything has followed it.
    indent: usize,
    has_begun: bool,
    /// The indentation of the line that has opened a block scalar.
    block: Option<usize>,
}

impl State {
    fn read(&mut self, target: Target, text: &str) {
        let (mut chars, mut previous) = (text.chars().peekable(), 'x');
        while let Some(c) = chars.next() {
            match (self.quote, c) {
                (Some('"'), '\\') if target != Target::Xml => _ = chars.next(),
                (Some('\''), '\'') if target == Target::Yaml && chars.next_if_eq(&c).is_some() => {}
                (Some(quote), _) => self.quote = (c != quote).then_some(quote),
                (None, '"') if target == Target::Json => self.quote = Some(c),
                (None, '"' | '\'') if self.in_tag => self.quote = Some(c),
                (None, '<' | '>') if target == Target::Xml => {
                    self.in_tag = c == '<' && chars.peek() != Some(&'!')
                }
                (None, _) if target == Target::Yaml => self.read_yaml(c, previous, chars.peek().copied()),
                (None, _) => {}
            }
            previous = c;
        }
    }

    fn read_yaml(&mut self, c: char, previous: char, next: Option<char>) {
        let is_first = !self.has_begun;
        match c {
            '\n' => return *self = State { brackets: self.brackets, block: self.block, ..State::default() },
            ' ' | '\t' | '\r' => return self.indent += usize::from(is_first),
            _ => self.begin(),
        }
        let is_sign = next.is_some_and(char::is_whitespace);
        match c {
            _ if self.in_comment || self.block.is_some() => {}
            '#' if is_first || previous == ' ' => self.in_comment = true,
            ':' if is_sign => self.in_scalar = false,
            ',' if self.brackets > 0 => self.in_scalar = false,
            ']' | '}' if self.brackets > 0 => self.brackets -= 1,
            _ if self.in_scalar => {}
            '-' if is_sign => self.indent += usize::from(is_first),
            '"' | '\'' => (self.quote, self.in_scalar) = (Some(c), true),
            '[' | '{' => self.brackets += 1,
            '|' | '>' => self.block = Some(self.indent),
            _ => self.in_scalar = true,
        }
    }

    fn begin(&mut self) {
        if !std::mem::replace(&mut self.has_begun, true) {
            self.block = self.block.filter(|&parent| self.indent > parent);
        }
    }

    /// The place of a hole that comes now, before the text `next`.
    fn hole(&mut self, next: &str) -> Enclosure {
        self.begin();
        let (rest, in_flow) = (next.trim_start_matches(' '), self.brackets > 0);
        let is_last = rest.starts_with(['\n', '\r'])
            || [" #", ": ", ":\n"].iter().any(|end| next.starts_with(end))
            || in_flow && rest.starts_with([',', ']', '}']);
        match self.quote {
            Some(quote) => Enclosure::Quoted(quote),
            None if self.in_comment || self.block.is_some() => Enclosure::Line,
            None => Enclosure::Bare {
                is_whole: !std::mem::replace(&mut self.in_scalar, true) && is_last,
                in_flow,
            },
        }
    }
}

struct Walk<'a> {
    module: &'a Module,
    target: Target,
    enclosures: HashMap<NodeId, Enclosure>,
    /// A template has the places of its first call.
    is_seen: Vec<bool>,
}

impl Walk<'_> {
    /// `after` is the text that follows the block.
    fn block(&mut self, block: &Block, state: &mut State, after: &str) {
        let module = self.module;
        for (at, &id) in block.iter().enumerate() {
            let later = block[at + 1..]
                .iter()
                .map(|&id| &module.node(id).kind)
                .find(|kind| !matches!(kind, NodeKind::Assign { .. }));
            let next = later.map_or(after, |kind| if let NodeKind::Text(text) = kind { text } else { "" });
            match &module.node(id).kind {
                NodeKind::Text(text) => state.read(self.target, text),
                NodeKind::Hole(_) => _ = self.enclosures.insert(id, state.hole(next)),
                NodeKind::Call(call) if !std::mem::replace(&mut self.is_seen[call.template], true) => {
                    stack::grow(|| self.block(&module.templates[call.template].body, state, next));
                }
                kind => {
                    let around =
                        if let NodeKind::Loop(each) = kind { [&*each.before, &each.after] } else { [""; 2] };
                    state.read(self.target, around[0]);
                    // Arms leave the same things open, as a rule. The first is the least likely to be empty.
                    let before = *state;
                    for inner in kind.blocks().into_iter().rev() {
                        *state = before;
                        stack::grow(|| {
                            self.block(inner, state, if around[1].is_empty() { next } else { around[1] })
                        });
                    }
                    state.read(self.target, around[1]);
                }
            }
        }
    }
}

impl Hole {
    /// Whether the template itself sees to how the value is spelled.
    pub fn is_spelled(&self) -> bool {
        let spells =
            &mut |part: &Expr| part.has(Property::Spells) || matches!(part.kind, ExprKind::Render(..));
        self.escape
            || self.written.as_deref() == Some("RAW")
            || matches!(self.rule, Rule::Quoted)
            || self.value.any(spells)
    }
}

impl Module {
    pub fn enclosures(&self, target: Target) -> HashMap<NodeId, Enclosure> {
        let mut walk = Walk {
            module: self,
            target,
            enclosures: HashMap::default(),
            is_seen: vec![false; self.templates.len()],
        };
        walk.block(&self.templates[0].body, &mut State::default(), "\n");
        walk.enclosures
    }

    /// Makes each hole escape its value for its place in `format`, or else in the XML that the syntax names.
    pub fn escape_for(&mut self, format: Option<Target>) {
        let Some(target) = format.or(self.syntax.is_xml.then_some(Target::Xml)) else { return };
        for (id, enclosure) in self.enclosures(target) {
            let NodeKind::Hole(hole) = &mut self.nodes[id as usize].kind else { continue };
            let (builtin, in_flow) = match (target, enclosure) {
                (Target::Xml, _) => {
                    hole.in_attribute = hole.escape && matches!(enclosure, Enclosure::Quoted(_));
                    continue;
                }
                _ if hole.is_spelled() || matches!(hole.sort, Sort::Int | Sort::Float) => continue,
                (_, Enclosure::Quoted('"')) => (&IN_DOUBLE_QUOTES, false),
                (_, Enclosure::Quoted(_)) => (&IN_SINGLE_QUOTES, false),
                (Target::Json, _) => (&AS_JSON, false),
                (_, Enclosure::Line) => (&ONE_LINE, false),
                (_, Enclosure::Bare { is_whole, in_flow }) => {
                    (if is_whole { &AS_YAML } else { &UNQUOTED }, in_flow)
                }
            };
            let span = hole.value.span;
            hole.value = Expr::apply(builtin, [hole.value.clone(), Expr::constant(in_flow, span)], span);
            (hole.is_stored, hole.sort) = (false, Sort::Unknown);
            if std::ptr::eq(builtin, &AS_JSON) {
                (hole.rule, hole.written) = (Rule::Json, None);
            }
        }
    }
}
