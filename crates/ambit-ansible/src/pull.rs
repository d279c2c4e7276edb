//! Carries edits of the variables, as a template sees them, back to the variables as they are written.
//!
//! Each edited value that holds a template takes its new value in plain at first. Then the template is put back
//! wherever it can give that value: as it is, with a change to a variable that it uses, with other text of its own, or
//! with the new items beside it.

use std::collections::VecDeque;

use ambit_base::diagnostic::{Diagnostic, Result, Warned, quote};
use ambit_base::source::Named;
use ambit_base::stack;
use ambit_base::value::align::{align, field_origins};
use ambit_base::value::ansible::{
    as_literal, count_tags, has_settings, is_encrypted, is_template, literal, needs_literal,
};
use ambit_base::value::{Failure, Map, Path, Step, Str, Value, diff};
use ambit_read::Mode;

use super::extend::extended;
use super::source::{first_change, replacements};
use super::{Print, Resolved, Templar, Variables, secrets};

/// So many changes are made to the text of one template, and so many places are tried for each.
/// A try costs a compilation, and a value that needs more has been rewritten rather than edited.
const CHANGES: usize = 16;
const PLACES: usize = 256;

/// An edited value that holds a template.
struct Edit {
    path: Path,
    source: Str,
    new: Value,
}

/// Where a variable is set.
#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    Beneath,
    /// In the file that is written, or nowhere.
    Own,
    Fixed,
}

/// What a pull must know of the texts and the files.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The variables that the texts read, if that is known.
    pub names: Option<&'a [Str]>,
    pub print: &'a Print<'a>,
    pub home: &'a dyn Fn(&str) -> Home,
    /// Unedited values may change with those they are made of.
    pub follows: bool,
}

struct Puller<'a> {
    templar: &'a Templar,
    context: Context<'a>,
    warnings: Vec<Diagnostic>,
}

impl Templar {
    /// The variables that resolve to `edited`.
    pub fn pull(&self, old: &Resolved, edited: &Value, context: Context) -> Result<Warned<Value>> {
        if old.view == *edited {
            return Ok(Warned::clean(old.raw.clone()));
        }
        let mut puller = Puller { templar: self, context, warnings: Vec::new() };
        let raw = puller.pull(old, edited)?;
        let value = if context.follows { raw } else { puller.pinned(raw, old, edited)? };
        Ok(Warned { value, warnings: puller.warnings })
    }
}

impl Resolved {
    /// A new value as a file must have it, so that none of it is taken for a template.
    fn plain(&self, path: &Path, new: &Value) -> Result<Value> {
        let written = new.map_leaves(&mut |leaf| match (leaf, leaf.as_str()) {
            (Value::Lazy(thunk), _) => Ok(Some(Value::Str(thunk.source.clone()))),
            (_, Some(text)) if let Some(source) = self.secrets.get(text) => {
                Ok(Some(Value::Str(source.clone())))
            }
            (_, Some(text)) if secrets::has_placeholder(text) => Err(secrets::in_clear(path)),
            (_, text) => Ok(text.filter(|text| needs_literal(text)).map(|text| literal(text).into())),
        });
        Ok(written?.unwrap_or_else(|| new.clone()))
    }

