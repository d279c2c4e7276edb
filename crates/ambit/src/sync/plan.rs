//! Works out every write of a sync, and makes none.

use ambit_base::diagnostic::quote;
use ambit_base::value::merge::{Conflict, Side, merge_keyed};
use ambit_base::value::{Path, Value, diff};
use ambit_formats::Hints;
use foldhash::{HashMap, HashSet};

use super::commit::Write;
use super::conflict::{self, Witness};
use super::found::Found;
use super::ledger::Origin;
use super::pair::Pair;
use super::read::Reader;
use super::record::{self, Record, Stored};
use super::root::Root;
use super::write::Writer;
use super::{Bytes, FileChange, Prefer, Report, Settings, config};
use crate::api::engine::Engine;
use crate::api::stages::{Staged, overwritten_templates};
use crate::files::access::Access;
use crate::files::data::DataFile;
use crate::files::replace::{Rights, broken_links, is_stream};
use crate::{Data, Diagnostic, Diff, Format, Result, Text};

/// A data file, with the pairs that share it.
struct Group<'a> {
    name: &'a str,
    /// `None` if there is no such file.
    bytes: Option<Bytes>,
    data: Data,
    members: Vec<Member<'a>>,
}

/// A pair as the sync finds it.
struct Member<'a> {
    pair: &'a Pair,
    stored: Stored,
    /// The recorded spec, if it is not today's.
    former: Option<Engine>,
    staged: Staged<'a>,
    names: Vec<String>,
}

impl Member<'_> {
    fn record(&self) -> Option<&Record> {
        self.stored.record.as_ref()
    }
}

/// The data files of a project, and the names of all files that belong to any pair or spec.
fn survey<'a>(root: &Root, pairs: &'a [Pair]) -> Result<(Vec<Group<'a>>, HashSet<String>)> {
    if let Some(name) =
        pairs.iter().flat_map(|pair| [&pair.data, &pair.text]).find(|name| is_stream(&root.path(name)))
    {
        return Err(Diagnostic::input(format!(
            "`sync` needs files, and {} is a device or a pipe",
            root.show(name)
        )));
    }
    let mut sharing: Vec<Vec<&Pair>> = Vec::new();
    for pair in pairs {
        match sharing.iter_mut().find(|group| root.resolve(&group[0].data) == root.resolve(&pair.data)) {
            Some(group) => group.push(pair),
            None => sharing.push(vec![pair]),
        }
    }
    let groups = sharing.iter().map(|pairs| Group::load(root, pairs)).collect::<Result<Vec<_>>>()?;
    let inputs: HashSet<&str> = pairs.iter().flat_map(inputs).collect();
    let members = || groups.iter().flat_map(|group| &group.members);
    check_names(root, &inputs, members())?;
    let recorded =
        members().filter_map(Member::record).flat_map(|record| &record.files).map(|file| &file.name);
    let texts = members().flat_map(|member| &member.names).chain(recorded);
    let claimed = texts.cloned().chain(inputs.into_iter().map(str::to_owned)).collect();
    Ok((groups, claimed))
}

pub fn diff(root: &Root, pairs: &[Pair]) -> Result<Diff> {
    let ((groups, claimed), settings, mut diff) =
        (survey(root, pairs)?, Settings::default(), Diff::default());
    for group in &groups {
        group.members.iter().try_for_each(|member| {
            group.reader(member, root, &settings, &claimed).diff(&member.staged, &mut diff)
        })?;
    }
    Ok(diff)
}

pub fn plan(root: &Root, pairs: &[Pair], settings: &Settings) -> Result<(Vec<Write>, Report)> {
    let (groups, claimed) = survey(root, pairs)?;
    let (mut writes, mut report, mut errors) = (Vec::new(), Report::default(), Vec::new());
    for group in &groups {
        errors.extend(group.plan(root, settings, &claimed, &mut writes, &mut report).err());
    }
    Diagnostic::all(errors)?;
    check_targets(root, pairs, &writes)?;
    let replaced =
        writes.iter().filter(|write| write.old.is_some() && write.new.is_some() && !write.is_stored());
    report.warnings.extend(replaced.filter_map(|write| broken_links(&root.path(&write.name))));
    Ok((writes, report))
}

