//! Writes new XML in the style of what is around it.

use std::cell::LazyCell;

use ambit_base::diagnostic::Result;
use ambit_base::stack;
use ambit_base::value::PLAIN;
use ambit_base::value::{Map, Step, Str, Value};
use foldhash::{HashMap, HashSet};

use super::TEXT;
use super::order::Successions;
use crate::{cannot_hold, first_where};

/// The old bytes for an element with a name and a value, at an indentation, if it has moved.
pub type Moved<'a> = dyn Fn(&str, &Value, &str) -> Option<String> + 'a;

/// The values of the elements that a field stands for.
pub fn occurrences(field: &Value) -> &[Value] {
    match field {
        Value::Absent => &[],
        Value::List(items) => items,
        one => std::slice::from_ref(one),
    }
}

pub struct XmlWriter<'a> {
    /// By an element's name and a field's, whether the file has that field as an attribute.
    pub attributes: HashMap<(&'a str, &'a str), bool>,
    /// By an element's name, how many more of its scalar fields are attributes than elements. The empty name is all.
    pub leanings: HashMap<&'a str, isize>,
    /// By an element's name without its prefix, its name with it.
    pub names: HashMap<&'a str, &'a str>,
    /// Likewise for an attribute, by the name of its element too: `type` may be `xmi:type` in one and itself in another.
    pub attribute_names: HashMap<(&'a str, &'a str), &'a str>,
    pub successions: Successions<'a>,
    /// One level of indentation; `None` if the file has none.
    pub unit: Option<&'a str>,
    pub quote: char,
    pub empty_end: &'a str,
    /// Whether the file's encoding has a character.
    pub can_hold: &'a dyn Fn(char) -> bool,
}

/// Fails on a value in `new` that XML has no way to write, unless `old` has it too.
pub fn check<'v>(new: &'v Value, old: &Value) -> Result<&'v Map> {
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || "_-.:".contains(c))
    };
    // The parser takes more than the standard does, such as Flexmi's `<:template>`.
    let old_names = LazyCell::new(|| names_in(old));
    let bad_name = |value: &Value| {
        let mut names = value.as_map()?.names().iter();
        names.find(|name| !is_name(name.trim_start_matches('@')) && !old_names.contains(name)).cloned()
    };
    let had_null = first_where(old, &|value, _| *value == Value::Null).is_some();
    let misfit = |value: &Value, _| match value {
        Value::Null => !had_null,
        Value::Str(text) => {
            text.chars().any(|c| (c < ' ' && !"\t\n\r".contains(c)) || matches!(c, '\u{fffe}' | '\u{ffff}'))
        }
        Value::List(items) => items.iter().any(|item| item.as_list().is_some()),
        _ => bad_name(value).is_some(),
    };
    let Some(path) = first_where(new, &misfit) else {
        return new.as_map().ok_or_else(|| {
            cannot_hold("XML", &format!("{} at the top of a file", new.sort()), Default::default())
        });
    };
    Err(match (new.at(&path.0), bad_name(new.at(&path.0))) {
        (_, Some(name)) => cannot_hold("XML", "a field with this name", path.join(Step::Field(name))),
        (Value::List(_), _) => cannot_hold("XML", "a list of lists", path),
        (value, _) => cannot_hold("XML", &value.brief(), path),
    })
}

fn names_in(data: &Value) -> HashSet<&Str> {
    let (mut names, mut pending) = (HashSet::default(), vec![data]);
    while let Some(value) = pending.pop() {
        names.extend(value.as_map().into_iter().flat_map(Map::names));
        pending.extend(value.parts().map(|(_, part)| part));
    }
    names
}

pub fn write(value: &Value) -> Result<String> {
    check(value, &Value::Absent)?;
    let writer = XmlWriter {
        attributes: HashMap::default(),
        leanings: HashMap::default(),
        names: HashMap::default(),
        attribute_names: HashMap::default(),
        successions: Successions::default(),
        unit: Some("  "),
        quote: '"',
        empty_end: "/>",
        can_hold: &|_| true,
    };
    Ok(format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n",
        writer.element("data", value, "", &|_, _, _| None)
    ))
}

