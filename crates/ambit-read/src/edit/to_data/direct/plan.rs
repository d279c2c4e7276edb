//! Finds out whether a template can be read directly, and where the text of each node then goes.

use ambit_base::stack;
use ambit_base::value::{ABSENT, Str, Value};
use ambit_expr::builtins::{DEFAULT, NOT, Property, is_computed_field};
use ambit_expr::{Context, Each, Expr, ExprKind, Fault, Host, Policy, Scope, Var, Want};
use ambit_template::ir::{Block, Module, NodeId, NodeKind};

/// A variable and the fields that lead from it to a value.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    /// Among the parameters of the innermost call, or else the item of the innermost loop.
    pub variable: usize,
    pub fields: Vec<Str>,
}

/// What an expression of a node does with its place.
#[derive(Clone, Debug)]
pub enum Role {
    /// It is the place itself.
    Plain,
    Through(Through),
    /// A test is all that reads it. These are its values when the test fails, and when it passes.
    Flag {
        values: [Value; 2],
        is_bare: bool,
    },
    /// This test of it decides whether a hole shows it, as `is defined` does.
    Guard(Expr),
}

/// The functions through which a hole shows a place.
#[derive(Clone, Debug)]
pub struct Through {
    /// The place is its first slot.
    pub expr: Expr,
    /// If it mostly shows the value as it is: a sample of the sort that it reads, and its text for no value.
    unchanged: Option<(Value, Option<String>)>,
}

impl Through {
    fn new(expr: Expr, cx: &Context) -> Self {
        let for_absent = Scope::new(cx, &Only(&ABSENT)).value(&expr).ok();
        let unchanged = sample(&expr, cx)
            .map(|sample| (sample, for_absent.map(|value| cx.notation().show(&value).into_owned())));
        Self { expr, unchanged }
    }

    /// The value that shows as `text`, if that takes no solving.
    #[inline]
    pub fn read_unchanged(&self, text: &str, cx: &Context) -> Option<Value> {
        let (sample, for_absent) = self.unchanged.as_ref()?;
        if for_absent.as_deref() == Some(text) {
            return Some(Value::Absent);
        }
        let value = cx.notation().read(text, sample);
        let is_unchanged = *Scope::new(cx, &Only(&value)).eval(&self.expr).ok()? == value;
        is_unchanged.then_some(value)
    }
}

/// A value of the sort that text is read as through a function that [normalizes](Property::Normalizes).
fn sample(expr: &Expr, cx: &Context) -> Option<Value> {
    let ExprKind::Apply(builtin, args) = &expr.kind else { return None };
    args.first()?.path_root()?;
    if let Some(args) = expr.applies(&DEFAULT) {
        let [_, fallback] = args else { return None };
        let fallback = fallback.as_const()?;
        return Some(if fallback.as_str() == Some("") { Value::Absent } else { fallback.clone() });
    }
    // What it makes of empty text has the sort of all its results.
    let has_one_sort = builtin.has(Property::Normalizes) && args.len() == 1;
    has_one_sort.then(|| builtin.apply(cx, &["".into()]).ok())?
}

/// By node, the places of its expressions.
#[derive(Debug)]
pub struct Plan(pub Vec<Vec<(Place, Role)>>);

/// The value of a place, for an expression that reads nothing else.
pub struct Only<'a>(pub &'a Value);

impl Host for Only<'_> {
    fn variable(&self, _: Var) -> &Value {
        self.0
    }

    fn render(&self, _: usize, _: Vec<Value>) -> Result<Value, Fault> {
        Err("a macro has no place of its own".into())
    }
}

/// The value with which `expr` meets `want`, where it has had none.
pub fn solve(cx: &Context, expr: &Expr, want: &Want) -> Option<Value> {
    let mut writes = Scope::new(cx, &Only(&ABSENT)).update(expr, want, Policy::PLAIN).ok()?;
    let value = match writes.pop() {
        Some(write) => (writes.is_empty() && write.path.is_empty()).then_some(write.value)?,
        None => Value::Absent,
    };
    let holds = want.holds(&*Scope::new(cx, &Only(&value)).eval(expr).ok()?, cx.notation());
    holds.then_some(value)
}

impl Plan {
    /// Whether no other data prints the same, but for what the text does not show at all.
    pub fn is_exact(&self) -> bool {
        self.0
            .iter()
            .flatten()
            .all(|(_, role)| matches!(role, Role::Plain | Role::Flag { is_bare: true, .. }))
    }

    /// There is a plan if each hole, flag, list and argument is a place of its own, inside the item
    /// or the parameter that it stands under. No two pieces of text can then contradict each other.
    pub fn new(module: &Module) -> Option<Plan> {
        let mut planner =
            Planner { module, places: vec![Vec::new(); module.nodes.len()], pending: Vec::new() };
        planner.scope(&module.templates[0].body, &[Var::DATA])?;
        let mut is_planned = vec![false; module.templates.len()];
        while let Some((template, parameters)) = planner.pending.pop() {
            if module.templates[template].left_recursive {
                return None;
            }
            if !std::mem::replace(&mut is_planned[template], true) {
                planner.scope(
                    &module.templates[template].body,
                    &Vec::from_iter((0..parameters).map(Var::Slot)),
                )?;
            }
        }
        Some(Plan(planner.places))
    }
}

