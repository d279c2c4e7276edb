//! The text that a printer writes, and the events that it records if asked to.

use ambit_base::bytes::line_length;
use ambit_base::source::into_unix_lines;
use ambit_base::value::{List, Value, forecast};

use super::Trace;
use crate::ir::{Event, Hole, Module, NodeId, NodeKind, Sort, Spacing, Spelling, Tree, is_word};

#[derive(Default)]
pub struct Output<'a> {
    pub text: String,
    /// The text that is to come out. What has been compared with it is dropped, and counted in `checked`.
    pub expected: Option<&'a str>,
    checked: usize,
    /// The indentation that open calls add to each line that is not empty.
    pub margin: String,
    /// The end of a value that broke a line without beginning one of the template's.
    no_margin_at: usize,
    /// If wanted, the values of the holes, but for null.
    pub values: Option<Vec<Value>>,
    /// Some hole has had a value other than null.
    pub has_value: bool,
    record: Option<Record>,
}

#[derive(Default)]
struct Record {
    events: Vec<Event>,
    lists: Vec<List>,
    siblings: Vec<Option<Spelling>>,
    failures: Vec<usize>,
}

impl Output<'_> {
    /// How much has been printed.
    #[inline]
    pub fn size(&self) -> usize {
        self.checked + self.text.len()
    }

    /// About how many bytes the text and its events take.
    #[inline]
    pub fn footprint(&self) -> usize {
        self.text.len() + 16 * self.event_count()
    }

    /// Keeps memory in step after the item at `index` of a loop that started at `size` and `event_count`.
    /// Returns false once the text is known not to be the expected one.
    #[inline]
    pub fn end_item(&mut self, (size, events): (usize, usize), index: usize, count: usize) -> bool {
        match self.expected {
            Some(expected) if self.text.len() > 1 << 15 => {
                // The end stays, as it tells whether a line has begun, and how many line breaks came last.
                let done =
                    self.text.floor_char_boundary(self.text.trim_end_matches('\n').len().saturating_sub(1));
                if expected.get(self.checked..self.checked + done) != Some(&self.text[..done]) {
                    return false;
                }
                self.text.drain(..done);
                self.checked += done;
            }
            Some(_) => {}
            None => self.text.reserve(forecast(self.size() - size, index, count)),
        }
        if let Some(record) = &mut self.record {
            record.events.reserve(forecast(record.events.len() - events, index, count).min(1 << 23));
        }
        true
    }

    pub fn is_as_expected(&self) -> bool {
        self.expected.and_then(|expected| expected.get(self.checked..)) == Some(&self.text)
    }

    pub fn record(&mut self, module: &Module) {
        self.record = Some(Record { siblings: vec![None; module.nodes.len()], ..Record::default() });
    }

    pub fn event_count(&self) -> usize {
        self.record.as_ref().map_or(0, |record| record.events.len())
    }

    pub fn is_at_line_start(&self) -> bool {
        self.text.is_empty() || (self.text.ends_with('\n') && self.no_margin_at != self.size())
    }

    pub fn begin_line(&mut self) {
        if !self.margin.is_empty() && self.is_at_line_start() {
            self.text.push_str(&self.margin);
        }
    }

    #[inline(always)]
    pub fn write(&mut self, text: &str) {
        if self.margin.is_empty() { self.text.push_str(text) } else { self.write_indented(text) }
    }

    fn write_indented(&mut self, text: &str) {
        for line in text.split_inclusive('\n') {
            if !matches!(line, "\n" | "\r\n") {
                self.begin_line();
            }
            self.text.push_str(line);
        }
    }

    #[inline(always)]
    pub fn hole(&mut self, id: NodeId, hole: &Hole, value: &Value, text: &str, indented: bool) {
        if !self.margin.is_empty() && !text.is_empty() && !text.starts_with('\n') {
            self.begin_line();
        }
        let start = self.text.len();
        if indented {
            self.write(text);
        } else {
            self.text.push_str(text);
            self.no_margin_at = if text.is_empty() { self.no_margin_at } else { self.size() };
        }
        let is_null = matches!(value, Value::Null);
        self.has_value |= !is_null;
        if let Some(values) = self.values.as_mut().filter(|_| !is_null) {
            values.push(value.clone());
        }
        if self.record.is_some() {
            self.record_hole(id, hole, value, start, indented);
        }
    }

    /// The text from `start` on is that of the hole.
    fn record_hole(&mut self, id: NodeId, hole: &Hole, value: &Value, start: usize, indented: bool) {
        let (Some(record), text) = (&mut self.record, &self.text[start..]) else { return };
        let multiline = line_length(text.as_bytes()) < text.len();
        let spelling = Spelling {
            sort: if hole.sort == Sort::Unknown && hole.is_stored { Sort::of(value) } else { hole.sort },
            escaped: hole.escape && !matches!(value, Value::Markup(_)),
            multiline,
            failed: false,
            margin: if indented && multiline { self.margin.len() as u32 } else { 0 },
        };
        let (start, end, next) = (start as u32, self.text.len() as u32, record.events.len() as u32 + 1);
        record.events.push(Event { node: id, tag: spelling.pack(), start, end, next });
        if !value.is_absent() {
            let siblings = record.siblings[id as usize].get_or_insert(spelling);
            siblings.multiline |= multiline;
            siblings.sort = if siblings.sort == spelling.sort { spelling.sort } else { Sort::Unknown };
        }
    }

    /// Puts a blank before what was printed since `size` and `event_count`, if it would join two words.
    pub fn part_words(&mut self, (size, events): (usize, usize), module: &Module) {
        let at = size.saturating_sub(self.checked);
        if !matches!(self.text.as_bytes().get(at.saturating_sub(1)..=at), Some(&[a, b]) if is_word(a) && is_word(b))
        {
            return;
        }
        self.text.insert(at, ' ');
        for event in self.record.iter_mut().flat_map(|record| &mut record.events[events..]) {
            event.tag += u32::from(matches!(module.node(event.node).kind, NodeKind::Final(_)));
            (event.start, event.end) = (event.start + 1, event.end + 1);
        }
    }

    /// Notes that something in `event` itself could not be printed.
    pub fn blame(&mut self, event: usize) {
        self.record.iter_mut().for_each(|record| record.failures.push(event));
    }

    pub fn failed_hole(&mut self, id: NodeId) {
        self.open(id, Spelling { failed: true, ..Spelling::default() }.pack());
    }

    #[inline]
    pub fn open(&mut self, node: NodeId, tag: u32) -> Option<usize> {
        let events = &mut self.record.as_mut()?.events;
        let (at, pos) = (events.len(), self.text.len() as u32);
        events.push(Event { node, tag, start: pos, end: pos, next: at as u32 + 1 });
        Some(at)
    }

    pub fn open_loop(&mut self, node: NodeId, items: &List) -> Option<usize> {
        let lists = &mut self.record.as_mut()?.lists;
        lists.push(items.clone());
        let tag = lists.len() as u32 - 1;
        self.open(node, tag)
    }

    #[inline]
    pub fn close(&mut self, event: Option<usize>) {
        if let (Some(at), Some(record)) = (event, &mut self.record) {
            record.events[at].end = self.text.len() as u32;
            record.events[at].next = record.events.len() as u32;
        }
    }

    /// Marks an item as hidden if no text could show it: from `from` on, it printed nothing or only layout.
    #[inline]
    pub fn hide_if_unseen(&mut self, item: Option<usize>, from: usize, module: &Module) {
        let (Some(item), Some(record)) = (item, &mut self.record) else { return };
        let is_hole = |event: &Event| matches!(module.node(event.node).kind, NodeKind::Hole(_));
        let is_failed = |event: &Event| is_hole(event) && Spelling::unpack(event.tag).failed;
        let (printed, inside) = (&self.text[from..], &record.events[item..]);
        let unseen = if printed.is_empty() {
            !inside.iter().any(is_failed)
        } else {
            module.syntax.spacing != Spacing::Exact
                && printed.trim_start().is_empty()
                && !inside.iter().any(is_hole)
        };
        if unseen {
            record.events[item].tag = Event::HIDDEN;
        }
    }

    pub fn finish(self, module: &Module, is_partial: bool) -> Trace<'_> {
        let Record { mut events, lists, siblings, failures } = self.record.unwrap_or_default();
        let mut text = self.text;
        let returns: Vec<usize> = memchr::memmem::find_iter(text.as_bytes(), b"\r\n").collect();
        if !returns.is_empty() {
            let shift = |pos: &mut u32| *pos -= returns.partition_point(|&at| at < *pos as usize) as u32;
            for event in &mut events {
                if matches!(module.node(event.node).kind, NodeKind::Final(_)) {
                    shift(&mut event.tag);
                }
                shift(&mut event.start);
                shift(&mut event.end);
            }
            text = into_unix_lines(text);
        }
        Trace {
            tree: Tree::new(module, text, events),
            lists,
            siblings,
            failures,
            is_partial,
            arms_taken: Default::default(),
            common_signs: Default::default(),
            fields: Default::default(),
        }
    }
}
