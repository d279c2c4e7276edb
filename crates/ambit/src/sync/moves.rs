//! Items that move to another list or file take along their unprinted fields and their hand-written text.

use ambit_base::source::Named;
use ambit_base::value::moves::Moves;
use ambit_base::value::{Path, Step, Value, align};
use ambit_read::{Cause, Lost, Mode, Revised, Written};
use foldhash::HashSet;

use super::found::Found;
use super::pair::Pair;
use crate::{Result, Text};

/// Gives an item that was cut from one text and pasted into another the fields that neither shows.
pub fn restore_unprinted(texts: &mut [&mut Found]) {
    if texts.len() < 2 {
        return;
    }
    part_replaced(texts);
    let moves = Moves::new(&edits(texts));
    for ((from, old), (to, new)) in moves.between_lists.iter().filter(|(from, to)| from.0 != to.0) {
        let (old, found) = (texts[*from].base.at(&old.0).clone(), &mut *texts[*to]);
        let Ok(printed) = found.engine.print(&found.shows) else { continue };
        for (path, value) in lacking(new, found.shows.at(&new.0), &old) {
            let mut fuller = found.shows.clone();
            fuller.set(&path.0, value);
            if found.engine.print(&fuller).is_ok_and(|text| text == printed) {
                found.shows = fuller;
            }
        }
    }
}

/// What each text has shown, and what it shows.
fn edits(texts: &[&mut Found]) -> Vec<(Value, Value)> {
    texts.iter().map(|found| (found.base.clone(), found.shows.clone())).collect()
}

/// A text is read alone, so a line in the place of another looks like a rename, and gets that one's unprinted fields.
/// This takes them away again, where the old item has gone to another text or the new one has come from there.
fn part_replaced(texts: &mut [&mut Found]) {
    let mut documents = edits(texts);
    let renamed = Moves::new(&documents).renamed;
    if renamed.is_empty() {
        return;
    }
    for own in renamed.chunk_by(|(_, a), (_, b)| a.0 == b.0) {
        let (text, paths) = (own[0].1.0, Vec::from_iter(own.iter().map(|(_, to)| to.1.clone())));
        if let Some(shows) = as_new(texts[text], &paths) {
            documents[text].1 = shows;
        }
    }
    let moves = Moves::new(&documents);
    let across = moves.between_lists.iter().filter(|(from, to)| from.0 != to.0);
    let (left, arrived): (HashSet<_>, HashSet<_>) = across.map(|(from, to)| (from, to)).unzip();
    for (_, (text, path)) in renamed.iter().filter(|(from, to)| left.contains(from) || arrived.contains(to)) {
        texts[*text].shows.set(&path.0, documents[*text].1.at(&path.0).clone());
    }
}

/// What a text shows, with the items at `paths` as they would be if they were typed anew.
fn as_new(found: &Found, paths: &[Path]) -> Option<Value> {
    let printed = found.engine.print(&found.shows).ok()?;
    let text = Text::new(found.text.name(), &*printed);
    let read = found.engine.parse(&text, Some(&without(&found.shows, paths)), Mode::SYNC).ok()?.value;
    let mut shows = found.shows.clone();
    for path in paths {
        shows.set(&path.0, read.at(&path.0).clone());
    }
    // Among hidden items, a new one may have got another position.
    found.engine.print(&shows).is_ok_and(|text| text == printed).then_some(shows)
}

/// The fields of `old`, at any depth, that `new` at `path` does not have.
pub fn lacking(path: &Path, new: &Value, old: &Value) -> Vec<(Path, Value)> {
    let (mut found, mut pending) = (Vec::new(), vec![(path.clone(), new, old)]);
    while let Some((path, new, old)) = pending.pop() {
        for (name, value) in new.as_map().and(old.as_map()).into_iter().flat_map(|fields| fields.iter()) {
            let path = path.join(Step::Field(name.clone()));
            match new.field(name) {
                Value::Absent => found.push((path, value.clone())),
                own => pending.push((path, own, value)),
            }
        }
        let (new, old) = (new.items(), old.items());
        let pair = |(at, origin): (usize, Option<usize>)| {
            Some((path.join(Step::Index(at)), &new[at], &old[origin?]))
        };
        pending.extend(align::align(old, new).into_iter().enumerate().filter_map(pair));
    }
    found
}

