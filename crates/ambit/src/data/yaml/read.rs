//! Reads YAML into values, and into an outline of where each stands.

use std::ops::Range;

use foldhash::HashMap;
use granit_parser::{Event, Parser, ScalarStyle, StructureStyle, Tag};

use super::COMMENTS;
use crate::base::diagnostic::{Diagnostic, Result, quote};
use crate::data::Input;
use crate::value::types::Type;
use crate::value::{Map, Path, Step, Str, Value, yaml};

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Plain,
    SingleQuoted,
    DoubleQuoted,
    /// A block scalar, with its sign: `|` or `>`.
    Lines(char),
    Alias(usize),
    Block,
    Flow,
}

pub struct Node {
    /// Where its key or dash starts.
    pub member: usize,
    /// Past that, and past its anchor and tag.
    pub lead: usize,
    pub range: Range<usize>,
    pub form: Form,
    pub key: Option<Str>,
    /// Its key is `<<`.
    pub merges: bool,
    /// 0 if it has none.
    pub anchor: usize,
    /// It is or holds an anchor or an alias.
    pub has_references: bool,
    pub value: Value,
    pub children: Vec<usize>,
}

/// The first node is the root.
pub type Outline = Vec<Node>;

struct Open<'a> {
    node: usize,
    ty: &'a Type,
    /// The key whose value comes next: its text and place, and whether it is `<<`.
    key: Option<(Str, Range<usize>, bool)>,
}

struct Reader<'a> {
    input: Input<'a>,
    nodes: Outline,
    open: Vec<Open<'a>>,
    anchors: HashMap<usize, usize>,
    /// The end of the last token.
    cursor: usize,
}

pub(in crate::data) fn read(input: Input) -> Result<Outline> {
    // YAML takes these for line breaks, and nothing else here does.
    if let Some(at) = input.file.text.find('\r') {
        let message = format!("{} has a carriage return without a line feed", input.file.name);
        return Err(Diagnostic::input(message)
            .at(input.file.at(at..at + 1))
            .help("save it with LF or CRLF line ends"));
    }
    let nesting = input.limits.nesting.min(10_000);
    let options = granit_parser::options! { flow_nesting_limit: nesting, block_nesting_limit: nesting };
    let mut reader =
        Reader { input, nodes: Vec::new(), open: Vec::new(), anchors: HashMap::default(), cursor: 0 };
    for next in Parser::new_from_str_with_options(input.file.text, options) {
        let (event, span) = next.map_err(|error| {
            let at = error.marker().byte_offset().unwrap_or(0);
            input.invalid("YAML", error.kind(), at..at + 1)
        })?;
        reader.event(event, span.byte_range().unwrap_or_default())?;
    }
    if reader.nodes.is_empty() {
        reader.add(Form::Plain, 0, None, None);
        reader.nodes[0].value = Value::Null;
    }
    if reader.nodes[0].value.weight() > (16 << 20) + 64 * input.file.text.len() {
        return Err(Diagnostic::input(format!(
            "the aliases in {} expand to far more data than the file holds",
            input.file.name
        )));
    }
    Ok(reader.nodes)
}

impl<'a> Reader<'a> {
    fn invalid(&self, message: impl Into<String>, range: Range<usize>) -> Diagnostic {
        Diagnostic::input(message).at(self.input.file.at(range))
    }

    fn wants_key(&self) -> bool {
        self.open
            .last()
            .is_some_and(|open| open.key.is_none() && self.nodes[open.node].value.as_map().is_some())
    }

