//! JSON Schemas: checking data against one, and what one says about a single value.

use std::error::Error;
use std::fmt;
use std::path::Path as FilePath;
use std::sync::Arc;

use jsonschema::error::ValidationErrorKind;
use jsonschema::{Retrieve, Uri, ValidationError, Validator};
use serde::Deserialize;

use super::ansible::MANAGED;
use super::{Map, Path, Step, Str, Value};
use crate::diagnostic::{Diagnostic, Result, SUBJECT};
use crate::paths::{folder_of, tidy};
use crate::stack;

/// A schema with all the files that it refers to.
pub struct Schema {
    /// By their paths from the folder of the first, which is the schema itself.
    pub files: Map,
    validator: Validator,
}

/// Answers the validator from the files at hand, so that it never goes to a network.
struct Files(Map);

impl Retrieve for Files {
    fn retrieve(&self, uri: &Uri<String>) -> Result<serde_json::Value, Box<dyn Error + Send + Sync>> {
        let is_meant =
            |name: &str| uri.path().as_str().ends_with(&format!("/{}", name.trim_start_matches("../")));
        let found = self.0.iter().filter(|(name, _)| is_meant(name)).max_by_key(|(name, _)| name.len());
        Ok(to_json(found.ok_or("it is never fetched; save it beside the schema, and refer to that file")?.1)?)
    }
}

fn to_json(value: &Value) -> serde_json::Result<serde_json::Value> {
    let text = value.to_string();
    let mut reader = serde_json::Deserializer::from_str(&text);
    let mut json = serde_json::Value::deserialize(&mut reader)?;
    // Any crate of a build can make objects keep their order, which would change the first error that is found.
    json.sort_all_objects();
    Ok(json)
}

fn checkable(data: &Value) -> Result<serde_json::Value> {
    to_json(data).map_err(|error| {
        Diagnostic::mismatch(format!("the data cannot be checked against a schema: {error}"))
    })
}

fn report(error: &ValidationError, data: &Value) -> Diagnostic {
    let path = steps(data, error.instance_path().as_str());
    let subject = if path.is_empty() { "the data".to_owned() } else { format!("`{path}`") };
    let reason = error.masked_with(data.at(&path.0).brief()).to_string();
    Diagnostic::mismatch(format!("{subject} breaks the schema: {reason}"))
        .gist(format!("{SUBJECT} breaks the schema"))
        .about(Some(path))
}

/// The file that `reference` names as seen from the file `from`, and the pointer into it.
fn split_reference<'a>(from: &str, reference: &'a str) -> Option<(String, &'a str)> {
    let (file, pointer) = reference.split_once('#').unwrap_or((reference, ""));
    match file {
        "" => Some((from.to_owned(), pointer)),
        _ if file.contains(':') => None,
        _ => Some((
            tidy(&folder_of(FilePath::new(from)).join(file)).to_string_lossy().replace('\\', "/"),
            pointer,
        )),
    }
}

/// The steps that a JSON Pointer takes in `value`.
fn steps(mut value: &Value, pointer: &str) -> Path {
    let step = |part: &str| {
        let step = match (value, part.parse()) {
            (Value::List(_), Ok(at)) => Step::Index(at),
            _ => Step::Field(part.replace("~1", "/").replace("~0", "~").into()),
        };
        value = value.step(&step);
        step
    };
    Path(pointer.split('/').skip(1).map(step).collect())
}

impl Schema {
    /// The files that the schema `value` in the file `name` refers to.
    pub fn references(name: &str, value: &Value) -> Vec<String> {
        let (mut found, mut pending) = (Vec::new(), vec![value]);
        while let Some(value) = pending.pop() {
            let reference =
                value.field("$ref").as_str().and_then(|reference| split_reference(name, reference));
            found.extend(reference.map(|(file, _)| file));
            pending.extend(value.as_map().map_or(value.items(), Map::values));
        }
        found
    }

    pub fn new(files: Map) -> Result<Arc<Schema>> {
        let (name, root) = files.entry(0).ok_or_else(|| Diagnostic::input("the schema is empty"))?;
        let invalid = |reason: String| Diagnostic::input(format!("the schema {name} is not valid: {reason}"));
        let validator = jsonschema::options()
            .with_base_uri("file:///schema/root")
            .with_retriever(Files(files.clone()))
            .build(&to_json(root).map_err(|error| invalid(error.to_string()))?)
            .map_err(|error| invalid(error.to_string()))?;
        Ok(Arc::new(Schema { files, validator }))
    }

    pub fn check(&self, data: &Value) -> Result<()> {
        self.validator.validate(&checkable(data)?).map_err(|error| report(&error, data))
    }

    /// Like [`check`](Self::check), where some values only stand in for others that are not known. Those are
    /// there, and may be anything.
    pub fn check_known(&self, data: &Value, is_unknown: &dyn Fn(&Value) -> bool) -> Result<()> {
        use ValidationErrorKind::*;
        fn holds(value: &Value, test: &dyn Fn(&Value) -> bool) -> bool {
            let inner = value.as_map().map_or(value.items(), Map::values);
            test(value) || stack::grow(|| inner.iter().any(|inner| holds(inner, test)))
        }
        let json = checkable(data)?;
        for error in self.validator.iter_errors(&json) {
            let value = data.at(&steps(data, error.instance_path().as_str()).0);
            let is_in_doubt = match error.kind() {
                // These judge all that is inside the value at once.
                AnyOf { .. }
                | OneOfNotValid { .. }
                | OneOfMultipleValid { .. }
                | Not { .. }
                | Contains
                | UniqueItems
                | Enum { .. }
                | Constant { .. } => holds(value, is_unknown),
                _ => is_unknown(value),
            };
            if !is_in_doubt {
                return Err(report(&error, data));
            }
        }
        Ok(())
    }