struct Planner<'a> {
    module: &'a Module,
    places: Vec<Vec<(Place, Role)>>,
    /// Templates that are called, with the number of their parameters.
    pending: Vec<(usize, u32)>,
}

impl Planner<'_> {
    fn scope(&mut self, body: &Block, variables: &[Var]) -> Option<()> {
        let mut taken = Vec::new();
        self.block(body, variables, &mut taken)?;
        taken.sort();
        let overlap = |[a, b]: &[Place; 2]| a.variable == b.variable && b.fields.starts_with(&a.fields);
        (!taken.array_windows().any(overlap)).then_some(())
    }

    fn block(&mut self, block: &Block, variables: &[Var], taken: &mut Vec<Place>) -> Option<()> {
        let module = self.module;
        for &id in block {
            let node = module.node(id);
            let plain = |expr: &Expr| Some((place(expr, variables)?, Role::Plain));
            let places = match &node.kind {
                _ if node.traits.silent || node.traits.derived || node.traits.hides_items => return None,
                NodeKind::Text(_) => Vec::new(),
                NodeKind::Hole(hole) => {
                    let through = || {
                        only_place(&hole.value, variables).map(|(place, expr)| {
                            (place, Role::Through(Through::new(expr, &module.context())))
                        })
                    };
                    vec![plain(&hole.value).or_else(through)?]
                }
                NodeKind::Branch(arms) => {
                    stack::grow(|| arms.iter().try_for_each(|arm| self.block(&arm.body, variables, taken)))?;
                    let tests = arms.iter().filter_map(|arm| Some((arm.test.as_ref()?, &arm.body)));
                    tests.map(|(test, body)| self.test(test, body, variables)).collect::<Option<_>>()?
                }
                NodeKind::Loop(each) => {
                    stack::grow(|| self.scope(&each.body, &[Var::Slot(each.item)]))?;
                    match &each.list.kind {
                        ExprKind::Each(Each::Filter, pair) => {
                            let guard = self.test(&pair[1], &each.body, &[Var::Local(0)]);
                            vec![plain(&pair[0])?, guard.filter(|(_, role)| matches!(role, Role::Guard(_)))?]
                        }
                        _ => vec![plain(&each.list)?],
                    }
                }
                NodeKind::Call(call) => {
                    self.pending.push((call.template, call.args.len() as u32));
                    call.args.iter().map(plain).collect::<Option<_>>()?
                }
                _ => return None,
            };
            taken.extend(
                places
                    .iter()
                    .filter(|(_, role)| !matches!(role, Role::Guard(_)))
                    .map(|(place, _)| place.clone()),
            );
            self.places[id as usize] = places;
        }
        Some(())
    }

    /// The place and role of the `test` that lets `body` print. That body has been planned.
    fn test(&self, test: &Expr, body: &Block, variables: &[Var]) -> Option<(Place, Role)> {
        let (module, cx) = (self.module, self.module.context());
        let (flag, passing) = test.applies(&NOT).map_or((test, true), |negated| (&negated[0], false));
        if module.mentions.is_flag(flag, &module.sources) {
            return Some((
                place(flag, variables)?,
                Role::Flag { values: [(!passing).into(), passing.into()], is_bare: true },
            ));
        }
        let (own, test) = only_place(test, variables)?;
        let failing = solve(&cx, &test, &Want::Truth(false))?;
        let shows = |&id: &NodeId| {
            matches!(module.node(id).kind, NodeKind::Hole(_)) && self.places[id as usize][0].0 == own
        };
        let role = match body.iter().any(shows) {
            true => failing.is_absent().then_some(Role::Guard(test))?,
            false => Role::Flag { values: [failing, solve(&cx, &test, &Want::Truth(true))?], is_bare: false },
        };
        Some((own, role))
    }
}

/// The one field that `expr` reads, and `expr` with the first slot in its stead.
///
/// A field further in is left to the general way, which knows what records Jinja needs on the way there.
fn only_place(expr: &Expr, variables: &[Var]) -> Option<(Place, Expr)> {
    fn replaced(expr: &Expr, variables: &[Var], found: &mut Option<Place>) -> Result<Expr, ()> {
        match (&expr.kind, place(expr, variables)) {
            (_, Some(own)) if own.fields.len() == 1 && *found.get_or_insert(own.clone()) == own => {
                Ok(Expr::var(Var::Slot(0), expr.span))
            }
            (ExprKind::Const(_) | ExprKind::Apply(..) | ExprKind::And(_) | ExprKind::Need(..), _) => {
                expr.map_operands(|operand| replaced(operand, variables, found))
            }
            _ => Err(()),
        }
    }
    let mut found = None;
    let expr = replaced(expr, variables, &mut found).ok()?;
    Some((found?, expr))
}

fn place(expr: &Expr, variables: &[Var]) -> Option<Place> {
    match &expr.kind {
        ExprKind::Var(var) => {
            Some(Place { variable: variables.iter().position(|known| known == var)?, fields: Vec::new() })
        }
        ExprKind::Field { base, name, .. } if !is_computed_field(name) => {
            let mut place = place(base, variables)?;
            place.fields.push(name.clone());
            Some(place)
        }
        _ => None,
    }
}
