//! What Copier and Cookiecutter add to Jinja.

use ambit_base::value::Value;
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

use super::digests::uuid;
use super::markup::{dump, from_json};
use super::{Table, entry};
use crate::builtins::Property::{ReadsClock, Spells, SpellsJson};
use crate::builtins::{Args, Builtin, Outcome};

/// `{% now 'utc', '%Y' %}`.
pub static NOW: &Builtin = &Builtin::new("now", now).properties(&[ReadsClock]);

pub static COOKIECUTTER_FILTERS: Table = &[
    entry!("jsonify", jsonify, signature "indent=", back from_json, properties &[Spells, SpellsJson]),
    entry!("slugify", slugify, signature "separator=, lowercase="),
];

pub static COPIER_FILTERS: Table = &[
    entry!("strftime", strftime, properties & [ReadsClock], signature "second="),
    // Copier takes its filters from jinja2-ansible-filters, whose namespace is not Ansible's.
    entry!("to_uuid", |args| uuid(args, "20851c88-ac15-449f-9ee7-74829105da86"), signature ""),
];

pub static COPIER_FUNCTIONS: Table = &[entry!("pathjoin", path_join, signature "*paths")];

fn jsonify(args: Args) -> Outcome {
    Ok(dump(args, Some(4), true)?.into())
}

/// As python-slugify: the ASCII words of a text, with a separator between them.
fn slugify(args: Args) -> Outcome {
    let text = args.text(0).replace('\'', "-");
    // The apostrophes that transliteration makes do not part words, and neither do commas in a number.
    let ascii =
        deunicode::deunicode_with_tofu(&html_escape::decode_html_entities(&text), "").replace('\'', "");
    let is_digit =
        |at: Option<usize>| at.and_then(|at| ascii.as_bytes().get(at)).is_some_and(u8::is_ascii_digit);
    let is_in_number =
        |&(at, c): &(usize, char)| c == ',' && is_digit(at.checked_sub(1)) && is_digit(Some(at + 1));
    let mut plain =
        String::from_iter(ascii.char_indices().filter(|sign| !is_in_number(sign)).map(|(_, c)| c));
    if args.get(2).is_absent() || args.flag(2) {
        plain.make_ascii_lowercase();
    }
    let words = plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    Ok(Vec::from_iter(words).join(args.get(1).as_str().unwrap_or("-")).into())
}

fn path_join(args: Args) -> Outcome {
    let mut path = String::new();
    for part in args.values.iter().filter_map(Value::as_str) {
        if part.starts_with('/') {
            path = "/".to_owned();
        }
        for name in part.split('/').filter(|name| !matches!(*name, "" | ".")) {
            path.extend([if path.is_empty() || path == "/" { "" } else { "/" }, name]);
        }
    }
    Ok(if path.is_empty() { ".".into() } else { path.into() })
}

fn strftime(args: Args) -> Outcome {
    let time = match args.get(1).as_float() {
        Some(second) => Timestamp::from_second(second as i64).map_err(|error| error.to_string())?,
        None => Timestamp::now(),
    };
    let text = jiff::fmt::strtime::format(&*args.text(0), &ZonedDateTime::new(time, TimeZone::system()));
    Ok(text.map_err(|error| error.to_string())?.into())
}

/// The zone may be followed by an offset, as `'utc' + 'hours=2, minutes=30'` gives.
fn now(args: Args) -> Outcome {
    type Unit = fn(Span, i64) -> Result<Span, jiff::Error>;
    const UNITS: [(&str, Unit); 7] = [
        ("years", Span::try_years),
        ("months", Span::try_months),
        ("weeks", Span::try_weeks),
        ("days", Span::try_days),
        ("hours", Span::try_hours),
        ("minutes", Span::try_minutes),
        ("seconds", Span::try_seconds),
    ];
    let (given, reason) = (args.text(0), |error: jiff::Error| error.to_string());
    let start = UNITS.iter().filter_map(|(unit, _)| given.find(unit)).min().unwrap_or(given.len());
    let (zone, offsets) = given.split_at(start);
    let zone = match zone.trim() {
        "local" => TimeZone::system(),
        "utc" | "UTC" => TimeZone::UTC,
        name => TimeZone::get(name).map_err(reason)?,
    };
    let mut time = ZonedDateTime::new(Timestamp::now(), zone);
    for offset in offsets.split_terminator(',') {
        let read = offset.split_once('=').and_then(|(unit, count)| {
            UNITS.iter().find(|(known, _)| *known == unit.trim()).zip(count.trim().parse().ok())
        });
        let ((_, unit), count) =
            read.ok_or_else(|| format!("`{}` is no offset, as `hours=2` is", offset.trim()))?;
        time = unit(Span::new(), count).and_then(|span| time.checked_add(span)).map_err(reason)?;
    }
    let format = args.get(1).as_str().unwrap_or("%Y-%m-%d");
    Ok(jiff::fmt::strtime::format(format, &time).map_err(reason)?.into())
}
