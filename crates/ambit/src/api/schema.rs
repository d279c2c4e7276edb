//! JSON Schemas for the data of a spec.

use std::path::Path;
use std::sync::Arc;

use ambit_base::value::schema::{self, Facets};
use ambit_base::value::{self, Map, Step, Str};
use ambit_template::ir::Expected;

use crate::files::folder_of;
use crate::{Data, Options, Result};

/// A JSON Schema. Its types, patterns, enums and bounds are the rules of holes, and data that breaks it does not fit.
///
/// ```
/// let mut options = ambit::Options::default();
/// options.schemas.push(ambit::Schema::new(&r#"{"properties": {"version": {"type": "string"}}}"#.parse()?)?);
/// let spec = ambit::Spec::with_options("t.j2", "v{{ version }}", &options)?;
/// assert_eq!(spec.parse(&"v2".into())?.value.to_string(), r#"{"version": "2"}"#);
/// # Ok::<(), ambit::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Schema(pub(crate) Arc<schema::Schema>);

/// The list whose items a template is given one by one, and the field that holds the item, if it is not all.
pub type Items = (value::Path, Option<Str>);

impl Schema {
    /// A schema that refers to no other file.
    pub fn new(schema: &Data) -> Result<Schema> {
        Ok(Schema(schema::Schema::new(Map::from_iter([("schema".into(), schema.value.clone())]))?))
    }

    /// Reads a schema in JSON or YAML, and the files that its `$ref`s name. Nothing is fetched from a network.
    pub fn load(path: impl AsRef<Path>, options: &Options) -> Result<Schema> {
        let (path, mut files) = (path.as_ref(), Map::default());
        let mut pending = vec![path.file_name().unwrap_or_default().to_string_lossy().into_owned()];
        while let Some(name) = pending.pop() {
            // The validator says so if a reference is neither a file nor an `$id`.
            let file = if files.is_empty() { path.to_owned() } else { folder_of(path).join(&name) };
            if files.is_empty() || files.get(&name).is_none() && file.is_file() {
                let value = Data::load(file, options)?.value;
                pending.extend(schema::Schema::references(&name, &value));
                files.set(&name.into(), value);
            }
        }
        Ok(Schema(schema::Schema::new(files)?))
    }

    /// What `schemas` say of the data that a template is given.
    pub(crate) fn expected<'a>(schemas: &'a [Schema], items: Option<&Items>) -> Expected<'a> {
        let data = schemas.iter().map(|schema| schema.0.root()).fold(Facets::default(), Facets::and);
        let Some((list, parameter)) = items else { return Expected { data, parameter: None } };
        let step = |facets: Facets<'a>, step: &Step| match step {
            Step::Field(name) => facets.field(Some(name)),
            Step::Index(_) => facets.item(),
        };
        let item = list.0.iter().fold(data.clone(), step).item();
        match parameter {
            Some(name) => Expected { data, parameter: Some((name.clone(), item)) },
            None => Expected { data: item, parameter: None },
        }
    }
}
