//! Reads YAML into values, and into an outline of where each stands.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result, Words, quote};
use ambit_base::source::{line_end, line_start, next_line};
use ambit_base::value::PLAIN;
use ambit_base::value::ansible::{literal, needs_literal};
use ambit_base::value::types::Type;
use ambit_base::value::{Map, Path, Step, Str, Value, plain_float, plain_integer, yaml};
use foldhash::{HashMap, HashSet};
use granit_parser::{Event, Parser, ScalarStyle, StructureStyle, Tag};

use super::COMMENTS;
use super::documents::{Document, Stream};
use crate::Input;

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
    /// Past that, and past its anchor and tag too.
    pub head: usize,
    pub lead: usize,
    pub tag: Option<Range<usize>>,
    /// If it is the root of a document, whether `---` comes before it.
    pub root: Option<bool>,
    pub range: Range<usize>,
    pub form: Form,
    pub key: Option<Str>,
    pub key_range: Range<usize>,
    /// The anchor on its key, and what that stands for.
    pub key_anchor: Option<(usize, Value)>,
    /// The anchor that its key is an alias of.
    pub key_alias: Option<usize>,
    /// Ansible takes its key for plain text.
    pub has_unsafe_key: bool,
    /// The node that it is an alias of.
    pub target: Option<usize>,
    /// A later member has the same key, which Ansible allows.
    pub is_shadowed: bool,
    /// Its key is `<<`.
    pub merges: bool,
    /// 0 if it has none.
    pub anchor: usize,
    /// It is or holds an anchor or an alias.
    pub has_references: bool,
    pub value: Value,
    pub children: Vec<usize>,
}

pub struct Outline {
    pub nodes: Vec<Node>,
    /// There is at least one.
    pub documents: Vec<Document>,
    pub stream: Stream,
    pub value: Value,
    /// The sign of a block scalar that has no last line break only because the file has none.
    pub cut_short: Option<usize>,
}

struct Key {
    name: Str,
    /// Where its `?`, anchor or tag starts, or else the key itself.
    member: usize,
    range: Range<usize>,
    merges: bool,
    anchor: Option<(usize, Value)>,
    alias: Option<usize>,
}

struct Open<'a> {
    node: usize,
    ty: &'a Type,
    /// The key whose value comes next.
    key: Option<Key>,
    /// It is tagged `!unsafe`, or stands in what is.
    is_unsafe: bool,
}

struct Reader<'a> {
    input: Input<'a>,
    nodes: Vec<Node>,
    documents: Vec<Document>,
    stream: Stream,
    cut_short: Option<usize>,
    key_anchors: HashMap<usize, Value>,
    open: Vec<Open<'a>>,
    anchors: HashMap<usize, usize>,
    /// The end of the last token.
    cursor: usize,
}

pub(crate) fn read(input: Input) -> Result<Outline> {
    // YAML takes these for line breaks, and nothing else here does.
    if let Some(at) = input.file.text.find('\r') {
        let message = format!("{} has a carriage return without a line feed", input.file.name);
        return Err(Diagnostic::input(message)
            .at(input.file.at(at..at + 1))
            .help("save it with LF or CRLF line ends"));
    }
    let nesting = input.limits.nesting.min(10_000);
    let options = granit_parser::options! { flow_nesting_limit: nesting, block_nesting_limit: nesting };
    let (stream, count) = Stream::of(input);
    stream.require_use(input)?;
    let (nodes, documents, cut_short, key_anchors, open, anchors) = Default::default();
    let mut reader =
        Reader { input, nodes, documents, stream, cut_short, key_anchors, open, anchors, cursor: 0 };
    for next in Parser::new_from_str_with_options(input.file.text, options) {
        let (event, span) = next.map_err(|error| {
            let at = error.marker().byte_offset().unwrap_or(0);
            input.invalid("YAML", error.kind(), at..at + 1)
        })?;
        reader.event(event, span.byte_range().unwrap_or_default())?;
    }
    if reader.nodes.is_empty() {
        reader.start_document(None);
        reader.add(Form::Plain, 0, None, None);
    }
    let Reader { nodes, mut documents, cut_short, .. } = reader;
    documents.truncate(count);
    let value = stream.value(documents.iter().map(|document| nodes[document.root].value.clone()).collect());
    if value.weight() > (16 << 20) + 64 * input.file.text.len() {
        return Err(Diagnostic::input(format!(
            "the aliases in {} expand to far more data than the file holds",
            input.file.name
        )));
    }
    Ok(Outline { nodes, documents, stream, value, cut_short })
}

