//! The data files of a project, each with the pairs that share it, as a sync finds them.

use ambit_base::diagnostic::quote;
use ambit_base::value::Value;
use ambit_formats::Hints;
use foldhash::{HashMap, HashSet};

use super::ledger::Origin;
use super::pair::Pair;
use super::read::Reader;
use super::record::{self, Record, Stored};
use super::request::Request;
use super::root::Root;
use super::{Bytes, Settings, config};
use crate::api::engine::Engine;
use crate::api::privacy::Veil;
use crate::api::reading::Holds;
use crate::api::stages::Staged;
use crate::files::replace::is_stream;
use crate::{Data, Diagnostic, Result};

/// What is the same for all groups of one sync.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub root: &'a Root,
    pub settings: &'a Settings,
    /// The files that belong to any pair or spec.
    pub claimed: &'a HashSet<String>,
    pub request: Option<&'a Request>,
}

/// A data file, with the pairs that share it.
pub struct Group<'a> {
    pub name: &'a str,
    /// `None` if there is no such file.
    pub bytes: Option<Bytes>,
    pub data: Data,
    pub members: Vec<Member<'a>>,
}

/// A pair as the sync finds it.
pub struct Member<'a> {
    pub pair: &'a Pair,
    pub stored: Stored,
    /// The recorded spec, if it is not today's.
    former: Option<Engine>,
    pub staged: Staged<'a>,
    pub names: Vec<String>,
}

impl Member<'_> {
    pub fn record(&self) -> Option<&Record> {
        self.stored.record.as_ref()
    }
}

/// The data files of a project, and the names of all files that belong to any pair or spec.
pub fn survey<'a>(root: &Root, pairs: &'a [Pair]) -> Result<(Vec<Group<'a>>, HashSet<String>)> {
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

pub fn hints(pairs: &[&Pair]) -> Hints {
    let mut all = pairs.iter().map(|pair| pair.hints());
    let beneath = pairs.iter().flat_map(|pair| pair.stages.beneath()).collect();
    let first = Hints { beneath, ..all.next().unwrap_or_default() };
    all.fold(first, |mut hints, other| {
        let root = hints.types.adopt(&other.types, &other.root);
        hints.references.extend(other.references);
        Hints { root: hints.types.union(&hints.root, &root, 0), ..hints }
    })
}

impl<'a> Group<'a> {
    fn load(root: &Root, pairs: &[&'a Pair]) -> Result<Group<'a>> {
        // A pair that asks for it makes its data private, and the other texts of that data have the same values.
        let is_asked = pairs.iter().any(|pair| pair.options.private);
        Group::open(root, pairs, is_asked).map_err(|error| {
            let is_private = is_asked || pairs.iter().any(|pair| record::is_local(root, pair));
            if is_private { Veil::default().diagnostic(error) } else { error }
        })
    }

    fn open(root: &Root, pairs: &[&'a Pair], is_asked: bool) -> Result<Group<'a>> {
        let first = pairs[0];
        let (bytes, text) = first.read(root, &first.data)?.unzip();
        let data = match &text {
            Some(text) => Data::read(text, first.format, &|| hints(pairs), &first.options.limits)?,
            None => Data::new(Value::Absent),
        };
        let member = |pair: &&'a Pair| {
            let staged =
                pair.stages.get(text.as_ref().map(|_| &data.value)).map_err(|error| data.locate(error))?;
            let is_private = is_asked || pair.stages.can_print_secret(&pair.engine, &data.value);
            let (names, stored) = rayon::join(
                || pair.files.names(&staged.view),
                || Stored::load(root, pair, &staged.view, is_private),
            );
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
                let shown = root.show(&member.stored.name);
                if text.is_none() {
                    return Err(Diagnostic::input(format!(
                        "cannot read {}: it is gone",
                        root.show(&pair.data)
                    ))
                    .quoting_nothing()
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
                    .quoting_nothing()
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

    pub fn reader<'h>(&'a self, member: &'a Member, run: &'a Run, holds: &'h Holds) -> Reader<'a, 'h> {
        let (Member { pair, staged, names, former, .. }, Run { root, settings, claimed, request }) =
            (member, *run);
        let (record, engine) = (member.record(), former.as_ref().unwrap_or(&pair.engine));
        let mut memory = record.map(|record| record.secrets.clone()).unwrap_or_default();
        // A password may be pasted from one text into another.
        for other in self.members.iter().filter(|_| member.stored.is_private).filter_map(Member::record) {
            memory.learn_from(&other.secrets);
        }
        Reader {
            root,
            pair,
            settings,
            record,
            is_private: member.stored.is_private,
            memory,
            engine,
            data: &self.data,
            view: &staged.view,
            names,
            claimed,
            request,
            holds,
        }
    }
}
