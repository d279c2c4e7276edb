//! The rules of Ecore and of UML that an edit can break. A file may break some already, so only a new breach counts.

use ambit_base::diagnostic::{Diagnostic, Result};
use foldhash::{HashMap, HashSet};

use super::address::{Address, Target};
use super::ecore;
use super::graph::{Graph, Id};
use super::pairing::Pairing;

/// An element, and the rule that it breaks.
type Breach = (Id, &'static str);

/// The rules for one element, each with whether it holds.
type Rules = Vec<(bool, &'static str)>;

/// Of these kinds of UML's, each specialises only its own.
const UML_KINDS: [&str; 3] = ["Class", "Interface", "Enumeration"];

/// Fails if the new file breaks a rule where the old one did not.
pub fn check(pairing: &Pairing) -> Result<()> {
    let Pairing { old, new, origins, .. } = pairing;
    let now = breaches(new);
    let known = HashSet::from_iter(if now.is_empty() { Vec::new() } else { breaches(old) });
    let is_new = |&(at, rule): &Breach| origins[at].is_none_or(|origin| !known.contains(&(origin, rule)));
    let Some((at, rule)) = now.into_iter().find(is_new) else { return Ok(()) };
    let element = &new.elements[at];
    Err(Diagnostic::mismatch(format!("{} would break a rule of the model: {rule}", element.label()))
        .about(Some(element.path.clone()))
        .help("where the text does not show all that must change, make this edit in the model"))
}

fn breaches(graph: &Graph) -> Vec<Breach> {
    let is_uml = graph.input.file.name.ends_with(".uml")
        || graph.elements[0].node.namespaces().any(|namespace| namespace.uri().contains("/UML"));
    let (of, inheritance): (fn(&Model, Id) -> Rules, _) = match () {
        () if ecore::is_metamodel(graph) => {
            (ecore_rules, ["eSuperTypes", "eGenericSuperTypes", "eClassifier"])
        }
        () if is_uml => (uml_rules, ["general", "generalization", "general"]),
        () => return Vec::new(),
    };
    let model = Model::new(graph, inheritance);
    let broken = |at| of(&model, at).into_iter().filter(|(holds, _)| !holds).map(move |(_, rule)| (at, rule));
    (0..graph.elements.len()).flat_map(broken).collect()
}

/// A graph, and who inherits from whom in it.
struct Model<'g, 'a> {
    graph: &'g Graph<'a>,
    supertypes: HashMap<Id, Vec<Id>>,
}

/// The targets of an attribute that are in this file.
fn targets(graph: &Graph, at: Id, field: &str) -> Vec<Id> {
    let here = |address| match graph.resolve(address, field) {
        Target::Here(target) => Some(target),
        _ => None,
    };
    Address::all(graph.elements[at].value(field).unwrap_or_default()).into_iter().filter_map(here).collect()
}

fn are_distinct<T: std::hash::Hash + Eq>(all: impl IntoIterator<Item = T>) -> bool {
    let mut seen = HashSet::default();
    all.into_iter().all(|one| seen.insert(one))
}

impl<'g, 'a> Model<'g, 'a> {
    /// An element names its supertypes in a `field`, or in the `inner` one of its children with a `tag`.
    fn new(graph: &'g Graph<'a>, [field, tag, inner]: [&str; 3]) -> Self {
        let of = |at: Id| {
            let mut all = targets(graph, at, field);
            all.extend(graph.children(at, tag).iter().flat_map(|&child| targets(graph, child, inner)));
            (!all.is_empty() && graph.elements[at].tag() != tag).then_some((at, all))
        };
        Model { graph, supertypes: (0..graph.elements.len()).filter_map(of).collect() }
    }

    /// Its type with no prefix.
    fn kind(&self, at: Id) -> Option<&'a str> {
        self.graph.elements[at].kind()?.value().rsplit(':').next()
    }

    /// An element whose type is not written may be of any.
    fn may_be(&self, at: Id, kind: &str) -> bool {
        self.kind(at).is_none_or(|own| own == kind)
    }

    fn has(&self, at: Id, field: &str) -> bool {
        self.graph.elements[at].attribute(field).is_some() || !self.graph.children(at, field).is_empty()
    }

    fn parents(&self, at: Id) -> &[Id] {
        self.supertypes.get(&at).map_or(&[], Vec::as_slice)
    }

    fn ancestors(&self, at: Id) -> HashSet<Id> {
        let (mut all, mut pending) = (HashSet::default(), self.parents(at).to_vec());
        while let Some(next) = pending.pop() {
            if all.insert(next) {
                pending.extend(self.parents(next));
            }
        }
        all
    }

    /// Whether no sibling with its tag has its name.
    fn has_own_name(&self, at: Id) -> bool {
        let element = &self.graph.elements[at];
        let namesakes =
            element.parent.zip(element.name()).map(|(parent, name)| self.graph.named(parent, name));
        namesakes
            .unwrap_or_default()
            .iter()
            .all(|&other| other == at || self.graph.elements[other].tag() != element.tag())
    }

    fn bound(&self, at: Id, name: &str) -> Option<i64> {
        self.graph.elements[at].value(name)?.parse().ok()
    }
}

fn ecore_rules(model: &Model, at: Id) -> Rules {
    let mut rules = match model.graph.elements[at].tag() {
        "eClassifiers" => classifier_rules(model, at),
        "eStructuralFeatures" => feature_rules(model, at),
        "eLiterals" | "eParameters" | "eSubpackages" => Vec::new(),
        _ => return Vec::new(),
    };
    let is_abstract = matches!(model.graph.elements[at].tag(), "eClassifiers" | "eStructuralFeatures");
    rules.push((!is_abstract || model.kind(at).is_some(), "a classifier or a feature needs an `xsi:type`"));
    let fits = |field: &&str| !model.has(at, field);
    let misfits = ecore::misfits(model.kind(at).unwrap_or_default());
    rules.extend([
        (model.has_own_name(at), "another element beside it has that name"),
        (
            misfits.iter().all(fits),
            "it has a part that is only for another kind of element, as a field is only for a class",
        ),
    ]);
    rules
}

fn classifier_rules(model: &Model, at: Id) -> Rules {
    let (graph, parents, ancestors) = (model.graph, model.parents(at), model.ancestors(at));
    let names = |class: Id| {
        let features = graph.children(class, "eStructuralFeatures").iter();
        HashSet::from_iter(features.filter_map(|&feature| graph.elements[feature].name()))
    };
    let family = ancestors.iter().copied().filter(|&class| class != at).chain([at]);
    vec![
        (parents.iter().all(|&parent| model.may_be(parent, "EClass")), "a supertype must be a class"),
        (!ancestors.contains(&at), "a class cannot be its own supertype"),
        (are_distinct(parents), "a class has each supertype once"),
        (are_distinct(family.flat_map(names)), "a feature cannot have the name of an inherited one"),
    ]
}

fn feature_rules(model: &Model, at: Id) -> Rules {
    let (graph, element) = (model.graph, &model.graph.elements[at]);
    let is_class = element.value("eType").and_then(|text| ecore::is_class(graph, text));
    let kind = is_class.map(|is_class| if is_class { "EReference" } else { "EAttribute" });
    // A negative upper bound stands for any number.
    let (lower, upper) =
        (model.bound(at, "lowerBound").unwrap_or(0), model.bound(at, "upperBound").unwrap_or(1));
    let mut rules = vec![
        (
            kind.is_none_or(|kind| model.may_be(at, kind)),
            "the type of a reference is a class, and that of an attribute is not",
        ),
        (lower <= upper || upper < 0, "its lower bound cannot exceed its upper one"),
    ];
    let is_feature_of_type = |feature: Id| {
        let Some(class) = graph.elements[feature].parent else { return false };
        match targets(graph, at, "eType")[..] {
            [ty] => ty == class || model.ancestors(ty).contains(&class),
            // A generic type is written as an element.
            _ => element.value("eType").is_none(),
        }
    };
    let keys = targets(graph, at, "eKeys");
    rules.push((keys.into_iter().all(is_feature_of_type), "its keys must be features of its type"));
    let contains = |feature: Id| graph.elements[feature].value("containment") == Some("true");
    for opposite in targets(graph, at, "eOpposite") {
        rules.extend([
            (
                opposite != at && targets(graph, opposite, "eOpposite") == [at],
                "its `eOpposite` must name it in turn",
            ),
            (is_feature_of_type(opposite), "its `eOpposite` must be a feature of its type"),
            (
                !contains(opposite) || upper == 1 && !contains(at),
                "the opposite of a containment leads to one container",
            ),
        ]);
    }
    rules
}

fn uml_rules(model: &Model, at: Id) -> Rules {
    let is_classifier = |&target: &Id| !matches!(model.kind(target), Some("Package" | "Model" | "Profile"));
    let strict_kind = |at: Id| model.kind(at).filter(|kind| UML_KINDS.contains(kind));
    let is_akin = |&parent: &Id| match strict_kind(at) {
        Some(own) => {
            strict_kind(parent).is_none_or(|kind| kind == own)
                && (own == "Enumeration" || model.kind(parent) != Some("PrimitiveType"))
        }
        None => true,
    };
    let (parents, graph) = (model.parents(at), model.graph);
    let is_interface = |&target: &Id| model.may_be(target, "Interface");
    vec![
        (
            parents.iter().all(is_classifier) && parents.iter().all(is_akin),
            "a classifier specialises only its own kind",
        ),
        (!model.ancestors(at).contains(&at), "a classifier cannot specialise itself"),
        (targets(graph, at, "type").iter().all(is_classifier), "a package is no type"),
        (targets(graph, at, "contract").iter().all(is_interface), "only an interface can be realised"),
        (
            !model.has(at, "ownedLiteral") || model.may_be(at, "Enumeration"),
            "only an enumeration has literals",
        ),
    ]
}
