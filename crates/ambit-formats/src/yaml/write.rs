//! Writes new YAML in the style of what is around it.

use ambit_base::stack;
use ambit_base::value::ansible::{as_literal, is_encrypted};
use ambit_base::value::yaml::{
    Timestamp, can_be_plain, double_quoted, float_text, is_date, is_printable, is_special,
};
use ambit_base::value::{Map, Value};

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

pub fn write(value: &Value, hints: &Hints) -> String {
    let writer = YamlWriter {
        text: "",
        nodes: &[],
        is_ansible: hints.is_ansible,
        step: 2,
        list_step: 2,
        block_scalars: true,
    };
    writer.value(value, After::Nothing, 0, &[], &mut |_, _, _, _| None) + "\n"
}

pub fn key(name: &str, form: Option<Form>, parent: Parent) -> String {
    if parent.has_number_keys && is_number(name) || parent.has_boolean_keys && is_boolean(name) {
        name.to_owned()
    } else {
        string(name, form, parent.in_flow)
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
    /// The form that all the nodes in `like` have.
    fn form(&self, like: &[usize], value: &Value) -> Option<Form> {
        let shows_style = |node: &&Node| {
            node.value.sort() == value.sort() && (node.value.as_str().is_some() || !node.children.is_empty())
        };
        let mut forms = like.iter().map(|&node| &self.nodes[node]).filter(shows_style).map(|node| node.form);
        forms.next().filter(|first| forms.all(|form| form == *first))
    }

    /// The members of the nodes in `like` that have this key, or none.
    fn members_like(&self, like: &[usize], key: Option<&str>) -> Vec<usize> {
        let children = like.iter().flat_map(|&node| self.nodes[node].children.iter().rev().take(64));
        children.copied().filter(|&child| self.nodes[child].key.as_deref() == key).take(16).collect()
    }

    pub fn member(
        &self,
        name: Option<&str>,
        value: &Value,
        parent: Parent,
        like: &[usize],
        moved: &mut Moved,
    ) -> String {
        let Parent { in_flow, indent, .. } = parent;
        let like = match moved(name, value, in_flow, indent) {
            Some(Relocated::Bytes(text)) => return text,
            Some(Relocated::Node(node)) => &[node],
            None => like,
        };
        let (head, after) = match (name, in_flow) {
            (Some(name), _) => {
                (key(name, None, parent) + ":", if in_flow { After::Bracket } else { After::Key })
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
    /// If one of the nodes in `like` has the same value, it gets the tag of that.
    pub fn value(
        &self,
        value: &Value,
        after: After,
        indent: usize,
        like: &[usize],
        moved: &mut Moved,
    ) -> String {
        let twin = like
            .iter()
            .map(|&node| &self.nodes[node])
            .find(|node| node.value.digest() == value.digest() && node.value == *value);
        let (tag, value) = match (self.tagged(value), twin.and_then(|twin| twin.tag.clone())) {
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

    /// A scalar as one of the nodes in `like` spells it, as in `0644`, or a date where they are dates.
    fn plain_like(&self, value: &Value, like: &[usize]) -> Option<String> {
        let plain = like.iter().map(|&node| &self.nodes[node]).filter(|node| node.form == Form::Plain);
        // Ansible prints a time in Python's way, so one that is spelled otherwise would change in the text.
        let is_respelled =
            |new: &str| self.is_ansible && Timestamp::read(new).is_some_and(|stamp| stamp.to_string() != new);
        plain.map(|node| (node, &self.text[node.range.clone()])).find_map(|(node, old)| {
            match value.as_str() {
                Some(new) => (is_date(old) && is_date(new) && !is_respelled(new)).then(|| new.to_owned()),
                None => (node.value == *value && !old.is_empty()).then(|| old.to_owned()),
            }
        })
    }

    pub fn untagged(
        &self,
        value: &Value,
        after: After,
        indent: usize,
        like: &[usize],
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
            has_number_keys: has_them(value) || like.iter().any(|&node| has_them(&self.nodes[node].value)),
            has_boolean_keys: value.as_map().is_some_and(Map::has_boolean_keys),
        };
        let member = |&(key, value): &(Option<&str>, &Value)| {
            self.member(key, value, parent, &self.members_like(like, key), moved)
        };
        let members: Vec<_> = stack::grow(|| members.iter().map(member).collect());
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
