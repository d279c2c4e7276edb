//! Patches YAML.
//!
//! Nodes are visited in the order in which they will stand, so it is known what each anchor will
//! mean by the time an alias uses it. An alias or merge key stays only where it still gives the
//! value that is wanted there.

use foldhash::HashMap;

use super::COMMENTS;
use super::read::{Form, Node, Outline};
use super::write::{After, Writer};
use crate::base::diagnostic::Result;
use crate::base::source::{indentation, line_end, line_start, next_line};
use crate::data::edits::{Edit, Group, Members, apply, refill};
use crate::data::respell_integer;
use crate::value::align::align;
use crate::value::yaml::boolean_words;
use crate::value::{Map, Str, Value};

pub(in crate::data) fn patch(
    text: &str,
    nodes: &Outline,
    new: &Value,
    block_scalars: bool,
) -> Result<String> {
    let step_to = |is_list: bool| {
        let is_nested = |node: &&Node| {
            node.key.is_some() && node.form == Form::Block && node.value.as_list().is_some() == is_list
        };
        nodes
            .iter()
            .find(is_nested)
            .map(|node| column(text, node.range.start).saturating_sub(column(text, node.member)))
    };
    let step = step_to(false).unwrap_or(2).max(1);
    let writer = Writer { nodes, step, list_step: step_to(true).unwrap_or(step), block_scalars };
    if nodes[0].range.is_empty() {
        return Ok(format!("{text}{}\n", writer.value(new, After::Nothing, 0, &[])));
    }
    let mut edits = Vec::new();
    let anchored =
        nodes.iter().filter(|node| node.anchor != 0).map(|node| (node.anchor, &node.value)).collect();
    Patcher { text, nodes, writer, anchored, anchors: HashMap::default() }.node(0, new, false, &mut edits)?;
    Ok(apply(text, 0..text.len(), edits))
}

fn column(text: &str, pos: usize) -> usize {
    text[line_start(text, pos)..pos].chars().count()
}

struct Patcher<'a> {
    text: &'a str,
    nodes: &'a Outline,
    writer: Writer<'a>,
    /// The values that the anchors had.
    anchored: HashMap<usize, &'a Value>,
    /// The values of the anchors so far.
    anchors: HashMap<usize, Value>,
}

/// A member as it will be: its key and value, and the position of the child that it continues.
type Member = (Option<Str>, Value, Option<usize>);

struct Children<'p, 'a> {
    patcher: &'p mut Patcher<'a>,
    node: usize,
    members: Vec<Member>,
    in_flow: bool,
}

