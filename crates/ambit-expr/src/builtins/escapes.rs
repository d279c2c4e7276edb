//! Values as JSON and YAML spell them, for `--escape`. Markup is taken as spelled already.

use ambit_base::value::json::{self, Flavor};
use ambit_base::value::{Value, yaml};

use super::Property::{Lossless, Spells};
use super::{Args, Builtin, Outcome, Plan, ask_first};
use crate::Want;

fn spell(args: Args, spell: fn(&str) -> String) -> Outcome {
    Ok(if let Value::Markup(_) = args.get(0) { args.get(0).clone() } else { spell(&args.text(0)).into() })
}

fn unspell(args: Args, want: &Want, read: fn(&str) -> Option<String>) -> Vec<Plan> {
    let text = want
        .text()
        .and_then(|text| if let Value::Markup(_) = args.get(0) { Some(text.to_owned()) } else { read(text) });
    ask_first(text.map(|text| Want::string(&text, args.get(0)))).into_iter().map(Plan::forced).collect()
}

fn without_quotes(text: &str) -> String {
    let quoted = yaml::double_quoted(text);
    quoted[1..quoted.len() - 1].to_owned()
}

pub static IN_DOUBLE_QUOTES: Builtin = Builtin::new("escape", |args| spell(args, without_quotes))
    .properties(&[Lossless, Spells])
    .back(|args, want| {
        unspell(args, want, |text| {
            Some(json::read_literal(&format!("\"{text}\""), Flavor::Json)?.as_str()?.to_owned())
        })
    });

pub static IN_SINGLE_QUOTES: Builtin =
    Builtin::new("escape", |args| one_line(args).and(spell(args, |text| text.replace('\'', "''"))))
        .properties(&[Lossless, Spells])
        .back(|args, want| unspell(args, want, |text| Some(text.replace("''", "'"))));

pub static AS_JSON: Builtin = Builtin::new("escape", |args| {
    Ok(if let Value::Markup(_) = args.get(0) { args.get(0).clone() } else { args.get(0).to_string().into() })
})
.properties(&[Lossless, Spells])
.back(|_, want| whole(want.text().and_then(|text| json::read_literal(text, Flavor::Json))));

/// The second argument says whether it stands in brackets.
pub static AS_YAML: Builtin = Builtin::new("escape", |args| {
    Ok(match args.get(0) {
        Value::Markup(_) => args.get(0).clone(),
        Value::Str(text) if yaml::can_be_plain(text, args.flag(1)) && !yaml::is_special(text) => {
            args.get(0).clone()
        }
        Value::Str(text) => yaml::double_quoted(text).into(),
        Value::Float(x) => yaml::float_text(*x).into(),
        other => other.to_string().into(),
    })
})
.properties(&[Lossless, Spells])
.back(|_, want| {
    let read = |text: &str| {
        yaml::resolve(text).or_else(|| json::read_literal(text, Flavor::Json)).unwrap_or_else(|| text.into())
    };
    whole(want.text().map(read))
});

/// A value in a comment or a block scalar, where YAML has no escapes.
pub static ONE_LINE: Builtin = Builtin::new("escape", one_line)
    .properties(&[Lossless, Spells])
    .back(|_, want| vec![Plan::ask(0, want.clone()).forced()]);

/// A part of a scalar with no quotes. The second argument says whether it stands in brackets.
pub static UNQUOTED: Builtin =
    Builtin::new("escape", |args| match yaml::ends_plain(&args.text(0), args.flag(1)) {
        true => Err(format!("{} cannot stand in YAML with no quotes around it", args.get(0).brief()).into()),
        false => Ok(args.get(0).clone()),
    })
    .properties(&[Lossless, Spells])
    .back(|_, want| vec![Plan::ask(0, want.clone()).forced()]);

fn whole(value: Option<Value>) -> Vec<Plan> {
    Vec::from_iter(value.map(|value| Plan::set(0, value).forced()))
}

fn one_line(args: Args) -> Outcome {
    match args.get(0) {
        Value::Str(text) if text.contains(['\n', '\r']) => {
            Err(format!("{} has a line break, which YAML cannot escape here", args.get(0).brief()).into())
        }
        value => Ok(value.clone()),
    }
}
