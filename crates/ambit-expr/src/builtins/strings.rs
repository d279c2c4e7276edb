//! Functions on strings.

use std::borrow::Cow;

use ambit_base::value::{Notation, Value};

use super::Property::{Lossless, Normalizes};
use super::{Args, Builtin, Outcome, Plan, ask_first, work};
use crate::Want;

/// The result of a function of one string. Escaped text stays escaped, and null stays null in `.bit`.
pub fn map_text(args: Args, f: impl FnOnce(&str) -> String) -> Outcome {
    Ok(match args.get(0) {
        Value::Markup(text) => Value::Markup(f(text).into()),
        nothing if nothing.is_nothing() && args.cx.notation().passes_nothing_on => nothing.clone(),
        _ => f(&args.text(0)).into(),
    })
}

/// The plan that makes the first argument `f(its text, the wanted text)`.
pub fn rewrite(args: Args, want: &Want, f: impl FnOnce(&str, &str) -> Option<String>) -> Vec<Plan> {
    let Some(wanted) = want.text() else { return ask_first(Some(want.clone())) };
    ask_first(f(&args.text(0), wanted).map(|text| Want::string(&text, args.get(0))))
}

/// `new` with the capitals of `old` by position, and lower case elsewhere.
fn with_capitals_of(old: &str, new: &str) -> String {
    let capitals = old.chars().map(char::is_uppercase).chain(std::iter::repeat(false));
    let case = |(c, capital): (char, bool)| {
        if capital { c.to_uppercase().to_string() } else { c.to_lowercase().to_string() }
    };
    new.chars().zip(capitals).map(case).collect()
}

pub fn restore_case(args: Args, want: &Want) -> Vec<Plan> {
    let mut plans = rewrite(args, want, |old, new| Some(with_capitals_of(old, new)));
    plans.extend(rewrite(args, want, |_, new| Some(new.to_owned())));
    plans
}

pub fn map_first(text: &str, f: impl FnOnce(&str) -> String) -> String {
    let (first, rest) = text.split_at(text.chars().next().map_or(0, char::len_utf8));
    f(first) + rest
}

fn restore_first_case(args: Args, want: &Want) -> Vec<Plan> {
    rewrite(args, want, |old, new| Some(map_first(new, |first| with_capitals_of(old, first))))
}

pub static UPPER: Builtin =
    Builtin::new("upper", |args| map_text(args, str::to_uppercase)).back(restore_case);
pub static LOWER: Builtin =
    Builtin::new("lower", |args| map_text(args, str::to_lowercase)).back(restore_case);
pub static FIRST_UPPER: Builtin =
    Builtin::new("toFirstUpper", |args| map_text(args, |text| map_first(text, str::to_uppercase)))
        .back(restore_first_case);
pub static FIRST_LOWER: Builtin =
    Builtin::new("toFirstLower", |args| map_text(args, |text| map_first(text, str::to_lowercase)))
        .back(restore_first_case);

/// The part of `text` that is left after stripping the second argument's characters, or blanks.
fn stripped(args: Args, text: &str, [start, end]: [bool; 2]) -> std::ops::Range<usize> {
    let strips = |c: char| args.get(1).as_str().map_or(c.is_whitespace(), |chars| chars.contains(c));
    let last = if end { text.trim_end_matches(strips).len() } else { text.len() };
    (if start { last - text[..last].trim_start_matches(strips).len() } else { 0 })..last
}

pub fn strip(args: Args, sides: [bool; 2]) -> Outcome {
    match args.get(0) {
        whole @ Value::Str(text) if stripped(args, text, sides).len() == text.len() => Ok(whole.clone()),
        _ => map_text(args, |text| text[stripped(args, text, sides)].to_owned()),
    }
}

pub fn unstrip(args: Args, want: &Want, sides: [bool; 2]) -> Vec<Plan> {
    rewrite(args, want, |old, new| {
        let shown = stripped(args, old, sides);
        Some([&old[..shown.start], new, &old[shown.end..]].concat())
    })
}

