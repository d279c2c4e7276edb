//! Every data value behind a text.
//!
//! The matcher lists the readings. Each is run as the printer would run it, on data that is not
//! known yet: holes and branches become constraints, and loops sightings of lists. What those
//! settle is the reading's data; what they leave open is reported; and if they contradict each
//! other, it is no reading.

mod choices;
mod foreign;
mod groups;
mod lists;
mod records;
mod residuals;
mod show;
mod solve;
mod store;
mod tables;
mod uses;
mod walk;

use ambit_base::diagnostic::{Kind, Result};
use ambit_base::source::Named;
use ambit_base::value::schema::Schema;
use ambit_base::value::{Value, digest};
use ambit_expr::{Context, Fault};
use ambit_template::ir::{Event, Spacing, Tree};
use ambit_template::render::{self, Start};
use foldhash::HashSet;

use super::matcher::Request;
use crate::edit::to_data::direct::Flags;
use crate::{Compiled, Keeps, Mode};
use foreign::has_foreign_text;
use groups::Groups;
use tables::Tables;

/// One class of data that prints a text.
#[derive(Default, PartialEq)]
pub struct Reading {
    pub data: Value,
    pub constraints: Vec<String>,
    /// JSON Pointers.
    pub incomplete: Vec<String>,
    pub subsequences: Vec<(String, Value)>,
    /// JSON Pointers to the lists whose bare groups are joined.
    pub joined: Vec<String>,
    /// Some of the template could not be followed, so not all such data may print the text.
    pub is_approximate: bool,
}

pub struct Readings {
    pub readings: Vec<Reading>,
    pub truncated: bool,
}

impl Readings {
    /// Leaves out the readings that break `schema`. With none left, the first one's fault is the error.
    fn within(mut self, schema: &Schema) -> Result<Readings> {
        let mut first_error = None;
        self.readings.retain_mut(|reading| match schema.check_part(&reading.data) {
            Ok(is_sure) => {
                reading.is_approximate |= !is_sure;
                true
            }
            // The items that print nothing may be just those that the schema asks for.
            Err(_) if !reading.incomplete.is_empty() => true,
            Err(error) => {
                first_error.get_or_insert(error);
                false
            }
        });
        first_error.filter(|_| self.readings.is_empty()).map_or(Ok(self), Err)
    }
}

/// What the matches of one pass have given so far.
#[derive(Default)]
struct Found {
    readings: Vec<Reading>,
    seen: HashSet<u64>,
    has_matched: bool,
    /// The size of the readings after the first; while there is none, of the matches after the first.
    events: usize,
}

impl Found {
    /// Takes what a match of so many `events` has given, if it does not contradict itself.
    fn add(&mut self, reading: Option<Reading>, events: usize) {
        let key =
            |reading: &Reading| digest(&(reading.data.digest(), &reading.constraints, &reading.incomplete));
        match reading.filter(|reading| self.seen.insert(key(reading))) {
            Some(reading) => {
                self.events = if self.readings.is_empty() { 0 } else { self.events + events };
                self.readings.push(reading);
            }
            None if self.has_matched && self.readings.is_empty() => self.events += events,
            None => {}
        }
        self.has_matched = true;
    }
}

/// Why a reading ends early.
enum Stop {
    Contradiction,
    Fault(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Stop {
        if fault.is_fatal() { Stop::Fault(fault) } else { Stop::Contradiction }
    }
}

impl Compiled {
    pub fn invert(
        &self,
        text: Named,
        limit: usize,
        keep_unknown: bool,
        schemas: &[&Schema],
    ) -> Result<Readings> {
        let all = self.readings(text, limit, keep_unknown, schemas)?;
        schemas.iter().try_fold(all, |readings, schema| readings.within(schema))
    }

    fn readings(
        &self,
        text: Named,
        limit: usize,
        keep_unknown: bool,
        schemas: &[&Schema],
    ) -> Result<Readings> {
        let request = Request { ranks: false, ..Request::new(&self.module, self.program(), text.text) };
        let cx = self.module.context();
        let prints = |data: &Value| {
            render::prints_after(None, &self.module, &cx, &Start::entry(data), text.text)
                .is_ok_and(|prints| prints)
        };
        let Some(data) = self.read_directly(&request, Flags::Before).filter(prints) else {
            return self.all_readings(text, limit, keep_unknown, schemas);
        };
        let only = Readings { readings: vec![Reading { data, ..Reading::default() }], truncated: false };
        debug_assert!(match self.all_readings(text, limit, keep_unknown, schemas) {
            Ok(all) => all.readings == only.readings,
            Err(error) => error.kind() == Kind::Limit,
        });
        Ok(only)
    }

