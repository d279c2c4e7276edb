//! Patches YAML.
//!
//! Nodes are visited in the order in which they will stand, so it is known what each anchor will
//! mean by the time an alias uses it. An alias or merge key stays only where it still gives the
//! value that is wanted there.
//!
//! Ansible 2.19.0 takes a key that overrides a merged one for a duplicate, and warns or fails. So its files gain none.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result, Warned, Words};
use ambit_base::source::{indentation, line_end, line_start, next_line};
use ambit_base::value::PLAIN;
use ambit_base::value::align::{align, field_origins};
use ambit_base::value::ansible::is_encrypted;
use ambit_base::value::yaml::boolean_words;
use ambit_base::value::{Map, Str, Value};
use foldhash::{HashMap, HashSet};

use super::COMMENTS;
use super::beneath::Beneath;
use super::read::{Form, Node, Outline};
use super::write::{After, Like, Parent, Relocated, YamlWriter, keeps_tag};
use crate::edits::{Edit, Group, Members, extract, refill};
use crate::moves::{Relocations, reindented};
use crate::{Input, respell_integer};

const SPELLED_OUT: &str = "is spelled out, as its anchor no longer gives the value that is wanted here";
const PARTLY_SPELLED_OUT: &str = "is partly spelled out, to keep a value that has changed at its anchor";

fn column(text: &str, pos: usize) -> usize {
    text[line_start(text, pos)..pos].chars().count()
}

pub(super) struct Patcher<'a> {
    input: Input<'a>,
    text: &'a str,
    outline: &'a Outline,
    nodes: &'a [Node],
    moves: &'a Relocations<'a>,
    beneath: Beneath<'a>,
    writer: YamlWriter<'a>,
    /// The node that has each anchor.
    anchored: HashMap<usize, usize>,
    /// The values of the anchors so far.
    anchors: HashMap<usize, Value>,
    /// Why a member that has moved cannot take its change.
    refusal: Option<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

pub(super) fn in_clear() -> Diagnostic {
    Diagnostic::mismatch("this value is encrypted, and the edit would put it there in clear").help(
        Words::apart(
            "with Ansible as the `dialect`, the text of a secret is taken as unchanged",
            "with `--dialect ansible`, the text of a secret is taken as unchanged",
        ),
    )
}

/// A member as it will be: its key and value, and the position of the child that it continues.
type Member = (Option<Str>, Value, Option<usize>);

struct Children<'p, 'a> {
    patcher: &'p mut Patcher<'a>,
    node: usize,
    members: Vec<Member>,
    /// The old members by their keys, if some are merged in.
    merged: HashMap<Str, usize>,
    parent: Parent,
}

impl<'a> Patcher<'a> {
    pub(super) fn new(
        input: Input<'a>,
        outline: &'a Outline,
        new: &'a Value,
        moves: &'a Relocations<'a>,
        block_scalars: bool,
    ) -> Self {
        let (text, nodes) = (input.file.text, &outline.nodes[..]);
        let step_to = |is_list: bool| {
            let is_nested = |node: &&Node| {
                node.key.is_some() && node.form == Form::Block && node.value.as_list().is_some() == is_list
            };
            nodes
                .iter()
                .find(is_nested)
                .map(|node| column(text, node.range.start).saturating_sub(column(text, node.member)))
        };
        let (step, is_ansible) = (step_to(false).unwrap_or(2).max(1), input.hints.is_ansible);
        let list_step = step_to(true).unwrap_or(step);
        let writer =
            YamlWriter { text, nodes, is_ansible, step, list_step, block_scalars, is_foreign: false };
        let anchored =
            (0..nodes.len()).filter(|&at| nodes[at].anchor != 0).map(|at| (nodes[at].anchor, at)).collect();
        Patcher {
            input,
            text,
            outline,
            nodes,
            moves,
            beneath: Beneath { hints: input.hints, limits: input.limits, old: &outline.value, new },
            writer,
            anchored,
            anchors: HashMap::default(),
            refusal: None,
            warnings: Vec::new(),
        }
    }

    /// The text of a new document.
    pub(super) fn document(&mut self, value: &Value) -> String {
        self.fresh(value, After::Nothing, 0, &Like::default())
    }

    pub(super) fn root(&mut self, at: usize, new: &Value, edits: &mut Vec<Edit>) -> Result<()> {
        self.anchors.clear();
        self.node(at, new, false, edits)
    }

