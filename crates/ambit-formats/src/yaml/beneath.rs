//! Copies a variable up from a file beneath the data, with the tags, dates and kinds of keys that it has there.

use ambit_base::limits::Limits;
use ambit_base::source::{Named, closed_lines, is_open_ended};
use ambit_base::value::Value;

use super::read::read;
use super::write::{Like, Parent, Relocated, YamlWriter};
use crate::{Hints, Input};

/// The data of a file before and after a change, and what lies beneath it.
#[derive(Clone, Copy)]
pub struct Beneath<'a> {
    pub hints: &'a Hints,
    pub limits: &'a Limits,
    pub old: &'a Value,
    pub new: &'a Value,
}

impl Beneath<'_> {
    /// The text of a member, if it is such a variable and its value alone does not tell how to write it.
    pub fn copy(
        &self,
        writer: YamlWriter,
        name: &str,
        value: &Value,
        in_flow: bool,
        indent: usize,
    ) -> Option<Relocated> {
        let layer = self.hints.beneath.iter().rev().find(|layer| !layer.value.field(name).is_absent())?;
        let is_new_variable = self.old.field(name).is_absent() && self.new.field(name) == value;
        let source = layer.yaml.as_ref().filter(|_| is_new_variable)?;
        let (text, hints) =
            (&closed_lines(source), &Hints { is_ansible: writer.is_ansible, ..Hints::default() });
        let file = Named { name: &layer.name, text };
        let outline =
            read(Input { file, hints, limits: self.limits, is_open_ended: is_open_ended(source) }).ok()?;
        let writer = YamlWriter { text, nodes: &outline.nodes, is_foreign: true, ..writer };
        let origin = *writer.fields(outline.documents[0].root).get(name)?;
        let parent = Parent { in_flow, indent, has_number_keys: false, has_boolean_keys: false };
        let [copied, fresh] = [Like::copy_of(origin), Like::default()]
            .map(|like| writer.member(Some(name), value, parent, &like, &mut |_, _, _, _| None));
        (copied != fresh).then_some(Relocated::Bytes(copied))
    }
}
