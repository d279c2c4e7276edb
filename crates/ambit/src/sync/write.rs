//! From a pair's merged data to its texts and its record.

use foldhash::HashMap;

use super::carry::carry;
use super::commit::{Write, mode_of};
use super::pair::Pair;
use super::read::{Found, LISTED};
use super::record::{self, Known, Record};
use super::root::Root;
use super::{Bytes, Change, FileChange, Prefer, Report, Settings, in_parallel};
use crate::api::engine::Engine;
use crate::base::diagnostic::{Diagnostic, Result, Warned, quote};
use crate::template::{Mode, Revised};
use crate::value::merge::Side;
use crate::value::{Step, Value, align, diff};
use crate::{Data, Text};

pub const UNDO: &str = "`ambit sync --undo` brings it back";

pub struct Writer<'a> {
    pub root: &'a Root,
    pub pair: &'a Pair,
    pub settings: &'a Settings,
    /// The spec that printed the recorded texts, if it was another.
    pub former: Option<&'a Engine>,
    pub record: Option<&'a Record>,
    pub data: &'a Data,
}

/// A text as it should be.
struct Due {
    known: Known,
    /// `None` if the file stays as it is.
    bytes: Option<Bytes>,
    changes: Vec<Change>,
    warnings: Vec<Diagnostic>,
}

/// A text as it was, and the name and bytes that it gets.
type Succession<'a> = (Option<&'a Found<'a>>, Option<(String, Bytes)>);

