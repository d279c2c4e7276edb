//! `copier.yml`, read as Copier 9 does.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use ambit_base::source::lines_in;
use ambit_base::value::{Map, Step, Value};

use super::patterns::Patterns;
use super::scheme::{Place, Question, Scheme, is_built_in, spelled, strings, truth};
use super::sources::{self, Source};
use crate::{Data, Diagnostic, Format, Options, Result, Text};

const EXCLUDED: [&str; 8] =
    ["copier.yaml", "copier.yml", "~*", "*.py[co]", "__pycache__", ".git", ".DS_Store", ".svn"];
/// The settings whose lists are joined when several documents have them.
const JOINED: [&str; 4] = ["_exclude", "_jinja_extensions", "_secret_questions", "_skip_if_exists"];
/// Files that include each other would never end. Real ones go two or three deep.
const INCLUDES: usize = 8;

pub fn config_file(template: &Path) -> Option<PathBuf> {
    ["copier.yml", "copier.yaml"].iter().map(|name| template.join(name)).find(|path| path.is_file())
}

pub fn configure(scheme: &mut Scheme, place: Place, answers: &Data) -> Result<()> {
    let file = config_file(place.template).ok_or_else(|| {
        Diagnostic::input(format!("{} has no copier.yml", place.template.display()))
            .help("name the top folder of the template")
    })?;
    let mut config = Map::default();
    read_config(place.template, &file, &scheme.options, INCLUDES, &mut config)?;
    let config = Value::Map(config);
    scheme.set_environment(config.field("_envops"), &file)?;
    scheme.suffixes = vec![config.field("_templates_suffix").as_str().unwrap_or(".jinja").to_owned()];
    scheme.keeps_links = config.field("_preserve_symlinks").is_truthy();

    let folder_name = place.project.file_name().unwrap_or_default().to_string_lossy();
    let conf =
        [("answers_file", place.answers_file), ("dst_path", "."), ("sep", "/"), ("os", std::env::consts::OS)];
    let mut conf = Value::record(conf.map(|(name, text)| (name, text.into())));
    set(&mut conf, "src_path", answers.value.field("_src_path").clone());
    set(&mut conf, "vcs_ref_hash", place.commit_hash.map(Value::from).unwrap_or_default());
    set(&mut scheme.context, "_copier_conf", conf);
    set(&mut scheme.context, "_folder_name", (*folder_name).into());
    set(&mut scheme.context, "_copier_phase", "render".into());
    read_external_data(scheme, &config, place)?;
    scheme.secrets = strings(config.field("_secret_questions"));
    for (name, details) in config.as_map().into_iter().flat_map(|all| all.iter()) {
        if !name.starts_with('_') {
            ask(scheme, name, details).map_err(|error| match error.location() {
                Some(_) => error.help(format!("give `{name}` an answer in {}", place.answers_file)),
                None => error,
            })?;
        }
    }
    let asked = scheme.questions.iter().map(|question| question.name.as_str());
    let remembered = ["_commit", "_src_path"]
        .into_iter()
        .chain(asked)
        .map(|name| (name, scheme.context.field(name).clone()));
    let remembered =
        Value::record(remembered.filter(|(name, _)| !scheme.secrets.iter().any(|secret| secret == name)));
    set(&mut scheme.context, "_copier_answers", remembered);

    let subdirectory = config.field("_subdirectory").as_str().unwrap_or_default();
    scheme.top = crate::files::tidy(&place.template.join(scheme.render(
        "`_subdirectory`",
        subdirectory,
        &scheme.context,
    )?));
    read_patterns(scheme, &config, matches!(subdirectory, "" | "."))?;

    let mut extensions = strings(config.field("_jinja_extensions"));
    extensions.retain(|name| !is_built_in(name));
    scheme.leave_out("extensions", &extensions);
    for sort in ["tasks", "migrations"] {
        scheme
            .leave_out(sort, &Vec::from_iter(config.field(&format!("_{sort}")).items().iter().map(command)));
    }
    Ok(())
}

/// Notes the fields of `_copier_conf` that the `sources` name and that have no value here. They would print as nothing.
pub fn note_unset_fields(scheme: &mut Scheme, sources: &[Source]) {
    let conf = scheme.context.field("_copier_conf");
    if conf.is_absent() {
        return;
    }
    let is_template = |source: &&Source| scheme.suffixes.iter().any(|suffix| source.name.ends_with(suffix));
    let texts = sources.iter().filter(is_template).filter_map(|source| source.content.text());
    let uses = texts.flat_map(|text| text.split("_copier_conf.").skip(1));
    let fields = uses.filter_map(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next());
    let unset =
        BTreeSet::from_iter(fields.filter(|field| !field.is_empty() && conf.field(field).is_absent()));
    let notice = |field| format!("the template reads `_copier_conf.{field}`, which has no value here");
    scheme.notices.extend(unset.into_iter().map(notice));
}