    fn all_readings(
        &self,
        text: Named,
        limit: usize,
        may_skip: bool,
        schemas: &[&Schema],
    ) -> Result<Readings> {
        let tables = Tables::of(&self.module);
        let is_refuted = |event: &Event| tables.spans_two_items(event, text.text);
        let mut request = Request::new(&self.module, self.program(), text.text);
        request.is_refuted = (!tables.is_empty()).then_some(&is_refuted);
        // A schema may say how the members are cut.
        let groups = if schemas.is_empty() { Groups::of(&self.module) } else { Groups::default() };
        request.member_loops = &groups.inner;
        // Many readings of a long text would not fit in memory, and there is no time to refute many.
        let most_events = self.module.limits.search / 8;
        // Readings that need freedom of layout count only if no data prints the text as it stands.
        let passes = [(true, false), (false, false), (false, true)];
        for (exact, keep_unknown) in passes.into_iter().filter(|(_, skips)| may_skip || !skips) {
            request.keep_unknown = keep_unknown;
            let unknown = if keep_unknown {
                request.best(0).ok().map(|best| best.taken.unknown().count())
            } else {
                None
            };
            let (mut found, mut fatal) = (Found::default(), None);
            let outcome = request.each(exact, unknown, &mut |tree| {
                let tree = groups.join(tree);
                match self.reading(&tree, exact, &groups, schemas) {
                    Ok(reading) => found.add(Some(reading), tree.events.len()),
                    Err(Stop::Contradiction) => found.add(None, tree.events.len()),
                    Err(Stop::Fault(fault)) => fatal = Some(fault),
                }
                fatal.is_none() && found.readings.len() <= limit && found.events <= most_events
            });
            if let Some(fault) = fatal {
                return Err(self.report(fault));
            }
            let Found { mut readings, events, has_matched, .. } = found;
            if !readings.is_empty() {
                let truncated = outcome.exhausted || readings.len() > limit || events > most_events;
                readings.truncate(limit);
                return Ok(Readings { readings, truncated });
            }
            if events > most_events {
                break;
            }
            let is_misfit = !(exact || has_matched || outcome.copies_differ || may_skip);
            if outcome.exhausted || is_misfit {
                return Err(outcome.report(&request, text.name));
            }
            request.spent = outcome.spent;
        }
        // Parsing has the better words for why no match holds.
        let mode = Mode { keeps: if may_skip { Keeps::Lines } else { Keeps::Nothing }, ..Mode::default() };
        self.parse(text, None, mode).map(|parsed| {
            let reading = Reading { data: parsed.value, is_approximate: true, ..Reading::default() };
            Readings { readings: vec![reading], truncated: true }
        })
    }

    fn reading(
        &self,
        tree: &Tree,
        exact: bool,
        groups: &Groups,
        schemas: &[&Schema],
    ) -> Result<Reading, Stop> {
        let cx = self.module.context();
        cx.allow(tree.text.len());
        let is_foreign = has_foreign_text(tree);
        if is_foreign && exact {
            return Err(Stop::Contradiction);
        }
        let mut reading = walk::Walker::new(&self.module, &cx, tree, groups).run(schemas)?;
        reading.joined = groups.shown(tree);
        reading.is_approximate |= is_foreign;
        self.module.types.check(&self.module.data_type, &reading.data).map_err(|_| Stop::Contradiction)?;
        if reading.constraints.is_empty() && reading.incomplete.is_empty() && !reading.is_approximate {
            reading.is_approximate = !self.prints(&cx, &reading.data, tree, exact);
        }
        Ok(reading)
    }

    fn prints(&self, cx: &Context, data: &Value, tree: &Tree, exact: bool) -> bool {
        let start = Start::entry(data);
        let is_same = |text: String| tree.text == text || tree.text.strip_suffix('\n') == Some(&text);
        (exact && render::print(&self.module, cx, &start).is_ok_and(is_same))
            || self.module.syntax.spacing != Spacing::Exact
                && render::trace(&self.module, cx, &start)
                    .is_ok_and(|trace| !trace.is_partial && crate::edit::verify::agree(tree, &trace.tree))
    }
}
