//! What transformers adds to Jinja for chat templates.

use super::markup::{dump, from_json};
use super::{Table, entry};
use crate::builtins::Property::{Immovable, ReadsClock, Spells, SpellsJson};
use crate::builtins::{Args, Builtin, Outcome};

pub static FILTERS: Table = &[("tojson", TO_JSON.1)];

/// Its name is not `tojson`, as that stands for a filter whose result is markup.
static TO_JSON: (&str, &Builtin) = entry!(
    "json", to_json, signature "ensure_ascii=, indent=, separators=, sort_keys=", back from_json,
    properties &[Spells, SpellsJson]
);

pub static FUNCTIONS: Table = &[
    entry!(
        "raise_exception",
        |args| Err(format!("the template raises an error: {}", args.text(0)).into()),
        properties & [Immovable], signature "message"),
    entry!(
        "strftime_now",
        |args| {
            let now = jiff::fmt::strtime::format(&*args.text(0), &jiff::ZonedDateTime::now());
            now.map(Into::into).map_err(|error| error.to_string().into())
        },
        properties & [ReadsClock], signature "format"),
];

fn to_json(args: Args) -> Outcome {
    let values = [
        args.get(0).clone(),
        args.get(2).clone(),
        args.get(4).clone(),
        args.flag(1).into(),
        args.get(3).clone(),
    ];
    Ok(dump(Args { values: &values, ..args }, None, false)?.into())
}