fn set(record: &mut Value, name: &str, value: Value) {
    if record.as_map().is_none() {
        *record = Value::record([]);
    }
    record.set(&[Step::Field(name.into())], value);
}

/// A task, as it may be named.
fn command(task: &Value) -> String {
    let command = ["command", "version"]
        .iter()
        .map(|name| task.field(name))
        .find(|value| !value.is_absent())
        .unwrap_or(task);
    if command.as_list().is_some() { strings(command).join(" ") } else { spelled(command) }
}

/// Adds the documents of `file`, each of which has settings or is an `!include`.
fn read_config(
    template: &Path,
    file: &Path,
    options: &Options,
    depth: usize,
    config: &mut Map,
) -> Result<()> {
    let is_inside =
        file.canonicalize().is_ok_and(|real| template.canonicalize().is_ok_and(|top| real.starts_with(top)));
    if !is_inside || depth == 0 {
        let reason = if is_inside { "includes itself" } else { "leads out of the template" };
        return Err(Diagnostic::input(format!("{} {reason}", file.display())));
    }
    let text = Text::read(file, options)?;
    let lines = text.lines(true);
    let mut starts = Vec::from_iter(
        lines_in(&lines, 0..lines.len())
            .filter(|line| lines[line.clone()].starts_with("---"))
            .map(|line| line.start),
    );
    starts.insert(0, 0);
    starts.push(lines.len());
    for &[start, end] in starts.array_windows() {
        let document = &lines[start..end];
        let mut solid = document
            .trim_start_matches("---")
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'));
        let Some(first) = solid.next() else { continue };
        if let Some(pattern) = first.strip_prefix("!include ") {
            let mut patterns = Patterns::default();
            let pattern = pattern.split(" #").next().unwrap_or_default().trim().trim_matches(['"', '\'']);
            patterns.add_all(&[format!("/{}", pattern.trim_start_matches("./"))])?;
            for name in sources::walk(template)?.iter().filter(|name| patterns.has(name)) {
                read_config(template, &template.join(name), options, depth - 1, config)?;
            }
            continue;
        }
        if let Some(at) = document.find(": !include ") {
            let place = ambit_base::source::Named { name: text.name(), text: &lines }
                .at(start + at + 2..start + at + 10);
            return Err(Diagnostic::input("`!include` is supported only as a document of its own").at(place));
        }
        // With the lines above it left blank, its errors have the right line.
        let alone = Text::new(text.name(), "\n".repeat(lines[..start].lines().count()) + document);
        let settings = Data::read(&alone, Some(Format::Yaml), &Default::default, &options.limits)?.value;
        let settings = settings
            .as_map()
            .ok_or_else(|| Diagnostic::input(format!("{} must have names with values", text.name())))?;
        for (name, value) in settings.iter() {
            let earlier = config.get(name).filter(|_| JOINED.contains(&name.as_str()));
            config.set(
                name,
                earlier.map_or_else(
                    || value.clone(),
                    |earlier| [earlier.items(), value.items()].concat().into(),
                ),
            );
        }
    }
    Ok(())
}

/// Other files of the project, such as the answers to another template.
fn read_external_data(scheme: &mut Scheme, config: &Value, place: Place) -> Result<()> {
    let mut all = Value::record([]);
    for (name, path) in config.field("_external_data").as_map().into_iter().flat_map(|all| all.iter()) {
        let path = place.project.join(scheme.render("`_external_data`", &spelled(path), &scheme.context)?);
        let data = match path.canonicalize() {
            Ok(real) if real.starts_with(place.project) && real.is_file() => {
                Data::load(&path, &scheme.options)?.value
            }
            Ok(_) => {
                return Err(Diagnostic::input(format!(
                    "`_external_data` names {}, which is no file of the project",
                    path.display()
                )));
            }
            Err(_) => Value::record([]),
        };
        set(&mut all, name, data);
    }
    set(&mut scheme.context, "_external_data", all);
    Ok(())
}

fn read_patterns(scheme: &mut Scheme, config: &Value, is_at_top: bool) -> Result<()> {
    let rendered = |scheme: &Scheme, setting: &str, operation: &str| {
        let mut context = scheme.context.clone();
        set(&mut context, "_copier_operation", operation.into());
        let patterns = strings(config.field(setting)).into_iter();
        patterns
            .map(|pattern| scheme.render(&format!("`{setting}`"), &pattern, &context))
            .collect::<Result<Vec<_>>>()
    };
    if is_at_top && config.field("_exclude").is_absent() {
        scheme.excluded.add_all(&EXCLUDED)?;
    }
    let [at_first, later] = [rendered(scheme, "_exclude", "copy")?, rendered(scheme, "_exclude", "update")?];
    scheme.excluded.add_all(&at_first)?;
    // What only an update leaves out is still the template's, and must not pass for a file that it has dropped.
    if later != at_first {
        scheme.created_only.add_all(&later)?;
        scheme.excluded_later.add_all(&later)?;
    }
    let skipped = rendered(scheme, "_skip_if_exists", "update")?;
    scheme.created_only.add_all(&skipped)
}

