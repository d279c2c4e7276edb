//! The trace of the data that a text is expected to show, as the matcher consults it.
//!
//! A guide only ranks readings and offers old texts for holes. Which item really continues which
//! is decided afterwards by the aligner, which sees whole lists.

use ambit_template::ir::{Event, Hole, NodeId, Spelling, Tree, is_word};
use ambit_template::render::Trace;
use foldhash::HashMap;

use super::index::Index;

/// No event of the guide.
pub const NONE: u32 = u32::MAX;

/// Loops with up to this many items are searched without an index.
const SMALL: usize = 32;

pub struct Guide<'a> {
    trace: Option<&'a Trace<'a>>,
    indexes: HashMap<u32, Index>,
    /// The loops that are open at the start of a window, each with its first item there.
    resumed: Vec<(u32, u32)>,
    /// The first event past the window.
    end: u32,
    /// The time that guesses have taken, in steps of the search.
    pub steps: usize,
}

impl<'a> Guide<'a> {
    pub fn new(trace: Option<&'a Trace<'a>>, end: u32) -> Self {
        Self { trace, indexes: HashMap::default(), resumed: Vec::new(), end, steps: 0 }
    }

    #[inline]
    pub fn event(&self, at: u32) -> Option<&'a Event> {
        self.trace?.tree.events.get(at as usize)
    }

    #[inline]
    pub fn text(&self, at: u32) -> Option<&'a str> {
        Some(&self.trace?.tree.text[self.event(at)?.range()])
    }

    #[inline]
    pub fn after(&self, at: u32) -> u32 {
        self.event(at).map_or(NONE, |event| event.next)
    }

    #[inline]
    pub fn siblings(&self, node: NodeId) -> Spelling {
        self.trace.and_then(|trace| trace.siblings[node as usize]).unwrap_or_default()
    }

    pub fn common_signs(&self, hole: NodeId) -> &'a str {
        self.trace.map_or("", |trace| trace.common_signs(hole))
    }

    /// Whether the old data has nothing for this hole, so that no text there can undo any of it.
    pub fn lacks(&self, node: NodeId) -> bool {
        self.trace.is_some_and(|trace| trace.siblings[node as usize].is_none())
    }

    /// What a hole prints that reads nothing but a top-level field, such as the token that ends each message.
    pub fn known_text(&self, hole: NodeId) -> Option<&'a str> {
        self.trace?.text_of_field(hole)
    }

    /// Whether the old data reaches this branch, and never takes this arm of it.
    pub fn shuns(&self, branch: NodeId, arm: u32) -> bool {
        let taken = self.trace.map_or(0, |trace| trace.arms_taken(branch));
        taken != 0 && taken & 1 << arm.min(63) == 0
    }

    /// Whether the loop `whole` is over a single value, such as a record, and not over a list.
    pub fn is_single(&self, whole: u32) -> bool {
        let list =
            self.trace.zip(self.event(whole)).and_then(|(trace, event)| trace.lists.get(event.tag as usize));
        list.is_some_and(|list| list.is_tuple() && list.len() == 1)
    }

    /// Whether the hole at `at` says the same as `raw`.
    pub fn says(&self, at: u32, hole: &Hole, raw: &str, spelling: Spelling) -> bool {
        self.trace.is_some_and(|trace| {
            hole.says((raw, spelling), trace.tree.spelled(at as usize), trace.tree.module)
        })
    }

    pub fn part(&self, whole: u32, part: usize) -> u32 {
        let parts = self.event(whole).and(self.trace).map(|trace| trace.tree.children(whole as usize));
        parts.and_then(|mut parts| parts.nth(part)).map_or(NONE, |at| at as u32)
    }

    /// The loop that is all of a part of `UNORD`.
    pub fn part_loop(&self, whole: u32, part: usize) -> u32 {
        let part = self.part(whole, part);
        if self.event(part).is_some_and(|event| event.next > part + 1) { part + 1 } else { NONE }
    }

    #[inline]
    fn shown_from(&self, whole: u32, mut item: u32) -> u32 {
        let end = self.event(whole).map_or(0, |event| event.next.min(self.end));
        while item < end && self.event(item).is_some_and(|event| event.tag == Event::HIDDEN) {
            item = self.after(item);
        }
        if item < end { item } else { NONE }
    }

    /// Leaves out the items of the loop `whole` that come before `item`.
    pub fn resume_loop(&mut self, whole: u32, item: u32) {
        self.resumed.retain(|&(known, _)| known != whole);
        self.resumed.push((whole, item));
    }

    #[inline]
    pub fn first_item(&self, whole: u32) -> u32 {
        let resumed = self.resumed.iter().find(|&&(known, _)| known == whole);
        self.shown_from(whole, resumed.map_or(whole.saturating_add(1), |&(_, item)| item))
    }

    #[inline]
    pub fn next_item(&self, whole: u32, item: u32) -> u32 {
        self.shown_from(whole, self.after(item))
    }

    fn items_from(&self, whole: u32, first: u32) -> impl Iterator<Item = u32> + Clone {
        std::iter::successors(Some(first), move |&item| Some(self.next_item(whole, item)))
            .take_while(|&item| item != NONE)
    }

    /// The item of the loop `whole` that the text `ahead` most likely starts with. `past_layout` gives that text
    /// without the comments at its start, which may be the person's own or the item's.
    #[inline]
    pub fn likeliest_item<'t>(
        &mut self,
        whole: u32,
        expected: u32,
        ahead: &'t str,
        past_layout: impl FnOnce() -> &'t str,
    ) -> u32 {
        let Some(trace) = self.trace.filter(|_| whole != NONE) else { return NONE };
        let is_only = expected == whole + 1 && self.after(expected) == self.after(whole);
        if is_only || self.text(expected).is_some_and(|item| begins(ahead, item)) {
            return expected;
        }
        let first = self.first_item(whole);
        let count = self.items_from(whole, first).take(SMALL + 1).count();
        let (equal, (from, compared)) = if count <= SMALL {
            let mut all = self.items_from(whole, expected).chain(self.items_from(whole, first));
            (all.find(|&item| begins(ahead, trace.tree.text_of(item as usize))), (first, count))
        } else {
            if !self.indexes.contains_key(&whole) {
                self.indexes.insert(whole, Index::new(&trace.tree, self.items_from(whole, first)));
            }
            (self.indexes[&whole].find(ahead), (expected, 3))
        };
        self.steps += count / 8 + if equal.is_none() { 8 + 3 * compared } else { 0 };
        equal.unwrap_or_else(|| {
            most_alike(
                &trace.tree,
                self.items_from(whole, from).take(compared),
                expected,
                [ahead, past_layout()],
            )
        })
    }
}

