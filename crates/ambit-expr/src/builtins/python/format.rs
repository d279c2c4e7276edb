//! Python's two ways to format: `%` and `str.format`.
//!
//! A constant format is cut into pieces when the template is compiled, so that each field runs
//! backward by itself.

use ambit_base::value::{Str, Value, float_text};

use super::notation::{NOTATION, repr};
use crate::builtins::{Args, Builtin, Outcome, Plan, Precedence, change_remainder, expected, remainder};
use crate::{Expr, Fault, Want};

pub enum Piece {
    Text(String),
    /// The argument by position or name, the fields of it, and the spec that [`FIELD`] takes.
    Field {
        argument: Result<usize, Str>,
        path: Vec<Str>,
        spec: Str,
    },
}

/// `[!r|!s][[fill]align][sign][#][0][width][,][.precision][type]`
#[derive(Default)]
pub struct Spec {
    conversion: Option<char>,
    fill: Option<char>,
    pub align: Option<char>,
    sign: Option<char>,
    alternate: bool,
    pub width: usize,
    grouping: Option<char>,
    precision: Option<usize>,
    pub kind: Option<char>,
}

impl Spec {
    pub fn parse(text: &str) -> Option<Spec> {
        fn take(rest: &mut &str, signs: &str) -> Option<char> {
            let sign = rest.chars().next().filter(|&c| signs.contains(c))?;
            *rest = &rest[sign.len_utf8()..];
            Some(sign)
        }
        let number = |rest: &mut &str| {
            std::iter::from_fn(|| take(rest, "0123456789"))
                .collect::<String>()
                .parse()
                .ok()
                .filter(|&n: &usize| n < 1 << 16)
        };
        let (mut spec, rest) = (Spec::default(), &mut &*text);
        if rest.starts_with("!r") || rest.starts_with("!s") {
            spec.conversion = take(rest, "!").and_then(|_| take(rest, "rs"));
        }
        if rest.chars().nth(1).is_some_and(|c| "<>^=".contains(c)) {
            spec.fill = take(rest, text);
        }
        (spec.align, spec.sign, spec.alternate) =
            (take(rest, "<>^="), take(rest, "+- "), take(rest, "#").is_some());
        if take(rest, "0").is_some() {
            (spec.fill, spec.align) = (spec.fill.or(Some('0')), spec.align.or(Some('=')));
        }
        spec.width = if rest.starts_with(|c: char| c.is_ascii_digit()) { number(rest)? } else { 0 };
        spec.grouping = take(rest, ",_");
        spec.precision = if take(rest, ".").is_some() { Some(number(rest)?) } else { None };
        spec.kind = take(rest, "sdibcoxXfFeEgG%");
        rest.is_empty().then_some(spec)
    }

    /// Whether it pads with blanks.
    pub fn pads(&self) -> bool {
        self.width > 0 && self.fill.is_none_or(|fill| fill == ' ') && self.align != Some('=')
    }