    /// The patched text, unless a change was refused on the way.
    pub(super) fn finish(self, text: String) -> Result<Warned<String>> {
        self.refusal.map_or(Ok(Warned { value: text, warnings: self.warnings }), Err)
    }

    /// The data is the same either way, so nothing else would tell that two values have come apart.
    fn warn_of_copy(&mut self, reference: Range<usize>, message: &str) {
        let written = self.text[reference.clone()].lines().next().unwrap_or_default();
        let warning = Diagnostic::warning(format!("`{written}` {message}"))
            .gist("an alias is spelled out, as its anchor no longer gives the value that is wanted here")
            .at(self.input.file.at(reference.clone()))
            .note("what is written out no longer changes with the anchor");
        self.warnings.push(warning);
    }

    fn fresh(&mut self, value: &Value, after: After, indent: usize, like: &Like) -> String {
        { self.writer }.value(value, after, indent, like, &mut |name, value, in_flow, indent| {
            self.moved(name, value, in_flow, indent)
        })
    }

    fn moved(
        &mut self,
        name: Option<&str>,
        value: &Value,
        in_flow: bool,
        indent: usize,
    ) -> Option<Relocated> {
        if let Some(copy) = name.and_then(|name| self.beneath.copy(self.writer, name, value, in_flow, indent))
        {
            return Some(copy);
        }
        let at = self.outline.find(&self.moves.take(name, value)?).ok()?;
        let (text, node, mut edits) = (self.text, &self.nodes[at], Vec::new());
        let is_block_member = node.head > node.member
            && COMMENTS.skip(text, node.range.end, false) >= line_end(text, node.range.end);
        if in_flow || !is_block_member || node.root.is_some() || node.key.as_deref() != name {
            return Some(Relocated::Node(at));
        }
        if let Err(refusal) = self.node(at, value, false, &mut edits) {
            self.refusal = Some(refusal);
        }
        let (whole, margin) = (node.member..next_line(text, node.range.end), " ".repeat(indent));
        let bytes = reindented(&extract(text, whole, edits), column(text, node.member), &margin);
        Some(Relocated::Bytes(COMMENTS.around(text, node.member..node.range.end, false, &margin) + &bytes))
    }

    fn node(&mut self, at: usize, new: &Value, in_flow: bool, edits: &mut Vec<Edit>) -> Result<()> {
        let node = &self.nodes[at];
        // Such a scalar gains a line break when anything comes to follow it. The second try of a patch allows for that.
        let is_cut_short = self.outline.cut_short.is_some_and(|sign| node.range.contains(&sign))
            && !self.writer.block_scalars;
        match node.form {
            Form::Lines(_) if is_cut_short && node.value == *new => {
                edits.push(Edit::insert(node.range.start + 1, "-"))
            }
            _ if !is_cut_short && !node.has_references && node.value.is_shared_with(new) => {}
            Form::Alias(anchor)
                if self.anchors.get(&anchor).is_some_and(|value| {
                    value == new
                        || (node.value == *new
                            && value.as_map().is_none()
                            && value.as_list().is_none()
                            && self.is_unedited(anchor, value))
                }) => {}
            Form::Block | Form::Flow
                if node.value.sort() == new.sort()
                    && (node.form == Form::Block || self.text[node.range.clone()].ends_with([']', '}'])) =>
            {
                self.group(at, new, in_flow, edits)?;
            }
            Form::Alias(_) => self.replace(at, new, in_flow, edits)?,
            _ if node.value != *new || !node.children.is_empty() => self.replace(at, new, in_flow, edits)?,
            _ => {}
        }
        self.anchors.extend((node.anchor != 0).then(|| (node.anchor, new.clone())));
        Ok(())
    }

    /// An alias may read an anchor's text as another type. That holds while the text stays.
    fn is_unedited(&self, anchor: usize, value: &Value) -> bool {
        self.anchored.get(&anchor).is_some_and(|&at| self.nodes[at].value == *value)
    }