/// `value` without the items and fields at `paths`.
pub fn without(value: &Value, paths: &[Path]) -> Value {
    let (mut value, mut paths) = (value.clone(), paths.to_vec());
    paths.sort();
    paths.dedup();
    // From the back, so that the positions of the others stay right.
    for Path(path) in paths.iter().rev() {
        match path.split_last() {
            Some((&Step::Index(index), list)) => {
                let others = value.at(list).items().iter().enumerate().filter(|&(at, _)| at != index);
                let others = others.map(|(_, item)| item.clone()).collect();
                value.set(list, others)
            }
            _ => value.set(path, Value::Absent),
        };
    }
    value
}

/// A text that changes, with what is lost on the way.
pub struct Succession<'a> {
    pub found: Option<&'a Found<'a>>,
    /// The position of its item, what the spec is given for that, and the new text. `None` if the file goes.
    pub new: Option<(usize, Value, Revised<Text>)>,
    pub lost: Vec<Lost>,
    /// The paths, in what the old text shows, of the items and options that took new text with them.
    pub owners: Vec<Path>,
}

/// Moves hand-written text whose owner has left its place to where that owner is now.
pub fn transplant(pair: &Pair, all: &mut [Succession]) -> Result<()> {
    let is_source = |one: &Succession| one.lost.iter().any(|lost| lost.cause == Cause::Removed);
    let Some(template) = pair.engine.template().filter(|_| all.iter().any(is_source)) else { return Ok(()) };
    let values = |one: &Succession| {
        let (old, new) = (one.found.map(|found| &found.shows), one.new.as_ref().map(|(_, input, _)| input));
        (old.cloned().unwrap_or_default(), new.cloned().unwrap_or_default())
    };
    let moves = Moves::new(&Vec::from_iter(all.iter().map(values)));
    let old_texts =
        Vec::from_iter(all.iter().enumerate().filter(|(_, one)| is_source(one)).filter_map(|(at, one)| {
            one.found.map(|found| (at, found, found.text.lines(found.engine.closes_lines())))
        }));
    let (mut sources, mut parcels) = (Vec::<Written>::new(), Vec::new());
    for (at, found, text) in &old_texts {
        let Some(former) = found.engine.template() else { continue };
        let source =
            former.written(Named { name: found.text.name(), text }, &found.shows, found.mode().recorded)?;
        let (one, follow) = (&mut all[*at], |path: &Path| moves.follow(&(*at, path.clone())));
        parcels
            .extend(source.parcels(&mut one.lost, follow).into_iter().map(|parcel| (sources.len(), parcel)));
        let is_new = |lost: &&Lost| lost.cause == Cause::Removed && found.is_new(lost);
        one.owners = source.owners(&Vec::from_iter(one.lost.iter().filter(is_new).cloned()));
        let input = one.new.as_ref().map_or(&Value::Absent, |(_, input, _)| input);
        // An item that lives on, or an option that is as it was, is not what took the text away.
        one.owners.retain(|path| match follow(path) {
            Some((text, now)) => {
                let is_option = matches!(path.0.last(), Some(Step::Field(_)));
                is_option && text == *at && input.at(&now.0) != found.shows.at(&path.0)
            }
            None => true,
        });
        sources.push(source);
    }
    parcels.sort_by_key(|(_, parcel)| parcel.to.0);
    for arrivals in parcels.chunk_by(|(_, a), (_, b)| a.to.0 == b.to.0) {
        let one = &mut all[arrivals[0].1.to.0];
        let Some((_, input, draft)) = &mut one.new else { continue };
        let closes = pair.engine.closes_lines();
        let text = Named { name: draft.text.name(), text: &draft.text.lines(closes) };
        let arrivals = Vec::from_iter(arrivals.iter().map(|(source, parcel)| (&sources[*source], parcel)));
        let mut received = template.written(text, input, &draft.overrides)?.receive(&arrivals)?;
        one.lost.append(&mut received.lost);
        *draft = received.map(|lines| draft.text.with_lines(lines, closes));
    }
    Ok(())
}