impl Writer<'_> {
    /// Adds what brings `texts` in step with `view`, and returns the record of that.
    pub fn plan(
        &self,
        view: &Value,
        texts: &[Found],
        writes: &mut Vec<Write>,
        report: &mut Report,
    ) -> Result<Record> {
        let (pair, files) = (self.pair, &self.pair.files);
        let (items, names) =
            (files.items(view)?, files.names(view).map_err(|error| pair.locate(self.data, error))?);
        self.refuse_duplicates(&names)?;
        let old: (Vec<_>, Vec<_>) =
            texts.iter().map(|found| (found.item.clone(), found.name.as_str())).unzip();
        let origins = files.origins((&old.0, &old.1), (items, &names));
        let (base, shared) = (pair.relevant(view), pair.shared(&pair.engine, view));
        let is_steady = self.former.is_none()
            && self.record.is_some_and(|record| pair.shared(&pair.engine, &record.base) == shared);

        let due = in_parallel("printing", &Vec::from_iter(0..items.len()), self.settings, |&index| {
            let (found, item) = (origins[index].map(|at| &texts[at]), pair.relevant_item(&items[index]));
            match found
                .filter(|found| is_steady && !found.is_edited && files.split(&found.base).1 == item)
                .and_then(|found| found.known)
            {
                Some(known) => Ok(Due {
                    known: Known { name: names[index].clone(), ..known.clone() },
                    bytes: None,
                    changes: Vec::new(),
                    warnings: Vec::new(),
                }),
                None => self.text(index, &names[index], &files.input(&shared, &item), found),
            }
        })?;

        let mut changed = Vec::new();
        let mut known = Vec::with_capacity(due.len());
        for (due, origin) in due.into_iter().zip(&origins) {
            let found = origin.map(|at| &texts[at]);
            let renamed = found.filter(|found| found.name != due.known.name);
            if let Some(new) = due.bytes.or_else(|| Some(renamed?.bytes.clone())) {
                changed.push((found, Some((due.known.name.clone(), new))));
            }
            report.changes.extend(due.changes);
            report.warnings.extend(due.warnings);
            known.push(due.known);
        }
        let orphans: Vec<_> =
            align::dropped(origins.iter().copied(), texts.len()).map(|at| &texts[at]).collect();
        Diagnostic::all(
            orphans.iter().filter(|_| !self.settings.prune).take(20).map(|found| orphaned(found)).collect(),
        )?;
        for found in orphans {
            report.warnings.extend(self.loss(found));
            changed.push((Some(found), None));
        }
        self.add_writes(changed, writes, report);
        Ok(Record { pair: pair.identity(), recipe: pair.recipe.clone(), base, files: known })
    }

    fn refuse_duplicates(&self, names: &[String]) -> Result<()> {
        let mut seen = HashMap::default();
        let Some((second, first)) =
            names.iter().enumerate().find_map(|(at, name)| Some((at, seen.insert(name, at)?)))
        else {
            return Ok(());
        };
        let [a, b] = [first, second].map(|at| self.pair.files.place(at));
        let error = Diagnostic::mismatch(format!(
            "`{a}` and `{b}` have the same file, {}",
            quote(&self.root.show(&names[second]))
        ));
        Err(self.pair.locate(self.data, error.about(Some(b))))
    }

    /// One name may be given up by one item and taken by another, which is one write.
    fn add_writes(&self, changed: Vec<Succession>, writes: &mut Vec<Write>, report: &mut Report) {
        let removal = |found: &Found| Write {
            name: found.name.clone(),
            old: Some(found.bytes.clone()),
            new: None,
            mode: mode_of(&self.root.path(&found.name)),
        };
        let mut vacated: HashMap<_, _> = changed
            .iter()
            .filter_map(|(found, _)| *found)
            .map(|found| (&found.name, removal(found)))
            .collect();
        for (found, due) in &changed {
            let old = found.map(removal);
            let Some((name, new)) = due else {
                report.files.extend(old.map(|old| FileChange::new(self.root, &old, None)));
                continue;
            };
            let replaced = vacated.remove(name).and_then(|removal| removal.old);
            let write = Write {
                name: name.clone(),
                old: replaced,
                new: Some(new.clone()),
                mode: old.as_ref().and_then(|old| old.mode),
            };
            report.files.push(FileChange::new(
                self.root,
                &write,
                old.as_ref().filter(|old| old.name != *name),
            ));
            writes.push(write);
        }
        writes.extend(changed.iter().filter_map(|(found, _)| vacated.remove(&found.as_ref()?.name)));
    }

    /// Says so if a file that goes holds more than its data.
    fn loss(&self, found: &Found) -> Option<Diagnostic> {
        let printed = self.former.unwrap_or(&self.pair.engine).print(&found.shows).ok()?;
        let message = format!("hand-written text goes with {}, as its item is removed", found.text.name());
        let packed = |text: &str| text.split_whitespace().collect::<String>();
        (packed(&printed) != packed(found.text.as_str())).then(|| Diagnostic::warning(message).help(UNDO))
    }

    fn text(&self, index: usize, name: &str, input: &Value, found: Option<&Found>) -> Result<Due> {
        let pair = self.pair;
        let revised = match (found.filter(|found| !found.is_void), self.former) {
            (Some(found), Some(former)) if found.known.is_some() => self.carried(former, found, input),
            (Some(found), _) => pair.engine.revise(&found.text, &found.base, input, found.mode()),
            (None, _) => {
                self.fresh(input, found).map(|text| Warned::clean(Revised { text, overrides: Vec::new() }))
            }
        };
        let Warned { value: Revised { text, overrides }, warnings } = revised.map_err(|error| {
            let path = error.data_path().map(|path| pair.path_in_data(index, path));
            pair.locate(self.data, error.about(path))
        })?;
        let bytes = Some(Bytes::of(&text)?).filter(|bytes| found.is_none_or(|found| found.bytes != *bytes));
        let (from, to) = (self.root.show(&pair.data), self.root.show(name));
        let change = |change: diff::Change| {
            Change::new(&from, &to, diff::Change { path: pair.path_in_data(index, &change.path), ..change })
        };
        let changes =
            found.filter(|_| bytes.is_some()).map(|found| diff::changes(&found.shows, input, LISTED));
        Ok(Due {
            known: Known { name: name.to_owned(), hash: record::hash(&text), overrides },
            bytes,
            changes: changes.into_iter().flatten().map(change).collect(),
            warnings: warnings.into_iter().map(|warning| warning.help(UNDO)).collect(),
        })
    }

    /// The text in the spec's own layout, saved as the one that it replaces was.
    fn fresh(&self, input: &Value, replaced: Option<&Found>) -> Result<Text> {
        let printed = self.pair.engine.print(input)?;
        match replaced {
            Some(found) => Ok(found.text.with_lines(printed.replace("\r\n", "\n"), false)),
            None => Text::fresh(printed, &self.pair.options),
        }
    }

    /// The output of the new spec, with what a person did to the output of the `former` one.
    fn carried(&self, former: &Engine, found: &Found, input: &Value) -> Result<Warned<Revised<Text>>> {
        let engine = &self.pair.engine;
        // The more of the data's changes the former spec takes, the less is left to a merge of texts.
        let revised = |data: &Value| {
            Ok::<_, Diagnostic>((
                former.print(data)?,
                former.revise(&found.text, &found.base, data, found.mode())?,
            ))
        };
        let drops_field = |change: &diff::Change| {
            change.new.is_absent() && matches!(change.path.0.last(), Some(Step::Field(_)))
        };
        let keeps_shape = !diff::changes(&found.shows, input, LISTED).iter().any(drops_field);
        let kept = revised(input).ok().filter(|(_, revised)| keeps_shape && revised.warnings.is_empty());
        let (before, edited) = kept.map_or_else(|| revised(&found.shows), Ok)?;
        let (after, edited) = (engine.print(input)?, edited.value);
        let [before, ours, after] = [&Text::from(before), &edited.text, &Text::from(after)]
            .map(|text| text.lines(former.closes_lines()).into_owned());
        let mode = Mode { recorded: &edited.overrides, accepts_loss: true, ..Mode::SYNC };
        let mut misread = None;
        for winner in [Side::Ours, Side::Theirs] {
            let carried = carry(&before, &ours, &after, winner);
            let text = found.text.with_lines(carried.text, former.closes_lines());
            match engine.parse(&text.renamed(format!("{} (as it would be)", text.name())), Some(input), mode)
            {
                Ok(read) if read.value == *input && (winner == Side::Theirs || read.warnings.is_empty()) => {
                    let lost = |words: &String| {
                        Diagnostic::warning(format!(
                            "hand-written text goes from {}, as the spec has changed there: {}",
                            text.name(),
                            quote(words.trim())
                        ))
                    };
                    let warnings = carried.lost.iter().take(20).map(lost).collect();
                    return Ok(Warned { value: engine.revise(&text, input, input, mode)?.value, warnings });
                }
                Ok(read) => {
                    misread = diff::changes(input, &read.value, 1).pop().map(|change| {
                        Diagnostic::mismatch(format!(
                            "it would say that `{}` is {}",
                            change.path,
                            change.new.brief()
                        ))
                    })
                }
                Err(error) => misread = Some(error),
            }
        }
        let name = found.text.name();
        if self.settings.prefer != Some(Prefer::Data) {
            return Err(Diagnostic::mismatch(format!(
                "what was written by hand in {name} does not fit the changed spec"
            ))
            .help("take it out, sync, and put it back; or drop it with `--prefer data`")
            .followed_by(misread));
        }
        let warning = Diagnostic::warning(format!(
            "hand-written text goes from {name}, as it does not fit the changed spec"
        ));
        Ok(Warned {
            value: Revised { text: self.fresh(input, Some(found))?, overrides: Vec::new() },
            warnings: vec![warning],
        })
    }
}

fn orphaned(found: &Found) -> Diagnostic {
    Diagnostic::mismatch(format!("the item of {} is gone, and the file is not", found.text.name()))
        .help("use `--prune` to delete the file, or `--prefer text` to restore the item")
}
