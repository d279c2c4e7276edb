//! What the fuzz targets share.

use ambit::{Data, Format, Kind, Options, Spec, Text};

/// Tight enough that an input which reaches a limit is not taken for a hang.
pub fn options() -> Options {
    let mut options = Options::default();
    for limit in ["steps=20000", "search=50000", "output=100000", "recursion=200", "regex=100000"] {
        options.limits.set(limit).unwrap();
    }
    options
}

/// An input is a letter that picks a variant, and up to three parts with a form feed between them.
pub fn split(input: &str) -> Option<(char, [&str; 3])> {
    let mut rest = input.chars();
    let (variant, mut parts) = (rest.next()?, rest.as_str().splitn(3, '\u{c}'));
    Some((variant, [(); 3].map(|()| parts.next().unwrap_or_default())))
}

/// The result of an operation that a law says must succeed. Only a limit excuses it.
fn lawful<T>(result: ambit::Result<T>) -> Option<T> {
    result.inspect_err(|error| assert!(error.kind() == Kind::Limit, "a law is broken: {error}")).ok()
}

/// Whatever is accepted keeps the three laws. `old` is what `data` prints.
fn check_laws(spec: &Spec, (data, old): (&Data, &Text), text: &Text) {
    if let Ok(read) = spec.parse_onto(text, data) {
        if let Some(printed) = lawful(spec.print_onto(&read.value, text)) {
            assert_eq!(printed.value.as_str(), text.as_str());
        }
        check_untouched(spec, (data, old), (&read.value, text));
    }
    if let Ok(printed) = spec.print_onto(data, text)
        && let Some(read) = lawful(spec.parse_onto(&printed.value, data))
    {
        assert_eq!(&read.value, data);
    }
}

/// Where edits are kept, copies and derived text follow an edit, so the text may change. But it then shows the new data.
fn check_sync(spec: &Spec, data: &Data, text: &Text) {
    if let Ok(read) = spec.parse_onto(text, data)
        && let Ok(printed) = spec.reprint(&read.value, text, data)
        && let Ok(again) = spec.parse_onto(&printed.value, &read.value)
    {
        assert_eq!(again.value, read.value);
    }
}

/// The third law: an unedited text changes nothing, and the lines above the first edit show the values that they showed.
fn check_untouched(spec: &Spec, old: (&Data, &Text), new: (&Data, &Text)) {
    if old.1.as_str() == new.1.as_str() {
        return assert_eq!(old.0, new.0);
    }
    let [before, after] = [old, new].map(|(_, text)| text.as_str().split_inclusive('\n'));
    let untouched: usize =
        before.zip(after).take_while(|(a, b)| a == b && a.ends_with('\n')).map(|(line, _)| line.len()).sum();
    let shown = |(data, text): (&Data, &Text)| {
        let origins = spec.origins(text, data).ok()?.into_iter();
        // A loop or a value of several lines may reach down to the edit.
        let within = origins.filter(|origin| !origin.range.is_empty() && origin.range.end < untouched);
        Some(Vec::from_iter(
            within.map(|origin| (origin.range, origin.location.line(), origin.location.column())),
        ))
    };
    if let Some((before, after)) = shown(old).zip(shown(new)) {
        assert!(
            before.iter().all(|origin| after.contains(origin)),
            "untouched lines had {before:?}, and have {after:?}"
        );
    }
}

/// A spec as `parse` runs it, and as `sync` does. Only there does an edit that fails a check go on, as an override.
pub struct Readers {
    pub refusing: Spec,
    keeping: Spec,
}

impl Readers {
    pub fn new(mut options: Options, load: impl Fn(&Options) -> ambit::Result<Spec>) -> ambit::Result<Self> {
        let refusing = load(&options)?;
        options.keep_edits = true;
        Ok(Readers { refusing, keeping: load(&options)? })
    }

    /// Reads `text` as an edit of what `data` prints, so that the checker decides on it.
    pub fn check(&self, data: &Data, text: &Text) {
        // The laws say nothing of data that does not print, though a text may still be read onto it.
        let Ok(old) = self.refusing.print(data) else {
            return drop([&self.refusing, &self.keeping].map(|spec| spec.parse_onto(text, data)));
        };
        check_laws(&self.refusing, (data, &old), text);
        check_sync(&self.keeping, data, text);
        drop(self.keeping.diff(text, data).map(|diff| diff.to_string()));
    }
}

/// `printed` with one edit. The first two characters of `edit` say where it starts and how much goes, and the rest is typed.
///
/// A text that a fuzzer makes apart from its template hardly ever fits, and so would never come before the checker.
fn edited(printed: &str, edit: &str) -> Option<Text> {
    let mut typed = edit.chars();
    let (place, length) = (typed.next()? as usize, typed.next()? as usize);
    // The 128 characters of ASCII reach all parts of a longer text too.
    let start = printed.floor_char_boundary(place % 128 * printed.len().max(127) / 127 % (printed.len() + 1));
    let end = printed.floor_char_boundary(start + length % 32);
    Some([&printed[..start], typed.as_str(), &printed[end..]].concat().as_str().into())
}

/// Runs every operation of a spec that compiles.
pub fn exercise(name: &str, [source, data, text]: [&str; 3]) {
    let readers = match Readers::new(options(), |options| Spec::with_options(name, source, options)) {
        Ok(readers) => readers,
        Err(error) => return drop(error.to_string()),
    };
    let (spec, whole) = (&readers.refusing, Text::from(text));
    let data = data.parse().or_else(|_| spec.read_data(&data.into(), Some(Format::Yaml)));
    let data = data.or_else(|_| "{}".parse::<Data>()).unwrap();
    drop((spec.check(), spec.invert(&whole, 3), spec.parse(&whole).map_err(|error| error.to_string())));
    readers.check(&data, &whole);
    if let Some(text) = spec.print(&data).ok().and_then(|printed| edited(printed.as_str(), text)) {
        readers.check(&data, &text);
    }
}
