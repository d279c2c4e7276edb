//! The one way in which edited texts reach their data, for every command and both libraries.
//!
//! The reader of a text checks its edits against that text. Only here is it known what they do once they have gone
//! through layers and views into the data file, and from there to all texts. Edits that do harm there are held back,
//! and the texts are read again.

use std::ops::Range;

use ambit_base::diagnostic::Words;
use ambit_base::source::Named;
use ambit_base::value::{Path, Value};
use ambit_read::checker::{self, Findings};
use ambit_read::roles::{Act, Cause, Spot};
use ambit_read::{Hold, Keeps, Mode, Why, covers, notices};
use foldhash::HashMap;

use super::engine::Engine;
use super::stages::ReadOnly;
use crate::{Diagnostic, Location, Options, Result, Text, Warned};

/// By the name of a text, the edits that stay in it.
pub type Holds = HashMap<String, Vec<Hold>>;

/// The edits of `text` that stay in it: by the `options`, or as `holds` has them.
pub fn held(options: &Options, text: &Text, holds: &Holds) -> Vec<Hold> {
    options.hold().into_iter().chain(holds.get(text.name()).into_iter().flatten().cloned()).collect()
}

/// One reading of all the texts that share some data.
pub trait Round {
    /// The values that the edits would change, and that take no edits.
    fn read_only(&self) -> &[ReadOnly];

    /// Why the edits could not be stored, if that is so.
    fn refusal(&self) -> Option<&Diagnostic>;

    /// The texts that have edits, or that the edits of others change.
    fn texts(&self) -> Vec<Party<'_>>;
}