    /// `raw`, which resolves to `old`, with the plain value of each change in `new`.
    fn rebased(&self, path: &Path, [raw, old, new]: [&Value; 3], edits: &mut Vec<Edit>) -> Result<Value> {
        let mut within =
            |step: Step, values: [&Value; 3]| stack::grow(|| self.rebased(&path.join(step), values, edits));
        match (raw, old, new) {
            _ if old == new => Ok(raw.clone()),
            (Value::Map(written), Value::Map(before), Value::Map(after)) => {
                let mut fields = Map::default().with_number_keys(written.has_number_keys());
                for ((name, value), origin) in after.iter().zip(field_origins(before, after)) {
                    // A variable is known by its name alone.
                    let former = origin.filter(|_| !path.is_empty()).map_or(name, |at| &before.names()[at]);
                    fields.set(
                        name,
                        within(Step::Field(name.clone()), [raw.field(former), old.field(former), value])?,
                    );
                }
                let omitted =
                    written.entries().filter(|(name, _)| before.get(name).or(after.get(name)).is_none());
                omitted.for_each(|(name, value)| fields.set(&name, value));
                Ok(Value::Map(fields))
            }
            (Value::List(written), Value::List(before), Value::List(after))
                if written.len() == before.len() =>
            {
                let item = |(at, origin): (usize, Option<usize>)| {
                    let [raw, old] =
                        [raw, old].map(|list| origin.map_or(Value::Absent, |at| list.items()[at].clone()));
                    within(Step::Index(at), [&raw, &old, &after[at]])
                };
                align(&before[..], &after[..]).into_iter().enumerate().map(item).collect()
            }
            (Value::List(_), Value::List(_), Value::List(_)) => Err(Diagnostic::mismatch(format!(
                "`{path}` has an item that is omitted, so it takes no edits"
            ))),
            (_, Value::Str(shown), Value::Str(text))
                if self.secrets.contains_key(shown) && !self.secrets.contains_key(text) =>
            {
                Err(secrets::in_clear(path))
            }
            // The text may well be unedited, and have what a lookup of a password gave.
            (_, Value::Lazy(thunk), _) if let Some(Err(Failure::Error(reason))) = thunk.outcome.get() => {
                // Any other reason may quote a value.
                let lookup = Some(reason.as_str()).filter(|reason| reason.starts_with("unknown lookup"));
                let gist = lookup.unwrap_or("Ambit cannot work it out");
                Err(Diagnostic::mismatch(format!("cannot tell whether the text has changed `{path}`"))
                    .gist(format!("cannot tell whether the text has changed a variable: {gist}"))
                    .note(reason.clone())
                    .help("use the action `ambit.templates.pull`, which lets Ansible work it out"))
            }
            (Value::Str(source), ..) if holds_template(source) && !new.is_absent() => {
                edits.push(Edit { path: path.clone(), source: source.clone(), new: new.clone() });
                self.plain(path, new)
            }
            _ => self.plain(path, new),
        }
    }
}

fn holds_template(text: &str) -> bool {
    is_template(text) && as_literal(text).is_none() && !is_encrypted(text)
}

/// Whether text that is typed into the template `old` may run as a part of `new`. To run it and compare would
/// not tell, as code can print itself.
fn may_add_code(old: &str, new: &str) -> bool {
    has_settings(new) || count_tags(new) > count_tags(old)
}

impl Variables<'_> {
    fn gives(&self, source: &Str) -> Option<Value> {
        self.shown(&self.evaluate("", source).ok()?)
    }

    /// `value` as a template sees it, and so as an edit has it.
    fn shown(&self, value: &Value) -> Option<Value> {
        let placeholder = |leaf: &Value| match leaf {
            Value::Lazy(thunk) => secrets::placeholder(thunk).map(Value::Str),
            _ => None,
        };
        Some(self.settled("", value).ok()?.with_leaves(placeholder))
    }

    /// `edit.source` with the new items or fields beside it.
    fn extended(&self, edit: &Edit) -> Option<Str> {
        let source = Str::from(extended(&edit.source, &edit.new, &|source| self.gives(&source.into()))?);
        self.gives(&source).is_some_and(|value| value.equivalent(&edit.new)).then_some(source)
    }

    /// `edit.source` with the changes to its own text that make it give the new value.
    fn reworded(&self, edit: &Edit) -> Option<Str> {
        let (mut source, mut now) = (edit.source.clone(), self.gives(&edit.source)?);
        for _ in 0..CHANGES {
            if now.equivalent(&edit.new) {
                return Some(source);
            }
            let (text, new) = now.as_str().zip(edit.new.as_str())?;
            let (range, typed) = first_change(text, new)?;
            let expected = Value::from([&text[..range.start], typed, &text[range.end..]].concat());
            let template = self.templar.compiled(&source).ok()?;
            let found = replacements(&template.module, &source, &text[range], typed)
                .map(Str::from)
                .take(PLACES)
                .filter(|candidate| !may_add_code(&source, candidate))
                .find(|candidate| self.gives(candidate).as_ref() == Some(&expected))?;
            (source, now) = (found, expected);
        }
        None
    }
}