    /// What the merge keys of a mapping will give it, if all their anchors are still there.
    /// `earlier` has the anchors that the mapping itself sets before them.
    fn inherited(&self, node: &Node, earlier: &[(usize, Value)]) -> Option<Map> {
        let merges = node.children.iter().map(|&child| &self.nodes[child]).filter(|child| child.merges);
        let sources = merges.flat_map(|merge| match merge.form {
            Form::Block | Form::Flow if merge.value.as_list().is_some() => {
                merge.children.iter().rev().map(|&child| &self.nodes[child]).collect()
            }
            _ => vec![merge],
        });
        let values = sources.map(|source| {
            if let Form::Alias(anchor) = source.form {
                let own = earlier.iter().find(|(id, _)| *id == anchor).map(|(_, value)| value);
                own.or_else(|| self.anchors.get(&anchor))?.as_map()
            } else {
                source.value.as_map()
            }
        });
        Some(values.collect::<Option<Vec<_>>>()?.into_iter().flat_map(Map::entries).collect())
    }

    /// Whether a mapping can get its `fields` from a merge of `base` and keys of its own.
    /// If it `has_duplicate` keys in Ansible's eyes already, one more does no harm.
    fn can_merge(&self, base: &Map, fields: &Map, has_duplicate: bool) -> bool {
        let may_override = has_duplicate || !self.input.hints.is_ansible;
        base.iter().all(|(name, value)| fields.get(name).is_some_and(|own| may_override || own == value))
    }

    fn members(&mut self, node: &Node, new: &Value) -> Vec<Member> {
        let children = || node.children.iter().map(|&child| &self.nodes[child]);
        let Some(fields) = new.as_map() else {
            return new
                .items()
                .iter()
                .zip(align(node.value.items(), new.items()))
                .map(|(item, origin)| (None, item.clone(), origin))
                .collect();
        };
        let positions: HashMap<_, _> = children()
            .enumerate()
            .filter(|(_, child)| !child.merges && !child.is_shadowed)
            .map(|(at, child)| (child.key.as_ref(), at))
            .collect();
        let member = |(name, value): (&Str, &Value)| {
            (Some(name.clone()), value.clone(), positions.get(&Some(name)).copied())
        };
        if let Some(old) =
            node.value.as_map().filter(|_| children().all(|child| !child.merges && !child.is_shadowed))
        {
            let member = |((name, value), origin): ((Str, Value), _)| (Some(name), value, origin);
            return fields.entries().zip(field_origins(old, fields)).map(member).collect();
        }
        let earlier = children().take_while(|child| !child.merges).filter(|child| child.anchor != 0);
        let earlier = Vec::from_iter(
            earlier.filter_map(|child| Some((child.anchor, fields.get(child.key.as_ref()?)?.clone()))),
        );
        let inherited = self.inherited(node, &earlier).filter(|inherited| {
            let has_duplicate = inherited.names().iter().any(|name| positions.contains_key(&Some(name)));
            let own = children().filter(|child| !child.merges && !child.is_shadowed);
            self.can_merge(inherited, fields, has_duplicate)
                && keeps_order(&node.value, inherited, own.filter_map(|child| child.key.as_ref()), fields)
        });
        let renamed: HashMap<_, _> = node
            .value
            .as_map()
            .into_iter()
            .flat_map(|old| {
                let pairs = field_origins(old, fields).into_iter().zip(fields.names());
                pairs
                    .filter_map(|(origin, name)| Some((&old.names()[origin?], name)))
                    .filter(|(former, _)| positions.contains_key(&Some(former)))
            })
            .collect();
        let new_names = HashSet::from_iter(renamed.values().copied());
        let kept = children().enumerate().filter_map(|(at, child)| match child.merges {
            true => inherited.as_ref().map(|_| (None, Value::Absent, Some(at))),
            false => {
                let name = renamed
                    .get(child.key.as_ref()?)
                    .filter(|name| !child.is_shadowed || child.key.as_ref() == Some(**name))?;
                Some((Some(Str::clone(name)), fields.get(name)?.clone(), Some(at)))
            }
        });
        let is_inherited = |(name, value): &(&Str, &Value)| {
            inherited.as_ref().is_some_and(|inherited| inherited.get(name) == Some(value))
        };
        let added: Vec<Member> = fields
            .iter()
            .filter(|field| !is_inherited(field) && !new_names.contains(field.0))
            .map(member)
            .filter(|(.., origin)| origin.is_none())
            .collect();
        let is_unedited =
            |(name, value, _): &Member| name.as_ref().is_some_and(|name| node.value.field(name) == value);
        if let Some(merge) = children().find(|child| child.merges) {
            if inherited.is_none() {
                self.warn_of_copy(merge.range.clone(), SPELLED_OUT);
            } else if added.iter().any(is_unedited) {
                self.warn_of_copy(merge.range.clone(), PARTLY_SPELLED_OUT);
            }
        }
        let mut members = Vec::from_iter(kept.chain(added));
        if inherited.is_none() {
            // Merged keys come first wherever the `<<` stands. In another order, a loop would print another text.
            members.sort_by_key(|(name, ..)| name.as_ref().and_then(|name| fields.position(name)));
        }
        members
    }