    /// The type that the spec expects of the next value.
    fn expected(&self) -> &'a Type {
        let types = &self.input.hints.types;
        let expected = match self.open.last() {
            None => Some(&self.input.hints.root),
            Some(Open { ty, key: Some((_, _, true)), .. }) => Some(*ty),
            Some(Open { ty, key: Some((key, ..)), .. }) => types.field(ty, key),
            Some(Open { ty, node, .. }) => types.item(ty, self.nodes[*node].children.len()),
        };
        expected.map_or(&Type::Any, |ty| types.resolve(ty))
    }

    fn event(&mut self, event: Event, range: Range<usize>) -> Result<()> {
        let text = self.input.file.text;
        let (style, anchor, tag, empty) = match event {
            Event::DocumentStart { .. } if !self.nodes.is_empty() => {
                let message = format!("{} holds several YAML documents", self.input.file.name);
                return Err(self
                    .invalid(message, range)
                    .help("keep one document in a file, or make them items of one list"));
            }
            Event::DocumentStart { explicit: true, .. } => {
                self.cursor = range.end;
                return Ok(());
            }
            Event::Scalar { value, style, .. } if self.wants_key() => {
                let merges = value == "<<" && matches!(style, ScalarStyle::Plain { .. });
                self.cursor = range.end;
                if let Some(open) = self.open.last_mut() {
                    open.key = Some((value.as_ref().into(), range, merges));
                }
                return Ok(());
            }
            Event::Alias { .. } | Event::SequenceStart { .. } | Event::MappingStart { .. }
                if self.wants_key() =>
            {
                return Err(self
                    .invalid("a key must be a scalar, not a list, a mapping or an alias", range)
                    .help("quote it if it is meant as text"));
            }
            Event::Scalar { value, style, anchor_id, tag, .. } => {
                return self.scalar(&value, style, anchor_id, tag.as_deref(), range);
            }
            Event::Alias { anchor_id, .. } => {
                let target = *self.anchors.get(&anchor_id).ok_or_else(|| {
                    self.invalid("this alias stands inside the value that it names", range.clone())
                })?;
                let (ty, node) = (self.expected(), self.add(Form::Alias(anchor_id), 0, None, Some(range)));
                let target = &self.nodes[target];
                self.nodes[node].value = match target.form {
                    Form::Plain
                        if *ty == Type::String
                            && target.range.len() < 200
                            && target.value.as_str().is_none() =>
                    {
                        plain(&text[target.range.clone()], ty)
                    }
                    _ => target.value.clone(),
                };
                return self.finish(node);
            }
            Event::SequenceStart { style, anchor_id, tag, .. } => (style, anchor_id, tag, Vec::new().into()),
            Event::MappingStart { style, anchor_id, tag, .. } => {
                (style, anchor_id, tag, Value::Map(Map::default()))
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => return self.close(range),
            _ => return Ok(()),
        };
        let (ty, is_flow) = (self.expected(), style == StructureStyle::Flow);
        let node = self.add(
            if is_flow { Form::Flow } else { Form::Block },
            anchor,
            tag.as_deref(),
            is_flow.then_some(range),
        );
        self.nodes[node].value = empty;
        self.open.push(Open { node, ty, key: None });
        Ok(())
    }

    /// Adds a node. Without a range, it is empty and stands at its lead for now.
    fn add(&mut self, form: Form, anchor: usize, tag: Option<&Tag>, range: Option<Range<usize>>) -> usize {
        let text = self.input.file.text;
        let skip = |pos: usize| COMMENTS.skip(text, pos, true);
        let past =
            |pos: usize, sign: char| if text[skip(pos)..].starts_with(sign) { skip(pos) + 1 } else { pos };
        let parent = self.open.last_mut().map(|open| (self.nodes[open.node].form, open.key.take()));
        let (key, member, mut lead) = match parent {
            None => (None, self.cursor, self.cursor),
            Some((_, Some((key, at, merges)))) => (Some((key, merges)), at.start, past(at.end, ':')),
            Some((Form::Block, None)) => (None, skip(self.cursor), past(self.cursor, '-')),
            Some(_) => (None, skip(past(self.cursor, ',')), skip(past(self.cursor, ','))),
        };
        for _ in 0..usize::from(anchor != 0) + usize::from(tag.is_some()) {
            let (start, property) = (skip(lead), &text[skip(lead)..]);
            let verbatim = if property.starts_with("!<") { property.find('>').unwrap_or(0) } else { 0 };
            lead =
                start + verbatim + property[verbatim..].find([' ', '\t', '\n', ',', ']', '}']).unwrap_or(0);
        }
        let range = range.unwrap_or(lead..lead);
        let (key, merges) = key.unzip();
        let (merges, has_references) = (merges == Some(true), anchor != 0 || matches!(form, Form::Alias(_)));
        self.cursor = range.end;
        self.nodes.push(Node {
            member,
            lead: lead.min(range.start),
            range,
            form,
            key,
            merges,
            anchor,
            has_references,
            value: Value::Null,
            children: Vec::new(),
        });
        self.nodes.len() - 1
    }

    fn scalar(
        &mut self,
        value: &str,
        style: ScalarStyle,
        anchor: usize,
        tag: Option<&Tag>,
        range: Range<usize>,
    ) -> Result<()> {
        let (text, ty) = (self.input.file.text, self.expected());
        let form = match style {
            ScalarStyle::SingleQuoted { .. } => Form::SingleQuoted,
            ScalarStyle::DoubleQuoted { .. } => Form::DoubleQuoted,
            ScalarStyle::Literal { .. } => Form::Lines('|'),
            ScalarStyle::Folded { .. } => Form::Lines('>'),
            _ => Form::Plain,
        };
        let has_place = !range.is_empty() && !matches!(form, Form::Lines(_));
        let node = self.add(form, anchor, tag, has_place.then(|| range.clone()));
        if let Form::Lines(_) = form {
            let start = COMMENTS.skip(text, self.cursor, true);
            let header = text[start..].split([' ', '\t', '\n']).next().unwrap_or_default();
            let content = &text[range.clone()];
            let end = match content.trim_end().len() {
                _ if header.contains('+') && !content.is_empty() => {
                    range.start + content.rfind('\n').unwrap_or(content.len())
                }
                0 => start + header.len(),
                length => crate::base::source::line_end(text, range.start + length),
            };
            (self.nodes[node].range, self.cursor) = (start..end, end);
        }
        self.nodes[node].value = match (tag.and_then(Tag::core_suffix), form) {
            (Some("int" | "bool" | "null"), _) => plain(value, &Type::Any),
            (Some("float"), _) => {
                plain(value, &Type::Float).as_float().map_or_else(|| value.into(), Value::Float)
            }
            (None, Form::Plain) if tag.is_none() => plain(value, ty),
            _ => value.into(),
        };
        self.finish(node)
    }

    fn close(&mut self, range: Range<usize>) -> Result<()> {
        let Some(Open { node, .. }) = self.open.pop() else { return Ok(()) };
        let children = self.nodes[node].children.iter().map(|&child| &self.nodes[child]);
        let value = if self.nodes[node].value.as_list().is_some() {
            children.clone().map(|child| child.value.clone()).collect()
        } else {
            self.record(node)?
        };
        let inside = children
            .clone()
            .next()
            .zip(children.clone().next_back())
            .map(|(first, last)| first.member..last.range.end);
        let node_range = match inside.filter(|_| range.is_empty() || self.nodes[node].form == Form::Block) {
            Some(inside) => inside,
            None => self.nodes[node].range.start..range.end,
        };
        self.cursor = node_range.end;
        (self.nodes[node].value, self.nodes[node].range) = (value, node_range);
        self.finish(node)
    }

    fn record(&self, node: usize) -> Result<Value> {
        let (merged, own): (Vec<&Node>, Vec<&Node>) =
            self.nodes[node].children.iter().map(|&child| &self.nodes[child]).partition(|child| child.merges);
        let key = |child: &Node| child.key.clone().unwrap_or_default();
        let fields = Map::from_unique(own.iter().map(|child| (key(child), child.value.clone())).collect())
            .map_err(|repeated| {
                let name = key(own[repeated]);
                let first = own.iter().find(|child| key(child) == name).map_or(0, |child| child.member);
                let at = |start: usize| start..start + name.len();
                self.invalid(format!("duplicate key {}", quote(&name)), at(own[repeated].member))
                    .label(self.input.file.at(at(first)), "it is first set here")
            })?;
        let mut sources = Vec::new();
        for child in &merged {
            let maps: Option<Vec<_>> = child
                .value
                .as_list()
                .map_or(std::slice::from_ref(&child.value), |list| list)
                .iter()
                .rev()
                .map(Value::as_map)
                .collect();
            sources.extend(maps.ok_or_else(|| {
                self.invalid("`<<` takes a mapping or a list of mappings", child.range.clone())
            })?);
        }
        if sources.iter().map(|source| source.len()).sum::<usize>().saturating_mul(self.nodes.len()) > 1 << 34
        {
            return Err(self.invalid(
                "these merges expand to far more data than the file holds",
                merged[0].range.clone(),
            ));
        }
        Ok(Value::Map(if sources.is_empty() {
            fields
        } else {
            sources.into_iter().chain([&fields]).flat_map(Map::entries).collect()
        }))
    }

    fn finish(&mut self, node: usize) -> Result<()> {
        self.anchors.extend(Some((self.nodes[node].anchor, node)).filter(|(anchor, _)| *anchor != 0));
        if let Some(parent) = self.open.last().map(|open| open.node) {
            self.nodes[parent].has_references |= self.nodes[node].has_references;
            self.nodes[parent].children.push(node);
        }
        Ok(())
    }
}

/// Where the spec expects a string, `no` and `1.10` are the strings that they look like.
fn plain(text: &str, ty: &Type) -> Value {
    match (yaml::resolve(text), ty) {
        (Some(Value::Null), _) => Value::Null,
        (None, Type::Int | Type::Float) => Value::number(text).unwrap_or_else(|| text.into()),
        (None, _) | (_, Type::String) => text.into(),
        (Some(value), _) => value,
    }
}

pub(in crate::data) fn locate(outline: &Outline, path: &Path) -> Range<usize> {
    let child = |node: &Node, step: &Step| match step {
        Step::Field(name) => {
            node.children.iter().copied().find(|&child| outline[child].key.as_ref() == Some(name))
        }
        Step::Index(index) => node.children.get(*index).copied(),
    };
    let found = path.0.iter().try_fold(0, |node, step| child(&outline[node], step).ok_or(node));
    outline[found.unwrap_or_else(|nearest| nearest)].range.clone()
}
