//! Writes new YAML in the style of what is around it.

use super::read::{Form, Node};
use crate::base::stack;
use crate::value::yaml::{can_be_plain, float_text, is_printable, is_special};
use crate::value::{Value, json};

#[derive(Clone, Copy)]
pub struct Writer<'a> {
    pub nodes: &'a [Node],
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

pub fn write(value: &Value) -> String {
    Writer { nodes: &[], step: 2, list_step: 2, block_scalars: true }.value(value, After::Nothing, 0, &[])
        + "\n"
}

/// Whether any version of YAML would take a plain `text` for something other than a string.
fn is_ambiguous(text: &str) -> bool {
    let digits = text.trim_start_matches(['+', '-']).replace('_', "");
    is_special(text)
        || matches!(text, "y" | "Y" | "n" | "N")
        || (digits.parse::<f64>().is_ok() && digits.contains(|c: char| c.is_ascii_digit()))
        || digits.starts_with("0o")
}

fn double_quoted(text: &str) -> String {
    json::quoted(text)
        .chars()
        .map(|c| if is_printable(c) { c.to_string() } else { format!("\\u{:04X}", c as u32) })
        .collect()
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

impl Writer<'_> {
    /// The form that all the nodes in `like` have.
    fn form(&self, like: &[usize], value: &Value) -> Option<Form> {
        let shows_style = |node: &&Node| {
            node.value.sort() == value.sort() && (node.value.as_str().is_some() || !node.children.is_empty())
        };
        let mut forms = like.iter().map(|&node| &self.nodes[node]).filter(shows_style).map(|node| node.form);
        forms.next().filter(|first| forms.all(|form| form == *first))
    }

    /// The members of the nodes in `like` that have this key, or none.
    pub fn members_like(&self, like: &[usize], key: Option<&str>) -> Vec<usize> {
        let children = like.iter().flat_map(|&node| self.nodes[node].children.iter().rev().take(64));
        children.copied().filter(|&child| self.nodes[child].key.as_deref() == key).take(16).collect()
    }

    /// A member of a list or mapping whose members stand at the column `indent`.
    pub fn member(
        &self,
        key: Option<&str>,
        value: &Value,
        in_flow: bool,
        indent: usize,
        like: &[usize],
    ) -> String {
        let (head, after) = match (key, in_flow) {
            (Some(key), _) => {
                (string(key, None, in_flow) + ":", if in_flow { After::Bracket } else { After::Key })
            }
            (None, true) => return self.value(value, After::Bracket, indent, like),
            (None, false) => ("-".to_owned(), After::Dash),
        };
        let value = self.value(value, after, indent, like);
        [head.as_str(), if value.starts_with('\n') { "" } else { " " }, &value].concat()
    }

    /// A value under a key or dash at the column `indent`. It starts with a line break if it goes below.
    pub fn value(&self, value: &Value, after: After, indent: usize, like: &[usize]) -> String {
        /// Deeper levels go in brackets, or the indentation would dwarf the data.
        const DEEPEST: usize = 200;
        let form = self.form(like, value);
        let members: Vec<(Option<&str>, &Value)> = match value {
            Value::List(items) => items.iter().map(|item| (None, item)).collect(),
            Value::Map(fields) => fields.iter().map(|(name, field)| (Some(name.as_str()), field)).collect(),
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
        let member = |&(key, value): &(Option<&str>, &Value)| {
            self.member(key, value, in_flow, indent, &self.members_like(like, key))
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