    fn group(&mut self, at: usize, new: &Value, in_flow: bool, edits: &mut Vec<Edit>) -> Result<()> {
        let (text, nodes, node) = (self.text, self.nodes, &self.nodes[at]);
        let (members, is_flow) = (self.members(node, new), node.form == Form::Flow);
        let is_below = text[node.lead..node.range.start].contains('\n') && node.root.is_none();
        match (node.children.is_empty(), members.is_empty()) {
            (true, true) => return Ok(()),
            (true, _) if text[node.range.clone()].contains('#') || is_flow && is_list_of_words(new) => {
                edits.push(refill(
                    text,
                    node.range.clone(),
                    &self.fresh(new, After::Bracket, 0, &Like::default()),
                    COMMENTS,
                ));
                return Ok(());
            }
            (_, true) if is_flow => {
                edits.push(refill(text, node.range.clone(), &new.to_string(), COMMENTS));
                return Ok(());
            }
            (_, true) if is_below => edits.push(Edit::insert(node.lead, format!(" {new}"))),
            (true, _) | (_, true) => {
                return self.replace(at, new, in_flow, edits);
            }
            _ => {}
        }
        let origins: Vec<_> = members.iter().map(|(.., origin)| *origin).collect();
        let group = Group {
            text,
            comments: COMMENTS,
            members: node.children.iter().map(|&child| nodes[child].member..nodes[child].range.end).collect(),
            floor: if is_flow {
                node.range.start + 1
            } else if node.root == Some(false) && node.lead == node.member {
                node.member
            } else {
                next_line(text, node.lead)
            },
            commas: is_flow,
            joint: ", ",
            is_list: new.as_list().is_some(),
        };
        let has_number_keys =
            [&node.value, new].iter().any(|value| value.as_map().is_some_and(Map::has_number_keys));
        let has_boolean_keys = new.as_map().is_some_and(Map::has_boolean_keys);
        let parent = Parent { in_flow: is_flow, indent: 0, has_number_keys, has_boolean_keys };
        let mut merged = HashMap::default();
        if node.children.iter().any(|&child| nodes[child].merges) {
            merged.extend(self.writer.fields(at).into_iter().map(|(key, member)| (key.into(), member)));
        }
        group.rewrite(&origins, &mut Children { patcher: self, node: at, members, merged, parent }, edits)
    }

    /// A scalar spelled as the old one was: `yes` stays a word, and `0644` stays octal.
    fn respelled(&self, node: &Node, new: &Value) -> Option<String> {
        let old = &self.text[node.range.clone()];
        match (&node.value, new) {
            (Value::Bool(_), Value::Bool(new)) => {
                boolean_words(old).map(|words| words[usize::from(*new)].to_owned())
            }
            (Value::Int(_), Value::Int(new @ 1..))
                if old.len() > 1 && old.starts_with('0') && old.bytes().all(|b| b.is_ascii_digit()) =>
            {
                Some(format!("0{new:o}"))
            }
            (Value::Int(_), Value::Int(new)) => respell_integer(old, *new),
            (Value::Str(_), Value::Str(new)) if matches!(node.form, Form::Lines(_)) => {
                let line = old.lines().skip(1).find(|line| !line.trim().is_empty())?;
                self.writer.lines(new, Some(node.form), indentation(line, 0).len())
            }
            _ => None,
        }
    }

