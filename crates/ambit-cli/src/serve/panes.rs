//! What the page sends: its three panes, their record, and what the person has asked for.

use std::collections::BTreeMap;

use ambit::Diagnostic;
use serde::{Deserialize, Serialize};

use super::findings::Pane;

#[derive(Clone, Deserialize, Serialize)]
pub struct Panes {
    pub spec: String,
    pub data: String,
    pub text: String,
    /// What they last agreed on. The page only hands it back. Without one, the text is adopted.
    pub record: Option<BTreeMap<String, String>>,
}

#[derive(Deserialize)]
pub struct Request {
    pub sample: usize,
    pub panes: Panes,
    pub wish: Option<Wish>,
    /// Hand-written text may go.
    #[serde(default)]
    pub accepts_loss: bool,
}

/// What the person has said, beyond typing. The numbers are lines of the text.
#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(tag = "verb", content = "line", rename_all = "kebab-case")]
pub enum Wish {
    /// Start on a shipped example, whose text fits its spec and may be ahead of its data.
    Open,
    /// Take the text on anew, whatever values the data has.
    Adopt,
    /// Replace the text with what the data prints.
    Print,
    PreferText,
    PreferData,
    Keep(usize),
    Take(usize),
    Promote(usize),
}

/// Why the panes stay as they are.
pub enum Stop {
    Error(Diagnostic),
    Question(Question),
}

/// Going on would overwrite something, or fill a pane that the person may have emptied.
#[derive(Serialize)]
pub struct Question {
    pub pane: Pane,
    pub message: &'static str,
    /// What would go.
    pub at_stake: String,
    /// It is answered by [`Request::accepts_loss`].
    pub is_loss: bool,
    /// Its answers, of which some may fail.
    #[serde(skip)]
    pub wishes: &'static [Wish],
}

impl Stop {
    pub fn question(pane: Pane, message: &'static str, wishes: &'static [Wish]) -> Stop {
        Stop::Question(Question { pane, message, at_stake: String::new(), is_loss: false, wishes })
    }
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Stop {
        Stop::Error(error)
    }
}

pub fn is_blank(pane: &str) -> bool {
    pane.trim().is_empty()
}