fn inputs(pair: &Pair) -> impl Iterator<Item = &str> {
    pair.recipe.names().chain(pair.entry.other_inputs()).chain([pair.data.as_str(), config::FILE])
}

/// Refuses names that no text can have, before anything is read from there.
fn check_names<'a>(
    root: &Root,
    inputs: &HashSet<&str>,
    members: impl Iterator<Item = &'a Member<'a>>,
) -> Result<()> {
    let mut owners = HashMap::default();
    for (at, member) in members.enumerate() {
        for name in &member.names {
            if name.starts_with(['/', '.']) || name.contains(char::is_control) {
                root.confine(name)?;
            }
            let reason = match owners.insert(name, at) {
                _ if inputs.contains(name.as_str()) => "it is a spec or a data file",
                Some(owner) if owner != at => "it is the text of another pair",
                _ => continue,
            };
            let message = format!("{} cannot be a text: {reason}", quote(&root.show(name)));
            return Err(member.pair.entry.blame(Diagnostic::mismatch(message)));
        }
    }
    Ok(())
}

/// Refuses writes that would land outside the project, or on a file that is not theirs.
fn check_targets(root: &Root, pairs: &[Pair], writes: &[Write]) -> Result<()> {
    let specs = pairs.iter().flat_map(|pair| pair.recipe.names()).chain([config::FILE]);
    let mut targets: HashMap<_, _> = specs.map(|name| (root.resolve(name), name)).collect();
    let is_vacated =
        |name: &str| writes.iter().any(|other| other.new.is_none() && other.name.eq_ignore_ascii_case(name));
    for Write { name, old, .. } in writes.iter().filter(|write| !write.is_stored()) {
        let reason = match targets.insert(root.confine(name)?, name) {
            Some(other) => format!("it is also in use as {}", root.show(other)),
            None if old.is_none() && root.exists(name) && !is_vacated(name) => {
                "another file has that name".to_owned()
            }
            None => continue,
        };
        return Err(Diagnostic::mismatch(format!("will not write {}: {reason}", root.show(name))));
    }
    Ok(())
}

fn hints(pairs: &[&Pair]) -> Hints {
    let mut all = pairs.iter().map(|pair| pair.hints());
    let beneath = pairs.iter().flat_map(|pair| pair.stages.beneath()).collect();
    let first = Hints { beneath, ..all.next().unwrap_or_default() };
    all.fold(first, |mut hints, other| {
        let root = hints.types.adopt(&other.types, &other.root);
        Hints { root: hints.types.union(&hints.root, &root, 0), ..hints }
    })
}

