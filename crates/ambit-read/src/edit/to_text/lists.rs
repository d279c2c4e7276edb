//! Printing lists onto a text. Items follow their identity, and take their own text along.

use std::ops::Range;

use ambit_base::source::{indentation, line_end, next_line};
use ambit_base::value::align::{Origins, identities, record_of, unmoved};
use ambit_base::value::{Value, fetched_by, hop, prefetch};
use ambit_template::ir::{Block, Event, Loop, NodeKind};
use ambit_template::render::Trace;

use super::copies::Piece;
use super::merge::Merger;
use crate::roles::compare::counterparts;

/// An old item or part, and what comes to stand around it.
struct Slot {
    event: usize,
    /// Blank lines and loose comments above it. They stay where they are.
    gap: Range<usize>,
    /// Its lines, and the comments right above it.
    own: Range<usize>,
    /// The new event that stays in this place, if any.
    stays: Option<usize>,
    before: Vec<Arrival>,
    after: Vec<Arrival>,
}

/// A fresh item, and its slot in the old text if it had one.
type Arrival = (usize, Option<usize>);

struct Pairing {
    old: Vec<usize>,
    new: Vec<usize>,
    origins: Origins,
}

impl Pairing {
    fn drops_items(&self) -> bool {
        self.origins.iter().flatten().count() < self.old.len()
    }
}

/// The items that the loop `whole` shows, if they are records. Positions and keys say less than their print does.
fn shown_records(trace: &Trace, whole: usize) -> Option<Vec<Value>> {
    let list = trace.lists.get(trace.tree.events[whole].tag as usize).filter(|list| !list.is_tuple())?;
    let items = trace.tree.children(whole).zip(list.iter());
    let shown = items.filter(|(item, _)| trace.tree.events[*item].tag != Event::HIDDEN);
    shown.map(|(_, item)| record_of(item).map(|_| item.clone())).collect()
}