/// `text` as XML, within `quote` if it is an attribute's. The file's encoding `can_hold` some characters.
pub fn escaped(text: &str, quote: Option<char>, can_hold: &dyn Fn(char) -> bool) -> String {
    let escape = |c: char| match c {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '"' if quote == Some(c) => "&quot;".to_owned(),
        '\'' if quote == Some(c) => "&apos;".to_owned(),
        _ if c == '\r' || (quote.is_some() && "\t\n".contains(c)) || !(c.is_ascii() || can_hold(c)) => {
            format!("&#{};", c as u32)
        }
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

impl XmlWriter<'_> {
    /// The text of a scalar, or of a list of them; within `quote` if it is an attribute's.
    pub fn escape(&self, value: &Value, quote: Option<char>) -> String {
        let parts: Vec<_> = value
            .as_list()
            .map_or(std::slice::from_ref(value), |list| list)
            .iter()
            .map(|part| PLAIN.show(part))
            .collect();
        escaped(&parts.join(" "), quote, self.can_hold)
    }

    /// Whether a field of an element called `tag` is written as an attribute.
    pub fn is_attribute(&self, tag: &str, name: &str, value: &Value) -> bool {
        let is_word = |item: &Value| {
            item.as_map().is_none() && PLAIN.show(item).split(char::is_whitespace).count() == 1
        };
        match (self.attributes.get(&(tag, name)), value) {
            (_, Value::Map(_)) => false,
            (known, Value::List(items)) => {
                known == Some(&true) && !items.is_empty() && items.iter().all(is_word)
            }
            (Some(known), _) => *known,
            (None, _) => {
                let leaning =
                    [tag, ""].iter().find_map(|tag| self.leanings.get(tag).filter(|leaning| **leaning != 0));
                name.starts_with('@') || name != TEXT && leaning.is_none_or(|leaning| *leaning > 0)
            }
        }
    }

    pub fn is_text(&self, tag: &str, name: &str, value: &Value) -> bool {
        name == TEXT
            && value.as_map().is_none()
            && value.as_list().is_none()
            && !self.attributes.contains_key(&(tag, name))
    }

    pub fn attribute(&self, tag: &str, name: &str, value: &Value) -> String {
        let name = name.trim_start_matches('@');
        format!(
            "{}={2}{}{2}",
            self.attribute_names.get(&(tag, name)).copied().unwrap_or_else(|| self.written(name)),
            self.escape(value, Some(self.quote)),
            self.quote
        )
    }

    pub fn written<'n>(&'n self, name: &'n str) -> &'n str {
        self.names.get(name).copied().unwrap_or(name)
    }

    /// The line break and indentation for the children of an element at `indent`, and for its end.
    pub fn breaks(&self, indent: &str) -> [String; 2] {
        let unit = self.unit.filter(|_| indent.len() < 200);
        unit.map(|unit| [format!("\n{indent}{unit}"), format!("\n{indent}")]).unwrap_or_default()
    }

    /// The children of a new element called `tag`, each after `line`. They alternate where those of its like do.
    fn children(&self, tag: &str, fields: &[(&str, &[Value])], line: &str, moved: &Moved) -> String {
        let go_together = |(a, first): &(&str, &[Value]), (b, second): &(&str, &[Value])| {
            let [a, b] = [a, b].map(|name| self.written(name));
            first.len() == second.len() && self.successions.alternate(tag, a, b)
        };
        let mut text = String::new();
        for columns in fields.chunk_by(go_together) {
            for at in 0..columns[0].1.len() {
                for (name, items) in columns {
                    text += line;
                    text +=
                        &stack::grow(|| self.element(name, &items[at], line.trim_start_matches('\n'), moved));
                }
            }
        }
        text
    }

    pub fn element(&self, name: &str, value: &Value, indent: &str, moved: &Moved) -> String {
        if let Some(text) = moved(name, value, indent) {
            return text;
        }
        let (tag, [line, last_line]) = (self.written(name), self.breaks(indent));
        let (mut head, mut text, mut children) = (format!("<{tag}"), String::new(), Vec::new());
        match value.as_map() {
            None => text = self.escape(value, None),
            Some(fields) => {
                for (name, field) in fields.iter() {
                    if self.is_text(tag, name, field) {
                        text = self.escape(field, None);
                    } else if self.is_attribute(tag, name, field) {
                        head.extend([" ", &self.attribute(tag, name, field)]);
                    } else {
                        children.push((name.as_str(), occurrences(field)));
                    }
                }
            }
        }
        let children = self.children(tag, &children, &line, moved);
        match (text.is_empty(), children.is_empty()) {
            (true, true) => head + self.empty_end,
            (_, true) => format!("{head}>{text}</{tag}>"),
            _ => format!("{head}>{text}{children}{last_line}</{tag}>"),
        }
    }
}
