//! Ansible's lookups. Only those that read variables or the template's own folders run: `vars`, `template` and `file`.

use ambit_base::diagnostic::Result;
use ambit_base::source::{Loaded, Span, unix_lines};
use ambit_base::value::ansible::{FILE_VARIABLE, is_encrypted, placeholder};
use ambit_base::value::{Failure, Value};
use ambit_expr::builtins::{DEFAULT, END_LINES, EQUAL, last_line_breaks};
use ambit_expr::{Expr, ExprKind, Fault, Var};

use super::files::{CANDIDATES, not_found};
use super::macros::{Arguments, Body, Macro};
use super::scopes::{Env, element};
use super::{Lowerer, Site, fail};

fn constant(expr: &Expr) -> Option<&str> {
    expr.as_const().and_then(Value::as_str)
}

impl<'a> Lowerer<'a> {
    /// With `is_query`, the result is a list.
    pub(super) fn lookup(
        &mut self,
        mut given: Arguments<'a>,
        is_query: bool,
        span: Span,
        site: &Site<'a>,
    ) -> Result<Expr> {
        let Some(name) = given.positional.first().and_then(constant).map(str::to_owned) else {
            return Ok(fail("the name of a lookup must be a constant", span));
        };
        given.positional.remove(0);
        let is_query = is_query
            || given.take("wantlist").is_some_and(|flag| flag.as_const().is_some_and(Value::is_truthy));
        let has_only =
            |option: &str| given.named.iter().all(|(name, _)| [option, "convert_data"].contains(name));
        let found = match (
            name.strip_prefix("ansible.builtin.").unwrap_or(&name),
            given.positional.clone().as_slice(),
        ) {
            ("vars", [term]) if has_only("default") => {
                let data = Expr::var(Var::DATA, span);
                let value = constant(term).map_or_else(
                    || element(data.clone(), term.clone(), true),
                    |name| data.clone().field(name, span),
                );
                given
                    .take("default")
                    .into_iter()
                    .fold(value, |value, default| Expr::apply(&DEFAULT, [value, default], span))
            }
            ("template", [term]) if has_only("template_vars") => {
                self.template_lookup(term, given.take("template_vars"), span, site)?
            }
            ("file", [term]) if given.named.is_empty() => self.file_lookup(term, site),
            _ => {
                self.module.has_foreign_lookup = true;
                given.named.push(("wantlist", Expr::constant(is_query, span)));
                return Ok(self.unknown("lookup", &name, None, given, span));
            }
        };
        Ok(if is_query { Expr::new(ExprKind::List(vec![found]), span) } else { found })
    }

    /// The file at `path` or in the folder `usual`, with the path that has found it.
    fn find_file(&self, path: &str, usual: &str, site: &Site<'a>) -> Result<(String, Loaded), String> {
        for path in [format!("{usual}/{path}"), path.to_owned()] {
            if let Some(loaded) =
                self.settings.loader.load(self.module.sources.name(site.file.id), &path, true)?
            {
                return Ok((path, loaded));
            }
        }
        Err(not_found(path))
    }

    /// What Ansible would decrypt is a placeholder here.
    fn content(&mut self, file: &Loaded, span: Span) -> Expr {
        if !is_encrypted(&file.text) {
            return Expr::constant(file.text.trim_end(), span);
        }
        self.module.encrypted_file = Some(file.text.as_str().into());
        // A filter would make of the placeholder a value that passes for a known one. So all of a variable is secret.
        if self.settings.is_native {
            let mut fault = Fault::spec("this file is encrypted");
            fault.failure = Some(Failure::Secret(file.text.as_str().into()));
            return Expr::new(ExprKind::Fail(fault), span);
        }
        Expr::constant(placeholder(FILE_VARIABLE, &unix_lines(&file.text), ""), span)
    }

    fn file_lookup(&mut self, name: &Expr, site: &Site<'a>) -> Expr {
        let candidates = if constant(name).is_some() { Vec::new() } else { self.candidates(name) };
        let mut content = |path: &str| match self.find_file(path, "files", site) {
            Ok((_, file)) => self.content(&file, name.span),
            Err(reason) => fail(reason, name.span),
        };
        if let Some(path) = constant(name) {
            return content(path);
        }
        let otherwise =
            fail("the `file` lookup reads only files in the template's folder or an `-I` folder", name.span);
        // Each is one level of the expression, and there must be room for those around it.
        candidates.iter().take(CANDIDATES / 3).fold(otherwise, |otherwise, path| {
            let test =
                Expr::apply(&EQUAL, [name.clone(), Expr::constant(path.as_str(), name.span)], name.span);
            Expr::new(ExprKind::Cond(Box::new([test, content(path), otherwise])), name.span)
        })
    }

    /// The file sees Ansible's variables and `more`, and none of the template's own.
    fn template_lookup(
        &mut self,
        name: &Expr,
        more: Option<Expr>,
        span: Span,
        site: &Site<'a>,
    ) -> Result<Expr> {
        let fields = match more.map(|more| more.kind) {
            None => Vec::new(),
            Some(ExprKind::Record(fields)) if fields.iter().all(|(key, _)| constant(key).is_some()) => fields,
            Some(_) => return Ok(fail("`template_vars` must be written out, with constant names", span)),
        };
        let (path, line_breaks) = match constant(name).map(|path| self.find_file(path, "templates", site)) {
            Some(Ok((_, file))) if is_encrypted(&file.text) => return Ok(self.content(&file, span)),
            Some(Ok((path, file))) => (Some(Expr::constant(path, name.span)), last_line_breaks(&file.text)),
            Some(Err(reason)) => return Ok(fail(reason, name.span)),
            None => (None, 1),
        };
        let names = fields
            .iter()
            .filter_map(|(key, _)| constant(key))
            .map(|key| self.texts.alloc(key.to_owned()).as_str());
        let callee = Macro::new(
            Body::Lookup(path, names.collect()),
            &Site { env: Env::default(), controls: None, ..site.clone() },
        );
        let args = std::iter::once(name.clone()).chain(fields.into_iter().map(|(_, value)| value));
        let text = self.invoke(&callee, args.collect(), None, span)?;
        Ok(Expr::apply(&END_LINES, [text, Expr::constant(line_breaks, span)], span))
    }
}