    fn apply(&self, value: &Value) -> Result<String, Fault> {
        let number = match value {
            Value::Bool(b) if self.kind.is_some() || self.width > 0 => Some(f64::from(*b)),
            _ => value.as_float(),
        };
        let Some(x) = number.filter(|_| self.conversion.is_none() && self.kind != Some('s')) else {
            if self.kind.is_some_and(|kind| kind != 's') {
                return Err(expected("a number", value));
            }
            let text = if self.conversion == Some('r') { repr(value).into() } else { NOTATION.show(value) };
            return Ok(self.pad(
                "",
                &text.chars().take(self.precision.unwrap_or(usize::MAX)).collect::<String>(),
                '<',
            ));
        };
        let whole = value.as_int().map_or_else(|| x.abs() as u128, |n| n.unsigned_abs().into());
        let (size, digits) = (x.abs(), self.precision.unwrap_or(6));
        let mut text = match (self.kind, value) {
            (Some('c'), _) => char::from_u32(whole as u32).ok_or("there is no such character")?.to_string(),
            (Some('b'), _) => format!("{whole:b}"),
            (Some('o'), _) => format!("{whole:o}"),
            (Some('x' | 'X'), _) => format!("{whole:x}"),
            (Some('f' | 'F'), _) => format!("{size:.digits$}"),
            (Some('%'), _) => format!("{:.digits$}%", size * 100.0),
            (Some('e' | 'E'), _) => scientific(size, digits),
            (Some('g' | 'G'), _) => general(size, digits),
            (None, Value::Float(_)) => {
                self.precision.map_or_else(|| float_text(size), |digits| general(size, digits))
            }
            (_, Value::BigInt(digits)) => digits.trim_start_matches('-').to_owned(),
            _ => whole.to_string(),
        };
        if let Some(mark) = self.grouping {
            let end = text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len());
            (1..end).rev().filter(|at| (end - at) % 3 == 0).for_each(|at| text.insert(at, mark));
        }
        let mut prefix =
            String::from_iter(if x < 0.0 { Some('-') } else { self.sign.filter(|&sign| sign != '-') });
        prefix.extend(
            self.kind
                .filter(|kind| self.alternate && "boxX".contains(*kind))
                .into_iter()
                .flat_map(|kind| ['0', kind]),
        );
        Ok(self.pad(
            &prefix,
            &if self.kind.is_some_and(char::is_uppercase) { text.to_uppercase() } else { text },
            '>',
        ))
    }

    fn pad(&self, prefix: &str, text: &str, align: char) -> String {
        let room = self.width.saturating_sub(prefix.len() + text.chars().count());
        let fill = |count: usize| String::from(self.fill.unwrap_or(' ')).repeat(count);
        match self.align.unwrap_or(align) {
            '<' => [prefix, text, &fill(room)].concat(),
            '^' => [&fill(room / 2), prefix, text, &fill(room - room / 2)].concat(),
            '=' => [prefix, &fill(room), text].concat(),
            _ => [&fill(room), prefix, text].concat(),
        }
    }

    /// Values that may give `text`.
    fn unapply(&self, text: &str) -> Vec<Want> {
        let fill = if self.width > 0 && self.align != Some('=') { self.fill.unwrap_or(' ') } else { '\0' };
        let bare = text.trim_matches(fill);
        let digits = bare.trim().replace([',', '_'], "");
        let in_radix = |radix: u32, prefix: &str| {
            i64::from_str_radix(&digits.to_lowercase().replacen(prefix, "", 1), radix).ok().map(Value::Int)
        };
        let number = match self.kind {
            None | Some('s') => {
                let texts = [bare, text.trim_end_matches(fill), text.trim_start_matches(fill)]
                    .map(|text| Want::Text(text.into()));
                let number = Value::number(&digits).map(Want::Value);
                // As a string, `1,235` would print the same, and Python would refuse it.
                let is_for_numbers =
                    self.grouping.is_some() || self.sign.is_some() || self.align == Some('=');
                return match is_for_numbers {
                    true => number.into_iter().chain(texts).collect(),
                    false => texts.into_iter().chain(number).collect(),
                };
            }
            Some('b') => in_radix(2, "0b"),
            Some('o') => in_radix(8, "0o"),
            Some('x' | 'X') => in_radix(16, "0x"),
            Some('%') => Value::number(&format!("{}e-2", digits.trim_end_matches('%'))),
            _ => Value::number(&digits),
        };
        Vec::from_iter(number.map(Want::Value))
    }
}

fn scientific(size: f64, digits: usize) -> String {
    let text = format!("{size:.digits$e}");
    let parts =
        text.split_once('e').and_then(|(number, exponent)| Some((number, exponent.parse::<i32>().ok()?)));
    parts.map_or_else(|| text.clone(), |(number, exponent)| format!("{number}e{exponent:+03}"))
}

fn general(size: f64, digits: usize) -> String {
    let (digits, trim) = (digits.max(1), |text: &str| {
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            text.to_owned()
        }
    });
    let text = scientific(size, digits - 1);
    let Some((number, exponent)) = text.split_once('e') else { return text };
    match exponent.parse::<i64>().ok().filter(|exponent| (-4..digits as i64).contains(exponent)) {
        Some(exponent) => trim(&format!("{size:.*}", (digits as i64 - 1 - exponent) as usize)),
        None => format!("{}e{exponent}", trim(number)),
    }
}

fn spec_in(args: Args) -> Result<Spec, Fault> {
    Spec::parse(&args.text(1)).ok_or_else(|| expected("a format", args.get(1)))
}

/// A value and its [`Spec`].
pub static FIELD: Builtin = Builtin::new("format", |args| Ok(spec_in(args)?.apply(args.get(0))?.into()))
    .back(|args, want| {
        let wants = spec_in(args).ok().zip(want.text()).map(|(spec, text)| spec.unapply(text));
        wants.into_iter().flatten().map(|want| Plan::ask(0, want)).collect()
    });

/// A regular expression for all that `expr` prints, if it is the filter `int` or the format of an integer.
pub fn integer_pattern(expr: &Expr) -> Option<String> {
    let spec = match &expr.kind {
        _ if let Some([_]) = expr.applies(&super::numbers::INT) => Spec::parse("d")?,
        _ => Spec::parse(expr.applies(&FIELD)?[1].as_const()?.as_str()?)?,
    };
    let digits =
        match spec.kind.filter(|_| spec.grouping.is_none() && matches!(spec.fill, None | Some(' ' | '0')))? {
            'd' => "[0-9]+",
            'b' | 'o' => "(0[bo])?[0-7]+",
            'x' | 'X' => "(0[xX])?[0-9a-fA-F]+",
            _ => return None,
        };
    let blanks = if spec.pads() { " *" } else { "" };
    let (before, after) = if spec.align == Some('<') { ("", blanks) } else { (blanks, "") };
    (spec.align != Some('^') && spec.sign != Some(' ')).then(|| format!("{before}[-+]?{digits}{after}"))
}

