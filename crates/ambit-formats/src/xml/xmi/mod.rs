//! XMI: XML whose elements refer to each other, by id, by a path of names or by position.
//!
//! It is read and patched as any XML is. Then the elements of the patched file are paired with the old ones, and each
//! reference is spelled anew if it would no longer lead to its target. So no edit has to know of the references that it
//! does not show, and none can shift one twice. Last, the result is held to what is known of its metamodel.

mod address;
mod choose;
mod ecore;
mod follow;
mod fresh;
mod graph;
mod links;
mod opposites;
mod pairing;
mod relink;
mod rules;

use ambit_base::diagnostic::{Result, Warned};
use ambit_base::source::Named;
use ambit_base::value::Value;

use crate::edits::apply;
use crate::{Format, Input, read_back};
use graph::Graph;
use links::Links;
use pairing::Pairing;
use relink::Relinker;

const EXTENSIONS: [&str; 3] = [".xmi", ".ecore", ".uml"];

/// Each version of XMI has a namespace of its own.
fn is_xmi_namespace(uri: &str) -> bool {
    uri.contains("omg.org/") && uri.contains("/XMI")
}

/// Whether an XML file is XMI, by its name or by a namespace of its root.
pub(crate) fn is_xmi(input: Input) -> bool {
    if EXTENSIONS.iter().any(|extension| input.file.name.ends_with(extension)) {
        return true;
    }
    // This spares all other XML a second parse.
    if !input.file.text.contains("/XMI") {
        return false;
    }
    let Ok(document) = super::parse(input) else { return false };
    document.root_element().namespaces().any(|namespace| is_xmi_namespace(namespace.uri()))
}

/// `plain`, which is the file read as XML, with records for the references that the spec follows.
pub(crate) fn followed(input: Input, plain: Value) -> Result<Value> {
    if input.hints.references.is_empty() {
        return Ok(plain);
    }
    let document = super::parse(input)?;
    follow::all(&Graph::new(input, &document), plain)
}

/// The file with `new` as its data and all references whole, and what that reads back as.
pub(crate) fn patch(
    input: Input,
    old: &Value,
    new: &Value,
    can_hold: &dyn Fn(char) -> bool,
) -> Result<Warned<(String, Value)>> {
    let document = super::parse(input)?;
    let before = Graph::new(input, &document);
    let destinations = pairing::destinations(&before, old, new);
    let plain_old = super::read(input)?;
    let plain_new = follow::as_written(&before, &destinations, &plain_old, new);

    let patched = super::patch(input, &plain_old, &plain_new, can_hold)?;
    let input = Input { file: Named { text: &patched, ..input.file }, ..input };
    read_back(Format::Xml, input, &plain_new)?;
    let document = super::parse(input)?;
    let after = Graph::new(input, &document);
    let pairing = Pairing::new(&before, &after, &destinations);
    let links = Links::new(&before);
    let Warned { value: released, mut warnings } = opposites::released(&pairing, &links);
    let edits = Relinker::new(&pairing, &links, &released, [old, new], can_hold)?.edits()?;

    let relinked = apply(&patched, 0..patched.len(), edits);
    let input = Input { file: Named { text: &relinked, ..input.file }, ..input };
    let document = super::parse(input)?;
    let whole = Graph::new(input, &document);
    // Only attributes have changed, so each element has the number that it had.
    let pairing = Pairing { new: &whole, ..pairing };
    rules::check(&pairing)?;
    let repairs = opposites::repairs(&pairing, &links)?;
    warnings.extend(repairs.warnings);
    let edits = Relinker::new(&pairing, &links, &released, [old, new], can_hold)?.repaired(&repairs.value)?;

    let repaired = apply(&relinked, 0..relinked.len(), edits);
    let input = Input { file: Named { text: &repaired, ..input.file }, ..input };
    let value = followed(input, super::read(input)?)?;
    Ok(Warned { value: (repaired, value), warnings })
}
