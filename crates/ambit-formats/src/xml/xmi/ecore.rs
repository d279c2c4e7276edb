//! What is known of Ecore, the one metamodel that all EMF files rest on. A small file may have no example of it.

use super::address::{Address, Target};
use super::graph::{Element, Graph};

const NAMESPACE: &str = "http://www.eclipse.org/emf/2002/Ecore";

/// The attributes that are references, each with the tag of its targets.
const REFERENCES: [(&str, &str); 7] = [
    ("eType", "eClassifiers"),
    ("eSuperTypes", "eClassifiers"),
    ("eExceptions", "eClassifiers"),
    ("eClassifier", "eClassifiers"),
    ("eOpposite", "eStructuralFeatures"),
    ("eKeys", "eStructuralFeatures"),
    ("eTypeParameter", "eTypeParameters"),
];

const DATA_TYPES: &str = "EBigDecimal EBigInteger EBoolean EBooleanObject EByte EByteArray EByteObject EChar \
    ECharacterObject EDate EDouble EDoubleObject EFloat EFloatObject EInt EIntegerObject EJavaClass EJavaObject ELong \
    ELongObject EShort EShortObject EString";

pub fn is_metamodel(graph: &Graph) -> bool {
    graph.roots.iter().take(1).any(|&root| graph.elements[root].node.has_tag_name((NAMESPACE, "EPackage")))
}

/// The entries of an annotation hold code and prose, in any model.
pub fn is_free_text(element: &Element) -> bool {
    element.tag() == "details"
        && element.node.parent().is_some_and(|parent| parent.has_tag_name("eAnnotations"))
}

/// The tag of the elements that `field` leads to, if it is one of Ecore's references.
pub fn target_tag(graph: &Graph, field: &str) -> Option<&'static str> {
    let (_, tag) = REFERENCES.iter().find(|(name, _)| *name == field)?;
    is_metamodel(graph).then_some(tag)
}

/// A reference to one of Ecore's own types.
pub fn built_in(graph: &Graph, field: &str, name: &str) -> Option<String> {
    target_tag(graph, field).filter(|_| field == "eType")?;
    let prefix = prefix(graph)?;
    match name {
        "EObject" => Some(format!("{prefix}:EClass {NAMESPACE}#//{name}")),
        _ => DATA_TYPES
            .split(' ')
            .any(|known| known == name)
            .then(|| format!("{prefix}:EDataType {NAMESPACE}#//{name}")),
    }
}

/// Ecore's own type that a program calls `name`, as `EDouble` for `double` and `EDoubleObject` for `Double`.
pub fn built_in_for(graph: &Graph, field: &str, name: &str) -> Option<String> {
    let mut letters = name.chars();
    let capitalized = String::from_iter(letters.next()?.to_uppercase().chain(letters));
    [format!("E{name}Object"), format!("E{capitalized}")]
        .into_iter()
        .find(|own| built_in(graph, field, own).is_some())
}

/// The attributes and children that an element of this `kind` cannot load, though one with the same tag can.
pub fn misfits(kind: &str) -> &'static [&'static str] {
    match kind {
        "EClass" => &["eLiterals", "serializable"],
        "EEnum" => &["abstract", "interface", "eSuperTypes", "eStructuralFeatures", "eOperations"],
        "EDataType" => {
            &["abstract", "interface", "eSuperTypes", "eStructuralFeatures", "eOperations", "eLiterals"]
        }
        "EAttribute" => &["containment", "resolveProxies", "eOpposite", "eKeys"],
        "EReference" => &["iD"],
        _ => &[],
    }
}

fn prefix<'a>(graph: &Graph<'a>) -> Option<&'a str> {
    graph.elements[0].node.lookup_prefix(NAMESPACE)
}

/// The `xsi:type` that `element` needs, as EMF cannot load it without. `has_class_type` says so of its `eType`, if it has one.
pub fn kind_for(graph: &Graph, element: &Element, has_class_type: Option<bool>) -> Option<String> {
    let has_literals = element.node.children().any(|child| child.has_tag_name("eLiterals"));
    let kind = match (element.tag(), has_class_type) {
        ("eClassifiers", _) if has_literals => "EEnum",
        ("eClassifiers", _) => "EClass",
        ("eStructuralFeatures", Some(true)) => "EReference",
        ("eStructuralFeatures", _) => "EAttribute",
        _ => return None,
    };
    Some(format!("{}:{kind}", prefix(graph)?))
}

/// Whether the `eType` with this text is a class, and no data type, where that is known.
pub fn is_class(graph: &Graph, text: &str) -> Option<bool> {
    let address = *Address::all(text).first()?;
    let kind = match graph.resolve(address, "eType") {
        Target::Here(target) => {
            let target = &graph.elements[target];
            target.kind().map(|kind| kind.value().to_owned()).or_else(|| kind_for(graph, target, None))?
        }
        _ => address.prefix.split_once(char::is_whitespace)?.0.to_owned(),
    };
    Some(kind.ends_with(":EClass"))
}