    /// An edit through an alias of a mapping keeps the alias, as a merge key.
    fn as_override(&mut self, at: usize, new: &Value, indent: usize) -> Option<String> {
        let (node, writer) = (&self.nodes[at], self.writer);
        let Form::Alias(anchor) = node.form else { return None };
        let (base, fields) = (self.anchors.get(&anchor)?.as_map()?.clone(), new.as_map()?);
        let is_extension =
            base.len() <= fields.len() && base.iter().zip(fields.iter()).all(|(old, new)| old.0 == new.0);
        // A merge takes the members of a mapping, and leaves its tag behind.
        if !is_extension || !self.can_merge(&base, fields, false) || self.nodes[node.target?].tag.is_some() {
            return None;
        }
        let own = Vec::from_iter(fields.iter().filter(|(name, value)| base.get(name) != Some(value)));
        if own.iter().any(|(name, value)| node.value.field(name) == *value) {
            self.warn_of_copy(node.range.clone(), PARTLY_SPELLED_OUT);
        }
        let (origins, margin) = (writer.fields(at), format!("\n{:indent$}", ""));
        let parent = Parent {
            in_flow: false,
            indent,
            has_number_keys: base.has_number_keys(),
            has_boolean_keys: base.has_boolean_keys(),
        };
        let mut text = format!("{margin}<<: {}", &self.text[node.range.clone()]);
        for (name, value) in own {
            let like = origins.get(name.as_str()).map_or_else(Like::default, |&origin| Like::copy_of(origin));
            text += &margin;
            text += &writer.member(Some(name), value, parent, &like, &mut |_, _, _, _| None);
        }
        Some(text)
    }

    fn replace(&mut self, at: usize, new: &Value, in_flow: bool, edits: &mut Vec<Edit>) -> Result<()> {
        let (text, node) = (self.text, &self.nodes[at]);
        let indent = if node.root.is_some() || in_flow { 0 } else { column(text, node.member) };
        let after = match node.key {
            _ if in_flow => After::Bracket,
            Some(_) => After::Key,
            None if node.root == Some(false) && node.lead == node.member => After::Nothing,
            None if node.root.is_none() && node.lead == node.member + 1 => After::Dash,
            None => After::Properties,
        };
        let mut tag = node.tag.clone().map(|tag| &text[tag]);
        if tag == Some("!vault") && !new.as_str().is_some_and(is_encrypted) {
            return Err(in_clear().at(self.input.file.at(node.range.clone())));
        }
        let needed = self.writer.tagged(new);
        let can_stay = |tag: &str| match &needed {
            Some((needed, _)) => tag == *needed,
            None => keeps_tag(tag, &node.value, new),
        };
        if let Some(range) = node.tag.clone().filter(|range| !can_stay(&text[range.clone()])) {
            edits.push(Edit::new(text[..range.start].trim_end_matches(' ').len()..range.end, ""));
            tag = None;
        }
        let like = Like::copy_of(at);
        let bare = needed.as_ref().map_or(new, |(_, bare)| bare);
        let spelled = self.respelled(node, bare).filter(|_| needed.is_none() || tag.is_some());
        let merge = if in_flow { None } else { self.as_override(at, new, indent + self.writer.step) };
        if merge.is_none() && matches!(node.form, Form::Alias(_)) {
            self.warn_of_copy(node.range.clone(), SPELLED_OUT);
        }
        let fresh = match spelled.or(merge) {
            Some(spelled) => spelled,
            None if tag.is_some() => self.writer.untagged(bare, after, indent, &like, &mut |_, _, _, _| None),
            None => self.fresh(new, after, indent, &like),
        };
        let (head, body) = fresh.split_at(fresh.find('\n').unwrap_or(fresh.len()));

        // The comment on the first line stays there, whatever comes to stand below.
        let before = &text[node.lead..node.range.start];
        let was_below = before.contains('\n') && after != After::Nothing;
        if was_below && body.is_empty() && node.form != Form::Block {
            edits.push(Edit::new(node.range.clone(), fresh));
            return Ok(());
        }
        let (gap, comment, end) = match node.form {
            _ if was_below => (" ", before.lines().next().unwrap_or_default(), node.range.end),
            Form::Lines(_) if text[node.range.clone()].contains('\n') => {
                let header = &text[node.range.start..line_end(text, node.range.start)];
                (before, &header[header.find([' ', '\t']).unwrap_or(header.len())..], node.range.end)
            }
            _ if body.is_empty() => (before, "", node.range.end),
            _ => (
                before,
                &text[node.range.end..line_end(text, node.range.end)],
                line_end(text, node.range.end),
            ),
        };
        let needs_gap =
            !matches!(after, After::Nothing) && (node.key.is_some() || !in_flow || node.lead > node.member);
        let gap = if head.is_empty() {
            ""
        } else if gap.is_empty() && needs_gap {
            " "
        } else {
            gap
        };
        let colon = match node.key.is_some() && node.head == node.key_range.end {
            true if text[node.member..].starts_with('?') && !in_flow => format!("\n{:indent$}:", ""),
            true => {
                // Only after a `?` may a key with a value span lines.
                let needs_sign =
                    text[node.key_range.clone()].contains('\n') && !text[node.member..].starts_with('?');
                edits.extend(needs_sign.then(|| Edit::insert(node.member, "? ")));
                ":".to_owned()
            }
            false => String::new(),
        };
        edits.push(Edit::new(node.lead..end, [&colon, gap, head, comment, body].concat()));
        Ok(())
    }
}