pub fn percent_pieces(format: &str) -> Option<Vec<Piece>> {
    let (mut pieces, mut rest, mut position) = (Vec::new(), format, 0..);
    while let Some((text, field)) = rest.split_once('%') {
        pieces.push(Piece::Text(text.to_owned()));
        let named = field.strip_prefix('(').and_then(|inside| inside.split_once(')'));
        let field = named.map_or(field, |(_, field)| field);
        let size = field.trim_start_matches(['-', '+', ' ', '#', '0']);
        let kind = size.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let (flags, size, letter) =
            (&field[..field.len() - size.len()], &size[..size.len() - kind.len()], kind.chars().next()?);
        rest = &kind[letter.len_utf8()..];
        let only = |flag: &'static str| if flags.contains(flag) { flag } else { "" };
        let align = if flags.contains('-') {
            "<"
        } else if flags.contains('0') && !"sr".contains(letter) {
            "0="
        } else {
            ">"
        };
        let spec = match letter {
            '%' => {
                pieces.push(Piece::Text("%".to_owned()));
                continue;
            }
            's' if size.is_empty() => String::new(),
            's' | 'r' => format!("!{letter}{align}{size}"),
            _ => format!(
                "{align}{}{}{size}{letter}",
                if flags.contains('+') { "+" } else { only(" ") },
                only("#")
            ),
        };
        Spec::parse(&spec)?;
        let argument = named.map_or_else(|| Ok(position.next().unwrap_or(0)), |(name, _)| Err(name.into()));
        pieces.push(Piece::Field { argument, path: Vec::new(), spec: spec.into() });
    }
    pieces.push(Piece::Text(rest.to_owned()));
    Some(pieces)
}

pub fn brace_pieces(format: &str) -> Option<Vec<Piece>> {
    let (mut pieces, mut rest, mut position) = (Vec::new(), format, 0..);
    while let Some(at) = rest.find(['{', '}']) {
        let is_doubled = rest[at + 1..].starts_with(&rest[at..=at]);
        pieces.push(Piece::Text(rest[..at + usize::from(is_doubled)].to_owned()));
        if is_doubled {
            rest = &rest[at + 2..];
            continue;
        }
        let (field, after) = rest[at..].strip_prefix('{')?.split_once('}')?;
        let (name, spec) = field.split_at(field.find(['!', ':']).unwrap_or(field.len()));
        let spec = spec.replacen(':', "", 1);
        Spec::parse(&spec)?;
        let mut path = name.split(['.', '[']).map(|part| Str::from(part.trim_end_matches(']')));
        let first = path.next()?;
        let argument = if first.is_empty() { Ok(position.next()?) } else { first.parse().map_err(|_| first) };
        pieces.push(Piece::Field { argument, path: path.collect(), spec: spec.into() });
        rest = after;
    }
    pieces.push(Piece::Text(rest.to_owned()));
    Some(pieces)
}

fn fill(args: Args, pieces: Option<Vec<Piece>>, positional: &[Value], named: &Value) -> Outcome {
    let mut out = String::new();
    for piece in pieces.ok_or_else(|| expected("a format", args.get(0)))? {
        match piece {
            Piece::Text(text) => out.push_str(&text),
            Piece::Field { argument, path, spec } => {
                let value = argument.map_or_else(|name| named.as_map()?.get(&name), |at| positional.get(at));
                let value = path.iter().fold(
                    value.ok_or("the format has more fields than arguments")?,
                    |value, part| {
                        part.parse()
                            .ok()
                            .and_then(|at: usize| value.items().get(at))
                            .unwrap_or(value.field(part))
                    },
                );
                out += &Spec::parse(&spec).unwrap_or_default().apply(value)?;
            }
        }
        args.cx.reserve(out.len())?;
    }
    Ok(out.into())
}

/// A format with `%` must use all its arguments that have no name.
pub fn require_fields(pieces: &[Piece], arguments: usize) -> Result<(), &'static str> {
    let fields = pieces.iter().filter(|piece| matches!(piece, Piece::Field { argument: Ok(_), .. })).count();
    if fields < arguments { Err("the format has fewer fields than arguments") } else { Ok(()) }
}

/// `%`, which formats if its left side is a string.
pub static PERCENT: Builtin = Builtin::new("%", |args| {
    let Some(format) = args.get(0).as_str() else { return remainder(args) };
    let tuple = args.get(1).as_list().filter(|list| list.is_tuple());
    let (pieces, given) =
        (percent_pieces(format), tuple.map_or(std::slice::from_ref(args.get(1)), |tuple| tuple));
    // Python takes a list or a record for the table of named fields, of which none need be used.
    let must_be_used =
        tuple.is_some() || !matches!(args.get(1), Value::List(_) | Value::Map(_) | Value::Absent);
    if must_be_used && let Some(pieces) = &pieces {
        require_fields(pieces, given.len())?;
    }
    fill(args, pieces, given, args.get(1))
})
.infix(Precedence::Product)
.back(change_remainder);

/// A format, a list of arguments and a record of named ones.
pub static FORMAT: Builtin =
    Builtin::new("format", |args| fill(args, brace_pieces(&args.text(0)), args.get(1).items(), args.get(2)));
