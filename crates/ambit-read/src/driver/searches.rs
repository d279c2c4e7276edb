//! The searches of earlier rounds. A round differs from the last in a few places, and need not search the rest again.

use std::cell::RefCell;
use std::ops::Range;

use foldhash::HashMap;

use crate::edit::refuted::Refuted;
use crate::edit::site::Offer;
use crate::matcher::{Best, Failure, Request};

/// All that the result of a search depends on, within the reading of one text.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    window: Range<usize>,
    edits: Vec<(Range<usize>, Range<usize>)>,
    freedoms: [bool; 3],
    /// How many readings there have been refuted. None is ever taken back.
    refuted: usize,
}

#[derive(Default)]
pub struct Searches(RefCell<HashMap<Key, Result<Best, usize>>>);

impl Searches {
    /// The best reading of an offer, or else the effort that was wasted on it.
    pub fn read(
        &self,
        offer: &Offer,
        request: &Request,
        refuted: &Refuted,
        rivals: usize,
    ) -> Result<Best, usize> {
        /// The reading of a longer window is not worth its memory, as a text has few such.
        const LONGEST: usize = 64 << 10;
        let search = || {
            let read = offer.read(request, refuted, rivals).or_else(|failure| match failure {
                // A reading in which the copies differ makes for the better message, and can be printed onto.
                Failure { copies_differ: true, .. } => {
                    offer.read(&Request { facts: false, ..*request }, refuted, rivals)
                }
                failure => Err(failure),
            });
            read.map_err(|failure| failure.spent.saturating_sub(request.spent))
        };
        if offer.text.len() > LONGEST {
            return search();
        }
        let key = Key {
            window: offer.printed.clone(),
            edits: offer.data_edits().map(|(edit, _)| (edit.printed.clone(), edit.typed.clone())).collect(),
            freedoms: [request.facts, request.keep_sorts, request.spans_lines],
            refuted: refuted.count_in(offer.typed()),
        };
        if let Some(known) = self.0.borrow().get(&key) {
            return known.clone().map(|best| Best { effort: 0, ..best });
        }
        let found = search();
        self.0.borrow_mut().insert(key, found.clone());
        found
    }
}
