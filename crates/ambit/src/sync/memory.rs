//! One pair that is kept in memory, with its record. It runs the plans of a project, and commits them nowhere.
//!
//! It is there for the playground of the same release, and is no part of the API.

use std::collections::BTreeMap;
use std::path::Path;

use super::commit::Write;
use super::dropped::{DataFile, Dropped};
use super::pair::Pair;
use super::request::{Request, Wish};
use super::root::Root;
use super::{Bytes, Prefer, Promotion, Report, Settings, explain, plan, promote};
use crate::{Diagnostic, Diff, Explanation, Format, Result, Spec};

/// The part of a record that only a pair in memory has.
const DROPPED: &str = ".ambit/dropped";

/// The files of a pair, apart from its spec. `None` is no file.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// The contents of the data file.
    pub data: Option<String>,
    /// The contents of the text.
    pub text: Option<String>,
    /// The files that `.ambit/` would have, by their names.
    pub record: BTreeMap<String, String>,
}

/// What to do with a pair. Each is the method of that name of a [`Project`](super::Project).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Action {
    /// With the side that wins a conflict.
    Sync(Option<Prefer>),
    /// For a pair with no record.
    Adopt,
    /// With a line of the text.
    Keep(usize),
    /// With a line of the text.
    Take(usize),
    /// With a line of the text. Other items change too.
    Promote(usize),
}

/// A pair as an [`Action`] leaves it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Synced {
    /// The source of the spec, if it has changed.
    pub spec: Option<String>,
    /// The other files.
    pub files: Snapshot,
    /// The hand-written text that had to go, as `.ambit/lost/` would have it.
    pub lost: Vec<String>,
    /// What was done.
    pub report: Report,
}

/// A spec with its data, its text and their record. It reads and writes no file.
pub struct InMemory {
    root: Root,
    pairs: [Pair; 1],
    files: Snapshot,
    spec: Spec,
}

impl InMemory {
    /// The `names` are those of the data and the text. With no `format`, the data's name or content tells.
    pub fn new(spec: &Spec, names: [&str; 2], format: Option<Format>, files: Snapshot) -> Result<InMemory> {
        let pair = Pair::of_spec(&Root::in_memory([]), spec, names, format)?;
        let record = files.record.iter().map(|(name, content)| (name.as_str(), Some(content.as_str())));
        let sources = pair.recipe.texts().map(|(name, source)| (name, Some(source)));
        let own = [(&*pair.data, files.data.as_deref()), (&*pair.text, files.text.as_deref())];
        let bytes = |content: &str| Bytes::from(content.as_bytes().to_vec());
        let all =
            record.chain(sources).chain(own).map(|(name, content)| (name.to_owned(), content.map(bytes)));
        Ok(InMemory { root: Root::in_memory(all), pairs: [pair], files, spec: spec.clone() })
    }

    /// What `action` would make of the pair, which itself stays as it is.
    /// An item that an earlier sync has removed gets its hidden fields again when its text returns.
    pub fn run(&self, action: Action) -> Result<Synced> {
        let mut synced = self.plan(action)?;
        // The sync is right without that, as where a change of the spec has made the former data unreadable.
        if let Action::Sync(_) = action
            && let Ok(Some(files)) = self.with_dropped(&synced.files)
        {
            synced.files = files;
        }
        Ok(synced)
    }

    /// The `synced` files with the items that have returned, and a record of those that have left.
    fn with_dropped(&self, synced: &Snapshot) -> Result<Option<Snapshot>> {
        let changed = self.files.data.as_ref().zip(synced.data.as_ref()).filter(|(old, new)| old != new);
        let (Some((old, new)), [pair]) = (changed, &self.pairs) else { return Ok(None) };
        let recorded = synced.record.get(DROPPED).and_then(|json| serde_json::from_str(json).ok());
        let mut dropped: Dropped = recorded.unwrap_or_default();
        let file = DataFile { spec: &self.spec, name: &pair.data, format: pair.format };
        let mut files = synced.clone();
        if let Some(data) = dropped.follow(&file, old, new)? {
            // The record has to know those fields too, or they would count as an edit to the data.
            let revived = Snapshot { data: Some(data), ..files };
            let project = InMemory::new(&self.spec, [&pair.data, &pair.text], pair.format, revived)?;
            files = project.plan(Action::Sync(None))?.files;
        }
        let json = serde_json::to_string(&dropped).expect("strings and lists can be written to memory");
        files.record.insert(DROPPED.to_owned(), json);
        Ok(Some(files))
    }

    fn plan(&self, action: Action) -> Result<Synced> {
        let (root, pairs, settings) = (&self.root, &self.pairs, Settings::default());
        let asked = |wish, line| plan::plan(root, pairs, &settings, Some(&self.request(wish, line)?));
        let (writes, report) = match action {
            Action::Sync(prefer) => plan::plan(root, pairs, &Settings { prefer, ..settings }, None),
            Action::Adopt => plan::adoption(root, pairs, &Settings { adopts: true, ..settings }),
            Action::Keep(line) => asked(Wish::Keep, line),
            Action::Take(line) => asked(Wish::Take, line),
            Action::Promote(line) => {
                let text = Some(pairs[0].text.clone().into());
                let promotion = Promotion { text, line: Some(line), all: true, ..Promotion::default() };
                promote::plan(root, pairs, &promotion, &settings)
            }
        }?;
        let mut synced = Synced { spec: None, files: self.files.clone(), lost: Vec::new(), report };
        writes.iter().try_for_each(|write| self.apply(write, &mut synced))?;
        Ok(synced)
    }

    /// As [`Project::diff`](super::Project::diff).
    pub fn diff(&self) -> Result<Diff> {
        plan::diff(&self.root, &self.pairs)
    }

    /// As [`Project::explain`](super::Project::explain).
    pub fn explain(&self, line: usize) -> Result<Explanation> {
        explain::explain(&self.root, &self.pairs, &self.request(Wish::Reopen, line)?)
    }

    fn request(&self, wish: Wish, line: usize) -> Result<Request> {
        Request::new(&self.root, wish, Path::new(&self.pairs[0].text), Some(line))
    }

    fn apply(&self, write: &Write, synced: &mut Synced) -> Result<()> {
        let ([pair], name) = (&self.pairs, &write.name);
        let content = write.new.as_deref().map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        match content {
            _ if *name == pair.entry.spec => synced.spec = content,
            _ if *name == pair.data => synced.files.data = content,
            _ if *name == pair.text => synced.files.text = content,
            _ if write.is_lost() => synced.lost.extend(content),
            Some(content) if write.is_stored() => _ = synced.files.record.insert(name.clone(), content),
            None if write.is_stored() => _ = synced.files.record.remove(name),
            _ => return Err(Diagnostic::mismatch(format!("this would change {name}, which is an import"))),
        }
        Ok(())
    }
}