impl Merger<'_> {
    fn pairing(&self, old: usize, new: usize) -> Pairing {
        let (loops, old, new) = ([old, new], self.old.items(old), self.new.items(new));
        let is_same = |(&old, &new): (&usize, &usize)| self.old.text_of(old) == self.new.text_of(new);
        let origins = match old.len() == new.len() && old.len() > 1 && old.iter().zip(&new).all(is_same) {
            true => (0..old.len()).map(Some).collect(),
            false => self.origins_in_data(loops).unwrap_or_else(|| self.old.align(&old, self.new, &new)),
        };
        Pairing { old, new, origins }
    }

    /// The event of the past trace that `old` stands for.
    pub fn printed_as(&self, old: usize) -> Option<usize> {
        let past = self.past?;
        self.in_past.get_or_init(|| counterparts(self.old, &past.tree))[old]
    }

    /// Pairs the items of two loops by their records, which know more than the print: an `id` seldom shows.
    fn origins_in_data(&self, [old, new]: [usize; 2]) -> Option<Origins> {
        if matches!(&self.old.node(old).kind, NodeKind::Loop(each) if !each.key_holes.is_empty()) {
            return None;
        }
        let (past, records) = (self.past?, shown_records(self.fresh, new)?);
        let printed = self.printed_as(old)?;
        let former = shown_records(past, printed)?;
        // Where the text has edits that the old data lacks, its items are no longer those records.
        let is_untouched =
            self.old.digest(old) == past.tree.digest(printed) && self.old.items(old).len() == former.len();
        is_untouched.then(|| identities(&former, &records))
    }

    pub fn list(&mut self, old: usize, new: usize, each: &Loop) {
        let pairing = self.pairing(old, new);
        if pairing.old.len() == pairing.new.len()
            && (0..).zip(&pairing.origins).all(|(at, origin)| *origin == Some(at))
        {
            pairing.old.iter().zip(&pairing.new).for_each(|(&old, &new)| self.item(old, new));
        } else if pairing.old.is_empty() || (pairing.new.is_empty() && each.is_decorated()) {
            self.replace(old, new);
        } else if each.is_decorated() {
            self.separated(&pairing, each);
        } else {
            let mut slots: Vec<_> = pairing.old.iter().map(|&item| self.slot(item)).collect();
            let places: Vec<_> = (0..slots.len()).collect();
            self.place(&pairing, &places, &mut slots);
            self.emit(&slots);
        }
    }

    fn item(&mut self, old: usize, new: usize) {
        // Comparing long ones at every level of a recursion would be quadratic.
        let text = self.old.text_of(old);
        if text.len() > 1024 || text != self.new.text_of(new) {
            self.children(old, new);
        }
    }

    pub fn unordered(&mut self, old: usize, new: usize, parts: &[Block]) {
        let (mut slots, mut loops) = (Vec::new(), Vec::new());
        for ((old, new), part) in self.old.children(old).zip(self.new.children(new)).zip(parts) {
            if self.old.module.interleaved(part).is_some() {
                let pairing = self.pairing(old + 1, new + 1);
                slots.extend(pairing.old.iter().map(|&item| self.slot(item)));
                loops.push((old, pairing));
            } else {
                let own = self.old.events[old].range();
                slots.push(Slot {
                    event: old,
                    gap: own.start..own.start,
                    own,
                    stays: Some(new),
                    before: Vec::new(),
                    after: Vec::new(),
                });
            }
        }
        slots.sort_by_key(|slot| (slot.gap.start, slot.own.end));
        let mut places: Vec<_> = slots.iter().enumerate().map(|(place, slot)| (slot.event, place)).collect();
        places.sort_unstable();
        let mut first = Vec::new();
        for (part, pairing) in &loops {
            let from = places.partition_point(|(event, _)| event < part);
            let own: Vec<_> =
                places[from..from + pairing.old.len()].iter().map(|(_, place)| *place).collect();
            if !own.is_empty() {
                self.place(pairing, &own, &mut slots);
                continue;
            }
            // The first items of a kind come after all that the template prints before them.
            let arrivals = pairing.new.iter().map(|&item| (item, None));
            match places[..from]
                .iter()
                .map(|(_, place)| *place)
                .filter(|&place| !slots[place].own.is_empty())
                .max()
            {
                Some(place) => slots[place].after.extend(arrivals),
                None => first.extend(arrivals),
            }
        }
        self.copy_to(self.old.events[old].start as usize);
        first.into_iter().for_each(|arrival| self.arrive(arrival, &slots));
        self.emit(&slots);
    }

    fn slot(&self, event: usize) -> Slot {
        let text = &*self.old.text;
        let Range { start, mut end } = self.old.events[event].range();
        end = end.min(self.limit).max(start);
        let (mut own, scanner) = (start, self.syntax.scan(text));
        if !self.is_exact()
            && (start == 0 || text.as_bytes()[start - 1] == b'\n')
            && let Some(content) = Some(scanner.skip_layout(start)).filter(|&content| content > start)
        {
            let content = content.min(end);
            let mut line = start;
            while line_end(text, line) < content {
                let first = line + indentation(text, line).len();
                let is_blank = first == line_end(text, line);
                if !is_blank && self.old.prints_comment(event) {
                    break;
                }
                line = next_line(text, scanner.comment_end(first).unwrap_or(first));
                own = if is_blank { line } else { own };
            }
            let prints_blank_line =
                self.opening_text(event).trim_start_matches([' ', '\t', '\r']).starts_with('\n');
            own = if prints_blank_line { start } else { own.min(end) };
        }
        Slot { event, gap: start..own, own: own..end, stays: None, before: Vec::new(), after: Vec::new() }
    }

    /// The template's own text at the start of an item.
    fn opening_text(&self, item: usize) -> &str {
        let first = self.old.node(item).kind.blocks()[0]
            .iter()
            .map(|&id| self.old.module.node(id))
            .find(|node| !node.traits.silent);
        if let Some(NodeKind::Text(text)) = first.map(|node| &node.kind) { text } else { "" }
    }

    /// Gives each new item of one loop its place. `places` are the slots of the loop's old items.
    fn place(&mut self, pairing: &Pairing, places: &[usize], slots: &mut [Slot]) {
        let (mut anchor, stayed) = (None, unmoved(&pairing.origins));
        let pasts = pairing.origins.iter().map(|origin| origin.map(|origin| places[origin]));
        for (at, (&item, past)) in pairing.new.iter().zip(pasts).enumerate() {
            match (pairing.origins[at].filter(|_| stayed[at]).map(|origin| places[origin]), anchor) {
                (Some(place), _) => (slots[place].stays, anchor) = (Some(item), Some(place)),
                (None, Some(place)) => slots[place].after.push((item, past)),
                (None, None) => slots[places[0]].before.push((item, past)),
            }
        }
        self.drops_text |= pairing.drops_items();
    }

    fn emit(&mut self, slots: &[Slot]) {
        let text = &*self.old.text;
        let is_spacing = |gap: &Range<usize>| text[gap.clone()].trim().is_empty();
        // Items that move keep the blank lines that all items have between them.
        let spacing = slots
            .get(1..)
            .filter(|later| later.iter().all(|slot| !slot.gap.is_empty() && is_spacing(&slot.gap)));
        let spacing = spacing.and_then(<[Slot]>::first).map_or("", |second| &text[second.gap.clone()]);
        let (old, mut after_gap) = (self.old, false);
        let fetch = |&(_, past): &Arrival, hops| {
            if let Some(from) = past {
                hop(&slots[from], hops, |slot, hops| old.fetch(slot.event, hops));
            }
        };
        for (at, slot) in slots.iter().enumerate() {
            self.copy_to(slot.gap.start);
            let is_filled = slot.stays.is_some() || !slot.before.is_empty();
            if at == 0 || !is_spacing(&slot.gap) || (is_filled && !after_gap) {
                self.copy_to(slot.gap.end);
                after_gap = true;
            }
            self.copied = self.copied.max(slot.own.end);
            let stays = slot.stays.map(|item| (item, Some(at)));
            for &arrival in
                fetched_by(&slot.before, fetch).chain(&stays).chain(fetched_by(&slot.after, fetch))
            {
                if !std::mem::take(&mut after_gap)
                    && arrival.1.is_some()
                    && slot.stays.is_none_or(|item| item != arrival.0 || !slot.before.is_empty())
                {
                    self.out.push_str(spacing);
                }
                self.arrive(arrival, slots);
            }
            let tail_end = (self.old.events[slot.event].end as usize).min(self.limit);
            after_gap &= tail_end <= self.copied;
            self.copy_to(tail_end);
        }
    }

    fn arrive(&mut self, (item, past): Arrival, slots: &[Slot]) {
        match past {
            Some(from) => {
                self.carry(slots[from].event, slots[from].own.clone(), item, slots[from].stays != Some(item))
            }
            None => self.out.push_str(self.new.text_of(item)),
        }
    }

    /// Writes the text `own` of an old item, brought up to date with the item `new`.
    fn carry(&mut self, old: usize, own: Range<usize>, new: usize, has_moved: bool) {
        let outer = (self.copied, self.floor, self.limit, self.moved);
        self.moved = if has_moved { old } else { self.moved };
        let start = own.start.max(self.floor);
        (self.copied, self.floor, self.limit) = (start, start, own.end.max(start));
        self.item(old, new);
        self.copy_to(own.end);
        (self.copied, self.floor, self.limit, self.moved) = outer;
    }

    /// A list with separators. The text between items stays by position, but for the comment
    /// after an item, which follows it.
    fn separated(&mut self, pairing: &Pairing, each: &Loop) {
        let text = &*self.old.text;
        let items: Vec<_> = pairing.old.iter().map(|&item| self.own_text(item)).collect();
        let (mut joints, mut notes) = (Vec::new(), Vec::new());
        for (at, item) in items.iter().enumerate() {
            let next = items.get(at + 1).map(|next| next.start);
            let note = self.trailing_comment(item.end, next, each);
            joints.extend(next.map(|next| [&text[item.end..note.start], &text[note.end..next]].concat()));
            notes.push(note);
        }
        self.copy_to(items[0].start);
        self.copied = notes.last().map_or(self.copied, |note| note.end);
        let (old, stayed) = (self.old, unmoved(&pairing.origins));
        let origins = fetched_by(&pairing.origins, |origin, hops| {
            let Some(at) = *origin else { return };
            hop(&pairing.old[at], hops, |&event, hops| old.fetch(event, hops));
            if hops == 0 {
                prefetch(&items[at..=at]);
                prefetch(&notes[at..=at]);
            }
        });
        for (at, (&item, origin)) in pairing.new.iter().zip(origins).enumerate() {
            match *origin {
                Some(origin) => self.carry(pairing.old[origin], items[origin].clone(), item, !stayed[at]),
                None => self.out.push_str(self.new.text_of(item)),
            }
            let joint = match (pairing.new.get(at + 1), joints.get(at).or(joints.last())) {
                (None, _) => "",
                (Some(_), Some(joint)) if pairing.origins[at + 1].is_some() || joint.contains('\n') => joint,
                (Some(&next), _) => {
                    &self.new.text[self.new.events[item].end as usize..self.new.events[next].start as usize]
                }
            };
            let note = origin.map_or("", |origin| &text[notes[origin].clone()]);
            let (first_line, rest) = joint.split_at(joint.find('\n').unwrap_or(joint.len()));
            let ends_line = !rest.is_empty() || (joint.is_empty() && text[self.copied..].starts_with('\n'));
            let runs_on =
                self.syntax.comments.iter().any(|open| note.trim_start().starts_with(open.as_str()))
                    && !ends_line;
            let first_line = if note.is_empty() { first_line } else { first_line.trim_end() };
            let start = self.out.len();
            self.out.extend([first_line, note, if runs_on { "\n" } else { "" }, rest]);
            let own = origin.and_then(|origin| Some(items[origin].end..items.get(origin + 1)?.start));
            if let Some(old) = own.filter(|own| text[own.clone()] == self.out[start..]) {
                self.copies.add(Piece { old, new: start..self.out.len(), moved: self.moved });
            } else if let Some(origin) = origin {
                let start = start + first_line.len();
                let (old, new) = (notes[*origin].clone(), start..start + note.len());
                self.copies.add(Piece { old, new, moved: self.moved });
            }
        }
        self.drops_text |= pairing.drops_items();
    }

    /// An item's text without the part of its lead that is on the line of the item before it.
    fn own_text(&self, item: usize) -> Range<usize> {
        let (text, range) = (&*self.old.text, self.old.events[item].range());
        let content = self.syntax.scan(text).skip_layout(range.start).min(range.end);
        if self.is_exact()
            || content == range.start
            || self.opening_text(item).starts_with(char::is_whitespace)
            || self.old.prints_comment(item)
        {
            return range;
        }
        let from = text[range.start..content].find('\n').map_or(range.start, |at| range.start + at);
        content - text[from..content].trim_start().len()..range.end
    }

    /// The comment, with the blanks before it, that ends the line of an item which ends at `end`.
    fn trailing_comment(&self, end: usize, next: Option<usize>, each: &Loop) -> Range<usize> {
        let text = &*self.old.text;
        let line = &text[end..line_end(&text[..next.unwrap_or(self.limit).max(end)], end)];
        let rest =
            line.trim_start().strip_prefix(each.separator.trim()).filter(|_| next.is_some()).unwrap_or(line);
        let start = end + line.len() - rest.len();
        let comment = self.syntax.scan(text).comment_end(start + rest.len() - rest.trim_start().len());
        let is_own = |&stop: &usize| {
            stop <= end + line.len()
                && !self.syntax.has_comment(&each.separator)
                && !self.syntax.has_comment(&each.after)
        };
        comment.filter(is_own).map_or(end..end, |stop| start..stop)
    }
}