impl Members for Children<'_, '_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let child = self.patcher.nodes[self.node].children[old];
        let node = &self.patcher.nodes[child];
        let is_stale = |name: &Str| {
            node.key_alias.is_some_and(|anchor| {
                self.patcher.anchors.get(&anchor).is_none_or(|value| PLAIN.show(value) != name.as_str())
            })
        };
        match self.members[new].0.as_ref().filter(|name| node.key.as_ref() != Some(name) || is_stale(name)) {
            Some(name) => {
                let quotes = [('"', Form::DoubleQuoted), ('\'', Form::SingleQuoted)];
                let form = quotes
                    .into_iter()
                    .find(|(quote, _)| self.patcher.text[node.key_range.clone()].starts_with(*quote));
                let writer = self.patcher.writer;
                let tag = if node.has_unsafe_key { "" } else { writer.key_tag(name) };
                let key = writer.key(name, form.map(|(_, form)| form), self.parent);
                edits.push(Edit::new(node.key_range.clone(), [tag, &key].concat()));
                if node.key_alias.is_some() {
                    self.patcher.warn_of_copy(node.key_range.clone(), SPELLED_OUT);
                }
            }
            None => self.patcher.anchors.extend(node.key_anchor.clone()),
        }
        match node.merges || node.is_shadowed {
            true => {
                self.patcher.anchors.extend((node.anchor != 0).then(|| (node.anchor, node.value.clone())));
                Ok(())
            }
            false => ambit_base::stack::grow(|| {
                self.patcher.node(child, &self.members[new].1, self.parent.in_flow, edits)
            }),
        }
    }

    fn create(&mut self, new: usize, indent: &str) -> Result<String> {
        let ((key, value, _), writer) = (&self.members[new], self.patcher.writer);
        let like: Vec<_> = self.patcher.nodes[self.node].children.iter().rev().take(16).copied().collect();
        let peers = like
            .into_iter()
            .filter(|&child| !matches!(self.patcher.nodes[child].form, Form::Lines(_) | Form::Alias(_)))
            .collect();
        let origin = key.as_ref().and_then(|key| self.merged.get(key));
        let like = origin.map_or(Like { origin: None, peers }, |&origin| Like::copy_of(origin));
        let moved = &mut |name: Option<&str>, value: &Value, in_flow, indent| {
            self.patcher.moved(name, value, in_flow, indent)
        };
        Ok(writer.member(key.as_deref(), value, Parent { indent: indent.len(), ..self.parent }, &like, moved))
    }
}

/// Whether the keys that a merge no longer gives can follow the mapping's `own`, without changing places in `fields`.
fn keeps_order<'k>(
    old: &Value,
    inherited: &'k Map,
    own: impl Iterator<Item = &'k Str>,
    fields: &'k Map,
) -> bool {
    let mut seen = HashSet::default();
    let staying = inherited.names().iter().chain(own);
    let staying = Vec::from_iter(staying.filter(|name| fields.get(name).is_some() && seen.insert(*name)));
    let is_lost = |name: &Str| !seen.contains(name) && !old.field(name).is_absent();
    !fields.names().iter().any(is_lost) || fields.names().iter().take(staying.len()).eq(staying)
}

/// Such a list stays in the brackets of the `[]` that it fills. Records and sentences read better as a block.
fn is_list_of_words(list: &Value) -> bool {
    let is_word = |item: &Value| {
        item.is_leaf() && !item.as_str().is_some_and(|text| text.contains(char::is_whitespace))
    };
    list.as_list().is_some_and(|items| items.iter().all(is_word))
}
