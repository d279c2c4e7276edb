//! Moves overrides into their templates, as three plans that are committed as one.
//!
//! The first is a plain sync. The second patches the templates, and takes the overrides out of the texts.
//! The third syncs again, which must bring those words back, now from the templates.

use std::path::PathBuf;

use ambit_base::diagnostic::{Words, quote};
use ambit_base::diff::changed_lines;
use ambit_base::source::{Named, lines_in};
use ambit_base::value::{Path, Value};
use ambit_read::{Patch, Promoted, Promoter};
use foldhash::HashMap;

use super::commit::Write;
use super::group::survey;
use super::pair::Pair;
use super::privacy::Privacy;
use super::record::Stored;
use super::root::Root;
use super::{Bytes, FileChange, Report, Settings, plan};
use crate::api::privacy::refuse_promotion;
use crate::api::stages::Staged;
use crate::{Data, Diagnostic, Result, Text};

/// Which overrides go into the template, and how. The default is all of them, as text.
///
/// ```
/// let mut promotion = ambit::sync::Promotion::default();
/// (promotion.text, promotion.line) = (Some("site.conf".into()), Some(7));
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Promotion {
    /// Only those of this text.
    pub text: Option<PathBuf>,
    /// Only those on this line of it. Lines count from 1.
    pub line: Option<usize>,
    /// Go on even if other items or files change too, or the template lies outside the project.
    pub all: bool,
    /// Write the values that an override spells out as words, and not as holes.
    pub literal: bool,
    /// Make the changed words a value, in a field of this name. It needs a line.
    pub name: Option<String>,
}

pub const LIST_OVERRIDES: Words = Words::apart(
    "`diff` lists the overrides with their lines",
    "`ambit diff` lists the overrides with their lines",
);

pub fn plan(
    root: &Root,
    pairs: &[Pair],
    promotion: &Promotion,
    settings: &Settings,
) -> Result<(Vec<Write>, Report)> {
    promotion.check()?;
    let (first, mut report) = plan::plan(root, pairs, settings, None)?;
    let synced = root.after(&first);
    let mut step =
        Step { root, synced: &synced, promotion, writes: Vec::new(), patches: Vec::new(), has_text: false };
    pairs.iter().try_for_each(|pair| step.take_overrides(pair, &mut report))?;
    let patches = step.patch_files(pairs)?;
    let second = step.writes;

    let patched = pairs.iter().map(|pair| pair.patched(&synced, &patches)).collect::<Result<Vec<_>>>()?;
    let (third, last) = plan::plan(&synced.after(&second), &patched, settings, None)?;
    let is_input = |write: &&Write| {
        pairs.iter().any(|pair| pair.data == write.name) || patches.contains_key(&write.name)
    };
    let mut effects = compose([&second, &third]);
    // Lines that come back take the usual line end, which need not be the one that they had.
    let lines = |bytes: &Option<Bytes>| {
        bytes.as_deref().map(|bytes| Vec::from_iter(bytes.iter().copied().filter(|&byte| byte != b'\r')))
    };
    effects.retain(|write| write.is_stored() || lines(&write.old) != lines(&write.new));
    let spread = Vec::from_iter(effects.iter().filter(|write| !write.is_stored() && !is_input(write)));
    // A private text may share the template, and so change with it.
    let privacy = Privacy::of(root, &survey(root, pairs)?.0);
    let shown = |write: &Write| {
        let file = FileChange::new(root, write, None);
        privacy.iter().fold(file, |file, privacy| privacy.file(file))
    };
    if !promotion.all && !spread.is_empty() {
        return Err(spreads(&Vec::from_iter(spread.into_iter().map(shown))));
    }
    let writes = compose([&first, &effects]);
    let changed = writes.iter().filter(|write| !write.is_stored());
    report.files = changed.map(shown).collect();
    report.warnings.extend(last.warnings);
    Ok((writes, report))
}

impl Promotion {
    /// Refuses to write a template that other projects may share, unless that is asked for.
    pub(super) fn allow(&self, root: &Root, template: &str) -> Result<()> {
        let is_outside = !root.resolve(template).starts_with(&root.real);
        match root.confine(template) {
            Err(_) if is_outside && self.all => Ok(()),
            Err(error) if is_outside => Err(error.help(Words::apart(
                "other projects may use it too; go on with `all`",
                "other projects may use it too; go on with `--all`",
            ))),
            confined => confined.map(drop),
        }
    }

