//! How `.bit` is written.

use ambit_base::source::{Sources, Span};

use crate::ir::{Surface, with_marks_escaped};

pub static BIT: Surface = Surface {
    // A file may choose its own, and then it is mostly the second pair.
    delimiters: &[("«", "»"), ("{{", "}}")],
    quotings: &[|text| with_marks_escaped(text, &["«", "»", "'''"], verbatim), verbatim],
    holes: |field, default| vec![format!("«{field} ?: {default}»")],
    declarations,
    narrowed: |value, fits_a_word| {
        Some(format!("«{value}|{}»", if fits_a_word { "WORD" } else { "/regex/" }))
    },
    ..Surface::PLAIN
};

fn verbatim(text: &str) -> String {
    format!("«!«{text}»!»")
}

/// At the ends of parameter lists and record types.
fn declarations(sources: &Sources, name: &str) -> Vec<(Span, String)> {
    let mut found = Vec::new();
    for (file, source) in sources.texts() {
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
