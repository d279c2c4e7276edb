//! Adds to a list or record that a template computes, and leaves that template standing.
//!
//! To write out the result instead would copy all that went into it, such as a secret or the answer of a lookup.

use ambit_base::value::ansible::{count_tags, needs_literal};
use ambit_base::value::{Map, Str, Value, float_text};

use crate::is_unknown;

/// `source` with the additions that make it give `new`. `None` if `new` is more than that.
pub fn extended(source: &str, new: &Value, gives: &dyn Fn(&str) -> Option<Value>) -> Option<String> {
    let expression = source.trim().strip_prefix("{{")?.strip_suffix("}}")?.trim_matches(['-', '+']).trim();
    if count_tags(source) > 1 {
        return None;
    }
    let old = gives(source)?;
    // Earlier additions are written anew, so that they take edits and do not pile up. They were typed too, if
    // adding them again gives the very same source.
    let bases = [" + [", " | combine({"].into_iter().flat_map(|sign| expression.rmatch_indices(sign));
    for (end, _) in bases {
        let base = &expression[..end];
        let base = base.strip_prefix('(').and_then(|base| base.strip_suffix(')')).unwrap_or(base);
        if let Some(given) = gives(&in_braces(base))
            && with_additions(base, &given, &old).is_some_and(|again| again == source)
        {
            return if given == *new { Some(in_braces(base)) } else { with_additions(base, &given, new) };
        }
    }
    with_additions(expression, &old, new)
}

fn in_braces(expression: &str) -> String {
    format!("{{{{ {expression} }}}}")
}

/// The template that adds to `expression`, which gives `old`.
fn with_additions(expression: &str, old: &Value, new: &Value) -> Option<String> {
    let is_name = expression.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
    let base = if is_name { expression.to_owned() } else { format!("({expression})") };
    let sum = match (old, new) {
        (Value::List(old), Value::List(new)) => {
            let room = new.len().checked_sub(old.len())?;
            let start = (0..=room).find(|&start| new[start..start + old.len()] == old[..])?;
            let list = |items: &[Value]| spelled(&items.iter().cloned().collect());
            match (&new[..start], &new[start + old.len()..]) {
                ([], after) => format!("{base} + {}", list(after)?),
                (before, []) => format!("{} + {base}", list(before)?),
                (before, after) => format!("{} + {base} + {}", list(before)?, list(after)?),
            }
        }
        (Value::Map(old), Value::Map(new)) => {
            format!("{base} | combine({}, recursive=true)", spelled(&Value::Map(changed_fields(old, new)?))?)
        }
        _ => return None,
    };
    Some(in_braces(&sum))
}

/// What `combine` needs to make `new` of `old`.
fn changed_fields(old: &Map, new: &Map) -> Option<Map> {
    // The data does not tell whether such a key is a number, and the wrong kind would add a second one.
    let is_word = |name: &str| name.starts_with(|c: char| c.is_alphabetic() || c == '_');
    let mut changed = Map::default();
    for (name, value) in new.iter().filter(|(name, value)| old.get(name) != Some(value)) {
        match (old.get(name), value) {
            _ if !is_word(name) || ambit_base::value::yaml::is_special(name) => return None,
            (Some(Value::Map(old)), Value::Map(new)) => {
                changed.set(name, Value::Map(changed_fields(old, new)?))
            }
            // A list would be replaced whole, with the items that nobody typed.
            (Some(Value::List(items)), _) if !items.is_empty() => return None,
            _ => changed.set(name, value.clone()),
        }
    }
    old.names().iter().all(|name| new.get(name).is_some()).then_some(changed)
}

/// `value` in Jinja. `None` for a string that would need an escape, as Ansible has rules of its own for those,
/// and for one that it might run.
fn spelled(value: &Value) -> Option<String> {
    let string = |text: &str| {
        let is_safe = !needs_literal(text) && !text.contains(|c: char| c.is_control() || "'\\{}".contains(c));
        is_safe.then(|| format!("'{text}'"))
    };
    let joined = |parts: Option<Vec<String>>| parts.map(|parts| parts.join(", "));
    ambit_base::stack::grow(|| match value {
        _ if is_unknown(value) => None,
        Value::Null => Some("none".to_owned()),
        Value::Bool(_) | Value::Int(_) => Some(value.to_string()),
        Value::Float(x) => x.is_finite().then(|| float_text(*x)),
        Value::List(items) => Some(format!("[{}]", joined(items.iter().map(spelled).collect())?)),
        Value::Map(fields) => {
            let field = |(name, value): (&Str, _)| Some(format!("{}: {}", string(name)?, spelled(value)?));
            Some(format!("{{{}}}", joined(fields.iter().map(field).collect())?))
        }
        _ => string(value.as_str()?),
    })
}