impl Puller<'_> {
    fn pull(&mut self, old: &Resolved, edited: &Value) -> Result<Value> {
        let mut edits = Vec::new();
        let mut raw = old.rebased(&Path::default(), [&old.raw, &old.view, edited], &mut edits)?;
        // One value alone never changes what it is made of, as tasks may use that too.
        let proposals = Vec::from_iter(
            edits
                .iter()
                .filter(|_| edits.len() > 1)
                .map(|edit| self.proposals(&raw, edit).unwrap_or_default()),
        );
        for (at, proposal) in
            proposals.iter().enumerate().flat_map(|(at, all)| all.iter().map(move |one| (at, one)))
        {
            let makes_it = |all: &Vec<(Path, Value)>| all.contains(proposal);
            let is_edited = old.view.at(&proposal.0.0) != edited.at(&proposal.0.0);
            if !is_edited && !proposals[..at].iter().any(makes_it) && proposals[at + 1..].iter().any(makes_it)
            {
                let others =
                    edits.iter().zip(&proposals).filter(|(_, all)| !makes_it(all)).map(|(edit, _)| edit);
                raw = self.with_base(&raw, proposal, others)?.unwrap_or(raw);
            }
        }
        for edit in &edits {
            raw = self.handed_on(&raw, edit, [&old.view, edited], &edits)?.unwrap_or(raw);
        }
        let variables = Variables::new(self.templar, &raw);
        for edit in &edits {
            match variables.reworded(edit).or_else(|| variables.extended(edit)) {
                Some(source) => _ = raw.set(&edit.path.0, Value::Str(source)),
                None => self.warn_of_plain(&edit.path, &edit.source, "the edit is not to its own text"),
            }
        }
        Ok(raw)
    }

    /// `raw` with the edit made in the list or record that its template only hands on, as in `a | default(b)`.
    ///
    /// Tasks may use that one too. So this is only for a variable from another file, which most likely is a role's
    /// own name for what the person sets, and which a copy in the person's file would cut off or not reach at all.
    fn handed_on(
        &mut self,
        raw: &Value,
        edit: &Edit,
        [old, edited]: [&Value; 2],
        edits: &[Edit],
    ) -> Result<Option<Value>> {
        let (Some(Step::Field(outer)), Value::List(_) | Value::Map(_)) = (edit.path.0.first(), &edit.new)
        else {
            return Ok(None);
        };
        let (home, variables) = (self.context.home, Variables::new(self.templar, raw));
        let Some(given) = variables.gives(&edit.source).filter(|given| !given.equivalent(&edit.new)) else {
            return Ok(None);
        };
        let may_take_it = |name: &Str| match (home(outer), home(name)) {
            (Home::Own, _) | (_, Home::Fixed) | (Home::Beneath, Home::Beneath) => false,
            _ => old.field(name) == edited.field(name),
        };
        for name in self.made_of(raw, &edit.source).into_iter().filter(may_take_it) {
            let Some(value) = variables.shown(variables.scope.field(&name)) else { continue };
            let Some(inner) = path_to(&value, &given) else { continue };
            let base = (Path([vec![Step::Field(name)], inner].concat()), edit.new.clone());
            let (others, count) = (edits.iter().filter(|other| other.path != edit.path), self.warnings.len());
            let gives_it = |raw: &Value| {
                Variables::new(self.templar, raw)
                    .gives(&edit.source)
                    .is_some_and(|value| value.equivalent(&edit.new))
            };
            if let Some(new) = self.with_base(raw, &base, others)?.filter(gives_it) {
                let message =
                    format!("`{}` has its value from `{}`, so the edit goes there", edit.path, base.0);
                self.warnings.push(
                    Diagnostic::warning(message)
                        .gist("an edit goes to the variable that another has its value from")
                        .about(Some(base.0)),
                );
                return Ok(Some(new));
            }
            self.warnings.truncate(count);
        }
        Ok(None)
    }

    /// The variables that a template reads, and those that these read, the nearest first.
    fn made_of(&self, raw: &Value, source: &Str) -> Vec<Str> {
        let (mut names, mut sources) = (Vec::new(), VecDeque::from([source.clone()]));
        while let Some(source) = sources.pop_front() {
            let read = self.templar.compiled(&source).ok().and_then(|template| template.fields_read());
            for name in read.unwrap_or_default() {
                if !names.contains(&name) {
                    sources
                        .extend(raw.field(&name).as_str().filter(|text| holds_template(text)).map(Str::from));
                    names.push(name);
                }
            }
        }
        names
    }

    /// The changes to other variables with which the template of `edit` would give its new value.
    fn proposals(&self, raw: &Value, edit: &Edit) -> Option<Vec<(Path, Value)>> {
        let template = self.templar.compiled(&edit.source).ok()?;
        let old = self.templar.resolve(raw, template.fields_read().as_deref()).ok()?.view;
        let text = Named { name: "", text: &ambit_expr::builtins::python::NOTATION.show(&edit.new) };
        let new = template.parse(text, Some(&old), Mode { accepts_loss: true, ..Mode::SYNC }).ok()?.value;
        let changes = diff::changes(&old, &new, CHANGES)
            .into_iter()
            .filter(|change| change.old.sort() == change.new.sort());
        Some(changes.map(|change| (change.path, change.new)).collect())
    }

    /// `raw` with a new `value` at `path`, unless the text shows the old one anywhere, or `others` are made of it.
    fn with_base<'e>(
        &mut self,
        raw: &Value,
        (path, value): &(Path, Value),
        mut others: impl Iterator<Item = &'e Edit>,
    ) -> Result<Option<Value>> {
        let Some(Step::Field(name)) = path.0.first() else { return Ok(None) };
        let (old, count) =
            (self.templar.resolve(raw, Some(std::slice::from_ref(name)))?, self.warnings.len());
        let mut edited = old.view.clone();
        edited.set(&path.0, value.clone());
        let new = self.pull(&old, &edited)?;
        let [before, after] = [raw, &new].map(|raw| Variables::new(self.templar, raw));
        if self.text(raw)? == self.text(&new)?
            && others.all(|edit| before.gives(&edit.source) == after.gives(&edit.source))
        {
            return Ok(Some(new));
        }
        self.warnings.truncate(count);
        Ok(None)
    }

    fn text(&self, raw: &Value) -> Result<Option<String>> {
        Ok((self.context.print)(&self.templar.resolve(raw, self.context.names)?.view))
    }

    /// `raw` with the plain value of each template that the text shows unedited, though what it is made of has changed.
    fn pinned(&mut self, mut raw: Value, old: &Resolved, edited: &Value) -> Result<Value> {
        let wanted = std::cell::LazyCell::new(|| (self.context.print)(edited));
        let mut pins = Vec::new();
        loop {
            let now = self.templar.resolve(&raw, self.context.names)?.view;
            let shows_same = |view: &Value| (self.context.print)(view) == *wanted;
            let is_read = |name: &Str| self.context.names.is_none_or(|names| names.contains(name));
            let mut drifted = Vec::new();
            for (name, value) in
                raw.as_map().into_iter().flat_map(Map::iter).filter(|(name, _)| is_read(name))
            {
                let path = Path(vec![Step::Field(name.clone())]);
                find_drifted(&path, [value, now.field(name), edited.field(name)], &mut drifted);
            }
            if drifted.is_empty() || shows_same(&now) {
                break;
            }
            let shows = |(path, _): &(Path, Str)| {
                let mut view = edited.clone();
                view.set(&path.0, now.at(&path.0).clone());
                !shows_same(&view)
            };
            let at = drifted.iter().position(shows).unwrap_or(0);
            let (path, source) = drifted.swap_remove(at);
            raw.set(&path.0, old.plain(&path, edited.at(&path.0))?);
            pins.push((path, source));
        }
        for (path, source) in pins {
            self.warn_of_plain(&path, &source, "what it is made of has changed, and its text has not");
        }
        Ok(raw)
    }

    fn warn_of_plain(&mut self, path: &Path, source: &str, reason: &'static str) {
        let message = format!("`{path}` gets a plain value in place of the template {}", quote(source));
        self.warnings.push(
            Diagnostic::warning(message)
                .gist("a variable gets a plain value in place of its template")
                .about(Some(path.clone()))
                .note(reason)
                .help("to keep the template, change the variables that it uses instead"),
        );
    }
}

/// The fields that lead from `value` to `part`.
fn path_to(value: &Value, part: &Value) -> Option<Vec<Step>> {
    if value == part {
        return Some(Vec::new());
    }
    value.as_map()?.iter().find_map(|(name, field)| {
        Some([vec![Step::Field(name.clone())], stack::grow(|| path_to(field, part))?].concat())
    })
}

/// Finds the templates in `raw` that give `now`, where the text has been read as `edited`.
fn find_drifted(path: &Path, [raw, now, edited]: [&Value; 3], found: &mut Vec<(Path, Str)>) {
    let steps: Vec<_> = match raw {
        _ if now == edited || matches!(edited, Value::Lazy(_)) => return,
        Value::Str(source) if holds_template(source) && !secrets::has_placeholder(&edited.to_string()) => {
            return found.push((path.clone(), source.clone()));
        }
        Value::Map(fields) => fields.names().iter().cloned().map(Step::Field).collect(),
        _ => (0..raw.items().len()).map(Step::Index).collect(),
    };
    for step in steps {
        stack::grow(|| {
            find_drifted(&path.join(step.clone()), [raw, now, edited].map(|value| value.step(&step)), found)
        });
    }
}
