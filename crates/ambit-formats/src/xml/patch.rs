//! Patches XML.

use std::ops::Range;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::source::{indentation, line_start};
use ambit_base::value::align::field_origins;
use ambit_base::value::types::Type;
use ambit_base::value::{ABSENT, Map, Value};
use foldhash::HashMap;
use roxmltree::{Document, Node};

use super::entities::Entities;
use super::order::{Child, Run, order, successions};
use super::write::{XmlWriter, check, escaped, occurrences};
use super::{Field, TEXT, is_scalar, tag};
use crate::Input;
use crate::edits::{Comments, Edit, Group, Members, apply, permute};
use crate::moves::{Relocations, reindented};

const COMMENTS: Comments = Comments { line: None, block: Some(["<!--", "-->"]) };

pub(crate) fn patch(
    input: Input,
    old: &Value,
    new: &Value,
    can_hold: &dyn Fn(char) -> bool,
) -> Result<String> {
    check(new, old)?;
    let (text, document) = (input.file.text, super::parse(input)?);
    let root = document.root_element();
    let (mut attributes, mut leanings, mut names) =
        (HashMap::default(), HashMap::default(), HashMap::default());
    let mut name = |written| {
        let local = str::rsplit(written, ':').next().unwrap_or(written);
        let known = names.entry(local).or_insert(written);
        *known = if local == written { written } else { *known };
        local
    };
    let mut attribute_names = HashMap::default();
    for element in root.descendants().filter(Node::is_element) {
        let mut lean = |by: isize| {
            [tag(element), ""].into_iter().for_each(|tag| *leanings.entry(tag).or_default() += by)
        };
        for attribute in element.attributes() {
            let written = &text[attribute.range_qname()];
            attributes.extend([written, name(written)].map(|field| ((tag(element), field), true)));
            let known = attribute_names.entry((tag(element), attribute.name())).or_insert(written);
            *known = if attribute.name() == written { written } else { *known };
            // `xsi:schemaLocation` and its like say nothing of how the data is written.
            lean(isize::from(!written.starts_with("xsi:") && !written.starts_with("xml:")));
        }
        for child in element.children().filter(Node::is_element) {
            attributes.extend([tag(child), name(tag(child))].map(|field| ((tag(element), field), false)));
            lean(-isize::from(is_scalar(child, &Type::Any)));
        }
    }
    let first = root.first_element_child().map(|child| child.range().start);
    let unit = first.map_or(Some("  "), |start| starts_line(text, start).then(|| indentation(text, start)));
    let quote = root
        .descendants()
        .find_map(|element| text[element.attributes().next()?.range_value().end..].chars().next())
        .unwrap_or('"');
    let writer = XmlWriter {
        attributes,
        leanings,
        names,
        attribute_names,
        successions: successions(root),
        unit,
        quote,
        empty_end: if text.contains(" />") { " />" } else { "/>" },
        can_hold,
    };
    let mut edits = Vec::new();
    let (entities, moves) = (Entities::of(text), Relocations::new(old, new));
    Patcher { input, text, document: &document, writer, entities, moves }.element(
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
    document: &'a Document<'a>,
    writer: XmlWriter<'a>,
    entities: Entities<'a>,
    moves: Relocations<'a>,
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

    /// What replaces the bytes in `range`, which read as `old`; within `quote` if they are an attribute's.
    fn spelled(&self, range: Range<usize>, old: &str, new: &Value, quote: Option<char>) -> String {
        let escape = |text: &str| escaped(text, quote, self.writer.can_hold);
        let kept =
            new.as_str().and_then(|new| self.entities.respelled(&self.text[range], [old, new], &escape));
        kept.unwrap_or_else(|| self.writer.escape(new, quote))
    }

    fn set_text(
        &self,
        element: Node,
        new: &Value,
        is_exact: bool,
        additions: &mut Additions,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let Ok(content) = self.content(element) else {
            additions.content.insert_str(0, &self.writer.escape(new, None));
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
        let old =
            String::from_iter(element.children().filter(Node::is_text).filter_map(|child| child.text()));
        let spelled = match cdata {
            Some(text) => format!("<![CDATA[{text}]]>"),
            None => self.spelled(run.clone(), &old, new, None),
        };
        edits.push(Edit::new(run, spelled));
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
            (Some(old), Some(fields)) => {
                self.fields(element, ty, (old, fields), indent(), &mut additions, edits)?
            }
            _ => {
                edits.push(Edit::new(element.range(), self.fresh(tag(element), new, indent())));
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

    fn fresh(&self, name: &str, value: &Value, indent: &str) -> String {
        self.writer.element(name, value, indent, &|name, value, indent| self.moved(name, value, indent))
    }

    fn moved(&self, name: &str, value: &Value, indent: &str) -> Option<String> {
        let path = self.moves.take(None, value).or_else(|| self.moves.take(Some(name), value))?;
        let ((element, ty), mut edits) = (super::find(self.input, self.document, &path).ok()?, Vec::new());
        self.update(element, ty, name, [self.moves.old.at(&path.0), value], &mut edits).ok()?;
        let bytes = apply(self.text, element.range(), edits);
        // The blanks of a text are a part of its value.
        let has_lines = element.descendants().any(|node| {
            node.is_text() && node.text().is_some_and(|text| text.contains('\n') && !text.trim().is_empty())
        });
        let bytes = if has_lines {
            bytes
        } else {
            reindented(&bytes, indentation(self.text, element.range().start).len(), indent)
        };
        Some(COMMENTS.around(self.text, element.range(), true, indent) + &bytes)
    }

    /// Like [`element`](Self::element), where it may get another `name`.
    fn update(
        &self,
        element: Node<'a, 'a>,
        ty: &'a Type,
        name: &str,
        [old, new]: [&Value; 2],
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let (former, start) = (tag(element), element.range().start);
        if former != name && former.split_once(':').is_none_or(|(_, local)| local != name) {
            let name = self.writer.written(name);
            let starts = [Some(start + 1), self.content(element).ok().map(|content| content.end + 2)];
            edits.extend(starts.into_iter().flatten().map(|at| Edit::new(at..at + former.len(), name)));
        }
        ambit_base::stack::grow(|| self.element(element, ty, old, new, edits))
    }

    fn fields(
        &self,
        element: Node<'a, 'a>,
        ty: &'a Type,
        (old, new): (&Map, &Map),
        indent: &str,
        additions: &mut Additions,
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let (text, writer, tag) = (self.text, &self.writer, tag(element));
        let mut fields: HashMap<_, _> = self.input.fields(element, ty).into_iter().collect();
        let (mut attributes, mut runs) = (Vec::new(), Vec::new());
        for ((name, value), origin) in new.iter().zip(field_origins(old, new)) {
            let (former, before) = origin.and_then(|at| old.entry(at)).unwrap_or((name, &ABSENT));
            let is_scalar = value.as_map().is_none() && value.as_list().is_none();
            let is_attribute =
                || writer.is_attribute(tag, name.trim_start_matches('@'), value) || name.starts_with('@');
            let elements = match fields.get(former) {
                Some(Field::Text) if is_scalar && name == TEXT => {
                    if before != value {
                        self.set_text(element, value, value.as_float().is_none(), additions, edits)?;
                    }
                    None
                }
                Some(Field::Attribute(attribute)) if is_scalar || before == value || is_attribute() => {
                    let (range, mut changes) = (attribute.range_value(), Vec::new());
                    changes.extend(
                        (name != former)
                            .then(|| Edit::new(attribute.range_qname(), name.trim_start_matches('@'))),
                    );
                    changes.extend((before != value).then(|| {
                        let quote = text[range.end..].chars().next();
                        Edit::new(range.clone(), self.spelled(range.clone(), attribute.value(), value, quote))
                    }));
                    attributes.push((attribute.range(), changes));
                    None
                }
                Some(Field::Elements(elements)) => Some(elements.clone()),
                _ => {
                    if writer.is_text(tag, name, value) {
                        self.set_text(element, value, true, additions, edits)?;
                    } else if writer.is_attribute(tag, name, value) {
                        additions.attributes.extend([" ", &writer.attribute(tag, name, value)]);
                    } else if name != TEXT || !value.is_nothing() {
                        runs.push(Run {
                            name,
                            ty: &Type::Any,
                            elements: Vec::new(),
                            old: &[],
                            new: occurrences(value),
                        });
                    }
                    continue;
                }
            };
            let (ty, old, new) = (self.input.field_type(ty, former), occurrences(before), occurrences(value));
            runs.extend(elements.map(|elements| Run { name, ty, elements, old, new }));
            fields.remove(former);
        }
        permute(text, attributes, edits);
        for gone in fields.values() {
            match gone {
                Field::Text => self.set_text(element, &Value::Absent, true, additions, edits)?,
                Field::Attribute(attribute) => edits.push(Edit::new(
                    text[..attribute.range().start].trim_end().len()..attribute.range().end,
                    "",
                )),
                Field::Elements(_) => {}
            }
        }
        let elements = Vec::from_iter(element.children().filter(Node::is_element));
        if elements.is_empty() {
            let [line, _] = writer.breaks(indent);
            let all = runs.iter().flat_map(|run| run.new.iter().map(|value| (run.name, value)));
            additions.content.extend(
                all.map(|(name, value)| {
                    line.clone() + &self.fresh(name, value, line.trim_start_matches('\n'))
                }),
            );
            return Ok(());
        }
        let children = order(&runs, &elements, writer).ok_or_else(|| {
            Diagnostic::mismatch(
                "the children of this element alternate, and there is no telling which belong together",
            )
            .at(self.input.file.at(element.range().start..element.range().start + 1 + tag.len()))
            .help("make one change at a time, or make this one in the file")
        })?;
        let position = |child: &Child| elements.binary_search(&child.run.elements[child.origin?]).ok();
        let (origins, members) =
            (Vec::from_iter(children.iter().map(position)), elements.iter().map(Node::range).collect());
        let floor = self.content(element).map_or(0, |content| content.start);
        Group { text, comments: COMMENTS, members, floor, commas: false, is_list: true, joint: "" }.rewrite(
            &origins,
            &mut Children { patcher: self, children },
            edits,
        )
    }
}

struct Children<'v, 'a> {
    patcher: &'v Patcher<'a>,
    children: Vec<Child<'v, 'a>>,
}

impl Members for Children<'_, '_> {
    fn update(&mut self, _: usize, new: usize, edits: &mut Vec<Edit>) -> Result<()> {
        let Child { run, value, origin: Some(old) } = self.children[new] else { return Ok(()) };
        self.patcher.update(
            run.elements[old],
            self.patcher.input.item_type(run.ty, old),
            run.name,
            [&run.old[old], value],
            edits,
        )
    }

    fn create(&mut self, new: usize, indent: &str) -> Result<String> {
        let Child { run, value, .. } = self.children[new];
        Ok(self.patcher.fresh(run.name, value, indent))
    }
}
