//! Patches XML.

use std::ops::Range;

use foldhash::HashMap;
use roxmltree::Node;

use super::write::{Writer, check};
use super::{Field, TEXT, is_scalar, tag};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::source::{indentation, line_start};
use crate::data::Input;
use crate::data::edits::{Comments, Edit, Group, Members, apply};
use crate::value::align::align;
use crate::value::types::Type;
use crate::value::{Map, Value};

const COMMENTS: Comments = Comments { line: None, block: Some(["<!--", "-->"]) };

pub(in crate::data) fn patch(
    input: Input,
    old: &Value,
    new: &Value,
    can_hold: &dyn Fn(char) -> bool,
) -> Result<String> {
    check(new, old)?;
    let (text, document) = (input.file.text, super::parse(input)?);
    let root = document.root_element();
    let (mut attributes, mut names) = (HashMap::default(), HashMap::default());
    let mut name = |written| {
        let local = str::rsplit(written, ':').next().unwrap_or(written);
        let known = names.entry(local).or_insert(written);
        *known = if local == written { written } else { *known };
        local
    };
    for element in root.descendants().filter(Node::is_element) {
        for attribute in element.attributes() {
            let written = &text[attribute.range_qname()];
            attributes.extend([written, name(written), ""].map(|field| ((tag(element), field), true)));
        }
        for child in element.children().filter(Node::is_element) {
            attributes.extend([tag(child), name(tag(child))].map(|field| ((tag(element), field), false)));
            if is_scalar(child, &Type::Any) {
                attributes.entry((tag(element), "")).or_insert(false);
            }
        }
    }
    let first = root.first_element_child().map(|child| child.range().start);
    let unit = first.map_or(Some("  "), |start| starts_line(text, start).then(|| indentation(text, start)));
    let quote = root
        .descendants()
        .find_map(|element| text[element.attributes().next()?.range_value().end..].chars().next())
        .unwrap_or('"');
    let writer = Writer {
        attributes,
        names,
        unit,
        quote,
        empty_end: if text.contains(" />") { " />" } else { "/>" },
        can_hold,
    };
    let mut edits = Vec::new();
    Patcher { input, text, writer }.element(
        root,
        input.shape(Some(&input.hints.root)),
        old,
        new,
        &mut edits,
    )?;
    Ok(apply(text, 0..text.len(), edits))
}

fn starts_line(text: &str, pos: usize) -> bool {
    text[..pos].trim_end_matches([' ', '\t']).ends_with('\n')
}

struct Patcher<'a> {
    input: Input<'a>,
    text: &'a str,
    writer: Writer<'a>,
}

/// What is added to one element.
#[derive(Default)]
struct Additions {
    attributes: String,
    content: String,
}

impl<'a> Patcher<'a> {
    /// Between the element's tags; `Err` has the `/>` of one that has a single tag.
    fn content(&self, element: Node) -> Result<Range<usize>, Range<usize>> {
        let (whole, source) = (element.range(), &self.text[element.range()]);
        let mut quote = None;
        let closes = |(_, c): &(usize, char)| {
            quote = if quote == Some(*c) { None } else { quote.or(Some(*c).filter(|c| "\"'".contains(*c))) };
            quote.is_none() && *c == '>'
        };
        let start = source.char_indices().find(closes).map_or(source.len(), |(at, _)| at + 1);
        match source[start..].rfind("</") {
            Some(end) => Ok(whole.start + start..whole.start + start + end),
            None => Err(whole.start + source.trim_end_matches("/>").trim_end().len()..whole.end),
        }
    }

    fn set_text(
        &self,
        element: Node,
        new: &Value,
        is_exact: bool,
        additions: &mut Additions,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let escaped = self.writer.escape(new, None);
        let Ok(content) = self.content(element) else {
            additions.content.insert_str(0, &escaped);
            return Ok(());
        };
        let others: Vec<_> = element
            .children()
            .filter(|child| !child.is_text())
            .map(|child| child.range())
            .filter(|other| content.contains(&other.start))
            .collect();
        let starts = std::iter::once(content.start).chain(others.iter().map(|other| other.end));
        let runs: Vec<_> = starts
            .zip(others.iter().map(|other| other.start).chain([content.end]))
            .map(|(start, end)| start..end.max(start))
            .collect();
        let mut run = match runs
            .iter()
            .filter(|run| !self.text[(*run).clone()].trim().is_empty())
            .collect::<Vec<_>>()[..]
        {
            [] => runs[0].start..if others.is_empty() { runs[0].end } else { runs[0].start },
            [only] => only.clone(),
            _ => {
                return Err(Diagnostic::mismatch(
                    "this text is mixed with elements, so there is no telling where a change belongs",
                )
                .at(self.input.file.at(content)));
            }
        };
        let old = &self.text[run.clone()];
        if (!is_exact || element.first_element_child().is_some()) && !old.trim().is_empty() {
            run = run.end - old.trim_start().len()..run.start + old.trim_end().len();
        }
        let is_cdata = self.text[run.clone()]
            .strip_prefix("<![CDATA[")
            .is_some_and(|rest| rest.find("]]>") == rest.len().checked_sub(3));
        let cdata = new.as_str().filter(|text| {
            is_cdata && !text.contains("]]>") && text.chars().all(|c| c != '\r' && (self.writer.can_hold)(c))
        });
        edits.push(Edit::new(run, cdata.map_or(escaped, |text| format!("<![CDATA[{text}]]>"))));
        Ok(())
    }

