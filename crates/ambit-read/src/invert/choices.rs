//! Values for which a schema allows so few choices that each can be tried.

use ambit_base::value::schema::Schema;
use ambit_base::value::{Path, Step, Value};

/// All that the value at `path` can be, if the `schema` lists that. Unless it is required, it can be absent too.
pub fn allowed(schema: &Schema, path: &Path) -> Option<Vec<Value>> {
    let (mut facets, mut is_required) = (schema.root(), true);
    for step in &path.0 {
        facets = match step {
            Step::Field(name) => {
                let required = facets.get("required").map_or(&[][..], Value::items);
                is_required &= required.iter().any(|one| one.as_str() == Some(name));
                facets.field(Some(name))
            }
            Step::Index(_) => {
                // An item that the text shows is there, and so is all that holds it.
                is_required = true;
                facets.item()
            }
        };
    }
    let mut all = match facets.get("enum") {
        Some(listed) => listed.items().to_vec(),
        None if facets.type_name() == Some("boolean") => vec![false.into(), true.into()],
        None => return None,
    };
    let may_be_null = facets.is_nullable() && !all.contains(&Value::Null);
    all.extend(may_be_null.then_some(Value::Null).into_iter().chain((!is_required).then_some(Value::Absent)));
    Some(all)
}
