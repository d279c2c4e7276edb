//! `cookiecutter.json`, read as Cookiecutter 2 does.

use std::path::{Path, PathBuf};

use ambit_base::value::{Map, Step, Str, Value};

use super::scheme::{LineEnds, Question, Scheme, is_built_in, spelled, strings, truth};
use super::sources;
use crate::files::failed;
use crate::{Data, Diagnostic, Result};

pub fn config_file(template: &Path) -> Option<PathBuf> {
    Some(template.join("cookiecutter.json")).filter(|path| path.is_file())
}

pub fn configure(scheme: &mut Scheme, answers: &Data) -> Result<()> {
    let template = scheme.template.clone();
    let file = config_file(&template).ok_or_else(|| {
        Diagnostic::input(format!("{} has no cookiecutter.json", template.display()))
            .help("name the top folder of the template")
    })?;
    let config = Data::load(&file, &scheme.options)?.value;
    scheme.set_environment(config.field("_jinja2_env_vars"), &file)?;
    scheme.suffixes = vec![String::new()];
    scheme.top = project_folder(scheme)?;
    scheme.home = scheme.top.clone();
    scheme.options.include.insert(0, template.join("templates"));
    scheme.line_ends = match config.field("_new_lines").as_str() {
        Some("\r\n") => LineEnds::Windows,
        Some("\n") => LineEnds::Unix,
        _ => LineEnds::Kept,
    };
    for pattern in strings(config.field("_copy_without_render")) {
        scheme.copied.add_wildcard(&pattern)?;
    }

    // The file of cruft, a replay file, a user's configuration, or just the answers.
    let (all, cruft) = (&answers.value, answers.value.field("context").field("cookiecutter"));
    let given = [cruft, all.field("cookiecutter"), all.field("default_context")];
    let given = given.into_iter().find(|given| given.as_map().is_some()).unwrap_or(all);
    if cruft.as_map().is_some() {
        scheme
            .created_only
            .add_all(&Vec::from_iter(strings(all.field("skip")).iter().map(|name| format!("/{name}"))))?;
    }
    let context = answer_all(scheme, config.as_map().cloned().unwrap_or_default(), given)?;
    scheme.context = context;

    let mut extensions = strings(config.field("_extensions"));
    extensions.retain(|name| !is_built_in(name));
    scheme.leave_out("extensions", &extensions);
    let mut hooks = sources::walk(&template.join("hooks")).unwrap_or_default();
    hooks.retain(|name| {
        ["pre_prompt", "pre_gen_project", "post_gen_project"].iter().any(|hook| name.starts_with(hook))
    });
    scheme.leave_out("hooks", &hooks);
    Ok(())
}

/// The folder whose name is a hole, such as `{{cookiecutter.slug}}`.
fn project_folder(scheme: &Scheme) -> Result<PathBuf> {
    let (template, [open, close]) = (&scheme.template, &scheme.options.environment.variable);
    let entries =
        std::fs::read_dir(Path::new(".").join(template)).map_err(|error| failed("read", template, &error))?;
    let names = entries.flatten().filter_map(|entry| entry.file_name().into_string().ok());
    let found =
        names.filter(|name| ["cookiecutter", open, close].iter().all(|part| name.contains(part))).min();
    let missing = || {
        Diagnostic::input(format!(
            "{} has no folder with a name like `{open}cookiecutter.name{close}`",
            template.display()
        ))
    };
    found.map(|name| template.join(name)).ok_or_else(missing)
}

fn answer_all(scheme: &mut Scheme, config: Map, given: &Value) -> Result<Value> {
    let is_setting = |name: &str| name.starts_with('_') && !name.starts_with("__");
    let context = |answers: &Map| Value::record([("cookiecutter", Value::Map(answers.clone()))]);
    // Records come last, so that they can use all other answers.
    let mut variables = Vec::from_iter(config.iter().filter(|(name, _)| *name != "__prompts__"));
    variables.sort_by_key(|(name, raw)| raw.as_map().is_some() && !name.starts_with('_'));
    let mut answers = Map::default();
    for (name, raw) in variables {
        let own = given.field(name);
        let render = |value: &Value| {
            render_value(scheme, &format!("the default of `{name}`"), value, &context(&answers))
        };
        let answer = match (raw, own.as_str()) {
            _ if is_setting(name) => raw.clone(),
            // One that needs an extension cannot be worked out here, so the data may stand in for it.
            _ if name.starts_with("__") => {
                render(raw).or_else(|error| if own.is_absent() { Err(error) } else { Ok(own.clone()) })?
            }
            (Value::List(choices), _) if own.is_absent() => render(choices.first().unwrap_or(&Value::Null))?,
            _ if own.is_absent() => render(raw)?,
            (Value::Bool(_), Some(word)) => truth(word).map_or_else(|| own.clone(), Value::from),
            _ if own.as_float().is_some() => spelled(own).into(),
            _ => own.clone(),
        };
        if !name.starts_with('_') {
            let choices = match raw {
                Value::Bool(_) => vec![true.into(), false.into()],
                // Many templates are older than Cookiecutter's own questions of yes and no.
                _ if matches!(raw.as_str(), Some("y" | "n")) => vec!["y".into(), "n".into()],
                _ => raw.items().iter().flat_map(render).collect(),
            };
            let path = vec![Step::Field("cookiecutter".into()), Step::Field(name.clone())];
            let is_answered = !own.is_absent();
            scheme.questions.push(Question {
                name: name.to_string(),
                path,
                choices,
                takes_several: false,
                is_answered,
            });
        }
        if name.starts_with("__") {
            scheme.note_time(name, raw);
        }
        answers.set(name, answer);
    }
    // Such as `_template`, which Cookiecutter adds, and what a hook has computed.
    for (name, value) in given.as_map().into_iter().flat_map(|given| given.iter()) {
        if answers.get(name).is_none() {
            answers.set(name, value.clone());
        }
    }
    Ok(context(&answers))
}

fn render_value(scheme: &Scheme, what: &str, value: &Value, context: &Value) -> Result<Value> {
    let render = |value: &Value| ambit_base::stack::grow(|| render_value(scheme, what, value, context));
    match value {
        Value::Null | Value::Bool(_) => Ok(value.clone()),
        Value::List(items) => items.iter().map(render).collect(),
        Value::Map(fields) => {
            let field = |(name, value): (&Str, &Value)| {
                Ok((scheme.render(what, name, context)?.into(), render(value)?))
            };
            Ok(Value::Map(fields.iter().map(field).collect::<Result<_>>()?))
        }
        _ => Ok(scheme.render(what, &spelled(value), context)?.into()),
    }
}
