//! Operators and built-in functions, each with its way back if it has one.

mod arithmetic;
mod compare;
mod counting;
pub mod escapes;
mod lists;
mod mustache;
mod nested;
mod presence;
mod property;
pub mod python;
mod slices;
mod strings;
pub mod work;

pub use arithmetic::*;
pub use compare::*;
pub use counting::*;
pub use lists::*;
pub use mustache::*;
pub use nested::UNNESTED;
pub use presence::*;
pub use property::{Precedence, Property};
pub use slices::*;
pub use strings::*;

use std::borrow::Cow;
use std::fmt;

use ambit_base::value::{ABSENT, List, Value};

use super::{Context, Each, Fault, Want};
use Property::{Lossless, PassesTest, SeesOutline};

pub type Outcome = Result<Value, Fault>;

pub struct Builtin {
    /// For messages. Several share a name, so it does not tell which one this is.
    pub name: &'static str,
    /// The parameters after the value that it works on, as Python writes them: `old, new, count=`. Those before a `/`
    /// take no name, and those after a `*` need one. The arguments for a `*rest` are passed after all others.
    /// It must list only what is implemented, as a call with anything else is refused.
    pub signature: &'static str,
    /// How tightly it binds, if it stands between its two arguments.
    pub precedence: Option<Precedence>,
    forward: fn(Args) -> Outcome,
    work: work::Estimate,
    properties: &'static [Property],
    /// Guesses at arguments that give the wanted result, best first. Each is checked forward.
    pub backward: Option<fn(Args, &Want) -> Vec<Plan>>,
}

impl Builtin {
    pub const fn new(name: &'static str, forward: fn(Args) -> Outcome) -> Self {
        Self {
            name,
            signature: "",
            precedence: None,
            forward,
            work: work::usual,
            properties: &[],
            backward: None,
        }
    }

    #[inline]
    pub fn apply(&self, cx: &Context, values: &[Value]) -> Outcome {
        let result = (self.forward)(Args { cx, values });
        cx.work((self.work)(values, result.as_ref().unwrap_or(&ABSENT)))?;
        result
    }

    pub fn has(&self, property: Property) -> bool {
        self.properties.contains(&property)
    }

    pub const fn properties(mut self, properties: &'static [Property]) -> Self {
        self.properties = properties;
        self
    }

    pub const fn infix(mut self, precedence: Precedence) -> Self {
        self.precedence = Some(precedence);
        self
    }

    pub const fn work(mut self, work: work::Estimate) -> Self {
        self.work = work;
        self
    }

    pub const fn signature(mut self, signature: &'static str) -> Self {
        self.signature = signature;
        self
    }

    pub const fn back(mut self, backward: fn(Args, &Want) -> Vec<Plan>) -> Self {
        self.backward = Some(backward);
        self
    }
}

impl fmt::Debug for Builtin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

/// What to ask of which arguments.
#[derive(Default)]
pub struct Plan {
    pub wants: Vec<(usize, Want)>,
    /// With the other arguments as they are, nothing else gives the result.
    pub forced: bool,
    /// It is not checked forward, because other arguments are computed from the one that it changes.
    pub unchecked: bool,
    /// It applies only where the old data had nothing.
    pub only_if_new: bool,
}

impl Plan {
    pub fn ask(argument: usize, want: Want) -> Plan {
        Plan { wants: vec![(argument, want)], ..Plan::default() }
    }

    pub fn set(argument: usize, value: impl Into<Value>) -> Plan {
        Plan::ask(argument, Want::Value(value.into()))
    }

    pub fn forced(self) -> Plan {
        Plan { forced: true, ..self }
    }
}

/// The plan, if any, that asks `want` of the first argument.
pub fn ask_first(want: Option<Want>) -> Vec<Plan> {
    want.map(|want| Plan::ask(0, want)).into_iter().collect()
}

/// The arguments of a call. Those that were left out read as absent.
#[derive(Clone, Copy)]
pub struct Args<'a> {
    pub cx: &'a Context<'a>,
    pub values: &'a [Value],
}

impl<'a> Args<'a> {
    pub fn get(&self, at: usize) -> &'a Value {
        self.values.get(at).unwrap_or(&ABSENT)
    }

    /// The argument as it would be printed.
    pub fn text(&self, at: usize) -> Cow<'a, str> {
        let text = self.cx.notation().show(self.get(at));
        if let Cow::Owned(spelled) = &text {
            self.cx.note_work(16 * spelled.len());
        }
        text
    }

    pub fn text_or(&self, at: usize, default: &'a str) -> Cow<'a, str> {
        if self.get(at).is_nothing() { default.into() } else { self.text(at) }
    }

    pub fn int_or(&self, at: usize, default: i64) -> Result<i64, Fault> {
        match self.get(at) {
            Value::Absent | Value::Null => Ok(default),
            Value::Bool(b) => Ok(i64::from(*b)),
            other => other.as_int().ok_or_else(|| expected("an integer", other)),
        }
    }

    pub fn flag(&self, at: usize) -> bool {
        self.get(at).is_truthy()
    }

    pub fn list(&self, at: usize) -> Result<List, Fault> {
        let items = sequence(self.get(at), self.cx.notation())?;
        if self.get(at).as_list().is_none() {
            self.cx.note_work(16 * items.len());
        }
        Ok(items)
    }
}