/// Gives the context the answer to one question: the data's if the question is asked, else its default.
fn ask(scheme: &mut Scheme, name: &str, details: &Value) -> Result<()> {
    let details = &if details.as_map().is_some() {
        details.clone()
    } else {
        Value::record([("default", details.clone())])
    };
    let setting = |key: &str| render_value(scheme, &format!("the `{key}` of `{name}`"), details.field(key));
    let (given, default) = (scheme.context.field(name).clone(), details.field("default"));
    let is_asked = details.field("when").is_absent() || is_true(&setting("when")?);
    let takes_several = details.field("multiselect").is_truthy();
    let sort = match (setting("type")?.as_str(), default) {
        (Some(sort), _) => sort.to_owned(),
        (None, Value::Bool(_)) => "bool".to_owned(),
        (None, Value::Int(_)) => "int".to_owned(),
        (None, Value::Float(_)) => "float".to_owned(),
        (None, text) if text.as_str().is_some() => "str".to_owned(),
        _ => "yaml".to_owned(),
    };
    let is_answered = is_asked && !given.is_absent();
    let answer = match is_answered {
        true => given,
        // A default that needs an extension cannot be worked out here, so the data may stand in for it.
        false => {
            setting("default").or_else(|error| if given.is_absent() { Err(error) } else { Ok(given) })?
        }
    };
    let typed = |value: &Value| {
        let refuse = || {
            Diagnostic::mismatch(format!("`{name}` must be of the type `{sort}`, and is {}", value.brief()))
        };
        cast(value, &sort, &scheme.options).ok_or_else(refuse)
    };
    let answer = match answer.as_str() {
        Some(list) if takes_several => read_yaml(list, &scheme.options)
            .unwrap_or_default()
            .items()
            .iter()
            .map(typed)
            .collect::<Result<_>>()?,
        _ if takes_several && !answer.is_absent() => {
            answer.items().iter().map(typed).collect::<Result<_>>()?
        }
        _ => typed(&answer)?,
    };
    let choices = match &*sort {
        "bool" => vec![true.into(), false.into()],
        _ => {
            choices(&setting("choices").unwrap_or_default(), &scheme.options).iter().flat_map(typed).collect()
        }
    };
    let is_derived = |secret: &String| spelled(default).contains(secret);
    if details.field("secret").is_truthy() || !is_answered && scheme.secrets.iter().any(is_derived) {
        scheme.secrets.push(name.to_owned());
    }
    if is_asked {
        let path = vec![Step::Field(name.into())];
        scheme.questions.push(Question { name: name.to_owned(), path, choices, takes_several, is_answered });
    } else {
        scheme.note_time(name, default);
    }
    set(&mut scheme.context, name, answer);
    Ok(())
}

fn render_value(scheme: &Scheme, what: &str, value: &Value) -> Result<Value> {
    match (value.as_str(), value.as_list()) {
        (Some(text), _) => Ok(scheme.render(what, text, &scheme.context)?.into()),
        (_, Some(items)) => {
            items.iter().map(|item| ambit_base::stack::grow(|| render_value(scheme, what, item))).collect()
        }
        _ => Ok(value.clone()),
    }
}

fn is_true(value: &Value) -> bool {
    value.as_str().and_then(truth).unwrap_or(value.is_truthy())
}

fn read_yaml(text: &str, options: &Options) -> Option<Value> {
    ambit_formats::read_yaml(text, &options.limits.for_engines()).ok()
}

fn cast(value: &Value, sort: &str, options: &Options) -> Option<Value> {
    match (sort, value.as_str()) {
        _ if value.is_nothing() => Some(value.clone()),
        ("bool", _) => Some(is_true(value).into()),
        ("int", Some(text)) => text.trim().parse::<i64>().ok().map(Value::from),
        ("float", Some(text)) => text.trim().parse().ok().map(Value::Float),
        ("float", None) => value.as_float().map(Value::Float),
        ("json" | "yaml", Some(text)) => read_yaml(text, options),
        ("str" | "path", None) if value.as_list().is_none() && value.as_map().is_none() => {
            Some(spelled(value).into())
        }
        _ => Some(value.clone()),
    }
}

/// The values of choices, which may be listed alone, in pairs or by their labels, or be YAML that says so.
fn choices(all: &Value, options: &Options) -> Vec<Value> {
    let all = all.as_str().and_then(|text| read_yaml(text, options)).unwrap_or_else(|| all.clone());
    let value = |label: Value, choice: &Value| match choice.as_map() {
        Some(_) => choice.field("value").clone(),
        None if choice.is_nothing() => label,
        None => choice.clone(),
    };
    let listed = all.items().iter().map(|choice| match choice.items() {
        [label, choice] => value(label.clone(), choice),
        _ => choice.clone(),
    });
    let labelled = all.as_map().into_iter().flat_map(|all| all.iter());
    listed.chain(labelled.map(|(label, choice)| value(label.as_str().into(), choice))).collect()
}