    fn check(&self) -> Result<()> {
        let is_name = |name: &str| {
            name.starts_with(|c: char| c == '_' || c.is_alphabetic())
                && name.chars().all(|c| c == '_' || c.is_alphanumeric())
        };
        let message = match &self.name {
            Some(name) if !is_name(name) => format!("{} cannot be the name of a field", quote(name)).into(),
            Some(_) if self.line.is_none() => Words::apart(
                "`name` needs the `line` of an override",
                "`--as` needs the line of an override, as in `site.conf:7`",
            ),
            _ if self.line.is_some() && self.text.is_none() => "a line needs the text that it is in".into(),
            _ => return Ok(()),
        };
        Err(Diagnostic::input(message))
    }
}

/// The second plan.
struct Step<'a> {
    /// The project as it is, and as the first plan leaves it.
    root: &'a Root,
    synced: &'a Root,
    promotion: &'a Promotion,
    writes: Vec<Write>,
    patches: Vec<Patch>,
    /// A pair has the text that was named.
    has_text: bool,
}

impl Step<'_> {
    fn take_overrides(&mut self, pair: &Pair, report: &mut Report) -> Result<()> {
        let (root, promotion) = (self.synced, self.promotion);
        let Some((data_bytes, data)) = pair.read(root, &pair.data)? else { return Ok(()) };
        let data = Data::read(&data, pair.format, &|| pair.hints(), &pair.options.limits)?;
        let staged = pair.stages.get(Some(&data.value))?;
        // The first plan has left a local record for each private pair.
        let Stored { record: Some(record), is_private, .. } = Stored::load(root, pair, &staged.view, false)?
        else {
            return Ok(());
        };
        let wanted = promotion.text.as_ref().map(|path| root.name(path)).transpose()?;
        let is_wanted =
            |name: &str| wanted.as_ref().is_some_and(|wanted| root.resolve(wanted) == root.resolve(name));
        if is_private {
            let named = record.files.iter().find(|known| is_wanted(&known.name));
            return named.map_or(Ok(()), |known| Err(refuse_promotion(&root.show(&known.name))));
        }
        // Compiled again, its files have the names that the recipe knows them by.
        let engine = pair.recipe.compile_again(&pair.options)?;
        let compile = |patches: &[Patch]| {
            pair.recipe.with_patches(patches).compile_again(&pair.options).ok()?.into_template()
        };
        let shared = pair.shared(&engine, &record.base);
        for (index, (known, item)) in record.files.iter().zip(pair.files.items(&record.base)?).enumerate() {
            if !(is_wanted(&known.name) || wanted.is_none() && !known.overrides.is_empty()) {
                continue;
            }
            self.has_text = true;
            let Some(template) = engine.template() else {
                continue;
            };
            let Some((bytes, text)) = pair.read(root, &known.name)? else { continue };
            let input = pair.files.input(&shared, item);
            let lines = text.lines(engine.closes_lines());
            let on_disk = pair.read(self.root, &known.name)?.map(|(_, text)| text);
            let on_disk = on_disk.as_ref().unwrap_or(&text).lines(engine.closes_lines());
            let promoter = Promoter {
                compile: &compile,
                line: promotion.line.map(|line| line_after(&on_disk, &lines, line)),
                name: promotion.name.as_deref(),
                parameter: pair.files.parameter().map(|name| name.as_str()),
                is_literal: promotion.literal,
                takes_new: false,
            };
            let file = Named { name: text.name(), text: &lines };
            let Promoted { patches, ranges, text: undone, field, warnings, .. } =
                promoter.promote(&template.written(file, &input, &known.overrides)?)?;
            // An override that is on its way into the template is not worth a warning.
            let spans = Vec::from_iter(
                ranges.iter().map(|range| [range.start, range.end].map(|at| file.at(at..at).line())),
            );
            report.warnings.retain(|warning| {
                let place = warning.location().filter(|place| place.file() == text.name());
                let line = place.map(|place| line_after(&on_disk, &lines, place.line()));
                !line.is_some_and(|line| spans.iter().any(|&[first, last]| (first..=last).contains(&line)))
            });
            report.warnings.extend(Diagnostic::each(warnings));
            self.patches.extend(patches);
            self.replace(&known.name, bytes, &text.with_lines(undone, engine.closes_lines()))?;
            if let Some((path, value)) = field {
                let new = with_field(pair, &data, &staged, &pair.path_in_data(index, &path), value)?;
                new.into_iter().try_for_each(|new| self.replace(&pair.data, data_bytes.clone(), &new))?;
            }
        }
        Ok(())
    }

    fn replace(&mut self, name: &str, old: Bytes, new: &Text) -> Result<()> {
        self.writes.push(Write {
            name: name.to_owned(),
            old: Some(old),
            new: Some(Bytes::of(new)?),
            rights: Default::default(),
            moved_from: None,
        });
        Ok(())
    }

    /// Adds the writes of the templates, and returns their new lines by their names.
    fn patch_files(&mut self, pairs: &[Pair]) -> Result<HashMap<String, String>> {
        let (root, mut patches) = (self.synced, Vec::<Patch>::new());
        for patch in std::mem::take(&mut self.patches) {
            let overlaps = |other: &&Patch| {
                other.file == patch.file
                    && other.range.start < patch.range.end
                    && patch.range.start < other.range.end
            };
            if patches.contains(&patch) {
                continue;
            }
            if let Some(other) = patches.iter().find(overlaps) {
                let (file, ours, theirs) = (root.show(&patch.file), quote(&other.text), quote(&patch.text));
                return Err(Diagnostic::mismatch(format!(
                    "two overrides differ about the same words of {file}: {ours} and {theirs}"
                ))
                .help(Words::apart(
                    "name the line of one, or make a value of each with `name`",
                    "name the line of one, or make a value of each with `--as`",
                )));
            }
            patches.push(patch);
        }
        if patches.is_empty() {
            return Err(self.nothing_to_promote());
        }
        let mut files = HashMap::default();
        for pair in pairs {
            for (name, lines) in pair.recipe.with_patches(&patches).texts() {
                if patches.iter().any(|patch| patch.file == name)
                    && files.insert(name.to_owned(), lines.to_owned()).is_none()
                {
                    self.promotion.allow(root, name)?;
                    let gone = || Diagnostic::input(format!("cannot read {}: it is gone", root.show(name)));
                    let (bytes, text) = pair.read(root, name)?.ok_or_else(gone)?;
                    pair.recipe.require_unchanged(name, &text)?;
                    self.replace(name, bytes, &text.with_lines(lines.to_owned(), false))?;
                }
            }
        }
        Ok(files)
    }

    fn nothing_to_promote(&self) -> Diagnostic {
        let message = match (self.promotion.text.as_ref().map(|text| text.display()), self.promotion.line) {
            (Some(text), _) if !self.has_text => {
                return Diagnostic::input(format!("{text} is not the text of a pair"));
            }
            (Some(text), Some(line)) => format!("{text} has no override on line {line}"),
            (Some(text), None) => format!("{text} has no overrides"),
            (None, _) => "there are no overrides".to_owned(),
        };
        Diagnostic::mismatch(message).help(LIST_OVERRIDES)
    }
}