pub static TRIM: Builtin = Builtin::new("trim", |args| strip(args, [true; 2]))
    .properties(&[Normalizes])
    .signature("chars=")
    .back(|args, want| unstrip(args, want, [true; 2]));

/// The bytes of `text` between two character positions, cut to what there is.
fn characters(args: Args, text: &str) -> std::ops::Range<usize> {
    let byte = |at: usize, default: usize| {
        let position = args.get(at).as_int().map(|position| usize::try_from(position).unwrap_or(0));
        position.map_or(default, |position| {
            text.char_indices().nth(position).map_or(text.len(), |(byte, _)| byte)
        })
    };
    let start = byte(1, 0);
    start..byte(2, text.len()).max(start)
}

pub static SUBSTRING: Builtin =
    Builtin::new("substring", |args| map_text(args, |text| text[characters(args, text)].to_owned())).back(
        |args, want| {
            let mut plans = rewrite(args, want, |old, new| {
                let shown = characters(args, old);
                Some([&old[..shown.start], new, &old[shown.end..]].concat())
            });
            plans.extend(rewrite(args, want, |old, new| {
                Some([&old[..characters(args, old).start], new].concat())
            }));
            plans
        },
    );

pub static REPLACE: Builtin = Builtin::new("replace", |args| {
    let (text, from, to) = (args.text(0), args.text(1), args.text(2));
    let count = usize::try_from(args.int_or(3, -1)?).unwrap_or(usize::MAX);
    args.cx.reserve(text.len() + text.matches(&*from).take(count).count().saturating_mul(to.len()))?;
    map_text(args, |text| text.replacen(&*from, &to, count))
})
.signature("old, new, count=")
.back(|args, want| {
    let (from, to) = (args.text(1), args.text(2));
    // `replace("\r\n", "\n")` and `replace("\n", " ")` only tidy up, so a value that needed none of that gets none to undo.
    let tidies = from.contains(&*to) || from.contains(char::is_control) && to.trim().is_empty();
    // A typed `_` is no sign of the `:` that it stands for, in a value that never had one.
    let swaps_sign = from.len() == 1 && to.len() == 1 && !args.text(0).is_empty();
    let is_tidy = to.is_empty() || (tidies || swaps_sign) && !args.text(0).contains(&*from);
    let undo = |text: &str| if is_tidy { text.to_owned() } else { text.replace(&*to, &from) };
    // The unchanged start and end keep their old spelling; only the edited middle is undone.
    let mut plans = rewrite(args, want, |old, new| {
        let pieces = pieces(old, &from, &to);
        let (mut rest, mut head, mut tail) = (new, 0, old.len());
        let mut pieces = &pieces[..];
        while let Some(((source, shown), later)) = pieces.split_first()
            && let Some(after) = rest.strip_prefix(shown)
        {
            (rest, head, pieces) = (after, head + source.len(), later);
        }
        while let Some(((source, shown), earlier)) = pieces.split_last()
            && let Some(before) = rest.strip_suffix(shown)
        {
            (rest, tail, pieces) = (before, tail - source.len(), earlier);
        }
        Some([&old[..head], &undo(rest), &old[tail..]].concat())
    });
    plans.extend(rewrite(args, want, |_, new| Some(undo(new))));
    plans.extend(rewrite(args, want, |_, new| Some(new.to_owned())));
    plans
});

/// Each character or replaced stretch of `text`, with what it shows as.
fn pieces<'a>(mut text: &'a str, from: &'a str, to: &'a str) -> Vec<(&'a str, &'a str)> {
    let mut pieces = Vec::new();
    while let Some(first) = text.chars().next() {
        let character = &text[..first.len_utf8()];
        let piece =
            if !from.is_empty() && text.starts_with(from) { (from, to) } else { (character, character) };
        text = &text[piece.0.len()..];
        pieces.push(piece);
    }
    pieces
}

