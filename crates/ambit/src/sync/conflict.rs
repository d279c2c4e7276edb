//! Messages for edits that cannot both be kept.

use ambit_base::diagnostic::{SUBJECT, Words};
use ambit_base::source::Named;
use ambit_base::value::merge::Conflict;
use ambit_base::value::{Path, Step, Value};
use ambit_read::{Mode, Shown};

use super::pair::Pair;
use crate::api::engine::Engine;
use crate::{Diagnostic, Location, Text};

pub const ADOPT: Words = Words::apart(
    "`adopt` takes on a text that Ambit never printed, and leaves it as it is",
    "`ambit adopt` takes on a text that Ambit never printed, and leaves it as it is",
);
pub const FIRST: Words = Words::apart(
    "`adopt` takes this text on as it is; to replace it with what the data prints, sync with `prefer` set to the data",
    "`ambit adopt` takes this text on as it is; to replace it with what the data prints, use `--prefer data`",
);
pub const SETTLE: Words = Words::apart(
    "make the two agree, or choose a side with `prefer`",
    "make the two agree, or choose with `--prefer data` or `--prefer text`",
);

/// One side of a conflict.
pub struct Witness<'a> {
    pub file: &'a str,
    pub place: Option<Location>,
}

pub fn report(path: Path, conflict: &Conflict, [ours, theirs]: [Witness; 2], is_first: bool) -> Diagnostic {
    let name = if path.is_empty() { "the data".to_owned() } else { format!("`{path}`") };
    let says = |value: &Value| {
        if value.is_absent() && !is_first {
            "removed it".to_owned()
        } else {
            format!("has {}", value.brief())
        }
    };
    let mut error = Diagnostic::mismatch(match is_first {
        true => format!(
            "{} and {} disagree about {name}, and have not been synced before",
            ours.file, theirs.file
        ),
        false => format!("conflict: {name} has changed in both {} and {}", ours.file, theirs.file),
    });
    error = error.gist(match is_first {
        true => format!("{} and {} disagree, and have not been synced before", ours.file, theirs.file),
        false => format!("conflict: {SUBJECT} has changed in both {} and {}", ours.file, theirs.file),
    });
    if !is_first {
        error = error.note(format!("it was {}", conflict.base.brief()));
    }
    for (witness, value) in [(theirs, &conflict.theirs), (ours, &conflict.ours)] {
        error = error.note(format!("{} {}", witness.file, says(value)));
        error = witness.place.into_iter().fold(error, Diagnostic::at);
    }
    is_first.then_some(ADOPT).into_iter().fold(error, Diagnostic::note).about(Some(path)).help(SETTLE)
}

/// Where `text`, which reads as `input`, shows the value at `path` or the nearest one around it.
pub fn place_in_text(engine: &Engine, text: &Text, input: &Value, path: &Path) -> Option<Location> {
    // The text may be stale in places, which seldom moves a line.
    let text = engine.revise(text, input, input, Mode::SYNC).ok()?.text;
    let lines = text.lines(engine.closes_lines());
    let shown = engine.annotate(&text, input, Mode::SYNC).ok()?;
    let range = &Shown::nearest(&shown, path).first()?.range;
    let start = range.end - lines[range.clone()].trim_start().len();
    Some(Named { name: text.name(), text: &lines }.at(start..range.end))
}

/// A path in an item, as one in what the spec is given.
pub fn path_in_input(pair: &Pair, path: &Path) -> Path {
    let parameter = pair.files.parameter().map(|name| Step::Field(name.clone()));
    Path(parameter.into_iter().chain(path.0.iter().cloned()).collect())
}
