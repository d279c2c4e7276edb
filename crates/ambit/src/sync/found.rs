//! A text as a sync finds it, and how far the record can be trusted about it.

use std::ops::Range;

use ambit_ansible::Secrets;
use ambit_base::value::Value;
use ambit_read::{History, Hold, Lost, Mode, Recorded, Unrecorded};

use super::Bytes;
use super::ledger::{self, Known, Origin};
use crate::Text;
use crate::api::engine::Engine;

/// A text on disk.
pub struct Found<'a> {
    pub name: String,
    pub bytes: Bytes,
    /// With placeholders for its `secrets`.
    pub text: Text,
    pub secrets: Secrets,
    /// Its entry in the record, unless it is new there.
    pub known: Option<&'a Known>,
    pub state: State,
    /// The spec that printed it: today's, or the recorded one.
    pub engine: &'a Engine,
    /// What it was read onto, and what it was read as; both as the spec sees them.
    pub base: Value,
    pub shows: Value,
    /// Its item after the merge, or before it if the item has gone.
    pub item: Value,
    /// It does not fit the spec, and the user chose the data.
    pub is_void: bool,
    /// It has no record, and is taken on as it stands: all that its data does not print is an override.
    pub is_adopted: bool,
    /// It is read as a text that the template never printed.
    pub is_foreign: bool,
    pub history: History,
    pub unrecorded: Unrecorded,
    /// The user chose the text, however little of it is left.
    pub accepts_loss: bool,
    pub may_be_merged: bool,
    /// The overrides of its entry, at the positions that they have now.
    pub recorded: Vec<Recorded>,
    pub held: Vec<Hold>,
    /// The lines whose overrides are read anew, and whether they reach the data whatever follows.
    pub reopened: Option<(Range<usize>, bool)>,
    /// The position of its item after the merge.
    pub index: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// It is as the last sync left it.
    Untouched,
    /// All that sets it apart from the record is by hand. So is all of a text that has no item yet.
    Edited,
    /// It is as a sync on some branch left it, so it has no edits, but it may show older data.
    Stale,
    /// No record tells what it last showed. An edit cannot be told from an older value.
    Merged,
}

impl State {
    pub fn of(text: &Text, known: Option<&Known>) -> State {
        let Some(known) = known else { return State::Edited };
        match (known.hashes.contains(&ledger::hash(text)), known.origin == Origin::Merge) {
            (true, false) => State::Untouched,
            (false, false) => State::Edited,
            (true, true) => State::Stale,
            (false, true) => State::Merged,
        }
    }
}

impl Found<'_> {
    pub fn mode(&self) -> Mode<'_> {
        let Found { history, accepts_loss, may_be_merged, unrecorded, .. } = *self;
        Mode {
            recorded: &self.recorded,
            held: &self.held,
            reopened: self.reopened.as_ref().map(|(lines, _)| lines),
            takes: self.reopened.as_ref().is_some_and(|(_, takes)| *takes),
            insists: accepts_loss,
            history,
            accepts_loss: accepts_loss || self.is_adopted,
            is_foreign: self.is_foreign,
            may_be_merged,
            unrecorded,
            ..Mode::SYNC
        }
    }

    pub fn is_edited(&self) -> bool {
        matches!(self.state, State::Edited | State::Merged)
    }

    /// Whether some of `lost` was written since the last sync.
    pub fn is_new(&self, lost: &Lost) -> bool {
        self.is_edited() && self.known.is_some_and(|known| !known.has(lost))
    }
}
