//! Matching some edits in their place, with all the text around them held to its meaning.

use std::ops::Range;

use ambit_base::diff::Hunk;
use ambit_base::source::{is_line_start, line_start, next_line, whole_lines};
use ambit_template::ir::{Event, NodeKind};

use super::refuted::Refuted;
use super::script::{Script, packed};
use super::{Edit, Home, Shifts, Side, clean_ranges};
use crate::matcher::{Best, Failure, Match, PREFIX, Request, Window};
use crate::roles::Passage;

/// Whole lines of the printed text that have been matched anew.
#[derive(Clone)]
pub struct Site {
    pub printed: Range<usize>,
    pub window: Window,
    /// What was matched: [`PREFIX`], and the clean text of those lines.
    pub text: String,
    pub best: Best,
}

/// The homes that edits have found so far, from the start of the text on.
#[derive(Default)]
pub struct Placed {
    pub edits: Vec<Edit>,
    pub sites: Vec<Site>,
}

/// Edits that are offered to the template, in a window around them.
pub struct Offer<'a> {
    pub script: &'a Script<'a>,
    pub printed: Range<usize>,
    pub window: Window,
    /// All edits in the window: those that have a home already, and then the offered ones.
    pub edits: Vec<Edit>,
    /// How many of them have a home already.
    pub placed: usize,
    pub text: String,
    /// From `text` to the typed text.
    pub shifts: Shifts,
    /// The parts of `text` that are inserted for the data.
    inserted: Vec<Range<usize>>,
}

impl Placed {
    /// The smallest window that holds `range` and cuts through no site.
    pub fn window(&self, request: &Request, script: &Script, range: Range<usize>) -> (Range<usize>, Window) {
        let (trace, printed) = (script.trace, script.printed());
        let mut range = whole_lines(printed, range);
        // A text that lacks its last line break ends within a line.
        if range.is_empty() && !is_line_start(printed, range.start) {
            range.start = line_start(printed, range.start);
        }
        let to = loop {
            let end = self.sites.last().map_or(0, |site| site.printed.end).max(range.end);
            match request.program.point_before(trace, end) {
                Ok(point) => break (end, point),
                Err(whole) => range.end = next_line(printed, (trace.events[whole].end as usize - 1).max(end)),
            }
        };
        loop {
            // Sites that touch share the empty parts between them, so they become one.
            let touched = self.sites.iter().rev().take_while(|site| site.printed.end >= range.start).last();
            let start = touched.map_or(range.start, |site| site.printed.start.min(range.start));
            // Nor can a window start among lines that are struck out together.
            let cut = self.edits.iter().rev().take_while(|edit| edit.printed.end > start).last();
            let start = cut.map_or(start, |edit| line_start(printed, edit.printed.start).min(start));
            range.start = match request.program.point_after(trace, start) {
                Ok(from) if start == range.start => return (start..to.0, Window { from, to: to.1 }),
                Ok(_) => start,
                Err(whole) => line_start(printed, (trace.events[whole].start as usize).min(start - 1)),
            };
        }
    }

    /// Offers `edits`, which come after all that have a home, in a window that holds `range`.
    pub fn offer<'a>(
        &self,
        request: &Request,
        script: &'a Script<'a>,
        range: Range<usize>,
        edits: &[Edit],
    ) -> Offer<'a> {
        let (printed, window) = self.window(request, script, range);
        let first = self.edits.partition_point(|edit| edit.printed.start < printed.start);
        let shift = self.edits[..first].last().map_or((0, 0), |edit| (edit.printed.end, edit.typed.end));
        let edits = [&self.edits[first..], edits].concat();
        let mut shifts = vec![(0..PREFIX.len(), 0..printed.start + shift.1 - shift.0)];
        let (mut text, mut done, mut inserted) = (PREFIX.to_owned(), printed.start, Vec::new());
        for edit in &edits {
            text += &script.printed()[done..edit.printed.start];
            let start = text.len();
            text += if edit.is_data() {
                &script.typed[edit.typed.clone()]
            } else {
                &script.printed()[edit.printed.clone()]
            };
            shifts.push((start..text.len(), edit.typed.clone()));
            // Text that is added to a last line with no line break makes that a changed line.
            let old = &script.printed()[edit.printed.clone()];
            let is_appended = edit.printed.end == script.printed().len() && !old.ends_with('\n');
            if edit.is_data() && (old.is_empty() && script.is_whole_lines(edit) || is_appended) {
                inserted.extend(text[start..].starts_with(old).then_some(start + old.len()..text.len()));
            }
            done = edit.printed.end;
        }
        text += &script.printed()[done..printed.end];
        Offer {
            script,
            printed,
            window,
            edits,
            placed: self.edits.len() - first,
            text,
            shifts: Shifts(shifts),
            inserted,
        }
    }

    /// The offer that has been accepted for `site`.
    pub fn offer_again<'a>(&self, request: &Request, script: &'a Script<'a>, site: &Site) -> Offer<'a> {
        let end = self.edits.partition_point(|edit| edit.printed.end <= site.printed.end);
        let above = Placed { edits: self.edits[..end].to_vec(), sites: Vec::new() };
        above.offer(request, script, site.printed.clone(), &[])
    }

    pub fn accept(&mut self, offer: Offer, best: Best) {
        while self.sites.pop_if(|site| site.printed.start >= offer.printed.start).is_some() {}
        let Offer { printed, window, edits, placed, text, .. } = offer;
        self.sites.push(Site { printed, window, text, best });
        self.edits.extend(edits.into_iter().skip(placed));
    }

    /// These edits, with all that are not in `site` as overrides.
    pub fn only(&self, site: &Site) -> Placed {
        let is_inside =
            |edit: &Edit| site.printed.start <= edit.printed.start && edit.printed.end <= site.printed.end;
        let edit = |edit: &Edit| if is_inside(edit) { edit.clone() } else { edit.with_home(Home::Text) };
        Placed { edits: self.edits.iter().map(edit).collect(), sites: vec![site.clone()] }
    }

    /// The ranges of the clean text that edits have put there.
    pub fn clean_edits(&self) -> Vec<Range<usize>> {
        self.edits
            .iter()
            .zip(clean_ranges(&self.edits))
            .filter(|(edit, _)| edit.is_data())
            .map(|(_, range)| range)
            .collect()
    }

    /// The ranges of the clean text that overrides replace within a line, with more than blanks or a comment.
    pub fn reworded(&self, script: &Script) -> Vec<Range<usize>> {
        let rewords = |edit: &Edit| {
            let (old, new) = (&script.printed()[edit.printed.clone()], &script.typed[edit.typed.clone()]);
            !edit.is_data()
                && !script.is_whole_lines(edit)
                && packed(old) != packed(new)
                && script.marks.uncommented(new).is_none()
        };
        self.edits
            .iter()
            .zip(clean_ranges(&self.edits))
            .filter(|(edit, _)| rewords(edit))
            .map(|(_, range)| range)
            .collect()
    }

    /// The edits that the data takes, by words, from the printed text to the clean one.
    pub fn words(&self, script: &Script) -> Vec<Hunk> {
        let all = self.edits.iter().zip(clean_ranges(&self.edits)).filter(|(edit, _)| edit.is_data());
        all.flat_map(|(edit, clean)| words(script, edit, clean.start)).collect()
    }

    /// From the clean text to the typed one.
    pub fn shifts(&self) -> Shifts {
        let all = self.edits.iter().zip(clean_ranges(&self.edits));
        Shifts(
            all.filter(|(edit, _)| !edit.is_data())
                .map(|(edit, clean)| (clean, edit.typed.clone()))
                .collect(),
        )
    }

    pub fn keep(&mut self, edits: impl IntoIterator<Item = Edit>) {
        self.edits.extend(edits.into_iter().map(|edit| edit.with_home(Home::Text)));
    }
}