impl<'a> Group<'a> {
    fn load(root: &Root, pairs: &[&'a Pair]) -> Result<Group<'a>> {
        let first = pairs[0];
        let (bytes, text) = first.read(root, &first.data)?.unzip();
        let data = match &text {
            Some(text) => Data::read(text, None, &|| hints(pairs), &first.options.limits)?,
            None => Data::new(Value::Absent),
        };
        let member = |pair: &&'a Pair| {
            let staged =
                pair.stages.get(text.as_ref().map(|_| &data.value)).map_err(|error| data.locate(error))?;
            let (names, stored) =
                rayon::join(|| pair.files.names(&staged.view), || Stored::load(root, pair, &staged.view));
            let (names, mut stored) = (names.map_err(|error| pair.locate(&data, error))?, stored?);
            // With one copy of data that has not changed, no later step has to look inside its items.
            if let Some(record) = &mut stored.record
                && let current = pair.base(&staged.view)
                && record.base == current
            {
                record.base = current;
            }
            let mut member = Member { pair, stored, former: None, staged, names };
            if let Some(record) = member.record() {
                let shown = root.show(&record::name(pair));
                if text.is_none() {
                    return Err(Diagnostic::input(format!(
                        "cannot read {}: it is gone",
                        root.show(&pair.data)
                    ))
                    .help(format!(
                        "restore it; or delete {shown}, and the next sync makes it from the text"
                    )));
                }
                if text.as_ref().is_some_and(|text| text.as_str().trim().is_empty())
                    && record.base.is_truthy()
                {
                    return Err(Diagnostic::mismatch(format!(
                        "{} is empty, and syncing would empty its texts",
                        root.show(&pair.data)
                    ))
                    .help("restore it; or, if there is to be no data, write `{}` or a comment in it"));
                }
                if record.recipe != pair.recipe {
                    pair.recipe.refuse_markers(root, &record.recipe)?;
                    // A merge may have garbled the recorded spec. No text is trusted then.
                    let is_merged = record.files.iter().all(|file| file.origin == Origin::Merge);
                    member.former = match record.recipe.compile_again(&pair.options) {
                        Err(error) if !is_merged => {
                            let note = format!(
                                "this is the spec as {shown} has it; delete that record to start anew"
                            );
                            return Err(error.note(note));
                        }
                        former => former.ok(),
                    };
                }
            }
            Ok(member)
        };
        let members = pairs.iter().map(member).collect::<Result<Vec<_>>>()?;
        Ok(Group { name: &first.data, bytes, data, members })
    }

    fn reader<'r>(
        &'r self,
        member: &'r Member,
        root: &'r Root,
        settings: &'r Settings,
        claimed: &'r HashSet<String>,
    ) -> Reader<'r> {
        let Member { pair, staged, names, former, .. } = member;
        let (record, engine) = (member.record(), former.as_ref().unwrap_or(&pair.engine));
        Reader { root, pair, settings, record, engine, data: &self.data, view: &staged.view, names, claimed }
    }

    fn plan(
        &self,
        root: &Root,
        settings: &Settings,
        claimed: &HashSet<String>,
        writes: &mut Vec<Write>,
        report: &mut Report,
    ) -> Result<()> {
        let (mut merged, mut all_texts) = (self.data.value.clone(), Vec::<Vec<Found>>::new());
        let keys: Vec<_> = self.members.iter().flat_map(|member| member.pair.keys.clone()).collect();
        for (at, member) in self.members.iter().enumerate() {
            let (staged, read) = (&member.staged, self.reader(member, root, settings, claimed).read()?);
            report.changes.extend(read.changes);
            report.warnings.extend(read.warnings);
            all_texts.push(read.texts);
            if read.view != staged.view {
                let (put, conflicts);
                put = member.pair.put(staged, read.view)?;
                report.warnings.extend(put.warnings);
                if member.pair.engine.has_templates_in_data() {
                    report.warnings.extend(overwritten_templates(
                        &self.data,
                        &put.value,
                        &member.pair.options,
                    ));
                }
                (merged, conflicts) = merge_keyed([&self.data.value, &merged, &put.value], Side::Base, &keys);
                let unsettled = conflicts.iter().filter(|_| settings.prefer != Some(Prefer::Data)).take(20);
                Diagnostic::all(unsettled.map(|clash| self.between_texts(at, &all_texts, clash)).collect())?;
            }
        }
        let writers = Vec::from_iter(self.members.iter().zip(&all_texts).map(|(member, texts)| Writer {
            root,
            pair: member.pair,
            settings,
            record: member.record(),
            data: &self.data,
            texts,
            named: (&member.staged.view, &member.names),
        }));
        for writer in writers.iter().filter(|_| settings.prefer == Some(Prefer::Text) && self.bytes.is_some())
        {
            let staged = writer.pair.stages.get(Some(&merged))?;
            let view = writer.with_owners(&staged.view)?;
            if view != staged.view {
                merged = writer.pair.put(&staged, view)?.value;
            }
        }
        // Variables beneath the data are enough to print from.
        if merged.is_absent() && self.members.iter().all(|member| !member.pair.options.vars.is_empty()) {
            merged = Value::record([]);
        }
        // A data file that is new copies the texts.
        let texts = all_texts.iter().flatten().filter(|_| self.bytes.is_none());
        let access =
            texts.map(|found| Access::of(&root.path(&found.name))).fold(Access::Everyone, Access::and);
        let merged = self.save(root, merged, access, writes, report)?;
        for (Member { pair, stored, staged, .. }, writer) in self.members.iter().zip(&writers) {
            let view = if merged.is_shared_with(&self.data.value) {
                staged.view.clone()
            } else {
                pair.stages.get(Some(&merged))?.view
            };
            let record = writer.plan(&view, writes, report)?;
            writes.extend(stored.writes(root, pair, &record, pair.access(root).and(access)));
        }
        Ok(())
    }

    /// Adds the write of the data file, and returns the data as that file will read.
    fn save(
        &self,
        root: &Root,
        merged: Value,
        access: Access,
        writes: &mut Vec<Write>,
        report: &mut Report,
    ) -> Result<Value> {
        let pairs: Vec<_> = self.members.iter().map(|member| member.pair).collect();
        let (text, read_back): (Text, _) = match &self.data.origin {
            Some(_) if merged == self.data.value => return Ok(self.data.value.clone()),
            Some(document) => document.patch(&merged)?,
            None if merged.is_absent() => {
                return Err(Diagnostic::input(format!(
                    "cannot read {}: no such file, and no text to make it from",
                    root.show(self.name)
                )));
            }
            None => {
                let format = Format::of_path(self.name).unwrap_or(Format::Json);
                DataFile::fresh(&merged, format.for_engines(), &hints(&pairs), &pairs[0].options.limits)?
            }
        };
        report.warnings.extend_from_slice(text.warnings());
        let texts = |pair: &Pair, data: &Value| pair.texts(&pair.stages.get(Some(data)).ok()?.view);
        let undoes_order = || {
            let moved = ambit_formats::lost_order(&self.data.value, &merged, &read_back);
            moved.is_some() && pairs.iter().any(|pair| texts(pair, &merged) != texts(pair, &read_back))
        };
        if diff::changes(&merged, &read_back, 100).iter().any(loses_edit) || undoes_order() {
            return Err(ambit_formats::blurred(&merged, &read_back).into());
        }
        let write = Write {
            name: self.name.to_owned(),
            old: self.bytes.clone(),
            new: Some(Bytes::of(&text)?),
            rights: Rights::Kept(access),
        };
        if write.old != write.new {
            report.files.push(FileChange::new(root, &write, None));
            writes.push(write);
        }
        Ok(read_back)
    }

    /// A conflict between the texts of the member at `last` and those of an earlier one.
    fn between_texts(&self, last: usize, texts: &[Vec<Found>], clash: &Conflict) -> Diagnostic {
        let witness = |members: std::ops::Range<usize>, value: &Value| {
            let edited = texts[members.clone()].iter().flatten().filter(|found| found.is_edited());
            let culprit = edited.clone().find_map(|found| {
                let change = diff::changes(&found.base, &found.shows, 1000)
                    .into_iter()
                    .find(|change| change.new == *value)?;
                Some((found, change.path))
            });
            match culprit.or_else(|| edited.clone().next().map(|found| (found, Path::default()))) {
                Some((found, path)) => Witness {
                    file: found.text.name(),
                    place: conflict::place_in_text(found.engine, &found.text, &found.shows, &path),
                },
                None => Witness { file: &self.members[members.start].pair.text, place: None },
            }
        };
        let sides = [witness(0..last, &clash.ours), witness(last..last + 1, &clash.theirs)];
        conflict::report(clash.paths[0].clone(), clash, sides, false)
            .help("make the two agree, or drop both edits with `--prefer data`")
    }
}

/// A format may blur a value's type, or a list of one. Any more would undo the edit behind the value.
fn loses_edit(diff::Change { old, new, .. }: &diff::Change) -> bool {
    let spelled = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let is_scalar = old.as_list().is_none() && old.as_map().is_none();
    is_scalar && old.is_truthy() && !old.equivalent(new) && spelled(old) != spelled(new)
}