impl Patcher<'_> {
    fn node(&mut self, at: usize, new: &Value, in_flow: bool, edits: &mut Vec<Edit>) -> Result<()> {
        let node = &self.nodes[at];
        match node.form {
            _ if !node.has_references && node.value.is_shared_with(new) => {}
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
            Form::Alias(_) => self.replace(at, new, in_flow, edits),
            _ if node.value != *new || !node.children.is_empty() => self.replace(at, new, in_flow, edits),
            _ => {}
        }
        self.anchors.extend((node.anchor != 0).then(|| (node.anchor, new.clone())));
        Ok(())
    }

    /// An alias may read an anchor's text as another type. That holds while the text stays.
    fn is_unedited(&self, anchor: usize, value: &Value) -> bool {
        self.anchored.get(&anchor) == Some(&value)
    }

    /// What the merge keys of a mapping will give it, if all their anchors are still there.
    fn inherited(&self, node: &Node) -> Option<Map> {
        let merges = node.children.iter().map(|&child| &self.nodes[child]).filter(|child| child.merges);
        let sources = merges.flat_map(|merge| match merge.form {
            Form::Block | Form::Flow if merge.value.as_list().is_some() => {
                merge.children.iter().rev().map(|&child| &self.nodes[child]).collect()
            }
            _ => vec![merge],
        });
        let values = sources.map(|source| {
            if let Form::Alias(anchor) = source.form {
                self.anchors.get(&anchor)?.as_map()
            } else {
                source.value.as_map()
            }
        });
        Some(values.collect::<Option<Vec<_>>>()?.into_iter().flat_map(Map::entries).collect())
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
            .filter(|(_, child)| !child.merges)
            .map(|(at, child)| (child.key.as_ref(), at))
            .collect();
        let member = |(name, value): (&Str, &Value)| {
            (Some(name.clone()), value.clone(), positions.get(&Some(name)).copied())
        };
        if children().all(|child| !child.merges) {
            return fields.iter().map(member).collect();
        }
        let earlier = children().take_while(|child| !child.merges).filter(|child| child.anchor != 0);
        self.anchors.extend(
            earlier.filter_map(|child| Some((child.anchor, fields.get(child.key.as_ref()?)?.clone()))),
        );
        let inherited = self
            .inherited(node)
            .filter(|inherited| inherited.iter().all(|(name, _)| fields.get(name).is_some()));
        let kept = children().enumerate().filter_map(|(at, child)| match child.merges {
            true => inherited.as_ref().map(|_| (None, Value::Absent, Some(at))),
            false => Some((child.key.clone(), fields.get(child.key.as_ref()?)?.clone(), Some(at))),
        });
        let is_inherited = |(name, value): &(&Str, &Value)| {
            inherited.as_ref().is_some_and(|inherited| inherited.get(name) == Some(value))
        };
        kept.chain(
            fields
                .iter()
                .filter(|field| !is_inherited(field))
                .map(member)
                .filter(|(.., origin)| origin.is_none()),
        )
        .collect()
    }

    fn group(&mut self, at: usize, new: &Value, in_flow: bool, edits: &mut Vec<Edit>) -> Result<()> {
        let (text, nodes, node) = (self.text, self.nodes, &self.nodes[at]);
        let (members, is_flow) = (self.members(node, new), node.form == Form::Flow);
        let is_below = text[node.lead..node.range.start].contains('\n') && at != 0;
        match (node.children.is_empty(), members.is_empty()) {
            (true, true) => return Ok(()),
            (true, _) if text[node.range.clone()].contains('#') => {
                edits.push(refill(
                    text,
                    node.range.clone(),
                    &self.writer.value(new, After::Bracket, 0, &[]),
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
                self.replace(at, new, in_flow, edits);
                return Ok(());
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
            } else if node.lead == 0 {
                0
            } else {
                next_line(text, node.lead)
            },
            commas: is_flow,
            joint: ", ",
            drops_comments: new.as_list().is_some(),
        };
        group.rewrite(&origins, &mut Children { patcher: self, node: at, members, in_flow: is_flow }, edits)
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
    fn as_override(&self, node: &Node, new: &Value, indent: usize) -> Option<String> {
        let Form::Alias(anchor) = node.form else { return None };
        let (base, fields) = (self.anchors.get(&anchor)?.as_map()?, new.as_map()?);
        let own = fields.iter().filter(|(name, value)| base.get(name) != Some(value));
        let lines = own.map(|(name, value)| {
            format!("\n{:indent$}{}", "", self.writer.member(Some(name), value, false, indent, &[]))
        });
        let is_extension =
            base.len() <= fields.len() && base.iter().zip(fields.iter()).all(|(old, new)| old.0 == new.0);
        is_extension.then(|| {
            format!("\n{:indent$}<<: {}{}", "", &self.text[node.range.clone()], lines.collect::<String>())
        })
    }

    fn replace(&self, at: usize, new: &Value, in_flow: bool, edits: &mut Vec<Edit>) {
        let (text, node) = (self.text, &self.nodes[at]);
        let indent = if at == 0 || in_flow { 0 } else { column(text, node.member) };
        let after = match node.key {
            _ if in_flow => After::Bracket,
            Some(_) => After::Key,
            None if at == 0 && node.lead == 0 => After::Nothing,
            None if node.lead == node.member + 1 => After::Dash,
            None => After::Properties,
        };
        let spelled = self
            .respelled(node, new)
            .or_else(|| self.as_override(node, new, indent + self.writer.step).filter(|_| !in_flow));
        let fresh = spelled.unwrap_or_else(|| self.writer.value(new, after, indent, &[at]));
        let (head, body) = fresh.split_at(fresh.find('\n').unwrap_or(fresh.len()));

        // The comment on the first line stays there, whatever comes to stand below.
        let before = &text[node.lead..node.range.start];
        let was_below = before.contains('\n') && after != After::Nothing;
        if was_below && body.is_empty() && node.form != Form::Block {
            return edits.push(Edit::new(node.range.clone(), fresh));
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
        let colon =
            if node.key.is_some() && node.range.is_empty() && !text[node.member..node.lead].contains(':') {
                ":"
            } else {
                ""
            };
        edits.push(Edit::new(node.lead..end, [colon, gap, head, comment, body].concat()));
    }
}

impl Members for Children<'_, '_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let child = self.patcher.nodes[self.node].children[old];
        let node = &self.patcher.nodes[child];
        match node.merges {
            true => {
                self.patcher.anchors.extend((node.anchor != 0).then(|| (node.anchor, node.value.clone())));
                Ok(())
            }
            false => crate::base::stack::grow(|| {
                self.patcher.node(child, &self.members[new].1, self.in_flow, edits)
            }),
        }
    }

    fn create(&mut self, new: usize, indent: &str) -> Result<String> {
        let ((key, value, _), writer) = (&self.members[new], &self.patcher.writer);
        let like: Vec<_> = self.patcher.nodes[self.node].children.iter().rev().take(16).copied().collect();
        let like: Vec<_> = like
            .into_iter()
            .filter(|&child| !matches!(self.patcher.nodes[child].form, Form::Lines(_)))
            .collect();
        Ok(writer.member(key.as_deref(), value, self.in_flow, indent.len(), &like))
    }
}