/// The data file with `value` at `path` of its view.
fn with_field(pair: &Pair, data: &Data, staged: &Staged, path: &Path, value: Value) -> Result<Option<Text>> {
    let mut view = staged.view.clone();
    view.set(&path.0, value);
    let new = pair.put(staged, view)?.value;
    data.origin.as_ref().map(|document| Ok(document.patch(&new)?.0)).transpose()
}

/// The number that a line of `old` has in `new`.
fn line_after(old: &str, new: &str, line: usize) -> usize {
    let count = |text: &str, range| lines_in(text, range).count();
    let Some(start) = line.checked_sub(1).and_then(|before| lines_in(old, 0..old.len()).nth(before)) else {
        return line;
    };
    let above = changed_lines(old, new).into_iter().take_while(|hunk| hunk.before.end <= start.start);
    above.fold(line, |line, hunk| line + count(new, hunk.after) - count(old, hunk.before))
}

/// The writes that do what those of `plans` do, one plan after the other.
pub fn compose(plans: [&[Write]; 2]) -> Vec<Write> {
    let (mut all, mut places) = (Vec::<Write>::new(), HashMap::default());
    for write in plans.into_iter().flatten() {
        match *places.entry(&write.name).or_insert(all.len()) {
            at if at < all.len() => all[at].new.clone_from(&write.new),
            _ => all.push(write.clone()),
        }
    }
    all.retain(|write| write.old != write.new || write.is_stored());
    all
}

pub fn spreads(changed: &[FileChange]) -> Diagnostic {
    /// Enough to see what happens. `--check` shows all of it.
    const SHOWN: usize = 40;
    let diff = String::from_iter(changed.iter().take(SHOWN).map(FileChange::diff));
    let more = diff.lines().nth(SHOWN).map(|_| "...");
    let files = if changed.len() == 1 { changed[0].path.clone() } else { format!("{} files", changed.len()) };
    let error = Diagnostic::mismatch(format!("promoting this would also change {files} in other places"));
    let lines = diff.lines().take(SHOWN).chain(more);
    error.note(Vec::from_iter(lines).join("\n")).help(Words::apart(
        "go on with `all`, or make a value of the words with `name`",
        "go on with `--all`, or make a value of the words with `--as NAME`",
    ))
}