fn has_affix(args: Args, test: fn(&str, &str) -> bool) -> Outcome {
    let choices = args.get(1).as_list().map_or(std::slice::from_ref(args.get(1)), |list| list);
    Ok(choices.iter().any(|affix| test(&args.text(0), &args.cx.notation().show(affix))).into())
}

pub static STARTS_WITH: Builtin =
    Builtin::new("startsWith", |args| has_affix(args, |text, affix| text.starts_with(affix)))
        .signature("prefix, /")
        .work(work::comparing)
        .back(|args, want| {
            let (text, affix) = (args.text(0), args.text(1));
            let edited = if want.truth() == Some(true) {
                format!("{affix}{text}")
            } else {
                text.replacen(&*affix, "", 1)
            };
            vec![Plan::set(0, edited)]
        });

pub static ENDS_WITH: Builtin =
    Builtin::new("endsWith", |args| has_affix(args, |text, affix| text.ends_with(affix)))
        .signature("suffix, /")
        .work(work::comparing)
        .back(|args, want| {
            let (text, affix) = (args.text(0), args.text(1));
            let shortened = text.strip_suffix(&*affix).filter(|_| want.truth() == Some(false));
            vec![Plan::set(0, shortened.map_or_else(|| format!("{text}{affix}"), str::to_owned))]
        });

/// Escapes the characters that mean something in HTML and XML, spelled as the language's users expect.
pub fn escape<'t>(text: &'t str, notation: &Notation) -> Cow<'t, str> {
    let entity = |c: char| match c {
        '&' => Some("&amp;"),
        '<' => Some("&lt;"),
        '>' => Some("&gt;"),
        '"' => Some(notation.quote_entity),
        '\'' => Some("&#39;"),
        _ => None,
    };
    if !needs_escapes(text) {
        return text.into();
    }
    let mut out = String::with_capacity(text.len() + 16);
    for c in text.chars() {
        match entity(c) {
            Some(entity) => out.push_str(entity),
            None => out.push(c),
        }
    }
    out.into()
}

#[inline]
pub fn needs_escapes(text: &str) -> bool {
    text.bytes().any(|b| matches!(b, b'&' | b'<' | b'>' | b'"' | b'\''))
}

pub fn unescape(text: &str) -> Cow<'_, str> {
    html_escape::decode_html_entities(text)
}

/// The text of `value`, escaped unless it already is.
pub fn escaped<'v>(value: &'v Value, notation: &Notation) -> Cow<'v, str> {
    match (value, notation.show(value)) {
        (Value::Markup(_), text) => text,
        (_, Cow::Borrowed(text)) => escape(text, notation),
        (_, Cow::Owned(text)) => escape(&text, notation).into_owned().into(),
    }
}

/// How many line breaks `text` ends in.
pub fn last_line_breaks(text: &str) -> usize {
    text.len() - text.trim_end_matches('\n').len()
}

/// A text that ends in at least as many line breaks as the second argument says.
pub static END_LINES: Builtin = Builtin::new("lookup", |args| {
    let lacking = (args.int_or(1, 0)? as usize).saturating_sub(last_line_breaks(&args.text(0)));
    map_text(args, |text| [text, &"\n".repeat(lacking)].concat())
})
.back(|args, want| {
    rewrite(args, want, |old, new| {
        Some([new.trim_end_matches('\n'), &"\n".repeat(last_line_breaks(old))].concat())
    })
});

pub static STRING: Builtin =
    Builtin::new("string", |args| map_text(args, str::to_owned)).properties(&[Lossless]).back(|_, want| {
        let want = want
            .text()
            .filter(|_| !matches!(want, Want::Truth(_)))
            .map_or_else(|| want.clone(), |text| Want::Text(text.into()));
        vec![Plan::ask(0, want).forced()]
    });