/// The operator with this sign, other than `&&`, `||` and `?:`.
pub fn operator(sign: &str) -> Option<&'static Builtin> {
    let all = [
        &ADD, &SUBTRACT, &MULTIPLY, &DIVIDE, &REMAINDER, &EQUAL, &UNEQUAL, &LESS, &AT_MOST, &GREATER,
        &AT_LEAST,
    ];
    all.into_iter().find(|operator| operator.name == sign)
}

/// The functions of Ambit's own languages that take values.
pub static METHODS: [(&str, &Builtin); 24] = [
    ("toUpperCase", &UPPER),
    ("toLowerCase", &LOWER),
    ("toFirstUpper", &FIRST_UPPER),
    ("toFirstLower", &FIRST_LOWER),
    ("trim", &TRIM),
    ("substring", &SUBSTRING),
    ("replace", &REPLACE),
    ("split", &SPLIT),
    ("join", &JOIN),
    ("length", &LENGTH),
    ("size", &LENGTH),
    ("isEmpty", &IS_EMPTY),
    ("startsWith", &STARTS_WITH),
    ("endsWith", &ENDS_WITH),
    ("includes", &INCLUDES),
    ("indexOf", &INDEX_OF),
    ("distinct", &DISTINCT),
    ("toInt", &TO_INT),
    ("first", &FIRST),
    ("last", &LAST),
    ("flatten", &FLATTEN),
    ("keys", &KEYS),
    ("values", &VALUES),
    ("entries", &ENTRIES),
];

/// Those that take a function.
pub const EACH: [(&str, Each); 4] = [
    ("map", Each::Map),
    ("filter", Each::Filter),
    ("find", Each::Find),
    ("sortBy", Each::SortBy { descending: false }),
];

pub fn method(name: &str) -> Option<&'static Builtin> {
    METHODS.iter().find(|(known, _)| *known == name).map(|(_, builtin)| *builtin)
}

/// Whether `value.name`, with no brackets, is a field where no type says what `value` is.
pub fn is_likely_field(name: &str) -> bool {
    is_computed_field(name)
        || matches!(name, "keys" | "values" | "entries" | "indexOf" | "distinct" | "toInt")
}

/// Whether `name` is a field of records, but a function of lists and strings.
pub fn is_computed_field(name: &str) -> bool {
    matches!(name, "length" | "size" | "first" | "last")
}

/// The function that `value.name` is if the value is a list or a string.
pub fn computed_field(name: &str) -> Option<&'static Builtin> {
    is_computed_field(name).then(|| method(name)).flatten()
}

pub fn expected(what: &str, found: &Value) -> Fault {
    let shown = if found.is_nothing() { String::new() } else { format!(": {}", found.brief()) };
    format!("expected {what}, found {}{shown}", found.sort()).into()
}

pub static NOT: Builtin = Builtin::new("not", |args| Ok((!args.flag(0)).into()))
    .properties(&[SeesOutline, PassesTest])
    .work(work::flat)
    .back(|_, want| {
        want.truth().map(|truth| Plan::ask(0, Want::Truth(!truth)).forced()).into_iter().collect()
    });

/// The first argument. The second is a sample of its declared type, for when it has no value yet.
pub static TYPED: Builtin = Builtin::new("type", |args| Ok(args.get(0).clone()))
    .properties(&[Lossless, PassesTest])
    .work(work::flat)
    .back(|args, want| {
        let sample = args.get(1);
        let want = match want {
            Want::Present => return vec![Plan::set(0, sample.clone())],
            Want::Text(_) | Want::Truth(_) if args.get(0).is_nothing() => {
                want.settle(sample, args.cx.notation()).map(Want::Value)
            }
            _ => Some(want.clone()),
        };
        ask_first(want).into_iter().map(Plan::forced).collect()
    });

/// What the data has under the name of one of the template's own variables. Text never adds such a field.
pub static INHERITED: Builtin = Builtin::new("set", |args| Ok(args.get(0).clone()))
    .work(work::flat)
    .back(|args, want| ask_first((!args.get(0).is_absent()).then(|| want.clone())));