impl<'a> Reader<'a> {
    fn invalid(&self, message: impl Into<Words>, range: Range<usize>) -> Diagnostic {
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
            None => self.stream.steps(0).iter().try_fold(&self.input.hints.root, |ty, step| match step {
                Step::Field(name) => types.field(ty, name),
                Step::Index(index) => types.item(ty, *index),
            }),
            Some(Open { ty, key: Some(Key { merges: true, .. }), .. }) => Some(*ty),
            Some(Open { ty, key: Some(key), .. }) => types.field(ty, &key.name),
            Some(Open { ty, node, .. }) => types.item(ty, self.nodes[*node].children.len()),
        };
        expected.map_or(&Type::Any, |ty| types.resolve(ty))
    }

    /// `mark` is its `---`.
    fn start_document(&mut self, mark: Option<Range<usize>>) {
        let text = self.input.file.text;
        let start = self.documents.last_mut().map_or(0, |last| {
            let next =
                mark.as_ref().map_or(text.len(), |mark| COMMENTS.all_above(text, mark.start, self.cursor));
            last.range.end = last.end_mark.map_or(next, |end| next_line(text, end));
            last.range.end
        });
        self.cursor = mark.as_ref().map_or(start, |mark| mark.end);
        self.documents.push(Document {
            root: self.nodes.len(),
            range: start..text.len(),
            has_start: mark.is_some(),
            end_mark: None,
        });
    }

    fn key(&mut self, name: Str, range: Range<usize>, is_plain: bool, anchor: usize) {
        let text = self.input.file.text;
        let mut member = COMMENTS.skip(text, self.cursor, true);
        if text[member..].starts_with(',') {
            member = COMMENTS.skip(text, member + 1, true);
        }
        // Ansible loads the key `8.10` as a number, and prints that as `8.1`.
        let number = (is_plain && self.input.hints.is_ansible).then(|| number_key(&name)).flatten();
        let name = number.unwrap_or(name);
        let value = || if is_plain { plain(&name, &Type::Any) } else { Value::Str(name.clone()) };
        let anchor = (anchor != 0).then(|| (anchor, value()));
        self.key_anchors.extend(anchor.clone());
        // An empty key has no place of its own.
        let range = if range.is_empty() {
            text[member..].find(':').map_or(range, |at| member + at..member + at)
        } else {
            range
        };
        self.cursor = range.end;
        if let Some(open) = self.open.last_mut() {
            open.key = Some(Key {
                merges: is_plain && name == "<<",
                name,
                member: member.min(range.start),
                range,
                anchor,
                alias: None,
            });
        }
    }

    fn is_unsafe(&self, node: usize) -> bool {
        let is_tagged =
            || self.nodes[node].tag.clone().is_some_and(|tag| &self.input.file.text[tag] == "!unsafe");
        self.input.hints.is_ansible && (is_tagged() || self.open.last().is_some_and(|open| open.is_unsafe))
    }

    fn event(&mut self, event: Event, range: Range<usize>) -> Result<()> {
        let text = self.input.file.text;
        let (style, anchor, tag, empty) = match event {
            Event::DocumentStart { explicit, .. } => {
                self.start_document(explicit.then_some(range));
                return Ok(());
            }
            Event::DocumentEnd { .. } if text[range.clone()].starts_with("...") => {
                self.documents
                    .last_mut()
                    .into_iter()
                    .for_each(|last| last.end_mark = Some(line_start(text, range.start)));
                return Ok(());
            }
            Event::Scalar { value, style, anchor_id, .. } if self.wants_key() => {
                self.key(value.as_ref().into(), range, matches!(style, ScalarStyle::Plain { .. }), anchor_id);
                return Ok(());
            }
            Event::Alias { anchor_id, .. }
                if self.wants_key()
                    && let Some(name) = self.scalar_of(anchor_id) =>
            {
                self.key(name, range, false, 0);
                self.open
                    .last_mut()
                    .and_then(|open| open.key.as_mut())
                    .into_iter()
                    .for_each(|key| key.alias = Some(anchor_id));
                return Ok(());
            }
            Event::Alias { anchor_id, .. } if let Some(value) = self.key_anchors.get(&anchor_id).cloned() => {
                let node = self.add(Form::Alias(anchor_id), 0, None, Some(range));
                self.nodes[node].value = value;
                return self.finish(node);
            }
            Event::Alias { .. } | Event::SequenceStart { .. } | Event::MappingStart { .. }
                if self.wants_key() =>
            {
                return Err(self
                    .invalid("a key must be a scalar, not a list or a mapping", range)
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
                self.nodes[node].target = Some(target);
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
            // A pair in a list has no brackets of its own.
            is_flow.then(|| {
                if text[range.clone()].starts_with(['[', '{']) { range } else { range.start..range.start }
            }),
        );
        self.nodes[node].value = empty;
        self.open.push(Open { node, ty, key: None, is_unsafe: self.is_unsafe(node) });
        Ok(())
    }

    /// The text of the scalar with this anchor.
    fn scalar_of(&self, anchor: usize) -> Option<Str> {
        let value =
            self.key_anchors.get(&anchor).or_else(|| Some(&self.nodes[*self.anchors.get(&anchor)?].value))?;
        (value.as_list().is_none() && value.as_map().is_none()).then(|| PLAIN.show(value).as_ref().into())
    }

    /// Adds a node. Without a range, it is empty and stands at its lead for now.
    fn add(&mut self, form: Form, anchor: usize, tag: Option<&Tag>, range: Option<Range<usize>>) -> usize {
        let text = self.input.file.text;
        let skip = |pos: usize| COMMENTS.skip(text, pos, true);
        let past =
            |pos: usize, sign: char| if text[skip(pos)..].starts_with(sign) { skip(pos) + 1 } else { pos };
        let parent = self.open.last_mut().map(|open| (self.nodes[open.node].form, open.key.take()));
        let root = self.documents.last().filter(|_| parent.is_none()).map(|document| document.has_start);
        let (key, member, head) = match parent {
            None => (None, self.cursor, self.cursor),
            Some((_, Some(key))) => {
                let (member, head) = (key.member, past(key.range.end, ':'));
                (Some(key), member, head)
            }
            Some((Form::Block, None)) => (None, skip(self.cursor), past(self.cursor, '-')),
            Some(_) => (None, skip(past(self.cursor, ',')), skip(past(self.cursor, ','))),
        };
        let (mut lead, mut tag_range) = (head, None);
        for _ in 0..usize::from(anchor != 0) + usize::from(tag.is_some()) {
            let (start, property) = (skip(lead), &text[skip(lead)..]);
            let verbatim = if property.starts_with("!<") { property.find('>').unwrap_or(0) } else { 0 };
            lead =
                start + verbatim + property[verbatim..].find([' ', '\t', '\n', ',', ']', '}']).unwrap_or(0);
            tag_range = tag_range.or(property.starts_with('!').then_some(start..lead));
        }
        let range = range.unwrap_or(lead..lead);
        let key_alias = key.as_ref().and_then(|key| key.alias);
        let (key, key_range, key_anchor, merges) =
            key.map(|key| (Some(key.name), key.range, key.anchor, key.merges)).unwrap_or_default();
        let has_references =
            anchor != 0 || key_anchor.is_some() || key_alias.is_some() || matches!(form, Form::Alias(_));
        let has_unsafe_key = self.open.last().is_some_and(|open| open.is_unsafe)
            || text.get(member..key_range.start).is_some_and(|before| before.contains("!unsafe"));
        self.cursor = range.end;
        self.nodes.push(Node {
            member,
            head: head.min(range.start),
            lead: lead.min(range.start),
            tag: tag_range,
            root,
            key_range,
            key_anchor,
            key_alias,
            has_unsafe_key,
            target: None,
            is_shadowed: false,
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
        let mut value = value;
        if let Form::Lines(_) = form {
            let start = COMMENTS.skip(text, self.cursor, true);
            let header = text[start..].split([' ', '\t', '\n']).next().unwrap_or_default();
            let content = &text[range.clone()];
            let end = match content.trim_end_matches([' ', '\n']).len() {
                _ if header.contains('+') && !content.is_empty() => {
                    range.start + content.rfind('\n').unwrap_or(content.len())
                }
                0 => start + header.len(),
                // A line of blanks beyond the indentation is a part of the value.
                length => {
                    let last = content[..length].lines().next_back().unwrap_or_default().trim_start();
                    let lines = value
                        .trim_end_matches('\n')
                        .rsplit('\n')
                        .take_while(|line| line.trim().is_empty() && !last.is_empty())
                        .count();
                    (0..lines).fold(line_end(text, range.start + length), |end, _| {
                        line_end(text, (end + 1).min(text.len()))
                    })
                }
            };
            if self.input.is_open_ended
                && end + 1 >= text.len()
                && end > start + header.len()
                && let Some(cut) = value.strip_suffix('\n')
            {
                (value, self.cut_short) = (cut, Some(start).filter(|_| !header.contains('+')));
            }
            (self.nodes[node].range, self.cursor) = (start..end, end);
        }
        // Ansible finds the type of `!unsafe "80"` as if it had neither the tag nor the quotes.
        let is_untyped = self.input.hints.is_ansible
            && self.nodes[node].tag.clone().is_some_and(|tag| &text[tag] == "!unsafe");
        let (tag, form) = if is_untyped { (None, Form::Plain) } else { (tag, form) };
        self.nodes[node].value = match (tag.and_then(Tag::core_suffix), form) {
            (Some("int" | "bool" | "null"), _) => plain(value, &Type::Any),
            (Some("float"), _) => {
                plain(value, &Type::Float).as_float().map_or_else(|| value.into(), Value::Float)
            }
            // Ansible loads a time, and prints that in Python's way.
            (None, Form::Plain) | (Some("timestamp"), _)
                if self.input.hints.is_ansible
                    && tag.is_none_or(|tag| tag.core_suffix().is_some())
                    && let Some(time) = yaml::Timestamp::loaded(value) =>
            {
                time
            }
            (None, Form::Plain) if tag.is_none() => plain(value, ty),
            _ => value.into(),
        };
        let is_secret = self.nodes[node].tag.clone().is_some_and(|tag| &text[tag] == "!vault");
        if self.is_unsafe(node) && needs_literal(value) && !is_secret {
            self.nodes[node].value = literal(value).into();
        }
        self.finish(node)
    }

    fn close(&mut self, range: Range<usize>) -> Result<()> {
        let Some(Open { node, .. }) = self.open.pop() else { return Ok(()) };
        if self.input.hints.is_ansible {
            let mut seen = HashSet::default();
            for child in self.nodes[node].children.clone().into_iter().rev() {
                let child = &mut self.nodes[child];
                child.is_shadowed = !child.merges && child.key.clone().is_some_and(|key| !seen.insert(key));
            }
        }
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
        let (merged, own): (Vec<&Node>, Vec<&Node>) = self.nodes[node]
            .children
            .iter()
            .map(|&child| &self.nodes[child])
            .filter(|child| !child.is_shadowed)
            .partition(|child| child.merges);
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
        // One key such as `"20"` makes text of all, as a record does not tell its keys apart.
        let numbers = own.iter().filter(|child| child.key.as_deref().is_some_and(is_number));
        let mut are_plain = numbers
            .map(|child| number_key(&self.input.file.text[child.key_range.clone()]).is_some())
            .peekable();
        let mut booleans = own.iter().filter(|child| child.key.as_deref().is_some_and(is_boolean)).peekable();
        let has_boolean_keys = self.input.hints.is_ansible
            && are_plain.peek().is_none()
            && booleans.peek().is_some()
            && booleans.all(|child| is_boolean(&self.input.file.text[child.key_range.clone()]));
        let has_number_keys = are_plain.peek().is_some() && are_plain.all(|is_plain| is_plain)
            || has_boolean_keys
            || sources.iter().any(|source| source.has_number_keys());
        let fields = if sources.is_empty() {
            fields
        } else {
            sources.into_iter().chain([&fields]).flat_map(Map::entries).collect()
        };
        Ok(Value::Map(fields.with_number_keys(has_number_keys)))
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

pub fn is_boolean(key: &str) -> bool {
    yaml::boolean_words(key).is_some()
}

/// How a key with no quotes prints, if it is a number.
fn number_key(key: &str) -> Option<Str> {
    let number = yaml::resolve(key)
        .filter(|value| matches!(value, Value::Int(_) | Value::BigInt(_) | Value::Float(_)))?;
    Some(Str::from(&*PLAIN.show(&number))).filter(|shown| is_number(shown))
}

/// Whether a key with no quotes is a number that prints as it is written.
pub fn is_number(key: &str) -> bool {
    key.starts_with(|c: char| c.is_ascii_digit() || c == '-')
        && plain_integer(key)
            .or_else(|| plain_float(key))
            .is_some_and(|number| yaml::resolve(key) == Some(number))
}

impl Outline {
    /// The node at `path`; else the nearest one around it.
    pub fn find(&self, path: &Path) -> Result<usize, usize> {
        let inside = |(at, document): (usize, &Document)| {
            Some((document.root, path.0.strip_prefix(&self.stream.steps(at)[..])?))
        };
        let (root, steps) = self.documents.iter().enumerate().find_map(inside).ok_or(0_usize)?;
        let child = |node: &Node, step: &Step| match step {
            Step::Field(name) => {
                node.children.iter().copied().rfind(|&child| self.nodes[child].key.as_ref() == Some(name))
            }
            Step::Index(index) => node.children.get(*index).copied(),
        };
        steps.iter().try_fold(root, |node, step| child(&self.nodes[node], step).ok_or(node))
    }
}

pub(crate) fn locate(outline: &Outline, path: &Path) -> Range<usize> {
    outline.nodes[outline.find(path).unwrap_or_else(|nearest| nearest)].range.clone()
}
