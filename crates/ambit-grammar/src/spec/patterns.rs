//! Reads the patterns of actions, and checks them against types.

use std::sync::Arc;

use ambit_base::diagnostic::{Diagnostic, Result};
use ambit_base::scan::{Name, Parsed, Scanner};
use ambit_base::source::{Named, Span};
use ambit_base::value::{Str, Value};
use ambit_declarations::{Declarations, Ty};

use crate::rules::Pattern;
use crate::tree::Tag;

pub struct WrittenPattern {
    pub span: Span,
    form: Form,
}

enum Form {
    Wildcard,
    /// `name@pattern`. A plain variable is `name@_`.
    Bind(Name, Box<WrittenPattern>),
    Literal(Value),
    Constructor(Str, Vec<WrittenPattern>),
    /// `Name {label = pattern}`, or a record without the name.
    Labelled(Option<Str>, Vec<(Name, WrittenPattern)>),
    Tuple(Vec<WrittenPattern>),
    Cons(Box<[WrittenPattern; 2]>),
    Nil,
    /// `pattern | x == y`.
    Guarded(Box<WrittenPattern>, [Name; 2]),
}

/// A pattern and its guards. BiYacc writes `id x == y`, where Haskell could stand for `id`.
pub fn guarded(s: &mut Scanner) -> Parsed<WrittenPattern> {
    let (depth, start) = (s.descend()?, s.next_start());
    let (mut pattern, mut joint) = (read(s)?, "|");
    while s.eat(joint) {
        s.descend()?;
        let mut first = s.name("a variable")?;
        if first.text == "id" && !s.sees("==") {
            first = s.name("a variable")?;
        }
        s.expect("==")?;
        let form = Form::Guarded(Box::new(pattern), [first, s.name("a variable")?]);
        (pattern, joint) = (WrittenPattern { span: s.since(start), form }, ",");
    }
    s.ascend(depth);
    Ok(pattern)
}

fn read(s: &mut Scanner) -> Parsed<WrittenPattern> {
    let (depth, start) = (s.descend()?, s.next_start());
    let is_applied = s.peek_name().is_some_and(|name| name.starts_with(char::is_uppercase));
    let mut pattern = atom(s)?;
    if let (true, Form::Constructor(_, fields)) = (is_applied, &mut pattern.form) {
        while s.ahead().starts_with(|c: char| c.is_alphanumeric() || "_([{\"'".contains(c)) {
            fields.push(atom(s)?);
        }
        pattern.span = s.since(start);
    }
    if s.eat(":") {
        let form = Form::Cons(Box::new([pattern, read(s)?]));
        pattern = WrittenPattern { span: s.since(start), form };
    }
    s.ascend(depth);
    Ok(pattern)
}

fn atom(s: &mut Scanner) -> Parsed<WrittenPattern> {
    let (depth, start) = (s.descend()?, s.next_start());
    let form = if s.eat("_") {
        Form::Wildcard
    } else if s.sees_string() {
        Form::Literal(Value::Str(s.string()?.text))
    } else if let Some(number) = s.number() {
        Form::Literal(number)
    } else if s.eat("-") {
        let negated = s.number().and_then(|number| Value::number(&format!("-{number}")));
        Form::Literal(negated.ok_or_else(|| s.expected("a number"))?)
    } else if s.eat("(") {
        match <[WrittenPattern; 1]>::try_from(separated(s, ")", read)?) {
            Ok([only]) => only.form,
            Err(items) => Form::Tuple(items),
        }
    } else if s.eat("[") {
        let items = separated(s, "]", read)?;
        let span = s.since(start);
        let cons = |form, item| Form::Cons(Box::new([item, WrittenPattern { span, form }]));
        items.into_iter().rfold(Form::Nil, cons)
    } else if s.eat("{") {
        Form::Labelled(None, separated(s, "}", field)?)
    } else {
        let name = s.name("a pattern")?;
        match name.text.starts_with(char::is_uppercase) {
            true if s.eat("{") => Form::Labelled(Some(name.text), separated(s, "}", field)?),
            true => Form::Constructor(name.text, Vec::new()),
            false if s.eat("@") => Form::Bind(name, Box::new(atom(s)?)),
            false => {
                Form::Bind(name, Box::new(WrittenPattern { span: s.since(start), form: Form::Wildcard }))
            }
        }
    };
    s.ascend(depth);
    Ok(WrittenPattern { span: s.since(start), form })
}

