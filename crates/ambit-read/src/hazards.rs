//! Finds the values that would break out of their places, in a template that does not escape them.

use ambit_base::diagnostic::{Diagnostic, quote};
use ambit_base::source::starts_line;
use ambit_base::value::json::{self, Flavor};
use ambit_base::value::{Value, yaml};
use ambit_template::ir::{NodeId, NodeKind, Place, Sort, Target};
use foldhash::HashMap;

use super::Compiled;

/// One warning for each hole is enough, and so many holes are enough to see the pattern.
const MOST: usize = 10;

pub struct Hazards<'a> {
    template: &'a Compiled,
    target: Target,
    /// Those of the holes that do not escape.
    places: HashMap<NodeId, Place>,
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
        let mut places = self.module.places(target);
        places.retain(
            |&id, _| matches!(&self.module.node(id).kind, NodeKind::Hole(hole) if !hole.is_spelled()),
        );
        (!places.is_empty()).then_some(Hazards { template: self, target, places })
    }
}

impl Hazards<'_> {
    pub fn of(mut self, data: &Value) -> Vec<Diagnostic> {
        let module = &self.template.module;
        let Ok(trace) = self.template.trace_of_old(&module.context(), data) else { return Vec::new() };
        let (tree, mut warnings) = (&trace.tree, Vec::new());
        for (at, event) in tree.events.iter().enumerate() {
            let Some(&place) = self.places.get(&event.node) else { continue };
            let (text, spelling) = tree.spelled(at);
            // A hole that has its line to itself is there to bring in lines.
            let is_snippet = || {
                self.target == Target::Yaml
                    && place != Place::Line
                    && starts_line(&tree.text, event.start as usize)
                    && tree.text[event.end as usize..].starts_with('\n')
            };
            if self.breaks(place, text, spelling.sort) && !is_snippet() && warnings.len() < MOST {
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
                    .help(format!("escape values with `--escape {flag}`")),
                );
                self.places.remove(&event.node);
            }
        }
        warnings
    }

    fn breaks(&self, place: Place, text: &str, sort: Sort) -> bool {
        match (self.target, place) {
            _ if text.is_empty() => false,
            (Target::Xml, _) => text.contains(|c| c == '<' || c == '&' || place == Place::Quoted(c)),
            (_, Place::Quoted(quote)) => {
                text.contains(|c: char| c == quote || c.is_control() || c == '\\' && quote == '"')
            }
            (Target::Json, _) => json::read_literal(text, Flavor::Json).is_none(),
            (_, Place::Line) => text.contains('\n'),
            (_, Place::Bare { is_whole: true, in_flow }) if sort == Sort::String => {
                !yaml::can_be_plain(text, in_flow) || yaml::is_special(text)
            }
            // A list, a record or a computed string may bring its own brackets or quotes.
            (_, Place::Bare { is_whole: true, .. }) if text.starts_with(['[', '{', '"', '\'']) => false,
            (_, Place::Bare { in_flow, .. }) => yaml::ends_plain(text, in_flow),
        }
    }
}
