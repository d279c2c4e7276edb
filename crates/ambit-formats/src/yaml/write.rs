//! Writes new YAML in the style of what is around it.

use ambit_base::limits::Limits;
use ambit_base::stack;
use ambit_base::value::align::{align, field_origins};
use ambit_base::value::ansible::{as_literal, is_encrypted, is_template};
use ambit_base::value::yaml::{
    Timestamp, can_be_plain, double_quoted, float_text, is_printable, is_special, resolve,
};
use ambit_base::value::{Map, Value};
use foldhash::{HashMap, HashSet};

use super::beneath::Beneath;
use super::read::{Form, Node, is_boolean, is_number};
use crate::Hints;

#[derive(Clone, Copy)]
pub struct YamlWriter<'a> {
    pub text: &'a str,
    pub nodes: &'a [Node],
    pub is_ansible: bool,
    /// How far a mapping under a key is indented, and how far a list.
    pub step: usize,
    pub list_step: usize,
    pub block_scalars: bool,
    /// The nodes are those of another file, so they tell types and no style.
    pub is_foreign: bool,
}

/// The old nodes that new text is modelled on.
#[derive(Default)]
pub struct Like {
    /// The node that the value is a copy of, edited or not. The data has no tags, dates or boolean keys, so they
    /// would be lost without it.
    pub origin: Option<usize>,
    /// Nodes of the same kind, which show the style.
    pub peers: Vec<usize>,
}

impl Like {
    pub fn copy_of(node: usize) -> Like {
        Like { origin: Some(node), peers: vec![node] }
    }
}

/// What comes before a value on its line.
#[derive(Clone, Copy, PartialEq)]
pub enum After {
    Key,
    Dash,
    /// A dash and an anchor or tag.
    Properties,
    Nothing,
    /// It is inside brackets.
    Bracket,
}

/// What is known of a member that has moved.
pub enum Relocated {
    /// All its text, for its new place.
    Bytes(String),
    /// Its old node, whose text does not fit the new place.
    Node(usize),
}

/// Finds the member with a key and a value, for a place in brackets or not and at a column.
pub type Moved<'a> = dyn FnMut(Option<&str>, &Value, bool, usize) -> Option<Relocated> + 'a;

/// Where a member goes.
#[derive(Clone, Copy)]
pub struct Parent {
    pub in_flow: bool,
    /// The column of its members.
    pub indent: usize,
    pub has_number_keys: bool,
    pub has_boolean_keys: bool,
}

pub fn write(value: &Value, hints: &Hints, limits: &Limits) -> String {
    let writer = YamlWriter {
        text: "",
        nodes: &[],
        is_ansible: hints.is_ansible,
        step: 2,
        list_step: 2,
        block_scalars: true,
        is_foreign: false,
    };
    let beneath = Beneath { hints, limits, old: &Value::Absent, new: value };
    let copied = &mut |name: Option<&str>, value: &Value, in_flow, indent| {
        beneath.copy(writer, name?, value, in_flow, indent)
    };
    writer.value(value, After::Nothing, 0, &Like::default(), copied) + "\n"
}

/// Whether a file still loads, and gives `new`, if that takes over the `tag` of the value `old`.
pub fn keeps_tag(tag: &str, old: &Value, new: &Value) -> bool {
    let is_base64 = |c: char| c.is_ascii_alphanumeric() || "+/".contains(c);
    match (tag, new.as_str()) {
        _ if old == new => true,
        ("!vault", text) => text.is_some_and(is_encrypted),
        // Ansible reads `!unsafe "80"` as if it had no quotes.
        ("!unsafe", Some(text)) => !is_special(text),
        ("!!timestamp", Some(text)) => Timestamp::read(text).is_some_and(|stamp| stamp.exists()),
        ("!!binary", Some(text)) => {
            let signs = text.replace([' ', '\n'], "");
            let unpadded = signs.strip_suffix("==").or(signs.strip_suffix('=')).unwrap_or(&signs);
            signs.len().is_multiple_of(4) && unpadded.chars().all(is_base64)
        }
        (_, Some(_)) if !tag.starts_with("!!") && tag != "!" && !tag.starts_with("!<") => true,
        _ => old.sort() == new.sort(),
    }
}

