//! Gives holes the rules that a JSON Schema has for their values.

use std::ops::RangeInclusive;

use ambit_base::stack;
use ambit_base::value::ansible::SECRET_MARK;
use ambit_base::value::schema::Facets;
use ambit_base::value::{Str, Value};
use ambit_expr::builtins::{self, Property};
use ambit_expr::{Each, Expr, ExprKind, Var};
use foldhash::HashMap;

use super::{Block, Hole, Module, NodeId, NodeKind, Rule, Sort};

/// What the schema says of the data that a template is given.
#[derive(Default)]
pub struct Expected<'a> {
    pub data: Facets<'a>,
    /// A field of it that is not in the data file, as the item of a pair with `each`.
    pub parameter: Option<(Str, Facets<'a>)>,
}

/// What a variable or an expression holds.
#[derive(Clone)]
enum Known<'a> {
    Data,
    Value(Facets<'a>),
    /// The `(key, value)` pairs of a record with such values, and one of them.
    Pairs(Facets<'a>),
    Pair(Facets<'a>),
}

type Variables<'a> = HashMap<Var, Known<'a>>;

struct Follower<'m, 'a> {
    module: &'m Module,
    expected: &'m Expected<'a>,
    /// For each hole, what holds for it; nothing if its callers disagree.
    holes: HashMap<NodeId, Option<Constraint>>,
    open_calls: Vec<usize>,
    /// Macros that call each other twice over would otherwise take for ever.
    calls_left: usize,
}

/// The keywords that narrow the text of a hole.
#[derive(Clone, Default, PartialEq)]
struct Constraint {
    sort: Sort,
    pattern: Option<String>,
    bounds: Option<RangeInclusive<f64>>,
    /// In the schema's own words.
    description: String,
}

impl Module {
    pub fn apply_schema(&mut self, expected: &Expected) {
        let mut follower = Follower {
            module: self,
            expected,
            holes: HashMap::default(),
            open_calls: Vec::new(),
            calls_left: 10_000,
        };
        follower.block(&self.templates[0].body, &mut Variables::from_iter([(Var::DATA, Known::Data)]));
        if follower.calls_left == 0 {
            return;
        }
        for (id, constraint) in follower.holes {
            if let (NodeKind::Hole(hole), Some(constraint)) = (&mut self.nodes[id as usize].kind, constraint)
            {
                constraint.narrow(hole, self.limits.regex);
            }
        }
    }
}

impl<'a> Follower<'_, 'a> {
    fn block(&mut self, block: &Block, variables: &mut Variables<'a>) {
        for &id in block {
            match &self.module.node(id).kind {
                NodeKind::Hole(hole) => {
                    let own = self.constraint(hole, variables);
                    let known = self.holes.entry(id).or_insert(own.clone());
                    known.take_if(|known| Some(&*known) != own.as_ref());
                }
                NodeKind::Assign { var, value, declares } => {
                    let is_final = |other: &super::Node| !matches!(other.kind, NodeKind::Assign { var: again, declares: false, .. } if again == *var);
                    let known = self.known(value, variables);
                    match known.filter(|_| *declares && self.module.nodes.iter().all(is_final)) {
                        Some(known) => _ = variables.insert(*var, known),
                        None => _ = variables.remove(var),
                    }
                }
                NodeKind::Loop(each) => {
                    let item = match self.known(&each.list, variables) {
                        Some(Known::Pairs(values)) => Known::Pair(values),
                        list => Known::Value(self.facets(list).item()),
                    };
                    variables.insert(Var::Slot(each.item), item);
                    stack::grow(|| self.block(&each.body, variables));
                }
                NodeKind::Call(call) if !self.open_calls.contains(&call.template) && self.calls_left > 0 => {
                    let passed = (0..).zip(&call.args);
                    let passed =
                        passed.filter_map(|(slot, arg)| Some((Var::Slot(slot), self.known(arg, variables)?)));
                    let mut inner = passed.chain([(Var::DATA, Known::Data)]).collect();
                    self.calls_left -= 1;
                    self.open_calls.push(call.template);
                    stack::grow(|| self.block(&self.module.templates[call.template].body, &mut inner));
                    self.open_calls.pop();
                }
                kind => {
                    kind.blocks().into_iter().for_each(|block| stack::grow(|| self.block(block, variables)))
                }
            }
        }
    }

    fn facets(&self, known: Option<Known<'a>>) -> Facets<'a> {
        match known {
            Some(Known::Data) => self.expected.data.clone(),
            Some(Known::Value(facets)) => facets,
            _ => Facets::default(),
        }
    }

    fn field(&self, base: Option<Known<'a>>, name: &str) -> Facets<'a> {
        match (&base, &self.expected.parameter) {
            (Some(Known::Data), Some((parameter, item))) if parameter == name => item.clone(),
            _ => self.facets(base).field(Some(name)),
        }
    }

    fn known(&self, expr: &Expr, variables: &Variables<'a>) -> Option<Known<'a>> {
        let of = |expr: &Expr| self.known(expr, variables);
        Some(Known::Value(match &expr.kind {
            ExprKind::Var(var) => return variables.get(var).cloned(),
            ExprKind::Need(inner, _) => return of(inner),
            ExprKind::Each(Each::Filter | Each::SortBy { .. }, pair) => return of(&pair[0]),
            ExprKind::Field { base, name, .. } => self.field(of(base), name),
            ExprKind::Index { base, index, .. } => {
                match (of(base)?, index.as_const().and_then(Value::as_int)) {
                    (Known::Pair(value), Some(1)) => value,
                    (base, _) => {
                        self.facets(Some(base.clone())).item().and(self.facets(Some(base)).field(None))
                    }
                }
            }
            _ if let Some([record]) = expr.applies(&builtins::PAIRS) => {
                return Some(Known::Pairs(self.facets(of(record)).field(None)));
            }
            _ if let Some([name, contexts @ ..]) = expr.applies(&builtins::LOOK_UP) => {
                let name = name.as_const()?.as_str()?;
                let mut fields = contexts.iter().map(|context| self.field(of(context), name));
                fields.find(|field| field.get("type").is_some())?
            }
            ExprKind::Apply(builtin, args) if builtin.has(Property::PassesOn) => {
                return of(&args[0]);
            }
            _ => return None,
        }))
    }

    fn constraint(&self, hole: &Hole, variables: &Variables<'a>) -> Option<Constraint> {
        if let Some([list, ..]) = hole.value.applies(&builtins::JOIN) {
            let items = self.facets(self.known(list, variables)).item();
            let has_strings = items.type_name() == Some("string");
            return has_strings.then(|| Constraint { sort: Sort::String, ..Constraint::default() });
        }
        let facets = self.facets(self.known(&hole.value, variables));
        // No rule takes the text of a null, and only a string needs its sort to be read right.
        if facets.is_nullable() {
            let is_string = facets.type_name() == Some("string");
            return is_string.then(|| Constraint { sort: Sort::String, ..Constraint::default() });
        }
        let choices = facets.get("enum").map(Value::items).or(facets.get("const").map(std::slice::from_ref));
        let sort = match (facets.get("type").and_then(Value::as_str), choices) {
            (Some("string"), _) => Sort::String,
            (Some("integer"), _) => Sort::Int,
            (Some("number"), _) => Sort::Float,
            (Some("boolean"), _) => Sort::Bool,
            (_, Some([first, rest @ ..])) if rest.iter().all(|other| Sort::of(other) == Sort::of(first)) => {
                Sort::of(first)
            }
            _ => return None,
        };
        let mut constraint = Constraint { sort, ..Constraint::default() };
        // A fallback may be anything, as long as it is of the same sort.
        if let Some(args) = hole.value.applies(&builtins::DEFAULT).or(hole.value.applies(&builtins::ELVIS)) {
            return (Sort::of(args.get(1)?.as_const()?) == sort).then_some(constraint);
        }
        let number = |keyword: &str| facets.get(keyword).and_then(Value::as_float);
        let low = number("minimum").or(number("exclusiveMinimum").map(f64::next_up));
        let high = number("maximum").or(number("exclusiveMaximum").map(f64::next_down));
        constraint.bounds = low.or(high).map(|_| low.unwrap_or(f64::MIN)..=high.unwrap_or(f64::MAX));
        let spelled = |choice: &Value| regex_syntax::escape(&self.module.notation.show(choice));
        constraint.pattern = match choices {
            _ if hole.escape => None,
            Some(choices) => Some(Vec::from_iter(choices.iter().map(spelled)).join("|")),
            None => facets
                .get("pattern")
                .and_then(Value::as_str)
                .filter(|_| sort == Sort::String)
                .and_then(whole_pattern),
        };
        // Any variable may be a secret, whose placeholder must print. The schema still judges all other values.
        if self.module.is_lazy {
            constraint.pattern = constraint.pattern.map(|pattern| format!(r"\w*{SECRET_MARK}\w+|{pattern}"));
            constraint.bounds = None;
        }
        let keywords =
            ["enum", "const", "pattern", "minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum"];
        let words = keywords
            .iter()
            .filter_map(|keyword| Some(format!("{keyword}: {}", facets.get(keyword)?.brief())));
        constraint.description = format!("`{}` of the schema", Vec::from_iter(words).join(", "));
        Some(constraint)
    }
}

/// A schema's pattern may match anywhere in a value, and a rule must match all of it.
fn whole_pattern(pattern: &str) -> Option<String> {
    use regex_syntax::hir::{Hir, HirKind, Look};
    let parts = match regex_syntax::parse(pattern).ok()?.into_kind() {
        HirKind::Concat(parts) => parts,
        _ => return None,
    };
    let [first, inner @ .., last] = &parts[..] else { return None };
    let is_anchored = *first == Hir::look(Look::Start) && *last == Hir::look(Look::End);
    let inner = Hir::concat(inner.to_vec());
    (is_anchored && inner.properties().look_set().is_empty()).then(|| inner.to_string())
}

impl Constraint {
    /// What the template says itself is left as it is.
    fn narrow(self, hole: &mut Hole, regex_limit: usize) {
        if !matches!(hole.rule, Rule::Auto) || hole.sort != Sort::Unknown && hole.sort != self.sort {
            return;
        }
        hole.is_optional = matches!(hole.sort, Sort::Unknown | Sort::String);
        hole.sort = self.sort;
        let rule = match (self.pattern, self.bounds) {
            (Some(pattern), _) => Rule::regex(&pattern, regex_limit).ok(),
            (None, Some(bounds)) if matches!(self.sort, Sort::Int | Sort::Float) => Some(Rule::Bounded(
                Box::new(if self.sort == Sort::Int { Rule::Int } else { Rule::Float }),
                bounds,
            )),
            _ => None,
        };
        if let Some(rule) = rule {
            (hole.rule, hole.written) = (rule, Some(self.description.into()));
        }
    }
}
