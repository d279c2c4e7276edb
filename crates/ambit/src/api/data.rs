//! The data that a spec prints and reads.

use std::str::FromStr;
use std::sync::Arc;
use std::{fmt, io};

use ambit_base::value::Value;
use ambit_base::value::json::Style;
use ambit_formats::Hints;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::files;
use crate::files::access::Access;
use crate::files::data::DataFile;
use crate::{Diagnostic, Format, Limits, Options, Result, Text};

/// A tree of records, lists, strings, numbers and booleans. It displays and parses as JSON.
///
/// Data that was read with [`Spec::read_data`](crate::Spec::read_data) remembers its file, so that
/// errors point into that file and [`Spec::write_data`](crate::Spec::write_data) can patch it.
///
/// ```
/// #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
/// struct Host { port: u16 }
///
/// let data = ambit::Data::from_serde(&Host { port: 80 })?;
/// assert_eq!(data.to_string(), r#"{"port": 80}"#);
/// assert_eq!(data.to_serde::<Host>()?, Host { port: 80 });
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone)]
pub struct Data {
    pub(crate) value: Value,
    pub(crate) origin: Option<Arc<DataFile>>,
    /// Who may read the files that it comes from.
    pub(crate) access: Access,
}

impl Data {
    /// The data of any serializable value. Enums take serde's usual form, as in `{"Num": 1}`.
    pub fn from_serde(value: &(impl Serialize + ?Sized)) -> Result<Data> {
        let mut json = Vec::new();
        let written =
            value.serialize(serde_stacker::Serializer::new(&mut serde_json::Serializer::new(&mut json)));
        written.map_err(|error| Diagnostic::mismatch(format!("this value cannot be data: {error}")))?;
        String::from_utf8_lossy(&json).parse()
    }

    /// The data as a Rust value.
    pub fn to_serde<T: DeserializeOwned>(&self) -> Result<T> {
        let json = self.to_string();
        let mut reader = serde_json::Deserializer::from_str(&json);
        reader.disable_recursion_limit();
        Deserialize::deserialize(serde_stacker::Deserializer::new(&mut reader)).map_err(|error| {
            let reason = error.to_string();
            let reason = reason.split(" at line").next().unwrap_or_default();
            Diagnostic::mismatch(format!("the data is not a {}: {reason}", std::any::type_name::<T>()))
        })
    }

    /// Writes the data as a file of indented JSON, piece by piece: the text is never in memory as a whole.
    pub fn write_json(&self, out: &mut dyn io::Write) -> io::Result<()> {
        Style::INDENTED.stream(&self.value, out)?;
        out.write_all(b"\n").and_then(|()| out.flush())
    }

    /// This data's values in place of `old`'s, so that writing it patches the file of `old`.
    pub fn onto(&self, old: &Data) -> Data {
        old.with(self.value.clone())
    }

    /// Reads a data file that no spec has a say about, such as one for [`Options::fixed`].
    pub fn load(path: impl AsRef<std::path::Path>, options: &Options) -> Result<Data> {
        let hints = || Hints { is_ansible: options.is_ansible(), ..Hints::default() };
        Data::read(&Text::read(path, options)?, None, &hints, &options.limits)
            .map_err(|error| options.veiled(error))
    }

    /// Like [`load`](Data::load), for [`Options::vars`]. A folder gives its YAML and JSON files and those with no
    /// extension, in the order of their names, as Ansible reads `group_vars/all/`.
    pub fn load_all(path: impl AsRef<std::path::Path>, options: &Options) -> Result<Vec<Data>> {
        let mut found = files::data_files(path.as_ref(), &options.inputs);
        found.retain(|file| !(options.is_ansible() && files::is_in_skipped_folder(path.as_ref(), file)));
        found.into_iter().map(|file| Data::load(file, options)).collect()
    }

    pub(crate) fn file(&self) -> Option<&str> {
        self.origin.as_ref().map(|file| file.text.name())
    }

    /// Whether it comes from a file whose references follow their targets when it is written.
    pub(crate) fn is_linked(&self) -> bool {
        self.origin.as_ref().is_some_and(|file| file.document.is_linked)
    }

    pub(crate) fn new(value: Value) -> Data {
        Data { value, origin: None, access: Access::Everyone }
    }

    pub(crate) fn with(&self, value: Value) -> Data {
        Data { value, origin: self.origin.clone(), access: self.access }
    }

    pub(crate) fn read(
        text: &Text,
        format: Option<Format>,
        hints: &dyn Fn() -> Hints,
        limits: &Limits,
    ) -> Result<Data> {
        let named = format.or_else(|| Format::of_path(text.name())).map(Format::for_engines);
        let format = named.unwrap_or_else(|| ambit_formats::Format::of_content(text.as_str()));
        let file = DataFile::read(text, format, hints(), limits)?;
        Ok(Data { value: file.document.value.clone(), origin: Some(Arc::new(file)), access: text.access() })
    }

    /// A format may blur what it does not mark, such as a list of one in XML. `is_alike` tells
    /// whether that would go unnoticed.
    pub(crate) fn write(
        &self,
        format: Option<Format>,
        hints: &dyn Fn() -> Hints,
        limits: &Limits,
        is_alike: &dyn Fn(&Value, &Value) -> bool,
    ) -> Result<Text> {
        let origin = self
            .origin
            .as_ref()
            .filter(|origin| format.is_none_or(|format| format.for_engines() == origin.document.format));
        let (text, read_back) = match origin {
            Some(origin) if self.is_linked() => {
                return Ok(origin.patch(&self.value)?.0.copied_from(self.access));
            }
            Some(origin) => origin.patch(&self.value)?,
            // Only the file knows where its references lead.
            None if let Some(linked) = self.origin.as_ref().filter(|_| self.is_linked()) => {
                let whole = Data { value: linked.patch(&self.value)?.1, origin: None, access: self.access };
                return whole.write(format, hints, limits, is_alike);
            }
            None => {
                DataFile::fresh(&self.value, format.unwrap_or(Format::Json).for_engines(), &hints(), limits)?
            }
        };
        if read_back != self.value && !is_alike(&read_back, &self.value) {
            return Err(ambit_formats::blurred(&self.value, &read_back).into());
        }
        Ok(text.copied_from(self.access))
    }

    /// Points an error about a value at that value's line, if the data came from a file.
    pub(crate) fn locate(&self, error: Diagnostic) -> Diagnostic {
        let origin = self.origin.as_ref().filter(|origin| origin.document.value.is_shared_with(&self.value));
        match origin.zip(error.data_path()).and_then(|(origin, path)| origin.locate(path)) {
            Some(location) => error.lead_with(location, ""),
            None => error,
        }
    }
}

impl FromStr for Data {
    type Err = Diagnostic;

    fn from_str(json: &str) -> Result<Data> {
        let format = Format::Json.for_engines();
        let file = DataFile::read(&Text::new("data", json), format, Hints::default(), &Limits::default())?;
        Ok(Data::new(file.document.value))
    }
}

impl PartialEq for Data {
    fn eq(&self, other: &Data) -> bool {
        self.value.equivalent(&other.value)
    }
}

impl fmt::Display for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