    fn element(
        &self,
        element: Node<'a, 'a>,
        ty: &'a Type,
        old: &Value,
        new: &Value,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        if old.is_shared_with(new) {
            return Ok(());
        }
        let (text, start, mut additions) = (self.text, element.range().start, Additions::default());
        let indent = || if starts_line(text, start) { &text[line_start(text, start)..start] } else { "" };
        match (old.as_map(), new.as_map()) {
            (None, None) => self.set_text(element, new, new.as_str().is_some(), &mut additions, edits)?,
            (Some(_), Some(fields)) => {
                self.fields(element, ty, (old, fields), indent(), &mut additions, edits)?
            }
            _ => {
                edits.push(Edit::new(element.range(), self.writer.element(tag(element), new, indent())));
                return Ok(());
            }
        }
        let last_attribute = element.attributes().map(|attribute| attribute.range().end).max();
        edits.push(Edit::insert(
            last_attribute.unwrap_or(start + 1 + tag(element).len()),
            additions.attributes,
        ));
        if additions.content.is_empty() {
            return Ok(());
        }
        let last_line = if additions.content.contains('\n') && additions.content.ends_with('>') {
            self.writer.breaks(indent())[1].clone()
        } else {
            String::new()
        };
        edits.push(match self.content(element) {
            Err(end) => Edit::new(end, format!(">{}{last_line}</{}>", additions.content, tag(element))),
            // The last child's line may be on its way out, so what is added goes on the line after.
            Ok(content) if starts_line(text, content.end) && additions.content.starts_with('\n') => {
                Edit::insert(line_start(text, content.end), format!("{}\n", &additions.content[1..]))
            }
            Ok(content) => Edit::insert(content.end, additions.content + &last_line),
        });
        Ok(())
    }

    fn fields(
        &self,
        element: Node<'a, 'a>,
        ty: &'a Type,
        (old, new): (&Value, &Map),
        indent: &str,
        additions: &mut Additions,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let (text, writer, fields) = (self.text, &self.writer, self.input.fields(element, ty));
        let mut placed = foldhash::HashSet::default();
        for (name, field) in &fields {
            let (before, value) = (old.field(name), new.get(name).cloned().unwrap_or_default());
            let mut is_placed = true;
            match field {
                _ if before.is_shared_with(&value) => {}
                Field::Text if value.as_map().is_none() && value.as_list().is_none() => {
                    self.set_text(element, &value, value.as_float().is_none(), additions, edits)?
                }
                Field::Text => {
                    self.set_text(element, &Value::Absent, true, additions, edits)?;
                    is_placed = false;
                }
                Field::Attribute(attribute)
                    if !value.is_absent()
                        && writer.is_attribute(tag(element), name.trim_start_matches('@'), &value)
                        || (name.starts_with('@') && value.as_str().is_some()) =>
                {
                    let range = attribute.range_value();
                    edits.push(Edit::new(
                        range.clone(),
                        writer.escape(&value, text[range.end..].chars().next()),
                    ));
                }
                Field::Attribute(attribute) => {
                    edits.push(Edit::new(
                        text[..attribute.range().start].trim_end().len()..attribute.range().end,
                        "",
                    ));
                    is_placed = false;
                }
                Field::Elements(elements) => {
                    let all = |value: &Value| {
                        value.as_list().map_or_else(
                            || Vec::from_iter(Some(value.clone()).filter(|one| !one.is_absent())),
                            |list| list.to_vec(),
                        )
                    };
                    let (old, new, floor) =
                        (all(before), all(&value), self.content(element).map_or(0, |content| content.start));
                    let group = Group {
                        text,
                        comments: COMMENTS,
                        members: elements.iter().map(Node::range).collect(),
                        floor,
                        commas: false,
                        joint: "",
                        drops_comments: true,
                    };
                    let origins = align(&old[..], &new[..]);
                    group.rewrite(
                        &origins,
                        &mut Children {
                            patcher: self,
                            elements,
                            ty: self.input.field_type(ty, name),
                            old,
                            new,
                        },
                        edits,
                    )?;
                }
            }
            placed.extend(is_placed.then_some(name));
        }
        let sibling = element.last_element_child().map(|child| child.range().start);
        let line = match sibling {
            Some(start) if starts_line(text, start) => format!("\n{}", indentation(text, start)),
            Some(_) => String::new(),
            None => writer.breaks(indent)[0].clone(),
        };
        for (name, value) in new.iter().filter(|(name, _)| !placed.contains(name)) {
            if writer.is_text(tag(element), name, value) {
                self.set_text(element, value, true, additions, edits)?;
            } else if writer.is_attribute(tag(element), name, value) {
                additions.attributes.extend([" ", &writer.attribute(name, value)]);
            } else if name != TEXT || !value.is_nothing() {
                additions.content += &writer.elements(name, value, &line);
            }
        }
        Ok(())
    }
}

struct Children<'p, 'a> {
    patcher: &'p Patcher<'a>,
    elements: &'p [Node<'a, 'a>],
    ty: &'a Type,
    old: Vec<Value>,
    new: Vec<Value>,
}

impl Members for Children<'_, '_> {
    fn update(&mut self, old: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let ty = self.patcher.input.item_type(self.ty, old);
        crate::base::stack::grow(|| {
            self.patcher.element(self.elements[old], ty, &self.old[old], &self.new[new], edits)
        })
    }

    fn create(&mut self, new: usize, indent: &str) -> Result<String> {
        Ok(self.patcher.writer.element(tag(self.elements[0]), &self.new[new], indent))
    }
}