fn field(s: &mut Scanner) -> Parsed<(Name, WrittenPattern)> {
    let label = s.name("a field")?;
    s.expect("=")?;
    Ok((label, read(s)?))
}

fn separated<T>(s: &mut Scanner, close: &str, item: fn(&mut Scanner) -> Parsed<T>) -> Parsed<Vec<T>> {
    let mut items = Vec::new();
    while !s.eat(close) {
        if !items.is_empty() {
            s.expect(",")?;
            // Each item of a list nests one level deeper than the one before.
            s.descend()?;
        }
        items.push(item(s)?);
    }
    Ok(items)
}

pub struct Variable {
    pub name: Name,
    pub ty: Ty,
    /// The way to it from the top of the pattern.
    pub path: Vec<usize>,
}

pub struct Checker<'a> {
    declarations: &'a Declarations,
    source: Named<'a>,
    path: Vec<usize>,
    pub variables: Vec<Variable>,
    /// The places that match anything. The text must say what stands there.
    pub open: Vec<(Span, Vec<usize>)>,
}

impl<'a> Checker<'a> {
    pub fn new(declarations: &'a Declarations, source: Named<'a>) -> Self {
        Self { declarations, source, path: Vec::new(), variables: Vec::new(), open: Vec::new() }
    }

    fn error(&self, span: Span, message: String) -> Diagnostic {
        Diagnostic::spec(message).at(self.source.at(span.range()))
    }

    pub fn check(&mut self, pattern: &WrittenPattern, ty: &Ty) -> Result<Pattern> {
        let span = pattern.span;
        let (tag, fields, types): (Tag, Vec<Option<&WrittenPattern>>, Vec<Ty>) =
            match (&pattern.form, self.declarations.expand(ty)) {
                (Form::Wildcard, _) => {
                    self.open.push((span, self.path.clone()));
                    return Ok(Pattern::Any);
                }
                (Form::Bind(name, inner), _) => {
                    if self.variables.iter().any(|known| known.name.text == name.text) {
                        return Err(self.error(name.span, format!("`{}` is bound twice", name.text)));
                    }
                    self.variables.push(Variable {
                        name: name.clone(),
                        ty: ty.clone(),
                        path: self.path.clone(),
                    });
                    return self.check(inner, ty);
                }
                (Form::Guarded(inner, names), _) => return self.guarded(inner, names, ty),
                (Form::Literal(value), expanded) if self.declarations.check(ty, value).is_ok() => {
                    (Tag::leaf(value, &expanded), Vec::new(), Vec::new())
                }
                (Form::Nil, Ty::List(_)) => (Tag::Nil, Vec::new(), Vec::new()),
                (Form::Cons(parts), Ty::List(item)) => {
                    (Tag::Cons, parts.iter().map(Some).collect(), vec![(*item).clone(), ty.clone()])
                }
                (Form::Tuple(items), Ty::Tuple(types)) if items.len() == types.len() => {
                    (Tag::Tuple, items.iter().map(Some).collect(), types.to_vec())
                }
                (Form::Constructor(name, fields), _) => {
                    let (tag, types) = self.constructor(name, ty, span)?;
                    if fields.len() != types.len() {
                        let (count, given) = (types.len(), fields.len());
                        let plural = if count == 1 { "" } else { "s" };
                        return Err(
                            self.error(span, format!("`{name}` has {count} field{plural}, not {given}"))
                        );
                    }
                    (tag, fields.iter().map(Some).collect(), types)
                }
                (Form::Labelled(Some(name), fields), _) => {
                    let (tag, types) = self.constructor(name, ty, span)?;
                    let fields = self.in_order(fields, tag.labels(), types.len())?;
                    (tag, fields, types)
                }
                (Form::Labelled(None, fields), Ty::Record(declared)) => {
                    let (labels, types): (Vec<_>, Vec<_>) = declared.iter().cloned().unzip();
                    let fields = self.in_order(fields, &labels, types.len())?;
                    (Tag::Record(Arc::new(labels)), fields, types)
                }
                _ => return Err(self.error(span, format!("this pattern is not of type {ty}"))),
            };
        let omitted = WrittenPattern { span, form: Form::Wildcard };
        let mut parts = Vec::new();
        for (at, (field, ty)) in fields.into_iter().zip(&types).enumerate() {
            self.path.push(at);
            parts.push(self.check(field.unwrap_or(&omitted), ty)?);
            self.path.pop();
        }
        Ok(Pattern::Node(tag, parts))
    }