#[inline]
pub fn begins(text: &str, item: &str) -> bool {
    let splits_word = item.bytes().last().is_some_and(is_word)
        && text.as_bytes().get(item.len()).is_some_and(|&b| is_word(b));
    !item.is_empty() && text.starts_with(item) && !splits_word
}

fn words(text: &str) -> impl Iterator<Item = &[u8]> + Clone {
    text.as_bytes()[..text.len().min(512)].split(|&b| !is_word(b)).filter(|word| !word.is_empty()).take(24)
}

/// The one item that starts with the most of the same words as either text `ahead`; else `expected`.
fn most_alike(tree: &Tree, items: impl Iterator<Item = u32>, expected: u32, ahead: [&str; 2]) -> u32 {
    /// An edit moves the words after it by a few places. With more, those of the next item would count too.
    const SHIFT: usize = 2;
    let near_text = &ahead[0][..ahead[0].floor_char_boundary(1024)];
    let ahead = ahead.map(|text| Vec::from_iter(words(text)));
    let (mut best, mut most_shared, mut expected_shared) = ((0, expected), 0, 0);
    for item in items {
        let own = words(tree.text_of(item as usize));
        let [as_it_is, past_layout] = ahead.each_ref().map(|ahead| {
            let near = |&(at, word): &(usize, &[u8])| {
                ahead.iter().take(at + SHIFT + 1).skip(at.saturating_sub(SHIFT)).any(|other| *other == word)
            };
            own.clone().enumerate().filter(near).count()
        });
        let shared = as_it_is.max(past_layout);
        let score = 24 * shared / own.count().max(1);
        if item == expected {
            expected_shared = shared;
        }
        if score >= best.0 {
            (best, most_shared) = ((score, if score == best.0 { expected } else { item }), shared);
        }
    }
    // An item that has lost its end is still itself, though a shorter one has a greater part of its words left.
    if expected_shared > most_shared {
        return expected;
    }
    // An item that stands unchanged a little further on has only lent its words to the comparison.
    if best.1 != expected && near_text.contains(tree.text_of(best.1 as usize)) { expected } else { best.1 }
}
