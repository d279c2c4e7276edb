//! What a [`Spec`](crate::Spec) finds out about itself or a text.

use std::ops::Range;

use ambit_base::source::Sources;
use ambit_base::value::Value;
use ambit_read::Shown;
use ambit_read::invert::Readings;

use crate::{Data, Diagnostic, Location, Reach, Text};

/// What a spec can and cannot do, found without any data or text.
///
/// ```
/// let checked = ambit::Spec::new("t.bit", "template main(a, b) '''«a» «b»'''")?.check();
/// assert!(checked.warnings[0].message().contains("ambiguous"));
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// Places that can be read two ways, or that fail when they are reached.
    pub warnings: Vec<Diagnostic>,
    /// The data paths that a template reads, such as `hosts[].name`, and how far its text reaches each.
    pub paths: Vec<(String, Reach)>,
}

/// Every data value that prints a text.
///
/// ```
/// let spec = ambit::Spec::new("t.bit", "template main(a: int, b: int) '''«a»«b»'''")?;
/// let inversion = spec.invert(&"123".into(), 100)?;
/// assert!(inversion.exact && inversion.readings.len() == 2);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inversion {
    /// Whether the readings describe just the data that prints the text, no more and no less.
    pub exact: bool,
    /// Whether there may be readings beyond these.
    pub truncated: bool,
    /// One for each class of minimal data, best first. There is at least one.
    pub readings: Vec<Reading>,
}

/// One class of data that prints a text.
///
/// ```
/// let spec = ambit::Spec::new("t.bit", "template main(a: int, b: int) '''«a + b»'''")?;
/// let reading = &spec.invert(&"7".into(), 100)?.readings[0];
/// assert_eq!(reading.constraints, ["a + b == 7"]);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// The values that the text settles.
    pub data: Data,
    /// What the text implies, and no value settles.
    pub constraints: Vec<String>,
    /// JSON Pointers to the lists that may have unprinted items.
    pub incomplete: Vec<String>,
    /// For a list that was seen in loops which cannot be merged: its pointer, and a list of the sightings.
    pub subsequences: Vec<(String, Data)>,
    /// JSON Pointers to lists of groups, where neighbours that print only their members are joined, and empty ones left out.
    pub joined: Vec<String>,
}

impl Inversion {
    pub(crate) fn new(Readings { readings, truncated }: Readings) -> Self {
        let is_loose =
            readings.iter().any(|reading| reading.is_approximate || !reading.incomplete.is_empty());
        let readings = readings.into_iter().map(|reading| Reading {
            data: Data::new(reading.data),
            constraints: reading.constraints,
            incomplete: reading.incomplete,
            joined: reading.joined,
            subsequences: reading.subsequences.into_iter().map(|(at, seen)| (at, Data::new(seen))).collect(),
        });
        Inversion { exact: !truncated && !is_loose, truncated, readings: readings.collect() }
    }

    /// Whether there is just one reading, which is exact and has no open constraint.
    pub fn is_unique(&self) -> bool {
        self.exact && matches!(&self.readings[..], [only] if only.constraints.is_empty())
    }

    /// All of it as data, in the form that `ambit invert` prints.
    pub fn to_data(&self) -> Data {
        let strings = |strings: &[String]| strings.iter().map(|text| Value::from(text.as_str())).collect();
        let reading = |reading: &Reading| {
            let sightings = reading.subsequences.iter().map(|(at, seen)| (at.as_str(), seen.value.clone()));
            let fields = [
                ("data", reading.data.value.clone()),
                ("constraints", strings(&reading.constraints)),
                ("incomplete", strings(&reading.incomplete)),
            ];
            let rare = [("subsequences", Value::record(sightings)), ("joined", strings(&reading.joined))];
            Value::record(fields.into_iter().chain(rare.into_iter().filter(|(_, value)| value.is_truthy())))
        };
        Data::new(Value::record([
            ("exact", Value::Bool(self.exact)),
            ("truncated", Value::Bool(self.truncated)),
            ("readings", self.readings.iter().map(reading).collect()),
        ]))
    }
}

/// A part of a text, with the value and the piece of the template behind it.
///
/// ```
/// let spec = ambit::Spec::new("t.j2", "port {{ net.port }}")?;
/// let origins = spec.origins(&"port  80".into(), &r#"{"net": {"port": 80}}"#.parse()?)?;
/// assert_eq!((origins[0].range.clone(), origins[0].path.as_deref()), (6..8, Some("net.port")));
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Origin {
    /// The bytes of [`Text::as_str`] that it covers.
    pub range: Range<usize>,
    /// The value that it shows, or the first that it is computed from.
    pub path: Option<String>,
    /// The hole or directive that printed it.
    pub location: Location,
}

impl Origin {
    pub(crate) fn all(shown: Vec<Shown>, text: &Text, sources: &Sources) -> Vec<Origin> {
        let returns: Vec<_> =
            text.as_str().match_indices("\r\n").enumerate().map(|(before, (at, _))| at - before).collect();
        let widen = |pos: usize| (pos + returns.partition_point(|&at| at < pos)).min(text.as_str().len());
        let mut places = foldhash::HashMap::default();
        let origin = |Shown { range, path, span }| Origin {
            range: widen(range.start)..widen(range.end),
            path: path.map(|path| path.to_string()),
            location: places.entry(span).or_insert_with(|| sources.at(span)).clone(),
        };
        shown.into_iter().map(origin).collect()
    }
}