    fn guarded(&mut self, inner: &WrittenPattern, names: &[Name; 2], ty: &Ty) -> Result<Pattern> {
        let pattern = self.check(inner, ty)?;
        let [first, second] = names.each_ref().map(|name| {
            let found = self.variables.iter().find(|variable| variable.name.text == name.text);
            found.ok_or_else(|| self.error(name.span, format!("the pattern has no variable `{}`", name.text)))
        });
        let (first, second) = (first?, second?);
        if first.ty != second.ty
            || first.path.starts_with(&second.path)
            || second.path.starts_with(&first.path)
        {
            return Err(
                self.error(names[1].span, "a guard compares two separate parts of one type".to_owned())
            );
        }
        Ok(Pattern::Guarded(Box::new(pattern), [first.path.clone(), second.path.clone()]))
    }

    fn constructor(&self, name: &str, ty: &Ty, span: Span) -> Result<(Tag, Vec<Ty>)> {
        let declared = self.declarations.constructor(name);
        Ok(match (name, self.declarations.expand(ty), declared) {
            (_, Ty::Named(owner, arguments), Some(constructor)) if constructor.owner == owner => {
                (Tag::Data(constructor.clone()), constructor.field_types(&arguments))
            }
            ("True" | "False", Ty::Bool, _) => (Tag::Leaf((name == "True").into()), Vec::new()),
            ("Nil", Ty::List(_), _) => (Tag::Nil, Vec::new()),
            ("Cons", Ty::List(item), _) => (Tag::Cons, vec![(*item).clone(), ty.clone()]),
            ("Nothing", Ty::Maybe(_), _) => (Tag::Nothing, Vec::new()),
            ("Just", Ty::Maybe(inner), _) if matches!(self.declarations.expand(&inner), Ty::Maybe(_)) => {
                let message = format!("data of type {ty} cannot tell `Just Nothing` from `Nothing`");
                return Err(self.error(span, message));
            }
            ("Just", Ty::Maybe(inner), _) => (Tag::Just, vec![(*inner).clone()]),
            (_, _, Some(other)) => {
                return Err(self.error(span, format!("`{name}` is of type {}, not {ty}", other.owner)));
            }
            (_, _, None) => {
                let error = self.error(span, format!("the type {ty} has no constructor `{name}`"));
                return Err(error.suggest(name, self.declarations.constructor_names()));
            }
        })
    }

    fn in_order<'p>(
        &self,
        fields: &'p [(Name, WrittenPattern)],
        labels: &[Str],
        count: usize,
    ) -> Result<Vec<Option<&'p WrittenPattern>>> {
        let mut ordered = vec![None; count];
        for (Name { text, span }, pattern) in fields {
            let at = labels.iter().position(|label| label == text);
            let at = at.ok_or_else(|| self.error(*span, format!("there is no field `{text}`")))?;
            if ordered[at].replace(pattern).is_some() {
                return Err(self.error(*span, format!("`{text}` is given twice")));
            }
        }
        Ok(ordered)
    }
}