/// A text in a [`Round`].
pub struct Party<'a> {
    pub text: &'a Text,
    /// How its edits were read, if it has any: with which spec, and onto which data.
    pub edits: Option<(&'a Engine, &'a Value, Mode<'a>)>,
    /// If it does not stay as its own edits leave it: its spec, and what that is given with and without the rest.
    pub change: Option<(&'a Engine, Value, Value)>,
    /// Turns a path in what its spec is given into one in the data. Behind a view, that is all of the data.
    pub in_data: Box<dyn Fn(&Path) -> Path + 'a>,
}

/// Reads texts until nothing more has to be held back. With `insists`, so are the edits inside values that take none.
pub fn read<R: Round>(
    holds: &mut Holds,
    insists: bool,
    round: impl Fn(&Holds) -> Result<R>,
) -> Result<Warned<R>> {
    // Each turn holds one more edit, or ends.
    loop {
        let read = round(holds)?;
        let (texts, mut has_more) = (read.texts(), false);
        let Review { held, warnings } = review(&read, &texts, insists)?;
        for (spot, why) in &held {
            let (party, hold) = (&texts[spot.text], Hold { range: spot.range.clone(), why: why.clone() });
            let known = holds.entry(party.text.name().to_owned()).or_default();
            if party.keeps_edits() && known.iter().all(|known| known.range != hold.range) {
                known.push(hold);
                has_more = true;
            }
        }
        match held.first() {
            Some(_) if has_more => {}
            Some((spot, why)) => return Err(refusal(texts[spot.text].at(spot.range.clone()), why)),
            None => {
                drop(texts);
                return Ok(Warned { value: read, warnings });
            }
        }
    }
}

#[derive(Default)]
struct Review {
    held: Vec<(Spot, Why)>,
    warnings: Vec<Diagnostic>,
}

fn review(read: &impl Round, texts: &[Party], insists: bool) -> Result<Review> {
    if !read.read_only().is_empty() || read.refusal().is_some() {
        return review_refusal(read, texts, insists);
    }
    let mut changed = Vec::new();
    for (at, party) in texts.iter().enumerate() {
        let Some((Engine::Template(template), before, after)) = &party.change else { continue };
        let (mut effects, printed) = template.effects(before, after)?;
        for id in effects.iter_mut().flat_map(|effect| &mut effect.ids) {
            *id = (party.in_data)(id);
        }
        changed.extend((!effects.is_empty()).then_some((at, effects, printed)));
    }
    if changed.is_empty() {
        return Ok(Review::default());
    }
    let (causes, mut findings) = (causes(texts)?, Findings::default());
    let reach = checker::reach::Reach::new(&causes);
    for (at, effects, _) in &changed {
        reach.check(effects, (*at, texts[*at].text.name()), &mut findings);
    }
    let culprits = findings.breaches.into_iter().flat_map(|breach| {
        breach.culprits.into_iter().map(move |spot| (spot, Why::Failed(breach.reason.clone())))
    });
    // The place of an effect is one in a fresh print. The text has it at the first line that is the same.
    let effect = |text: usize, range: Range<usize>| {
        let (.., printed) = &changed[changed.partition_point(|(at, ..)| *at < text)];
        let (line, lines) =
            (printed[range].lines().next().unwrap_or_default(), texts[text].text.lines(false));
        let start = lines.find(line).filter(|_| !line.is_empty())?;
        Some(texts[text].at(start..start + line.len()))
    };
    Ok(Review {
        held: culprits.filter(|(spot, _)| !texts[spot.text].is_taken(spot)).collect(),
        warnings: Diagnostic::each(notices(
            findings.notices,
            |spot| texts[spot.text].at(spot.range.clone()),
            effect,
        )),
    })
}

/// An edit that only switches something by a value that takes no edits stays in the text. One inside that value is refused.
fn review_refusal(read: &impl Round, texts: &[Party], insists: bool) -> Result<Review> {
    let (causes, mut review) = (causes(texts)?, Review::default());
    for ReadOnly { id, would, is_refused } in read.read_only() {
        let stays = |cause: &&Cause| cause.act != Act::Value || insists || !is_refused;
        let culprits = checker::culprits_of(id, &causes).into_iter().filter(stays);
        let culprits = culprits.filter(|cause| texts[cause.spot.text].keeps_edits());
        review.held.extend(culprits.map(|cause| (cause.spot.clone(), Why::ReadOnly(would.clone()))));
    }
    match read.refusal().filter(|_| review.held.is_empty()) {
        None => Ok(review),
        Some(error) => {
            let culprits = error.data_path().map(|id| checker::culprits_of(id, &causes)).unwrap_or_default();
            let edit = culprits.first().map(|cause| texts[cause.spot.text].at(cause.spot.range.clone()));
            Err(edit.into_iter().fold(error.clone(), |error, edit| error.lead_with(edit, "")))
        }
    }
}

/// What the edits of all `texts` do to the data.
fn causes(texts: &[Party]) -> Result<Vec<Cause>> {
    let mut all = Vec::new();
    for (at, party) in texts.iter().enumerate() {
        let Some((engine, base, mode)) = party.edits else { continue };
        for mut cause in engine.causes(party.text, base, mode)? {
            cause.spot.text = at;
            cause.ids = cause.ids.iter().map(&party.in_data).collect();
            all.push(cause);
        }
    }
    Ok(all)
}

fn refusal(edit: Location, why: &Why) -> Diagnostic {
    Diagnostic::mismatch("this edit cannot reach the data").at(edit).note(why.reason()).help(Words::apart(
        "`keep_edits` keeps such edits as written, and reads the rest",
        "`--keep-edits` keeps such edits as written, and reads the rest; `ambit sync` does so too",
    ))
}

impl Party<'_> {
    fn at(&self, range: Range<usize>) -> Location {
        Named { name: self.text.name(), text: &self.text.lines(true) }.at(range)
    }

    fn keeps_edits(&self) -> bool {
        self.edits.is_some_and(|(.., mode)| mode.keeps == Keeps::Edits)
    }

    fn is_taken(&self, spot: &Spot) -> bool {
        self.edits.is_some_and(|(.., mode)| mode.taken().is_some_and(|lines| covers(lines, &spot.range)))
    }
}
