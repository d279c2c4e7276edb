//! What the fuzz targets share.

use ambit::{Data, Kind, Options, Spec, Text};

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

/// Whatever is accepted keeps the three laws.
pub fn check_laws(spec: &Spec, data: &Data, text: &Text) {
    if let Ok(read) = spec.parse_onto(text, data) {
        if let Some(printed) = lawful(spec.print_onto(&read.value, text)) {
            assert_eq!(printed.value.as_str(), text.as_str());
        }
        if let Ok(old) = spec.print(data) {
            check_untouched(spec, (data, &old), (&read.value, text));
        }
    }
    if let Ok(printed) = spec.print_onto(data, text)
        && let Some(read) = lawful(spec.parse_onto(&printed.value, data))
    {
        assert_eq!(&read.value, data);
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

/// Runs every operation of a spec that compiles.
pub fn exercise(name: &str, [source, data, text]: [&str; 3]) {
    let spec = match Spec::with_options(name, source, &options()) {
        Ok(spec) => spec,
        Err(error) => return drop(error.to_string()),
    };
    let (data, text) = (data.parse().or_else(|_| "{}".parse::<Data>()).unwrap(), Text::from(text));
    drop((spec.check(), spec.invert(&text, 3), spec.parse(&text).map_err(|error| error.to_string())));
    check_laws(&spec, &data, &text);
}