/// The parts of `edit` that differ, in a text that has what it typed from `start` on.
fn words(script: &Script, edit: &Edit, start: usize) -> impl Iterator<Item = Hunk> {
    let from = edit.typed.start;
    let hunk = move |word: Edit| Hunk {
        before: word.printed,
        after: word.typed.start - from + start..word.typed.end - from + start,
    };
    script.finest(edit).into_iter().map(hunk)
}

impl Offer<'_> {
    /// Like [`Placed::words`], to `text`.
    pub fn words(&self) -> Vec<Hunk> {
        self.data_edits().flat_map(|(edit, range)| words(self.script, edit, range.start)).collect()
    }

    /// The lines of the window as they were printed.
    pub fn printed_passage(&self) -> Passage<'_> {
        let trace = self.script.trace;
        let events = &trace.events[self.window.from.next as usize..self.window.to.next as usize];
        Passage::new(trace.module, &trace.text, self.printed.clone(), events.iter().copied())
    }

    /// The same lines as they are `read`.
    pub fn passage(&self, read: &Match) -> Passage<'_> {
        let events = read.events.iter().copied().filter(Match::has_node);
        Passage::new(self.script.trace.module, &self.text, PREFIX.len()..self.text.len(), events)
    }

    /// The best reading of the window that has not been refuted. `plain` says how freely it is read.
    pub fn read(&self, plain: &Request, refuted: &Refuted, rivals: usize) -> Result<Best, Failure> {
        let is_refuted = |event: &Event| refuted.has(plain.module, event, &self.shifts);
        let is_near = refuted.has_any_in(self.typed());
        Request { is_refuted: is_near.then_some(&is_refuted), ..self.request(plain) }.best(rivals)
    }

    pub fn request<'r>(&'r self, plain: &Request<'r>) -> Request<'r> {
        Request { text: &self.text, window: Some(&self.window), inserted: &self.inserted, ..*plain }
    }

    /// Where the window is in the typed text.
    pub fn typed(&self) -> Range<usize> {
        self.shifts.at(PREFIX.len(), Side::Before)..self.shifts.at(self.text.len(), Side::After)
    }

    /// The edits for the data, each with its range in `text`.
    pub fn data_edits(&self) -> impl Iterator<Item = (&Edit, Range<usize>)> + Clone {
        self.edits
            .iter()
            .zip(&self.shifts.0[1..])
            .filter(|(edit, _)| edit.is_data())
            .map(|(edit, (range, _))| (edit, range.clone()))
    }

    /// What a reading shows, whatever its layout.
    pub fn shown<'s>(&'s self, best: &'s Best) -> impl Iterator<Item = (u32, Option<u32>, &'s str)> {
        let module = self.script.trace.module;
        best.taken.events.iter().map(move |event| match module.node(event.node).kind {
            NodeKind::Hole(_) => (event.node, None, &self.text[event.range()]),
            NodeKind::Default { .. } if event.tag == Event::REPLACED => {
                (event.node, None, &self.text[event.range()])
            }
            NodeKind::Final(_) => {
                (event.node, None, self.text[event.start as usize..event.tag as usize].trim())
            }
            _ => (event.node, Some(event.tag), ""),
        })
    }
}