    /// Checks what a text says of the data, where all that is absent is free. It fails if no such data fits, and
    /// gives false if that depends on what the text leaves open.
    pub fn check_part(&self, part: &Value) -> Result<bool> {
        use ValidationErrorKind::*;
        let (json, mut is_sure) = (checkable(part)?, true);
        for error in self.validator.iter_errors(&json) {
            let is_free = part.at(&steps(part, error.instance_path().as_str()).0).is_absent();
            let is_conditional = error
                .evaluation_path()
                .as_str()
                .split('/')
                .any(|keyword| ["then", "else"].contains(&keyword));
            match error.kind() {
                Required { .. } => {}
                // The text shows it, and no data file has to hold it.
                AdditionalProperties { unexpected } if unexpected[..] == [MANAGED] => {}
                _ if is_free => {}
                Minimum { .. }
                | Maximum { .. }
                | ExclusiveMinimum { .. }
                | ExclusiveMaximum { .. }
                | MultipleOf { .. }
                | MinItems { .. }
                | MaxItems { .. }
                | MinLength { .. }
                | MaxLength { .. }
                | Pattern { .. }
                | AdditionalProperties { .. }
                    if !is_conditional =>
                {
                    return Err(report(&error, part));
                }
                _ => is_sure = false,
            }
        }
        Ok(is_sure)
    }

    /// The `maxItems` of the list at `path`.
    pub fn most_items(&self, path: &Path) -> Option<usize> {
        let list = path.0.iter().fold(self.root(), |outer, step| match step {
            Step::Field(name) => outer.field(Some(name)),
            Step::Index(_) => outer.item(),
        });
        usize::try_from(list.get("maxItems")?.as_int()?).ok()
    }

    pub fn root(&self) -> Facets<'_> {
        self.files
            .entry(0)
            .map(|(file, value)| Facets::of([Part { schema: self, file, value }]))
            .unwrap_or_default()
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.files.names()).finish()
    }
}

/// One object of a schema.
#[derive(Clone, Copy)]
struct Part<'a> {
    schema: &'a Schema,
    file: &'a Str,
    value: &'a Value,
}

impl<'a> Part<'a> {
    /// Of a choice between null and one other thing, that thing.
    fn unless_null(self) -> Option<Self> {
        let choices = ["anyOf", "oneOf"].iter().flat_map(|keyword| self.value.field(keyword).items());
        let is_null = |choice: &Value| choice.field("type").as_str() == Some("null");
        match Vec::from_iter(choices)[..] {
            [null, value] | [value, null] if is_null(null) => Some(Part { value, ..self }),
            _ => None,
        }
    }

    fn target(self) -> Option<Self> {
        let (name, pointer) = split_reference(self.file, self.value.field("$ref").as_str()?)?;
        let (file, whole) = self.schema.files.entry(self.schema.files.position(&name)?)?;
        let pointer = percent_encoding::percent_decode_str(pointer).decode_utf8_lossy();
        let is_pointer = pointer.is_empty() || pointer.starts_with('/');
        is_pointer.then(|| Part { file, value: whole.at(&steps(whole, &pointer).0), ..self })
    }
}

/// All that must hold for one value that is not null. What depends on any other choice, as under `anyOf`, is left
/// to [`Schema::check`].
#[derive(Clone, Default)]
pub struct Facets<'a>(Vec<Part<'a>>);

impl<'a> Facets<'a> {
    fn of(parts: impl IntoIterator<Item = Part<'a>>) -> Self {
        let (mut all, mut pending) = (Vec::<Part>::new(), Vec::from_iter(parts));
        while let Some(part) = pending.pop() {
            if part.value.as_map().is_some() && all.iter().all(|known| !std::ptr::eq(known.value, part.value))
            {
                pending.extend(part.value.field("allOf").items().iter().map(|value| Part { value, ..part }));
                pending.extend(part.target());
                pending.extend(part.unless_null());
                all.push(part);
            }
        }
        Facets(all)
    }

    pub fn and(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// The field called `name`; with none, a field whose name the data gives.
    pub fn field(&self, name: Option<&str>) -> Self {
        let inner = |part: &Part<'a>| {
            let listed = part.value.field("properties");
            let value = match name.map(|name| listed.field(name)) {
                Some(own) if !own.is_absent() => own,
                None if !listed.is_absent() => return None,
                _ if !part.value.field("patternProperties").is_absent() => return None,
                _ => part.value.field("additionalProperties"),
            };
            Some(Part { value, ..*part })
        };
        Facets::of(self.0.iter().filter_map(inner))
    }

    pub fn item(&self) -> Self {
        let lists = self.0.iter().filter(|part| part.value.field("prefixItems").is_absent());
        Facets::of(lists.map(|part| Part { value: part.value.field("items"), ..*part }))
    }

    /// The one type that the value has if it is not null.
    pub fn type_name(&self) -> Option<&'a str> {
        let types = self.get("type")?;
        let mut names =
            types.items().iter().chain([types]).filter_map(Value::as_str).filter(|name| *name != "null");
        names.next().filter(|_| names.next().is_none())
    }

    pub fn is_nullable(&self) -> bool {
        let allows_null = |part: &Part| {
            let (types, listed) = (part.value.field("type").items(), part.value.field("enum"));
            let is_listed = listed.is_absent() || listed.items().contains(&Value::Null);
            types.contains(&"null".into()) && is_listed || part.unless_null().is_some()
        };
        self.0.iter().any(allows_null)
    }

    /// The value of a keyword, such as `type`.
    pub fn get(&self, keyword: &str) -> Option<&'a Value> {
        self.0.iter().map(|part| part.value.field(keyword)).find(|value| !value.is_absent())
    }
}