/// Whether any version of YAML would take a plain `text` for something other than a string.
fn is_ambiguous(text: &str) -> bool {
    let digits = text.trim_start_matches(['+', '-']).replace('_', "");
    is_special(text)
        || matches!(text, "y" | "Y" | "n" | "N")
        || (digits.parse::<f64>().is_ok() && digits.contains(|c: char| c.is_ascii_digit()))
        || digits.starts_with("0o")
}

/// A string on one line, in the given quotes if they can hold it.
fn string(text: &str, form: Option<Form>, in_flow: bool) -> String {
    match form {
        Some(Form::SingleQuoted) if text.chars().all(is_printable) => {
            format!("'{}'", text.replace('\'', "''"))
        }
        Some(Form::SingleQuoted | Form::DoubleQuoted) => double_quoted(text),
        _ if can_be_plain(text, in_flow) && !is_ambiguous(text) => text.to_owned(),
        _ => double_quoted(text),
    }
}

impl YamlWriter<'_> {
    /// A node, or the one that it is an alias of.
    fn node(&self, at: usize) -> &Node {
        &self.nodes[self.nodes[at].target.unwrap_or(at)]
    }

    /// The form that all the peers have.
    fn form(&self, like: &Like, value: &Value) -> Option<Form> {
        let shows_style = |node: &&Node| {
            node.value.sort() == value.sort() && (node.value.as_str().is_some() || !node.children.is_empty())
        };
        let mut forms = like.peers.iter().map(|&at| self.node(at)).filter(shows_style).map(|node| node.form);
        forms.next().filter(|first| !self.is_foreign && forms.all(|form| form == *first))
    }

    /// The members of the peers that have this key, or none. A few near the end show the style as well as all.
    fn members_like(&self, like: &Like, key: Option<&str>) -> Vec<usize> {
        let children = like.peers.iter().flat_map(|&at| self.node(at).children.iter().rev().take(64));
        children.copied().filter(|&child| self.nodes[child].key.as_deref() == key).take(16).collect()
    }

    /// The members of a mapping by their keys, with those that it merges in.
    pub fn fields(&self, mapping: usize) -> HashMap<&str, usize> {
        let (mut fields, mut seen, mut pending) = (HashMap::default(), HashSet::default(), vec![mapping]);
        while let Some(at) = pending.pop() {
            let node = self.node(at);
            if !seen.insert(std::ptr::from_ref(node)) {
                continue;
            }
            for &child in node.children.iter().rev() {
                match &self.nodes[child] {
                    Node { key: Some(key), merges: false, .. } => {
                        _ = fields.entry(key.as_str()).or_insert(child)
                    }
                    // A merge key, or an item of its list.
                    _ => pending.push(child),
                }
            }
        }
        fields
    }

    /// For each member of `value`, the member of `origin` that it is a copy of.
    fn origins(&self, origin: usize, value: &Value) -> Vec<Option<usize>> {
        let node = self.node(origin);
        if let Some((old, new)) = node.value.as_map().zip(value.as_map()) {
            let fields = self.fields(origin);
            let member = |at: Option<usize>| fields.get(old.names()[at?].as_str()).copied();
            return field_origins(old, new).into_iter().map(member).collect();
        }
        align(node.value.items(), value.items()).into_iter().map(|at| Some(node.children[at?])).collect()
    }

    /// A key, with the quotes of `form`. It has no tag.
    pub fn key(&self, name: &str, form: Option<Form>, parent: Parent) -> String {
        if parent.has_number_keys && is_number(name) || parent.has_boolean_keys && is_boolean(name) {
            name.to_owned()
        } else {
            string(name, form, parent.in_flow)
        }
    }

    /// What must stand before a new key. Ansible runs a key as a template when a task loops over it.
    pub fn key_tag(&self, name: &str) -> &'static str {
        if self.is_ansible && is_template(name) { "!unsafe " } else { "" }
    }

    /// The key of a member. One that is copied keeps its type.
    fn key_like(&self, name: &str, parent: Parent, like: &Like) -> String {
        let origin = like.origin.map(|at| &self.nodes[at]).filter(|node| node.key.as_deref() == Some(name));
        let tag = if origin.is_none_or(|node| node.has_unsafe_key) { self.key_tag(name) } else { "" };
        match origin.filter(|_| is_special(name)).map(|node| &self.text[node.key_range.clone()]) {
            Some(written) if !written.is_empty() && !written.starts_with('*') => written.to_owned(),
            _ => tag.to_owned() + &self.key(name, None, parent),
        }
    }

    pub fn member(
        &self,
        name: Option<&str>,
        value: &Value,
        parent: Parent,
        like: &Like,
        moved: &mut Moved,
    ) -> String {
        let Parent { in_flow, indent, .. } = parent;
        let like = match moved(name, value, in_flow, indent) {
            Some(Relocated::Bytes(text)) => return text,
            Some(Relocated::Node(node)) => &Like::copy_of(node),
            None => like,
        };
        let (head, after) = match (name, in_flow) {
            (Some(name), _) => {
                (self.key_like(name, parent, like) + ":", if in_flow { After::Bracket } else { After::Key })
            }
            (None, true) => return self.value(value, After::Bracket, indent, like, moved),
            (None, false) => ("-".to_owned(), After::Dash),
        };
        let value = self.value(value, after, indent, like, moved);
        [head.as_str(), if value.starts_with('\n') { "" } else { " " }, &value].concat()
    }

    /// The tag that a string needs, and the string as it stands under that.
    pub fn tagged(&self, value: &Value) -> Option<(&'static str, Value)> {
        let text = value.as_str().filter(|_| self.is_ansible)?;
        as_literal(text)
            .map(|text| ("!unsafe", text.into()))
            .or_else(|| is_encrypted(text).then(|| ("!vault", value.clone())))
    }

    /// A value under a key or dash at the column `indent`. It starts with a line break if it goes below.
    /// It gets the tag of its origin, or else of a peer with the same value.
    pub fn value(
        &self,
        value: &Value,
        after: After,
        indent: usize,
        like: &Like,
        moved: &mut Moved,
    ) -> String {
        let is_twin = |node: &&Node| node.value.digest() == value.digest() && node.value == *value;
        let twin = || like.peers.iter().map(|&at| self.node(at)).find(is_twin);
        let old_tag = like.origin.map(|at| self.node(at)).or_else(twin).and_then(|node| {
            node.tag.clone().filter(|tag| keeps_tag(&self.text[tag.clone()], &node.value, value))
        });
        let (tag, value) = match (self.tagged(value), old_tag) {
            (Some(tagged), _) => tagged,
            (None, Some(tag)) => (&self.text[tag], value.clone()),
            (None, None) => return self.untagged(value, after, indent, like, moved),
        };
        let text = self.untagged(
            &value,
            if matches!(after, After::Dash | After::Nothing) { After::Properties } else { after },
            indent,
            like,
            moved,
        );
        [tag, if text.starts_with('\n') { "" } else { " " }, &text].concat()
    }

    /// A scalar as one of the peers spells it, as in `0644`, or a date where they are dates.
    fn plain_like(&self, value: &Value, like: &Like) -> Option<String> {
        let plain = like.peers.iter().map(|&at| self.node(at)).filter(|node| node.form == Form::Plain);
        let mut spellings = plain.map(|node| (node, &self.text[node.range.clone()]));
        let Some(new) = value.as_str() else {
            let (_, old) =
                spellings.find(|(_, old)| !old.is_empty() && resolve(old).as_ref() == Some(value))?;
            return Some(old.to_owned());
        };
        // Ansible prints a time in Python's way, so one that is spelled otherwise would change in the text.
        // PyYAML takes no tab without quotes.
        let can_be_date = !new.contains('\t')
            && Timestamp::read(new)
                .is_some_and(|stamp| stamp.exists() && !(self.is_ansible && stamp.to_string() != new));
        spellings.find_map(|(node, old)| {
            // A spec may read `no` as a string, and other readers of the file do not.
            if like.origin.is_some() && node.value == *value && is_special(old) {
                return Some(old.to_owned());
            }
            (can_be_date && Timestamp::read(old).is_some()).then(|| new.to_owned())
        })
    }

    pub fn untagged(
        &self,
        value: &Value,
        after: After,
        indent: usize,
        like: &Like,
        moved: &mut Moved,
    ) -> String {
        /// Deeper levels go in brackets, or the indentation would dwarf the data.
        const DEEPEST: usize = 200;
        let form = self.form(like, value);
        let members: Vec<(Option<&str>, &Value)> = match value {
            Value::List(items) => items.iter().map(|item| (None, item)).collect(),
            Value::Map(fields) => fields.iter().map(|(name, field)| (Some(name.as_str()), field)).collect(),
            _ if let Some(text) = self.plain_like(value, like) => return text,
            value if let Some(text) = value.as_str() => {
                let lines =
                    (after != After::Bracket).then(|| self.lines(text, form, indent + self.step)).flatten();
                return lines.unwrap_or_else(|| string(text, form, after == After::Bracket));
            }
            Value::Float(x) => return float_text(*x),
            _ => return value.to_string(),
        };
        let in_flow =
            members.is_empty() || after == After::Bracket || form == Some(Form::Flow) || indent > DEEPEST;
        let indent = match after {
            After::Key if value.as_list().is_some() => indent + self.list_step,
            After::Key => indent + self.step,
            After::Nothing => indent,
            _ => indent + 2,
        };
        let has_them = |value: &Value| value.as_map().is_some_and(Map::has_number_keys);
        let parent = Parent {
            in_flow,
            indent,
            has_number_keys: has_them(value) || like.peers.iter().any(|&at| has_them(&self.nodes[at].value)),
            has_boolean_keys: value.as_map().is_some_and(Map::has_boolean_keys),
        };
        let origins = like.origin.map(|origin| self.origins(origin, value)).unwrap_or_default();
        let member = |(at, &(key, value)): (usize, &(Option<&str>, &Value))| {
            let like = match origins.get(at) {
                Some(&Some(origin)) => Like::copy_of(origin),
                _ => Like { origin: None, peers: self.members_like(like, key) },
            };
            self.member(key, value, parent, &like, moved)
        };
        let members: Vec<_> = stack::grow(|| members.iter().enumerate().map(member).collect());
        let line = format!("\n{:indent$}", "");
        match (in_flow, after) {
            (true, _) if value.as_list().is_some() => format!("[{}]", members.join(", ")),
            (true, _) => format!("{{{}}}", members.join(", ")),
            (false, After::Dash | After::Nothing) => members.join(&line),
            (false, _) => format!("{line}{}", members.join(&line)),
        }
    }

    /// A block scalar, if `text` spans lines or was one, and if one can hold it.
    pub fn lines(&self, text: &str, form: Option<Form>, indent: usize) -> Option<String> {
        let body = text.strip_suffix('\n').unwrap_or(text);
        let is_wanted =
            matches!(form, Some(Form::Lines(_))) || (body.contains('\n') && form != Some(Form::DoubleQuoted));
        let fits = !body.is_empty()
            && !body.starts_with([' ', '\t', '\n'])
            && !body.ends_with(['\n', ' ', '\t'])
            && body.chars().all(|c| is_printable(c) || "\n\t".contains(c));
        let sign = if form == Some(Form::Lines('>')) && !body.contains('\n') { ">" } else { "|" };
        let line =
            |line: &str| if line.is_empty() { "\n".to_owned() } else { format!("\n{:indent$}{line}", "") };
        (self.block_scalars && is_wanted && fits).then(|| {
            format!(
                "{sign}{}{}",
                if body.len() == text.len() { "-" } else { "" },
                body.split('\n').map(line).collect::<String>()
            )
        })
    }
}
