//! What the fuzz targets share.

use ambit::{Data, Options, Spec, Text};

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

/// Whatever is accepted keeps the two laws.
pub fn check_laws(spec: &Spec, data: &Data, text: &Text) {
    if let Ok(read) = spec.parse_onto(text, data)
        && let Ok(printed) = spec.print_onto(&read.value, text)
    {
        assert_eq!(printed.value.as_str(), text.as_str());
    }
    if let Ok(printed) = spec.print_onto(data, text)
        && let Ok(read) = spec.parse_onto(&printed.value, data)
    {
        assert_eq!(&read.value, data);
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
