//! Matches the arguments of a call with a [signature](ambit_expr::Builtin::signature), as Python does.

use ambit_base::source::Span;
use ambit_base::value::Value;
use ambit_expr::Expr;

use super::macros::Arguments;

struct Parameter<'s> {
    name: &'s str,
    is_required: bool,
    can_be_named: bool,
}

struct Signature<'s> {
    parameters: Vec<Parameter<'s>>,
    /// How many of them can be given by position.
    positional: usize,
    /// Whether any number of further arguments may follow those.
    takes_rest: bool,
}

impl<'s> Signature<'s> {
    fn parse(text: &'s str) -> Self {
        let (mut parameters, mut positional, mut takes_rest) = (Vec::<Parameter>::new(), None, false);
        for word in text.split_terminator(", ") {
            if word == "/" {
                parameters.iter_mut().for_each(|parameter| parameter.can_be_named = false);
            } else if let Some(rest) = word.strip_prefix('*') {
                (positional, takes_rest) = (Some(parameters.len()), !rest.is_empty());
            } else {
                let name = word.trim_end_matches('=');
                parameters.push(Parameter { name, is_required: name == word, can_be_named: true });
            }
        }
        Signature { positional: positional.unwrap_or(parameters.len()), parameters, takes_rest }
    }
}

impl Arguments<'_> {
    /// One argument for each parameter up to the last that is given, and then the rest. Those left out are absent.
    /// An argument with no place is an error, since a text that is printed without it would be wrong.
    pub fn bound(mut self, callee: &str, signature: &str, span: Span) -> Result<Vec<Expr>, String> {
        if self.more_positional.is_some() || self.more_named.is_some() {
            return Err(format!("`{callee}` cannot take `*` or `**` arguments"));
        }
        let Signature { parameters, positional, takes_rest } = Signature::parse(signature);
        let rest = self.positional.split_off(positional.min(self.positional.len()));
        if !rest.is_empty() && !takes_rest {
            return Err(match positional {
                0 => format!("`{callee}` takes no arguments by position"),
                1 => format!("`{callee}` takes only one argument by position"),
                _ => format!("`{callee}` takes only {positional} arguments by position"),
            });
        }

        let mut places = Vec::from_iter(self.positional.into_iter().map(Some));
        places.resize(parameters.len(), None);
        for (name, value) in self.named {
            let at = parameters.iter().position(|parameter| parameter.can_be_named && parameter.name == name);
            let at = at.ok_or_else(|| format!("`{callee}` has no parameter `{name}`"))?;
            if places[at].replace(value).is_some() {
                return Err(format!("`{callee}` is given `{name}` twice"));
            }
        }
        for (parameter, place) in parameters.iter().zip(&places) {
            if parameter.is_required && place.is_none() {
                return Err(format!("`{callee}` needs the argument `{}`", parameter.name));
            }
        }

        if rest.is_empty() {
            while places.pop_if(|place| place.is_none()).is_some() {}
        }
        let or_absent = |place: Option<Expr>| place.unwrap_or_else(|| Expr::constant(Value::Absent, span));
        Ok(places.into_iter().map(or_absent).chain(rest).collect())
    }
}
