//! Finds the values that would break out of their places, in a template that does not escape them.

use ambit_base::diagnostic::{Diagnostic, Words, quote};
use ambit_base::source::starts_line;
use ambit_base::value::json::{self, Flavor};
use ambit_base::value::{Value, yaml};
use ambit_template::ir::{Enclosure, NodeId, NodeKind, Sort, Target};
use foldhash::HashMap;

use super::Compiled;

/// One warning for each hole is enough, and so many holes are enough to see the pattern.
const MOST: usize = 10;

pub struct Hazards<'a> {
    template: &'a Compiled,
    target: Target,
    /// Those of the holes that do not escape.
    enclosures: HashMap<NodeId, Enclosure>,
}

/// The format that a file's name tells, even before an ending such as `.j2`.
fn target_of(name: &str) -> Option<Target> {
    name.rsplit(['/', '\\']).next()?.split('.').skip(1).find_map(|ending| match &*ending.to_lowercase() {
        "json" => Some(Target::Json),
        "yaml" | "yml" => Some(Target::Yaml),
        "svg" | "xhtml" => Some(Target::Xml),
        _ => None,
    })
}

impl Compiled {
    /// `None` if neither the template's name nor that of its `text` tells a format in which a value can do harm.
    pub fn hazards(&self, text: &str) -> Option<Hazards<'_>> {
        let target = target_of(self.module.sources.name(0)).or_else(|| target_of(text))?;
        let mut enclosures = self.module.enclosures(target);
        enclosures.retain(
            |&id, _| matches!(&self.module.node(id).kind, NodeKind::Hole(hole) if !hole.is_spelled()),
        );
        (!enclosures.is_empty()).then_some(Hazards { template: self, target, enclosures })
    }
}

impl Hazards<'_> {
    pub fn of(mut self, data: &Value) -> Vec<Diagnostic> {
        let module = &self.template.module;
        let Ok(trace) = self.template.trace_of_old(&module.context(), data) else { return Vec::new() };
        let (tree, mut warnings) = (&trace.tree, Vec::new());
        for (at, event) in tree.events.iter().enumerate() {
            let Some(&enclosure) = self.enclosures.get(&event.node) else { continue };
            let (text, spelling) = tree.spelled(at);
            // A hole that has its line to itself is there to bring in lines.
            let is_snippet = || {
                self.target == Target::Yaml
                    && enclosure != Enclosure::Line
                    && starts_line(&tree.text, event.start as usize)
                    && tree.text[event.end as usize..].starts_with('\n')
            };
            if self.breaks(enclosure, text, spelling.sort) && !is_snippet() && warnings.len() < MOST {
                let (format, flag) = match self.target {
                    Target::Json => ("JSON", "json"),
                    Target::Yaml => ("YAML", "yaml"),
                    Target::Xml => ("XML", "html"),
                };
                warnings.push(
                    Diagnostic::warning(format!(
                        "{} does not stay the text that it is in the {format} that this prints",
                        quote(text)
                    ))
                    .at(module.sources.at(module.node(event.node).span))
                    .help(Words::formatted(
                        format!("set the option that escapes values to `{flag}`"),
                        format!("escape values with `--escape {flag}`"),
                    )),
                );
                self.enclosures.remove(&event.node);
            }
        }
        warnings
    }

    fn breaks(&self, enclosure: Enclosure, text: &str, sort: Sort) -> bool {
        match (self.target, enclosure) {
            _ if text.is_empty() => false,
            (Target::Xml, _) => text.contains(|c| c == '<' || c == '&' || enclosure == Enclosure::Quoted(c)),
            (_, Enclosure::Quoted(quote)) => {
                text.contains(|c: char| c == quote || c.is_control() || c == '\\' && quote == '"')
            }
            (Target::Json, _) => json::read_literal(text, Flavor::Json).is_none(),
            (_, Enclosure::Line) => text.contains('\n'),
            (_, Enclosure::Bare { is_whole: true, in_flow }) if sort == Sort::String => {
                !yaml::can_be_plain(text, in_flow) || yaml::is_special(text)
            }
            // A list, a record or a computed string may bring its own brackets or quotes.
            (_, Enclosure::Bare { is_whole: true, .. }) if text.starts_with(['[', '{', '"', '\'']) => false,
            (_, Enclosure::Bare { in_flow, .. }) => yaml::ends_plain(text, in_flow),
        }
    }
}
