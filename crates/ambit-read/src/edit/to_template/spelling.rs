//! How each language writes plain text, and a hole that has a default.

use ambit_base::source::{Sources, Span};
use ambit_base::value::Value;

#[derive(Clone, Copy)]
pub enum Language {
    Bit,
    Jinja,
    Mustache,
}

type Spelling = fn(&str) -> String;

impl Language {
    /// Ways to write text so that it prints as it stands, the plainest first.
    pub(super) fn spellings(self) -> Vec<Spelling> {
        let others: &[Spelling] = match self {
            Language::Bit => &[
                |text| escaped(text, &["«", "»", "'''"], |mark| format!("«!«{mark}»!»")),
                |text| format!("«!«{text}»!»"),
            ],
            Language::Jinja => &[
                |text| escaped(text, &["{{", "{%", "{#"], |mark| format!("{{{{ '{mark}' }}}}")),
                |text| format!("{{% raw %}}{text}{{% endraw %}}"),
                |text| format!("{{{{ {} }}}}", Value::from(text)),
            ],
            Language::Mustache => {
                &[|text| escaped(text, &["{{"], without_braces), |text| escaped(text, &["{"], without_braces)]
            }
        };
        [&[str::to_owned as Spelling], others].concat()
    }

    /// Ways to print `field`, or `default` where the data does not have it.
    pub(super) fn holes(self, field: &str, default: &Value) -> Vec<String> {
        match self {
            Language::Bit => vec![format!("«{field} ?: {default}»")],
            Language::Jinja => vec![format!("{{{{ {field} | default({default}) }}}}")],
            Language::Mustache => {
                let default = default.as_str().map_or_else(|| default.to_string(), str::to_owned);
                let otherwise =
                    format!("{{{{^{field}}}}}{}{{{{/{field}}}}}", escaped(&default, &["{{"], without_braces));
                vec![format!("{{{{{field}}}}}{otherwise}"), format!("{{{{&{field}}}}}{otherwise}")]
            }
        }
    }

    /// The places where a new field `name` may have to be declared: the ends of parameter lists and record types.
    pub(super) fn declarations(self, sources: &Sources, name: &str) -> Vec<(Span, String)> {
        let mut found = Vec::new();
        for (file, source) in sources.texts().filter(|_| matches!(self, Language::Bit)) {
            let mut start = 0;
            for (number, part) in source.split("'''").enumerate() {
                for (at, bracket) in part.match_indices([')', '}']).filter(|_| number % 2 == 0) {
                    let before = part[..at].trim_end();
                    let comma = if before.ends_with(['(', '{', ',']) { "" } else { ", " };
                    let text =
                        if bracket == ")" { format!("{comma}{name}") } else { format!("{comma}{name}: any") };
                    found.push((Span::new(file, start + before.len()..start + before.len()), text));
                }
                start += part.len() + "'''".len();
            }
        }
        found
    }
}

/// Mustache has no escapes, but its delimiters can be changed for a moment.
fn without_braces(text: &str) -> String {
    format!("{{{{=| |=}}}}{text}|={{{{ }}}}=|")
}

fn escaped(mut text: &str, marks: &[&str], escape: impl Fn(&str) -> String) -> String {
    let mut done = String::new();
    while let Some((at, mark)) = marks.iter().filter_map(|mark| Some((text.find(mark)?, mark))).min() {
        done += &text[..at];
        done += &escape(mark);
        text = &text[at + mark.len()..];
    }
    done + text
}
